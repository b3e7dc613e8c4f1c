"""Figures and names in sentences."""

import math
from collections.abc import Sequence


def decimals(uncertainty: float) -> int:
    """The decimal places that a figure with this uncertainty deserves."""
    return min(12, max(0, -math.floor(math.log10(max(uncertainty, 1e-12) / 2))))


def with_unit(value: float, places: int, unit: str) -> str:
    return f"{round(value, places) + 0.0:.{places}f} {unit}".rstrip()


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
