"""Writing a table as CSV, TSV or xlsx. Text never becomes a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from ...engine.errors import InputError
from ..files import replacing
from ..parsing.times import rfc3339
from .cells import MAX_ROWS
from .escapes import for_text_file, for_workbook, needs_mark

_MEASURED_ROWS, _WIDEST = 200, 90


@dataclass(frozen=True)
class Remarked:
    """A value that a workbook marks, with a comment on its cell."""

    value: float | None
    remark: str


# A workbook shows a datetime on its own zone's clock. A text file is for programs, and has it in UTC.
Value = str | float | datetime | Remarked | None


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Value]]) -> None:
    if _is_workbook(path):
        with replacing(path) as scratch:
            _write_workbook(scratch, chain([header], rows))
        return
    with _text_table(path, header) as (file, separator):
        csv.writer(file, delimiter=separator).writerows(map(_defused, row) for row in rows)


def write_columns(path: Path, header: Sequence[str], parts: Iterable[Sequence[Value | NDArray[Any]]]) -> None:
    """The same table several times faster. Each part has an array or one value for each column.

    An array holds numbers, with NaN for none, or text that needs no quotes.
    """
    if _is_workbook(path):
        columns = ([_values(c) if isinstance(c, np.ndarray) else repeat(c) for c in part] for part in parts)
        write_table(path, header, chain.from_iterable(zip(*part, strict=False) for part in columns))
        return
    with _text_table(path, header) as (file, separator):
        for part in parts:
            cells = [_texts(c) if isinstance(c, np.ndarray) else repeat(_quoted(c, separator)) for c in part]
            file.write("\r\n".join(map(separator.join, zip(*cells, strict=False))) + "\r\n")


def _is_workbook(path: Path) -> bool:
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ".xlsx"):
        raise InputError(f"{path}: the name must end in .csv, .tsv, .txt or .xlsx.")
    return path.suffix.lower() == ".xlsx"


@contextmanager
def _text_table(path: Path, header: Sequence[str]) -> Iterator[tuple[TextIO, str]]:
    # Excel needs the byte-order mark to read °C. Other programs trip over it, so plain files have none.
    encoding = "utf-8" if "".join(header).isascii() else "utf-8-sig"
    separator = "," if path.suffix.lower() == ".csv" else "\t"
    with replacing(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerow(map(_defused, header))
        yield file, separator


def _values(column: NDArray[Any]) -> list[Value]:
    return [None if value != value else value for value in column.tolist()]


def _texts(column: NDArray[Any]) -> list[str]:
    """A JSON writer spells numbers as Python does, but for their exponents, and is ten times as fast."""
    if column.dtype.kind == "U":
        return column.tolist()
    if column.dtype.kind == "f" and ((column != 0) & (abs(column) < 1e-4) | (abs(column) >= 1e16)).any():
        return ["" if value is None else repr(value) for value in _values(column)]
    return to_json(column.tolist(), inf_nan_mode="null").decode()[1:-1].replace("null", "").split(",")


def _quoted(value: Value, separator: str) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=separator).writerow([_defused(value), None])
    return line.getvalue().removesuffix(f"{separator}\r\n")


def _defused(value: Value) -> Value:
    if isinstance(value, datetime):
        return rfc3339(value.timestamp())
    return for_text_file(value) if isinstance(value, str) else value.value if isinstance(value, Remarked) else value


def _length(value: Value) -> int:
    """About how many characters a spreadsheet shows of it."""
    return len(value) if isinstance(value, str) else 24 if isinstance(value, datetime) else 10


def _write_workbook(path: Path, rows: Iterable[Sequence[Value]]) -> None:
    import openpyxl  # slow to import, and only workbooks need it
    from openpyxl.cell.cell import WriteOnlyCell
    from openpyxl.comments import Comment
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    path.touch()  # fails here, and not deep in openpyxl, if the folder is wrong
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("spraydoe")
    top = list(islice(rows := iter(rows), _MEASURED_ROWS))
    for index, column in enumerate(zip(*top, strict=False), 1):
        sheet.column_dimensions[get_column_letter(index)].width = 2 + min(max(map(_length, column)), _WIDEST)
    sheet.freeze_panes = "A2"

    def cell(value: Value, is_title: bool) -> object:
        if isinstance(value, str):
            styled = WriteOnlyCell(sheet, for_workbook(value))
            styled.data_type = "s"
            if needs_mark(value):  # so that it stays text when it is edited
                styled.quotePrefix = True
            if is_title:
                styled.font = Font(name="Calibri", size=11, bold=True)
            if len(value) > _WIDEST:
                styled.alignment = Alignment(wrap_text=True, vertical="top")
        elif isinstance(value, datetime):
            styled = WriteOnlyCell(sheet, value.replace(tzinfo=None))
            styled.number_format = f'yyyy-mm-dd hh:mm:ss "{value.tzname()}"'
        elif isinstance(value, Remarked):
            styled = WriteOnlyCell(sheet, value.value)
            styled.fill, styled.comment = (
                PatternFill("solid", fgColor="FFF2CC"),
                Comment(for_workbook(value.remark), "spraydoe"),
            )
        else:
            return value
        return styled

    for number, row in enumerate(chain(top, rows)):
        if number == MAX_ROWS:
            raise InputError(f"A sheet holds {MAX_ROWS:,} rows, and there are more. Export to .csv instead.")
        sheet.append([cell(value, not number) for value in row])
    book.save(path)
