"""Writing a table as CSV, TSV or xlsx. Text never becomes a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, repeat
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from ...engine.errors import InputError
from ..files import replacing
from .cells import MAX_ROWS
from .escapes import for_text_file, for_workbook, needs_mark

Value = str | float | None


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
    return for_text_file(value) if isinstance(value, str) else value


def _write_workbook(path: Path, rows: Iterable[Sequence[Value]]) -> None:
    import openpyxl  # slow to import, and only workbooks need it
    from openpyxl.cell.cell import WriteOnlyCell

    path.touch()  # fails here, and not deep in openpyxl, if the folder is wrong
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("spraydoe")

    def cell(value: Value) -> object:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, for_workbook(value))
        text.data_type = "s"
        if needs_mark(value):  # so that it stays text when it is edited
            text.quotePrefix = True
        return text

    for number, row in enumerate(rows):
        if number == MAX_ROWS:
            raise InputError(f"A sheet holds {MAX_ROWS:,} rows, and there are more. Export to .csv instead.")
        sheet.append([cell(value) for value in row])
    book.save(path)
