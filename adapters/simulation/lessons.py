"""A rig for learning on. Its days take turns, so that a new operator meets each kind."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import cycle

from ...engine.region.factors import Settings
from ...simulators.faults import Envelope, Faults
from ...simulators.gun import Gun
from ...simulators.plant import Plant
from ..contract.controller import Payload
from .rig import SimulatedProcess, SimulatedRig

LESSONS = (
    "normal",
    "shifted",
    "normal, but its first run is bad",
    "normal, but the sensor is silent in its first run",
)
_NORMAL, _SHIFTED, _BAD_RUN, _SILENT = LESSONS
_BAD_SCATTERS = 10
_WORN = 0.7
_READING_S, _STEADY_READINGS, _DRIFTING_READINGS = 8.0, 3, 6


class TrainingRig(SimulatedRig):
    """Each process has the day effects of its shifted day. `tell` hears what each new day is.

    Once a day is cleared, the gun is parked before the sensor every few seconds, and the rig begins to drift.
    """

    def __init__(
        self,
        processes: Mapping[str, SimulatedProcess],
        seed: int,
        speed: float,
        tell: Callable[[str], None],
        lessons: Sequence[str] = LESSONS,
    ) -> None:
        super().__init__(processes, seed, speed)
        self._shifted, self._tell, self._lessons = dict(processes), tell, cycle(lessons)
        self._day, self._lesson = None, _NORMAL
        self._readings, self._read_at, self._dialled = 0, 0.0, None

    def step(self, now: float, wall: float, heard: list[Envelope]) -> list[Envelope]:
        for state in (message for topic, message in heard if topic == "service/state"):
            shift = None if state.get("run") else state.get("shift")
            self._dialled = shift and (state["conclusion"]["correction"] if shift["turn"] else shift)["settings"]
        if not self._dialled:
            self._read_at = now + _READING_S
        sent = super().step(now, wall, heard)
        return [*sent, self._reading(self._dialled, now, wall)] if self._dialled and now >= self._read_at else sent

    def _reading(self, settings: Settings, now: float, wall: float) -> Envelope:
        """The operator is taken to do as advised."""
        self._readings, self._read_at = self._readings + 1, now + _READING_S
        if self._readings == _STEADY_READINGS + 1:
            self._tell("The rig begins to drift.")
        values = self._drifted(self._shifted[self._name]).truth.spray(settings, self._rng) or {}
        samples = self._sensor.samples("", values, wall, Faults())
        return "rig/samples", [{key: value for key, value in each.items() if key != "run_id"} for each in samples]

    def _prepare(self, setpoint: Payload) -> str | None:
        if is_first := setpoint["day"] != self._day:
            self._day, self._lesson, self._readings = setpoint["day"], next(self._lessons), 0
            self._tell(f"The day {self._day} is {self._lesson}.")
        lesson = self._lesson if is_first else _NORMAL
        self.processes = {name: _taught(self._drifted(process), lesson) for name, process in self._shifted.items()}
        return super()._prepare(setpoint)

    def _drifted(self, process: SimulatedProcess) -> SimulatedProcess:
        """A normal day drifts towards the shifted one, and the shifted one back."""
        gone, truth = min(max(self._readings - _STEADY_READINGS, 0) / _DRIFTING_READINGS, 1), process.truth
        share = 1 - gone if self._lesson == _SHIFTED else gone
        if isinstance(truth, Plant):
            truth = replace(truth, day_effects={name: share * each for name, each in truth.day_effects.items()})
        return replace(process, truth=Gun(wear=share * _WORN) if isinstance(truth, Gun) else truth)


def _taught(process: SimulatedProcess, lesson: str) -> SimulatedProcess:
    truth = process.truth
    if isinstance(truth, Plant) and lesson == _BAD_RUN:
        name, fit = next(iter(truth.fits.items()))
        truth = replace(truth, day_effects={name: _BAD_SCATTERS * fit.link_scatter})
    if isinstance(truth, Gun) and lesson == _BAD_RUN:
        truth = Gun(weather=(1.06, 1.0))
    return replace(process, truth=truth, faults=Faults(silent=float(lesson == _SILENT)))
