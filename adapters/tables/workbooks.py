"""A workbook's sheets as rows of cells. openpyxl gives the values, and the layout is read from the XML."""

import io
import re
import warnings
import zlib
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, ParseError, fromstring, iterparse
from zipfile import BadZipFile, ZipFile

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import coordinate_to_tuple, get_column_letter, range_boundaries

from ...engine.errors import InputError
from .cells import MAX_COLUMNS, MAX_ROWS, Cell, Merged, Row, Source, Uncomputed
from .escapes import from_workbook
from .headers import HEADER_WITHIN
from .scaled import formatted

_MAX_UNPACKED = 100 * 2**20
_MAX_SPANNED = 5_000_000  # cells in a sheet's merged ranges
_UNREADABLE = (BadZipFile, zlib.error, EOFError, ParseError, LookupError, ValueError, TypeError, OSError)
_ONE_UNIT = re.compile(r"\[([hms])\1*\](?:\.0+)?(?![^;]*:)", re.IGNORECASE)
_SECONDS = {"h": 3600, "m": 60, "s": 1}
_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_STRICT = b"http://purl.oclc.org/ooxml/"
_YES, _NO = ("1", "true"), ("0", "false")

_Range = tuple[int, int, int, int]
"""Left, top, right and bottom, counted from 1."""


@dataclass
class _Layout:
    merged: list[_Range] = field(default_factory=list)
    uncomputed: list[tuple[_Range, str]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)


def sheets_of(path: Path, content: bytes) -> list[Source]:
    kind = "a readable .xlsx workbook"
    try:
        archive = ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
            raise InputError(f"{path}: unpacks to more than the limit of {_MAX_UNPACKED // 2**20} MiB. Split it.")
        if _STRICT in archive.read("_rels/.rels"):
            kind, content = "readable as the Strict Open XML that it is saved in", _transitional(archive)
        with warnings.catch_warnings(action="ignore"):
            return _sheets(content)
    except InputError:
        raise
    except _UNREADABLE:
        raise InputError(f"{path}: is not {kind}. Save it again as an ordinary .xlsx or as CSV.") from None


def _transitional(strict: ZipFile) -> bytes:
    """For cells, Strict Open XML differs from the usual kind only in its namespaces."""
    names, content = re.compile(re.escape(_STRICT) + rb"(\w+)/"), io.BytesIO()
    with ZipFile(content, "w") as usual:
        for name in strict.namelist():
            usual.writestr(name, names.sub(rb"http://schemas.openxmlformats.org/\1/2006/", strict.read(name)))
    return content.getvalue()


def _sheets(content: bytes) -> list[Source]:
    reader: Any = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
    reader.read()
    parts = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
    has_placeholders = _awaits_calculation(fromstring(reader.archive.read(reader.parser.workbook_part_name)))
    sources: list[Source] = []
    for sheet in reader.wb.worksheets:
        if sheet.sheet_state != "visible":
            sources.append(Source(_values(sheet, HEADER_WITHIN).__iter__, sheet=sheet.title, is_hidden=True))
            continue
        with reader.archive.open(parts[sheet.title]) as xml:
            layout = _layout(xml, has_placeholders)
        rows = _laid_out(_values(sheet, MAX_ROWS), layout)
        hidden = frozenset(layout.hidden_rows), frozenset(layout.hidden_columns)
        sources.append(Source(rows.__iter__, "", sheet.title, False, *hidden))
    return sources


def _awaits_calculation(workbook: Element) -> bool:
    """A program that cannot compute formulas saves 0 for each, and leaves the work to the next one."""
    flags = {} if (settings := workbook.find(f"{_MAIN}calcPr")) is None else settings.attrib
    return flags.get("fullCalcOnLoad") in _YES or any(flags.get(f) in _NO for f in ("calcOnSave", "calcCompleted"))


