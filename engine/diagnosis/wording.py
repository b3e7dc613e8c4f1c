"""Figures and names in sentences."""

import math
from collections.abc import Sequence

from ..model.responses import Response


def decimals(uncertainty: float) -> int:
    """The decimal places that a figure with this uncertainty deserves."""
    return min(12, max(0, -math.floor(math.log10(max(uncertainty, 1e-12) / 2))))


def with_unit(value: float, places: int, unit: str) -> str:
    return f"{round(value, places) + 0.0:.{places}f} {unit}".rstrip()


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def limits_in_words(response: Response) -> str:
    """Such as "limit of at most 1 %"."""
    low, high = response.specs
    if response.tolerance:
        words = f"tolerance of {response.tolerance:g}"
    elif math.isfinite(high - low):
        words = f"limits of {low:g} to {high:g}"
    else:
        words = f"limit of at least {low:g}" if math.isfinite(low) else f"limit of at most {high:g}"
    return f"{words} {response.unit}".rstrip()
