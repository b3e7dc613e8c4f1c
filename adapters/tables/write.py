"""Writing a table as CSV, TSV or xlsx. Text never becomes a formula."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from ...engine.errors import InputError
from ..files import replacing
from .sources import MAX_ROWS

Value = str | float | None


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Value]]) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".tsv", ".txt", ".xlsx"):
        raise InputError(f"{path}: the name must end in .csv, .tsv, .txt or .xlsx.")
    with replacing(path) as scratch:
        if suffix == ".xlsx":
            _write_workbook(scratch, chain([header], rows))
            return
        # Excel needs the byte-order mark to read °C. Other programs trip over it, so plain files have none.
        encoding = "utf-8" if "".join(header).isascii() else "utf-8-sig"
        with scratch.open("w", encoding=encoding, newline="") as file:
            writer = csv.writer(file, delimiter="," if suffix == ".csv" else "\t")
            writer.writerows([_defused(value) for value in row] for row in chain([header], rows))


def _defused(value: Value) -> Value:
    """A spreadsheet runs a cell that starts with = + - or @, also where it splits cells at semicolons."""
    if not isinstance(value, str):
        return value
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])", r"\1'", value)


def _write_workbook(path: Path, rows: Iterable[Sequence[Value]]) -> None:
    import openpyxl  # slow to import, and only workbooks need it
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    path.touch()  # fails here, and not deep in openpyxl, if the folder is wrong
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("spraydoe")

    def cell(value: Value) -> object:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type = "s"
        return text

    for number, row in enumerate(rows):
        if number == MAX_ROWS:
            raise InputError(f"A sheet holds {MAX_ROWS:,} rows, and there are more. Export to .csv instead.")
        sheet.append([cell(value) for value in row])
    book.save(path)
