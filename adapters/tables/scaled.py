"""Cells that show one number and hold another: 7.5 % holds 0.075, and a format can show 1500 as 1.5."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from operator import eq, ge, gt, le, lt, ne
from typing import Any

from ..parsing.columns import Column, is_percent
from ..parsing.numbers import readings

_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_BRACKETED = re.compile(r"\[[^\]]*\]")
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d*\.?\d+)\]")
_COMPARISONS = {"<": lt, "<=": le, ">": gt, ">=": ge, "=": eq, "<>": ne}
_THOUSANDS = re.compile(r"[0#?](,+)(?![,0#?])")
_QUANTITY = re.compile(r"([-+−]?[\d.,]+)\s*((?:[^\W\d]|°|(?<=\s)1/).{0,15})")


@dataclass(frozen=True)
class Scaled:
    """A workbook's cell that shows `held` times 10 to the `power`."""

    held: float
    power: int

    @property
    def shown(self) -> float:
        return float(Decimal(repr(self.held)).scaleb(self.power))  # 0.07 * 100 is not 7

    def __str__(self) -> str:
        return f"{self.shown:.15g}%" if self.power > 0 else f"{self.held:.15g}"


def formatted(value: float, number_format: str) -> float | Scaled:
    """A workbook's number. Its format has up to three sections: by their conditions, or for > 0, < 0 and 0."""
    sections = _sections(number_format)
    defaults = [(ge if len(sections) == 2 else gt, 0.0), (lt, 0.0)]
    power = sections[-1][1]
    for (condition, own_power), default in zip(sections[:-1], defaults, strict=False):
        compare, limit = (_COMPARISONS[condition[1]], float(condition[2])) if condition else default
        if compare(value, limit):
            power = own_power
            break
    return Scaled(value, power) if power else value


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[tuple[re.Match[str] | None, int]]:
    """Each section's condition, and the power of ten by which it scales."""
    sections: list[tuple[re.Match[str] | None, int]] = []
    for section in _LITERAL.sub("", number_format).split(";")[:3]:
        digits = _BRACKETED.sub("", section)
        if "@" not in digits:
            power = 2 * digits.count("%") - 3 * len("".join(_THOUSANDS.findall(digits)))
            sections.append((_CONDITION.search(section), power))
    return sections or [(None, 0)]


def is_number(cell: object) -> bool:
    return bool(readings(as_shown(cell)))


def as_quantity(cell: object) -> tuple[str, str] | None:
    """`260 mm` as its number and its unit. A percentage is none, as it may mean two numbers."""
    match = _QUANTITY.fullmatch(cell) if isinstance(cell, str) else None
    return (match[1], match[2]) if match and readings(match[1]) and not readings(cell) else None


def is_percentage(cell: object) -> bool:
    if isinstance(cell, Scaled):
        return cell.power > 0
    return isinstance(cell, str) and cell.endswith("%") and bool(readings(cell[:-1].rstrip()))


def as_shown(cell: Any) -> Any:
    if isinstance(cell, Scaled):
        return cell.shown
    return cell[:-1].rstrip() if isinstance(cell, str) and is_percentage(cell) else cell


def as_held(cell: Any) -> Any:
    if isinstance(cell, Scaled):
        return cell.held
    return f"{as_shown(cell)}e-2" if is_percentage(cell) else cell


def means_shown(column: Column, cells: Sequence[object]) -> bool | None:
    """Whether a column's scaled cells mean what they show. None if neither its limits nor its unit tell."""
    if column.limits:
        low, high = column.limits
        shown, held = (
            [min(readings(read(c)).values(), key=abs, default=0) for c in cells] for read in (as_shown, as_held)
        )
        shown_fits, held_fits = (
            any(min(low, low / 3) <= value <= max(high, high * 3) for value in values if value)
            for values in (shown, held)
        )
        if shown_fits != held_fits:
            return shown_fits
    return True if is_percent(column.unit) and all(map(is_percentage, cells)) else None
