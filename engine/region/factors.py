"""Factors, and the change between physical and coded units."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ..arrays import Array
from ..errors import InputError

Settings = Mapping[str, float]
Window = Mapping[str, Sequence[float]]
"""The lowest and highest setting of some factors."""

MAX_FACTORS = 12
_ON_STEP = 1e-6  # of a step: float noise, far below anything a person would type


@dataclass(frozen=True)
class Factor:
    """A setting of the rig, in physical units. coded = (physical - center) / scale.

    Without `center` and `scale`, the limits are -2 and 2 in coded units.
    """

    name: str
    min: float
    max: float
    center: float = math.nan
    scale: float = math.nan
    resolution: float | None = None
    unit: str = ""
    label: str = ""
    hard_to_change: bool = False

    def __post_init__(self) -> None:
        if not -math.inf < self.min < self.max < math.inf:
            raise InputError(f"Factor {self.name}: min ({self.min:g}) must be below max ({self.max:g}).")
        if math.isnan(self.center):
            object.__setattr__(self, "center", (self.min + self.max) / 2)
        if math.isnan(self.scale):
            object.__setattr__(self, "scale", (self.max - self.min) / 4)
        if self.scale <= 0 or self.step <= 0:
            raise InputError(f"Factor {self.name}: scale and resolution must be above 0.")
        if not self.multiples:
            raise InputError(
                f"Factor {self.name}: no multiple of the resolution {self.step:g} lies in {self.range_text}. "
                "Use a finer resolution."
            )

    @property
    def called(self) -> str:
        """The name within a sentence."""
        return self.label or self.name

    @property
    def step(self) -> float:
        """The resolution, or else the power of ten at or below scale / 100."""
        if self.resolution is not None:
            return self.resolution
        return float(f"1e{math.floor(math.log10(self.scale / 100) + 1e-9)}")

    @property
    def multiples(self) -> range:
        """The whole numbers n for which n · step lies within the limits."""
        return self.multiples_within({})

    def multiples_within(self, window: Window) -> range:
        low, high = window.get(self.name, (self.min, self.max))
        low, high = max(low, self.min), min(high, self.max)
        return range(math.ceil(low / self.step - 1e-9), math.floor(high / self.step + 1e-9) + 1)

    @property
    def range_text(self) -> str:
        return f"{self.min:g} to {self.max:g} {self.unit}".rstrip()

    def rounded(self, value: float) -> float:
        """The nearest multiple of the step as a person would write it: 0.3, and never -0.0."""
        return float(round(value / self.step) * Decimal(repr(self.step))) + 0.0

    def is_on_step(self, value: float) -> bool:
        return abs(value - self.rounded(value)) <= _ON_STEP * self.step


class Factors:
    """The factors in their order, which is the order of the last axis of every array of points."""

    def __init__(self, factors: Iterable[Factor]) -> None:
        self._factors = tuple(factors)
        self.names = tuple(factor.name for factor in self._factors)
        if not 1 <= len(self.names) <= MAX_FACTORS or len(set(self.names)) < len(self.names):
            raise InputError(f"Give 1 to {MAX_FACTORS} factors, each with a name of its own.")
        self.center = np.array([factor.center for factor in self], float)
        self.scale = np.array([factor.scale for factor in self], float)

    def __iter__(self) -> Iterator[Factor]:
        return iter(self._factors)

    def __len__(self) -> int:
        return len(self._factors)

    def coded(self, runs: Iterable[Settings]) -> Array:
        """The runs as points (n, k) in coded units."""
        physical = np.array([run[name] for run in runs for name in self.names], float)
        return (physical.reshape(-1, len(self)) - self.center) / self.scale

    def physical(self, points: Array) -> Array:
        return points * self.scale + self.center

    def settings(self, point: Array) -> dict[str, float]:
        """A coded point as settings that the rig can take."""
        values = self.physical(point).tolist()
        return {factor.name: factor.rounded(value) for factor, value in zip(self, values, strict=True)}

    def require_complete(self, settings: Settings) -> None:
        """Raise InputError unless there is a number for each factor, and nothing else."""
        if unknown := [name for name in settings if name not in self.names]:
            raise InputError(f"{unknown[0]!r} is not a factor. The factors are {', '.join(self.names)}.")
        if missing := [name for name in self.names if not math.isfinite(settings.get(name, math.nan))]:
            raise InputError(f"The settings lack a number for {', '.join(missing)}.")

    def require_within_limits(self, settings: Settings) -> None:
        for factor in self:
            if not factor.min <= (value := settings[factor.name]) <= factor.max:
                fault = f"= {value:.10g} is outside its range, {factor.range_text}."
                raise InputError(f"{factor.name} {fault}", plain=f"{factor.called} {fault}")

    def are_same(self, first: Settings, second: Settings) -> bool:
        return all(abs(first[factor.name] - second[factor.name]) <= factor.step / 2 for factor in self)

    def are_near(self, first: Settings, second: Settings) -> bool:
        """Whether they differ by no more than a rig's report of the same settings may."""
        return all(abs(first[f.name] - second[f.name]) <= max(f.step / 2, (f.max - f.min) / 100) for f in self)

    def grouped(self, runs: Iterable[Settings], after: Settings | None = None) -> list[dict[str, float]]:
        """The runs in their order, but each factor that is hard to change stays as it is for as long as it can."""
        hard, left = [f for f in self if f.hard_to_change], [dict(run) for run in runs]
        ordered: list[dict[str, float]] = []
        while left:
            changes = [[abs(run[f.name] - (after or run)[f.name]) > f.step / 2 for f in hard] for run in left]
            ordered.append(after := left.pop(changes.index(min(changes))))
        return ordered

    def describe(self, settings: Settings) -> str:
        return ", ".join(f"{f.called} = {settings[f.name]:.10g} {f.unit}".rstrip() for f in self)
