"""A file as rows of cells. A text file has one reading for each separator, and a workbook one for each sheet."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from ...engine.errors import InputError
from ..files import read_bytes
from ..parsing.text import decode
from .scaled import Scaled, formatted

MAX_BYTES = 20 * 2**20
MAX_COLUMNS = 1000
MAX_ROWS = 1_048_576
_MAX_UNPACKED = 5 * MAX_BYTES
SPACES = " "
SEPARATORS = (";", "\t", ",", "|", SPACES)
_ONE_UNIT = re.compile(r"\[([hms])\1*\](?:\.0+)?(?![^;]*:)", re.IGNORECASE)
_SECONDS = {"h": 3600, "m": 60, "s": 1}

Cell = str | float | Scaled | date | time
Row = tuple[int, list[Cell]]
"""A row's number as its user sees it, and its cells. An empty cell is ''."""


@dataclass(frozen=True)
class Source:
    rows: Callable[[], Iterator[Row]]
    separator: str = ""
    sheet: str = ""


def sources_of(path: Path) -> list[Source]:
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return _sheets(path, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old .xls or a protected workbook. Save it as .xlsx or CSV.")
    text = decode(content)
    if "\x00" in text:
        raise InputError(f"{path}: is not a table. Save it as CSV or .xlsx.")
    return text_sources(text)


def text_sources(text: str) -> list[Source]:
    return [Source(partial(text_rows, text, separator), separator) for separator in SEPARATORS]


def text_rows(text: str, separator: str) -> Iterator[Row]:
    """Raises csv.Error where a quote is never closed."""
    if separator == SPACES:
        text = re.sub(r"(?m)^ +| +$|(?<=\d) (?=%(?: |$))", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for number, cells in enumerate(reader, 1):
        if any(cell.count("\n") and cell.count(separator) >= len(cells) + 1 for cell in cells):
            raise csv.Error(f"a quote in row {number} swallows the rows below it")
        yield number, [_clean(cell) for cell in cells[:MAX_COLUMNS]]


def _clean(text: str) -> str:
    text = text.strip().strip("\ufeff\u200b")
    if text[:1] == "'":  # a spreadsheet's mark for text
        return text[1:].removesuffix("'")
    return text[2:-1] if text[:2] == '="' and text[-1:] == '"' else text


def _sheets(path: Path, content: bytes) -> list[Source]:
    import openpyxl  # slow to import, and only workbooks need it

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()) > _MAX_UNPACKED:
            raise InputError(f"{path}: unpacks to more than the limit of {_MAX_UNPACKED // 2**20} MiB. Split it.")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
            )
            sheets = {
                sheet.title: _sheet_rows(sheet, formulas[sheet.title])
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except (zipfile.BadZipFile, ParseError, KeyError, ValueError, TypeError, OSError):
        raise InputError(f"{path}: is not a readable .xlsx workbook. Save it again as .xlsx or CSV.") from None
    return [Source(rows.__iter__, sheet=title) for title, rows in sheets.items()]


def _sheet_rows(values: Any, formulas: Any) -> list[Row]:
    values.reset_dimensions()  # some programs record them wrongly
    formulas.reset_dimensions()
    rows: list[Row] = []
    for number, computed, typed in zip(range(1, MAX_ROWS + 1), values.rows, formulas.rows, strict=False):
        if cells := [_cell(*pair) for pair in zip(computed[:MAX_COLUMNS], typed, strict=False)]:
            rows.append((number, cells))
    return rows


def _cell(computed: Any, typed: Any) -> Cell:
    value = computed.value
    if value is None:
        # A formula that was never computed must not pass for an empty cell. One that gave '' may.
        return str(typed.value) if typed.data_type == "f" and computed.data_type == "n" else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return formatted(float(value), computed.number_format or "")
    if isinstance(value, timedelta):
        return _duration(value, computed.number_format)
    return value if isinstance(value, date | time) else _clean(str(value))


def _duration(value: timedelta, number_format: str) -> Cell:
    """As the sheet shows it: the number 90 under `[s]`, and 26:00:05 under `[h]:mm:ss`."""
    if unit := _ONE_UNIT.search(number_format):
        return value.total_seconds() / _SECONDS[unit[1].lower()]
    hours, rest = divmod(abs(value), timedelta(hours=1))
    return f"{'-' * (value.days < 0)}{hours}{str(rest).removeprefix('0')}"
