"""What is known of each day besides its runs: maintenance, and conditions such as humidity or the powder's lot."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..region.factors import Settings

Conditions = Mapping[str, float | str]

_MOST_LEVELS = 6
_FURTHEST = 4.0  # standard deviations. A slip of the finger must not steer a forecast


@dataclass(frozen=True)
class Condition:
    """Something that is read and never set. It is a number if it has a `unit`, and else text, perhaps of `levels`."""

    name: str
    unit: str | None = None
    levels: Sequence[str] | None = None
    label: str = ""

    @property
    def called(self) -> str:
        return self.label or self.name


@dataclass(frozen=True)
class Marks:
    """Which days are the first after a `maintenance`, which are `outdated` by the last one, and which `simulated`.

    `conditions` are by day, and `described` gives their units and labels. `advised` are the settings that a day
    was told to spray, where those are known.
    """

    maintenance: Set[str] = frozenset()
    outdated: Set[str] = frozenset()
    simulated: Set[str] = frozenset()
    conditions: Mapping[str, Conditions] = field(default_factory=dict)
    described: Mapping[str, Condition] = field(default_factory=dict)
    advised: Mapping[str, Settings] = field(default_factory=dict)

    def resets(self, days: Sequence[str]) -> list[bool]:
        """For each of these successive days, whether a maintenance came just before it."""
        return [
            day in self.maintenance or (before in self.outdated and day not in self.outdated)
            for before, day in zip([None, *days], days, strict=False)
        ]


def known_conditions(given: Mapping[str, float | str | None]) -> dict[str, float | str]:
    """Without the missing ones, which may be None, NaN or empty."""
    known = {name: value for name, value in given.items() if value is not None and value == value and value != ""}
    for name, value in known.items():
        if not isinstance(value, str) and not math.isfinite(value):
            raise InputError(f"The condition {name} must be a finite number or a text, and is {value}.")
    return known


@dataclass(frozen=True)
class Column:
    """A number in units of `scale`, or 1 on the days of a `level`. It is NaN on a day that does not say."""

    condition: Condition
    values: Array
    scale: float = 1.0
    level: str | None = None


def columns_of(marks: Marks, days: Sequence[str]) -> list[Column]:
    """One for each number that has varied, and for each of the commonest levels of a text that has."""
    columns: list[Column] = []
    by_day = [marks.conditions.get(day, {}) for day in days]
    for name in dict.fromkeys(name for each in by_day for name in each):
        condition, values = marks.described.get(name, Condition(name)), [each.get(name) for each in by_day]
        seen = Counter(value for value in values if value is not None)
        if len(seen) < 2:
            continue
        if any(isinstance(value, str) for value in seen):
            levels = [level for level, _ in seen.most_common(_MOST_LEVELS)]
            for level in dict.fromkeys(each for each in [*levels, values[-1]] if each is not None):
                is_it = [np.nan if value is None else float(value == level) for value in values]
                columns.append(Column(condition, np.array(is_it), level=str(level)))
        else:
            numbers = np.array(values, float)
            low, middle, high = np.nanquantile(numbers, (0.1, 0.5, 0.9))
            scale = float((high - low) / 2.56 or np.nanstd(numbers))
            columns.append(Column(condition, ((numbers - middle) / scale).clip(-_FURTHEST, _FURTHEST), scale))
    return columns
