"""Finding the table in a file: its header among title rows, and its data among footers and blank rows."""

import csv
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from ...engine.errors import InputError
from .columns import Column, key, split_unit
from .dates import as_text
from .numbers import NumberColumn, is_missing, marks_shown, readings
from .sources import SPACES, Cell, Row, Source, sources_of

_HEADER_WITHIN = 500  # rows
_SUMMARY = re.compile(
    r"(grand )?(mean|average|avg|median|sum|totals?|min(imum)?|max(imum)?|std|sd|st\.? ?dev|standard deviation|count"
    r"|mittel(wert)?|durchschnitt|summe|gesamt|standardabweichung|stabw)[.:]?",
    re.IGNORECASE,
)


@dataclass
class Table:
    """`found` maps the name of each wanted column that is present to its position."""

    path: Path
    header: list[str]
    units: list[str]
    found: dict[str, int]
    separator: str
    rows: list[Row] = field(default_factory=list)
    decimal_marks: set[str] = field(default_factory=set)

    def error(self, problem: str, row: int | None = None, column: int | None = None) -> InputError:
        place = [str(self.path)]
        place += [f"row {row}"] if row is not None else []
        place += [f'column "{self.header[column]}"'] if column is not None else []
        return InputError(f"{', '.join(place)}: {problem}")

    def require(self, columns: Iterable[Column]) -> None:
        if missing := [column.name for column in columns if column.name not in self.found]:
            raise self.error(
                f"has no column for {', '.join(missing)}. Its columns are "
                f"{', '.join(filter(None, self.header))[:300]}. Rename one, or list it under `aliases` in the config."
            )

    def cells(self, column: int) -> list[Cell]:
        return [cells[column] for _, cells in self.rows]

    def numbers(self, names: Iterable[str], lenient: bool = False) -> dict[str, list[float | None]]:
        """The named columns that are present, with None for an empty cell; if `lenient`, for any text."""
        read = {name: [readings(c) for c in self.cells(self.found[name])] for name in names if name in self.found}
        self.decimal_marks |= marks_shown(cell for cells in read.values() for cell in cells)
        marks = self.decimal_marks or ({"."} if self.separator == "," and not self._has_commas(read) else set())
        return {name: self._column(self.found[name], cells, marks, lenient) for name, cells in read.items()}

    def _has_commas(self, names: Iterable[str]) -> bool:
        return any("," in str(cell) for name in names for cell in self.cells(self.found[name]))

    def _column(self, column: int, read: list[dict[str, float]], marks: set[str], lenient: bool) -> list[float | None]:
        reader = NumberColumn(self.cells(column), read, marks)
        values = [reader.value(cell) if cell else None for cell in read]
        for (row, cells), cell, value in zip(self.rows, read, values, strict=True):
            if cell and value is None:
                low, high = sorted(cell.values(), key=abs)
                problem = f"{cells[column]} can mean {low:g} or {high:g}. Write {high:g}, or add a fourth decimal."
                raise self.error(problem, row, column)
            if not (cell or lenient or is_missing(cells[column])):
                problem = f"{str(cells[column])[:40]!r} is not a number. Correct it, or leave the cell empty."
                raise self.error(problem, row, column)
        return values

    def take(self, rows: Iterable[Row]) -> None:
        """Keep the data among `rows`: not blanks, comments, summaries or a repeated header."""
        self.rows = []
        width, positions = len(self.header), list(self.found.values()) or range(len(self.header))
        for number, cells in rows:
            filled = [cell for cell in cells if cell != ""]
            if not filled or (not readings(filled[-1]) and _titles(cells[:width]) == self.header):
                continue
            if isinstance(first := filled[0], str) and (
                re.match(r"#(?![A-Z\d])", first)
                or (_SUMMARY.fullmatch(first) and not self._is_name(cells.index(first)))
            ):
                continue
            padded = cells[:width] + [""] * (width - len(cells))
            if len(filled) < len(positions) and not any(readings(padded[i]) for i in positions):
                continue
            if any(readings(cell) for cell in cells[width:]) or (self.separator == SPACES and len(cells) != width):
                raise self.error(
                    f"has {len(cells)} cells, and the header {width}. Give every column a header, and do not "
                    "use the separator as a decimal mark.",
                    number,
                )
            self.rows.append((number, padded))

    def _is_name(self, column: int) -> bool:
        return column in (self.found.get("day"), self.found.get("run_id"))