def _layout(xml: IO[bytes], has_placeholders: bool) -> _Layout:
    layout, number = _Layout(), 0
    for _, element in iterparse(xml):
        if element.tag == f"{_MAIN}row":
            number = int(float(element.get("r", number + 1)))
            if _is_hidden(element, "ht"):
                layout.hidden_rows.add(number)
            if element.find(f"*/{_MAIN}f") is not None:
                layout.uncomputed += _uncomputed(element, number, has_placeholders)
            element.clear()
        elif element.tag == f"{_MAIN}col" and _is_hidden(element, "width"):
            first, last = int(element.attrib["min"]), int(element.attrib["max"])
            layout.hidden_columns.update(range(max(first, 1) - 1, min(last, MAX_COLUMNS)))
        elif element.tag == f"{_MAIN}mergeCell":
            layout.merged.append(_range(element.attrib["ref"]))
    return layout


def _is_hidden(element: Element, size: str) -> bool:
    """By hand, by a filter or in a closed group."""
    return element.get("hidden") in _YES or float(element.get(size, 1)) == 0


def _range(reference: str) -> _Range:
    left, top, right, bottom = range_boundaries(reference)
    return left or 1, top or 1, right or MAX_COLUMNS, bottom or MAX_ROWS


def _uncomputed(row: Element, number: int, has_placeholders: bool) -> list[tuple[_Range, str]]:
    """A formula that gave '' has the type of a text, and may pass for an empty cell."""
    found: list[tuple[_Range, str]] = []
    column = 0
    for cell in row:
        column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
        if (formula := cell.find(f"{_MAIN}f")) is None:
            continue
        result, is_number = cell.findtext(f"{_MAIN}v") or "", cell.get("t", "n") == "n"
        is_placeholder = has_placeholders and cell.get("t") not in ("s", "inlineStr") and not result.strip("0.")
        if is_placeholder or (is_number and not result):
            is_array = formula.get("t") == "array" and "ref" in formula.attrib
            cells = _range(formula.attrib["ref"]) if is_array else (column, number, column, number)
            found.append((cells, f"={formula.text or '…'}"))
    return found


def _values(sheet: Any, most: int) -> list[Row]:
    sheet.reset_dimensions()  # some programs record them wrongly
    rows = zip(range(1, most + 1), sheet.rows, strict=False)
    return [(number, [_cell(cell) for cell in cells[:MAX_COLUMNS]]) for number, cells in rows if cells]


def _laid_out(rows: list[Row], layout: _Layout) -> list[Row]:
    numbers, by_number, spanned = [number for number, _ in rows], dict(rows), 0
    width = max((len(cells) for _, cells in rows), default=0)

    def places(left: int, top: int, right: int, bottom: int) -> list[tuple[int, int]]:
        nonlocal spanned
        within, columns = (
            numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)],
            range(left - 1, min(right, width)),
        )
        if (spanned := spanned + len(within) * len(columns)) > _MAX_SPANNED:
            raise ValueError("its ranges span too many cells")
        for number in within:
            by_number[number] += [""] * (columns.stop - len(by_number[number]))
        return [(number, column) for number in within for column in columns]

    for cells, formula in layout.uncomputed:
        for number, column in places(*cells):
            by_number[number][column] = Uncomputed(formula, f"{get_column_letter(column + 1)}{number}")
    for left, top, right, bottom in layout.merged:
        covered = [place for place in places(left, top, right, bottom) if place != (top, left - 1)]
        value = by_number[top][left - 1] if covered and top in by_number else ""
        below, beside = Merged(value, is_beside=False), Merged(value, is_beside=True)
        for number, column in covered:
            by_number[number][column] = below if column == left - 1 else beside
    return rows


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return formatted(float(value), cell.number_format or "")
    if isinstance(value, timedelta):
        return _duration(value, cell.number_format)
    return value if isinstance(value, date | time) else from_workbook(str(value), bool(cell.style_array.quotePrefix))


def _duration(value: timedelta, number_format: str) -> Cell:
    """As the sheet shows it: the number 90 under `[s]`, and 26:00:05 under `[h]:mm:ss`."""
    if unit := _ONE_UNIT.search(number_format):
        return value.total_seconds() / _SECONDS[unit[1].lower()]
    hours, rest = divmod(abs(value), timedelta(hours=1))
    return f"{'-' * (value.days < 0)}{hours}{str(rest).removeprefix('0')}"
