"""A rig whose days are typed in, with a tolerance and a late response. All values are made up."""

from spraydoe.adapters.rig.rig import Rig

from .bench import TestBench
from .labs import CENTER, merged, paper_config

USUAL, COLD, FAULTY = 1523, 1483, 1300  # temperatures at the recipe: the last two need a correction, and a fitter
CONFIG = {
    "rig": {"mode": "approve", "timezone": "UTC"},
    "responses": {"temperature": {"tolerance": 30}, "velocity": {"late": True, "tolerance": 20, "unit": "m/s"}},
    "design": {"runs": 3, "max_radius": 2},
}


class TypedRig(TestBench):
    def __init__(self, folder, wall=None, **changes):
        self.folder, self.changes = folder, merged(CONFIG, changes)
        super().__init__(self.write_config(), **{"wall": wall} if wall else {})

    def write_config(self, **changes):
        self.changes = merged(self.changes, changes)
        return paper_config(self.folder, only=["temperature", "velocity"], **self.changes)

    def edit(self, **changes):
        self.restart(rig=Rig(self.write_config(**changes)))

    def while_stopped(self, act):
        self.close()
        act()
        self._start(session_was_kept=True)

    def record(self, *temperatures, **fields):
        made = (self.ok("record_run", settings=CENTER, responses={"temperature": t}, **fields) for t in temperatures)
        return [reply.run_id for reply in made]

    def measure(self, temperature=USUAL, end=True, **fields):
        """A whole day. Gives the ids of its runs."""
        self.ok("start_day", **fields)
        ids = self.record(temperature - 1, temperature, temperature + 1)
        if end:
            self.ok("end_day")
        return ids

    def approve(self):
        self.ok("resume")
        self.ok("approve", run_id=self.state.run.run_id)

    @property
    def answer(self):
        return self.state.conclusion