def read_table(path: Path, wanted: Sequence[Column] = ()) -> Table:
    table, rest = find_table(path, sources_of(path), wanted)
    try:
        table.take(rest)
    except csv.Error as error:
        raise table.error(f"cannot be read: {error}. Close or remove the quote.") from None
    return table


def find_table(path: Path, sources: list[Source], wanted: Sequence[Column]) -> tuple[Table, Iterable[Row]]:
    """The table without rows, and the rows below its header.

    The header is the row that names the most wanted columns or, after that, stands above the most numbers.
    """
    ranked = sorted(((*_best_header(source, wanted), source) for source in sources), key=lambda r: r[0], reverse=True)
    if not ranked or ranked[0][0] == (0, 0):
        names = ", ".join(column.name for column in wanted[:4])
        raise InputError(f"{path}: holds no table. It needs a row of column names{names and f' ({names}, …)'}.")
    (score, index, source), *others = ranked
    if source.sheet and (ties := [s.sheet for other, _, s in others if (other[0] or other) == (score[0] or score)]):
        raise InputError(
            f"{path}: the sheets {source.sheet!r} and {ties[0]!r} both hold such a table. "
            "Hide the other one, or save the right one as a file of its own."
        )
    top = _top(source)
    header = _titles(top[index][1])
    units = [split_unit(title)[1] for title in header]
    if index + 1 < len(top) and _is_unit_row(top[index + 1][1]):
        index += 1
        below = [as_text(cell).strip("[]()") for cell in top[index][1]] + [""] * len(header)
        units = [unit or other for unit, other in zip(units, below, strict=False)]
    table = Table(path, header, units, {}, source.separator)
    _match(table, wanted)
    return table, islice(source.rows(), index + 1, None)


def names_any(sources: list[Source], wanted: Sequence[Column]) -> bool:
    """Whether some row is a header with one of these columns."""
    return any(_best_header(source, wanted)[0][0] for source in sources)


def _titles(cells: list[Cell]) -> list[str]:
    return [" ".join(as_text(cell).split()) for cell in cells]


def _top(source: Source) -> list[Row]:
    rows: list[Row] = []
    with suppress(csv.Error):  # perhaps the wrong separator; with the right one, reading the rest reports it
        for row in islice(source.rows(), _HEADER_WITHIN):
            rows.append(row)
    return rows


def _best_header(source: Source, wanted: Sequence[Column]) -> tuple[tuple[int, int], int]:
    rows = [cells for _, cells in _top(source)]
    numeric = [{i for i, cell in enumerate(cells) if readings(cell)} for cells in rows]
    best, best_index = (0, 0), 0
    for index, cells in enumerate(rows):
        titles = {i: cell for i, cell in enumerate(cells) if isinstance(cell, str) and cell and i not in numeric[index]}
        if len(titles) > len(numeric[index]):
            named = sum(any(column.rank(title) for title in titles.values()) for column in wanted)
            score = (named, len(set(titles) & set().union(*numeric[index + 1 : index + 6])))
            if score > best:
                best, best_index = score, index
    return best, best_index


def _is_unit_row(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and all(isinstance(c, str) and len(c) <= 12 and not readings(c) for c in filled)


def _match(table: Table, wanted: Sequence[Column]) -> None:
    """Give each column its best header, best matches first, so that `d` and `D` can both exist."""
    ranks = {(column, i): column.rank(title) for column in wanted for i, title in enumerate(table.header) if title}
    for (column, position), rank in sorted(ranks.items(), key=lambda item: -item[1]):
        if rank == 0 or position in table.found.values():
            continue
        if column.name in table.found:
            first = table.found[column.name]
            if column.name != "run" and (
                rank == ranks[column, first] or key(table.header[first]) == key(table.header[position])
            ):
                raise table.error(
                    f'both "{table.header[first]}" and "{table.header[position]}" could be {column.name}. '
                    "Rename or remove one."
                )
            continue
        if column.contradicts(table.units[position]):
            raise table.error(
                f"is in {table.units[position]}, but the config has {column.name} in {column.unit}. "
                "Convert the values, or correct the unit.",
                column=position,
            )
        table.found[column.name] = position
