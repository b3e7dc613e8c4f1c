"""A rig that is watched, after a normal morning. All values are made up."""

from .answers import USUAL, TypedRig
from .bench import samples_around
from .labs import merged

WATCHED = {"watch": {}, "design": {"confidence": 0.95}}


class WatchedRig(TypedRig):
    def __init__(self, folder, end=True, **changes):
        super().__init__(folder, **merged(WATCHED, changes))
        self.morning = self.measure(end=end)

    def wait(self, minutes):
        self.advance(60 * minutes, 60 * minutes)

    def send(self, temperature=USUAL, count=20, **fields):
        self.from_rig("samples", samples_around({"temperature": temperature}, count, **fields))

    def read(self, *temperatures, **fields):
        """Each some minutes after the one before. Gives the advice of each that counted."""
        before = len(self.all("reading"))
        for temperature in temperatures:
            self.wait(15)
            self.send(temperature, **fields)
            self.advance(4, 4)
        return [reading.advice for reading in self.all("reading")[before:]]
