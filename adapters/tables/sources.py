"""A file as rows of cells. A text file has one reading for each separator, and a workbook one for each sheet."""

import csv
import io
import re
from collections.abc import Container, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path

from ...engine.errors import InputError
from ..files import read_bytes
from ..parsing.text import decode
from .cells import MAX_COLUMNS, Row, Source
from .escapes import cleaned
from .scaled import is_number

MAX_BYTES = 20 * 2**20
SPACES = " "
SEPARATORS = (";", "\t", ",", "|", SPACES)


def sources_of(path: Path) -> list[Source]:
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        from .workbooks import sheets_of  # openpyxl is slow to import

        return sheets_of(path, content)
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
    lines, widths = io.StringIO(text), set[int]()
    split = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    for number, line in enumerate(lines, 1):
        cells = _with_ditto_marks(line, separator, widths) or next(split(chain([line], lines)))
        if any("\n" in cell and _holds_rows(cell, separator, len(cells)) for cell in cells):
            raise csv.Error(f"a quote in row {number} swallows the rows below it")
        if "''" in cells and any(len(cell) > 2 and cell[0] == cell[-1] == "'" for cell in cells):
            cells = ["" if cell == "''" else cell for cell in cells]  # among quoted cells, it is no ditto mark
        widths.add(len(cells))
        yield number, [cleaned(cell) for cell in cells[:MAX_COLUMNS]]


def _with_ditto_marks(line: str, separator: str, widths: Container[int]) -> list[str]:
    """A typed `"` between separators is a cell of its own, if that makes the row as wide as one above it."""
    if '"' in line:
        other = f"[^{re.escape(separator)}\n]"
        marked, count = re.subn(rf'(?<!{other}) *" *?(?!{other})', '""""', line)
        with suppress(csv.Error):
            cells = next(csv.reader([marked], delimiter=separator, skipinitialspace=True, strict=True)) if count else []
            return cells if len(cells) in widths else []
    return []


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """And not a note of several lines."""
    below = re.split(f"[{re.escape(separator)}\n]", cell.partition("\n")[2])
    return cell.count(separator) > width and any(is_number(part.strip()) for part in below)
