"""A rig for learning on. Its days take turns, so that a new operator meets each kind."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import cycle

from ...simulators.faults import Faults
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
_GUNS = {_SHIFTED: Gun(wear=0.7), _BAD_RUN: Gun(weather=(1.06, 1.0))}


class TrainingRig(SimulatedRig):
    """Each process has the day effects of its shifted day. `tell` hears what each new day is."""

    def __init__(
        self, processes: Mapping[str, SimulatedProcess], seed: int, speed: float, tell: Callable[[str], None]
    ) -> None:
        super().__init__(processes, seed, speed)
        self._shifted, self._tell, self._lessons = dict(processes), tell, cycle(LESSONS)
        self._day, self._lesson = None, _NORMAL

    def _prepare(self, setpoint: Payload) -> str | None:
        if is_first := setpoint["day"] != self._day:
            self._day, self._lesson = setpoint["day"], next(self._lessons)
            self._tell(f"The day {self._day} is {self._lesson}.")
        lesson = self._lesson if is_first or self._lesson == _SHIFTED else _NORMAL
        self.processes = {name: _taught(process, lesson) for name, process in self._shifted.items()}
        return super()._prepare(setpoint)


def _taught(process: SimulatedProcess, lesson: str) -> SimulatedProcess:
    truth = process.truth
    if isinstance(truth, Plant) and lesson != _SHIFTED:
        name, fit = next(iter(truth.fits.items()))
        truth = replace(truth, day_effects={name: _BAD_SCATTERS * fit.link_scatter} if lesson == _BAD_RUN else {})
    if isinstance(truth, Gun):
        truth = _GUNS.get(lesson, truth)
    return replace(process, truth=truth, faults=Faults(silent=float(lesson == _SILENT)))
