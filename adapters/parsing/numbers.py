"""Numbers with either decimal mark, and flags. A person's number that can be read in two ways is never guessed."""

import math
import re
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any

from ...engine.errors import InputError

_MISSING = {"", "*", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "#nv"}
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}", re.ASCII
    )
    for mark, other in (".,", ",.")
}
_TIDY: dict[int, str] = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
_TIDY |= {ord(sign) + 0xFEE0: sign for sign in "0123456789+-.,"}  # their full-width forms
_UNGROUP = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_YES = ("true", "t", "yes", "y", "on", "ok", "good", "valid", "ja", "j", "wahr", "x")
_NO = ("false", "f", "no", "n", "off", "nok", "bad", "invalid", "nein", "falsch")


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def readings(cell: object) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it."""
    if isinstance(cell, float):
        return dict.fromkeys(_FORMS, cell) if math.isfinite(cell) else {}
    if not isinstance(cell, str) or len(cell) > 40:
        return {}
    text = cell if cell.isascii() else cell.translate(_TIDY)
    values = {mark: float(text.translate(_UNGROUP[mark])) for mark, form in _FORMS.items() if form.fullmatch(text)}
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def marks_shown(cells: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks that some cell proves, by having no other reading."""
    return {next(iter(cell)) for cell in cells if len(cell) == 1}


class NumberColumn:
    """Reads `1,519` by the decimal mark of its column or else its file, unless its neighbours speak against that."""

    def __init__(self, texts: Sequence[object], cells: list[dict[str, float]], file_marks: set[str]) -> None:
        marks = marks_shown(cells) or file_marks
        self._mark = next(iter(marks)) if len(marks) == 1 else None
        sizes = [abs(next(iter(cell.values()))) for cell in cells if len(set(cell.values())) == 1]
        self._typical = median(sizes) if sizes else 0.0
        # Thousands are grouped in all of a column's large numbers, or in none.
        self._may_group = not any(isinstance(text, float) or re.match(r"\D?\d{4}", str(text)) for text in texts)

    def value(self, cell: dict[str, float]) -> float | None:
        """None if the cell stays ambiguous."""
        values = set(cell.values())
        if len(values) == 1:
            return values.pop()
        if self._mark is None:
            return None
        chosen, small = cell[self._mark], min(values, key=abs)
        if chosen == small:
            return chosen if self._typical < 100 * abs(small) else None
        return chosen if self._may_group and not 0 < self._typical <= 30 * abs(small) else None


def number(value: Any) -> float | None:
    """A finite number from a machine, or None. Where a mark could also group thousands, it is the decimal one."""
    if type(value) is str:
        return min(readings(value.strip()).values(), key=abs, default=None)
    try:
        return float(value) if type(value) in (float, int) and math.isfinite(value) else None
    except OverflowError:
        return None


def typed_number(value: Any) -> float | None:
    """A number from a person, or None if they gave none. An error's message goes on from the field's name."""
    if is_blank(value):
        return None
    if (result := number(value)) is None:
        raise InputError(f"must be a number, not {str(value)[:40]!r}")
    if type(value) is str and "," in value and (other := max(readings(value.strip()).values(), key=abs)) != result:
        raise InputError(f"is {value.strip()}, which can mean {result:g} or {other:g}. Write one of those")
    return result


def is_blank(value: Any) -> bool:
    return value is None or value != value or (isinstance(value, str) and is_missing(value.strip()))


def flag(value: Any, blank: bool) -> bool | None:
    """None if it cannot be read."""
    if isinstance(value, bool):
        return value
    if is_blank(value):
        return blank
    if (numeric := number(value)) is not None:
        return numeric != 0
    word = value.strip().lower() if isinstance(value, str) else None
    return word in _YES if word in _YES + _NO else None
