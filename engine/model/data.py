"""One response's runs as arrays, day by day."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..arrays import Array, Indices, Mask
from ..errors import FitError
from ..region.factors import Factors
from .likelihood import Days
from .responses import Observation


@dataclass(frozen=True)
class Data:
    """The runs that measured one response, sorted by `day`, which indexes `day_names`.

    Each name has an effect, but the first: None, the initial day. The others are `days`, or else mere blocks.
    `initial` marks the runs of the initial experiment, in all its blocks.
    """

    points: Array
    y: Array
    day: Indices
    day_names: tuple[str | None, ...]
    runs: tuple[str, ...]
    initial: Mask
    days: tuple[str, ...]

    @classmethod
    def of(cls, response: str, factors: Factors, observations: Sequence[Observation]) -> "Data":
        return next(cls.of_each([response], factors, observations))

    @classmethod
    def of_each(cls, responses: Iterable[str], factors: Factors, runs: Sequence[Observation]) -> Iterator["Data"]:
        """Responses that were measured in the same runs share all but `y`, which counts with years of runs."""
        layouts: dict[tuple[bool, ...], tuple[list[Observation], Data]] = {}
        for response in responses:
            has_it = tuple(response in run.responses for run in runs)
            if has_it not in layouts:
                layouts[has_it] = cls._laid_out(response, factors, list(compress(runs, has_it)))
            measured, data = layouts[has_it]
            yield replace(data, y=np.array([run.responses[response] for run in measured], float))

    @classmethod
    def _laid_out(
        cls, response: str, factors: Factors, measured: list[Observation]
    ) -> tuple[list[Observation], "Data"]:
        names = dict.fromkeys([None, *(run.group for run in measured)])
        position = {name: index for index, name in enumerate(names)}
        measured.sort(key=lambda run: position[run.group])
        if not measured or measured[0].group is not None:
            first = "The first block, which is the reference," if any(r.block for r in measured) else "The initial day"
            raise FitError(f"{first} has no value of {response}. Add it, or drop the response.")
        return measured, cls(
            factors.coded(run.settings for run in measured),
            np.empty(0),
            np.array([position[run.group] for run in measured], np.intp),
            tuple(names),
            tuple(run.run for run in measured),
            np.array([run.is_initial for run in measured]),
            tuple(dict.fromkeys(run.day for run in measured if run.day is not None)),
        )

    @property
    def block_effects(self) -> int:
        """How many effects the initial experiment must estimate for its own blocks."""
        return len(np.unique(self.day[self.initial])) - 1

    def on(self, day: str | None) -> Mask:
        return self.day == (self.day_names.index(day) if day in self.day_names else -1)

    def name_of(self, row: int) -> str:
        """How a sentence names this run, with its day or block."""
        run, day = f"run {self.runs[row]}" if self.runs[row] else "a run", self.day_names[self.day[row]]
        if day is None:
            return f"{run} of the initial day"
        return f"{run} of the {'day' if day in self.days else 'block'} {day}"

    def days_of(self, rows: Mask) -> Days:
        """The `Days` of these runs alone, among which must be one of the initial day."""
        return Days(np.unique(self.day[rows], return_inverse=True)[1])

    def contrasts(self, z: Array, rows: Mask) -> Array:
        """The columns of `z` in these runs, scaled to length 1, less what their days' effects explain."""
        scaled = z[rows] / np.maximum(np.linalg.norm(z[rows], axis=0), 1e-300)
        return self.days_of(rows).centered(np.ones(len(scaled)), scaled)

    def without(self, rows: Sequence[int] | Indices) -> "Data":
        """All other runs. A day that is left with none is gone too, so the initial day must keep one."""
        if not len(rows):
            return self
        keep = np.ones(len(self.y), bool)
        keep[rows] = False
        left, day = np.unique(self.day[keep], return_inverse=True)
        names = tuple(self.day_names[index] for index in left.tolist())
        gone, runs = set(self.day_names) - set(names), tuple(compress(self.runs, keep.tolist()))
        days = tuple(name for name in self.days if name not in gone)
        return Data(self.points[keep], self.y[keep], day, names, runs, self.initial[keep], days)
