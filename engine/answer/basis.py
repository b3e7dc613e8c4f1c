"""What an answer rests on. Two bases are equal if nothing has changed that the answer needs; a label may."""

import hashlib
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from ..diagnosis.prediction import Prediction
from ..model.responses import Observation, Response
from ..region.region import Region
from .recipe import Recipe


@dataclass(frozen=True)
class Run:
    """A run of the day. People know it by its `number`. One that was made to confirm an answer has `predicted`."""

    run_id: str
    number: int = field(compare=False)
    settings: dict[str, float]
    responses: dict[str, float]
    time: float | None = field(default=None, compare=False)
    predicted: dict[str, Prediction] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Limits:
    """The recipe, each response's limits, and the chance of meeting them that is asked for."""

    settings: dict[str, float]
    targets: dict[str, float]
    window: dict[str, list[float]]
    responses: dict[str, dict[str, float]]
    adjust: list[str] | None
    confidence: float


@dataclass(frozen=True)
class Basis:
    """`initial_day`, `models` and `region` are fingerprints. `maintenances` counts those before the first run.

    Late responses are in `limits` only, since their values and models may come days after the answer.
    """

    runs: tuple[Run, ...]
    initial_day: str
    models: str
    limits: Limits
    region: str
    maintenances: int = 0
    read_at: float | None = None  # when readings had last shown every response that matters

    @classmethod
    def of(
        cls,
        runs: Iterable[Run],
        initial: Iterable[Observation],
        responses: Sequence[Response],
        recipe: Recipe,
        region: Region,
        confidence: float,
    ) -> Self:
        prompt = {r.name: (r.family, r.link, sorted(r.terms or ())) for r in responses if not r.late}
        made = ((_digits(run.settings), _digits(_only(prompt, run.responses)), run.group or "") for run in initial)
        factors = sorted(
            (f.name, _digits({"min": f.min, "max": f.max, "center": f.center, "scale": f.scale, "step": f.step}))
            for f in region.factors
        )
        sides = ("tolerance", "lower", "upper")
        limited = (each for each in recipe.responses.values() if each.has_limits)
        limits = {r.name: {side: value for side in sides if (value := getattr(r, side)) is not None} for r in limited}
        window = {name: list(ends) for name, ends in recipe.window.items()}
        return cls(
            tuple(replace(run, responses=_only(prompt, run.responses)) for run in runs),
            _fingerprint(sorted(run for run in made if run[1])),
            _fingerprint([sorted(prompt.items()), sorted((r.name, r.follows) for r in responses if r.follows)]),
            Limits(recipe.settings, recipe.targets, window, limits, recipe.adjust, confidence),
            _fingerprint([factors, float(region.max_radius or 0), sorted(each.text for each in region.constraints)]),
        )

    @property
    def time(self) -> float | None:
        """An answer is as old as its latest run or reading. Runs from a file have no time."""
        return max(
            (time for time in (self.read_at, *(run.time for run in self.runs)) if time is not None), default=None
        )


def _only(names: Container[str], values: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if name in names}


def _digits(values: Mapping[str, float]) -> list[str]:
    """As many as survive a spreadsheet."""
    return sorted(f"{name} {value + 0.0:.8g}" for name, value in values.items())


def _fingerprint(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
