"""What a cell can hold. The special kinds of text behave as the text that they look like."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, time
from typing import Self

from ..parsing.times import DayColumn, as_text
from .scaled import Scaled

MAX_COLUMNS = 1000
MAX_ROWS = 1_048_576

Cell = str | float | Scaled | date | time
Row = tuple[int, list[Cell]]
"""A row's number as its user sees it, and its cells. An empty cell is ''."""

_DITTO = re.compile(
    r"""[-–— ]*(?:["“”„″〃]{1,2}|['’‘´`,]{2})[-–— ]*|[\^↑↓⬆]+"""
    r"|(?:ditto|dito|dto|do\.|idem|same|(?:same as|as|see) above|s\. ?o|siehe oben|wie oben|desgl)\.?",
    re.IGNORECASE,
)
_HEADING = re.compile(r"(?:day|date|tag|datum)\b\W*\w.{0,30}", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """One reading of a file: a workbook's sheet, or text split at one separator."""

    rows: Callable[[], Iterator[Row]]
    separator: str = ""
    sheet: str = ""
    is_hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()


class Verbatim(str):
    """Text that is marked as text. In an export, it is a name to the letter."""


class Uncomputed(str):
    """A formula that its program saved without a result."""

    address: str

    def __new__(cls, formula: str, address: str) -> Self:
        cell = super().__new__(cls, formula)
        cell.address = address
        return cell


class Merged(str):
    """An empty cell that shows `value`, as it is merged with one above it or, if it `is_beside`, in another column."""

    value: Cell
    is_beside: bool

    def __new__(cls, value: Cell, is_beside: bool) -> Self:
        cell = super().__new__(cls, "")
        cell.value, cell.is_beside = value, is_beside
        return cell


def is_ditto(cell: Cell) -> bool:
    """Of two typed apostrophes, a spreadsheet takes the first for its mark."""
    if not isinstance(cell, str) or cell[-1:].isdigit():
        return False
    return bool(_DITTO.fullmatch(cell)) or (cell == "'" and isinstance(cell, Verbatim))


def is_day(cell: Cell) -> bool:
    """A date, or a heading like `Day 2`."""
    try:
        return bool(_HEADING.fullmatch(as_text(cell)) or re.fullmatch(r"\d{4}-\d\d-\d\d", DayColumn([]).name(cell)))
    except ValueError:  # a date, if an ambiguous one
        return True
