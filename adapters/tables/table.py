"""Finding the table in a file: its header among title rows, and its data among footers and blank rows."""

import csv
import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from ...engine.errors import InputError
from ..parsing.columns import Column, is_percent, key, split_unit
from ..parsing.numbers import NumberColumn, is_missing, marks_shown, readings
from ..parsing.times import as_text
from .headers import first_header, is_header, is_unit_row, titles, top_rows
from .scaled import Scaled, as_held, as_shown, is_number, is_percentage, means_shown
from .sources import SPACES, Cell, Row, Source, sources_of

log = logging.getLogger(__name__)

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
    wanted: Sequence[Column]
    header_row: int
    has_unit_row: bool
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
        read = {name: [readings(cell) for cell in self._unscaled(name)] for name in names if name in self.found}
        self.decimal_marks |= marks_shown(cell for cells in read.values() for cell in cells)
        marks = self.decimal_marks or ({"."} if self.separator == "," and not self._has_commas(read) else set())
        return {name: self._column(self.found[name], cells, marks, lenient) for name, cells in read.items()}

    def _unscaled(self, name: str) -> list[Cell]:
        """A column's cells, with plain numbers for those that show one number and hold another."""
        position = self.found[name]
        cells = self.cells(position)
        scaled = {
            row: c for (row, _), c in zip(self.rows, cells, strict=True) if isinstance(c, Scaled) or is_percentage(c)
        }
        if not scaled:
            return cells
        column = next((column for column in self.wanted if column.name == name), Column(self.header[position]))
        is_shown = means_shown(column, list(scaled.values()))
        if is_shown is None:
            row, cell = next(iter(scaled.items()))
            remedy = f'give {column.name} the unit "%"' if is_percentage(cell) else "type the numbers as they are shown"
            if not isinstance(cell, Scaled):
                raise self.error(f"{cell} is a percentage. Write a plain number, or {remedy}.", row, position)
            problem = f"is read as {cell.held:g}, which the cell holds. If {cell.shown:g} is meant, {remedy}."
            log.warning("%s", self.error(problem, row, position))
        return [(as_shown if is_shown else as_held)(cell) for cell in cells]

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

    def following(self, row: Row, separator: str) -> "Table | None":
        """The table for the rows below `row`, if that is another header, or the units right under this one."""
        number, cells = row
        is_right_below = number == self.header_row + 1 and separator == self.separator
        if is_header(cells, self.header, self.wanted):
            header, units = titles(cells), []
        elif is_right_below and not self.has_unit_row and is_unit_row(cells):
            header, units = self.header, cells
        else:
            return None
        later = Table(self.path, header, _units(header, units), {}, separator, self.wanted, number, bool(units))
        _match(later, number)
        for i, j in _same_columns(self, later).items():
            is_used = i in later.found.values() or not self.wanted
            if is_used and Column(self.header[j], self.units[j]).contradicts(later.units[i]):
                problem = f"is in {later.units[i]} here, and in {self.units[j]} above. Convert the values to one unit."
                raise later.error(problem, number, i)
        return later

    def take(self, rows: Iterable[Row]) -> None:
        """Keep the data among `rows`: not blanks, comments or summaries."""
        self.rows = []
        width, positions = len(self.header), list(self.found.values()) or range(len(self.header))
        for number, cells in rows:
            filled = [cell for cell in cells if cell != ""]
            if not filled:
                continue
            if isinstance(first := filled[0], str) and (
                re.match(r"#(?![A-Z\d])", first)
                or (_SUMMARY.fullmatch(first) and not self._is_name(cells.index(first)))
            ):
                continue
            padded = cells[:width] + [""] * (width - len(cells))
            if len(filled) < len(positions) and not any(is_number(padded[i]) for i in positions):
                continue
            if any(is_number(cell) for cell in cells[width:]) or (self.separator == SPACES and len(cells) != width):
                raise self.error(
                    f"has {len(cells)} cells, and the header in row {self.header_row} has {width}. Give every column "
                    "a header, and do not use the separator as a decimal mark.",
                    number,
                )
            self.rows.append((number, padded))

    def _is_name(self, column: int) -> bool:
        return column in (self.found.get("day"), self.found.get("run_id"))


def read_table(path: Path, wanted: Sequence[Column] = ()) -> Table:
    """All rows in the columns of the first header, each read by the header above it."""
    first, rest = find_table(path, sources_of(path), wanted)
    parts: list[tuple[Table, list[Row]]] = [(first, [])]
    try:
        for row in rest:
            if following := parts[-1][0].following(row, first.separator):
                parts.append((following, []))
            else:
                parts[-1][1].append(row)
    except csv.Error as error:
        raise first.error(f"cannot be read: {error}. Close or remove the quote.") from None
    for table, rows in parts:
        table.take(rows)
        if table is not first and table.rows:
            _append(first, table)
    if not wanted:  # no config says what the columns hold, so percent signs give the unit
        for position, unit in enumerate(first.units):
            if any(map(is_percentage, first.cells(position))) and is_percent(unit or "%"):
                first.units[position] = unit or "%"
                for _, cells in first.rows:
                    cells[position] = as_shown(cells[position])
    return first


def find_table(path: Path, sources: list[Source], wanted: Sequence[Column]) -> tuple[Table, Iterable[Row]]:
    """The table without rows, and the rows below its first header."""
    ranked = sorted(((*first_header(source, wanted), source) for source in sources), key=lambda r: r[0], reverse=True)
    if not ranked or ranked[0][0] == (0, 0):
        names = ", ".join(column.name for column in wanted[:4])
        raise InputError(f"{path}: holds no table. It needs a row of column names{names and f' ({names}, …)'}.")
    (score, index, source), *others = ranked
    if source.sheet and (ties := [s.sheet for other, _, s in others if (other[0] or other) == (score[0] or score)]):
        raise InputError(
            f"{path}: the sheets {source.sheet!r} and {ties[0]!r} both hold such a table. "
            "Hide the other one, or save the right one as a file of its own."
        )
    (number, cells), *below = top_rows(source)[index : index + 2]
    header, units = titles(cells), []
    if below and is_unit_row(below[0][1]) and not is_header(below[0][1], header, wanted):
        index, (number, units) = index + 1, below[0]
    table = Table(path, header, _units(header, units), {}, source.separator, wanted, number, bool(units))
    _match(table)
    return table, islice(source.rows(), index + 1, None)


def _units(header: list[str], below: list[Cell]) -> list[str]:
    """Each title's own unit, or else the one in the row below."""
    others = [as_text(cell).strip("[]()") for cell in below] + [""] * len(header)
    return [split_unit(title)[1] or other for title, other in zip(header, others, strict=False)]


def _match(table: Table, row: int | None = None) -> None:
    """Give each column its best header, best matches first, so that `d` and `D` can both exist."""
    ranks = {(c, i): c.rank(title) for c in table.wanted for i, title in enumerate(table.header) if title}
    for (column, position), rank in sorted(ranks.items(), key=lambda item: -item[1]):
        if rank == 0 or position in table.found.values():
            continue
        if column.name in table.found:
            first = table.found[column.name]
            one, other = table.header[first], table.header[position]
            if column.name != "run" and (rank == ranks[column, first] or key(one) == key(other)):
                raise table.error(f'both "{one}" and "{other}" could be {column.name}. Rename or remove one.', row)
            continue
        if column.contradicts(table.units[position]):
            problem = f"is in {table.units[position]}, but the config has {column.name} in {column.unit}."
            raise table.error(f"{problem} Convert the values, or correct the unit.", row, position)
        table.found[column.name] = position


def _same_columns(table: Table, later: Table) -> dict[int, int]:
    """For each position in the later table, that of the same column in the earlier one."""
    same = {position: table.found[name] for name, position in later.found.items() if name in table.found}
    ranks = {
        (i, j): Column(split_unit(earlier)[0]).rank(title) + (title == earlier)
        for i, title in enumerate(later.header)
        for j, earlier in enumerate(table.header)
        if title and earlier and i not in later.found.values() and j not in table.found.values()
    }
    for (i, j), rank in sorted(ranks.items(), key=lambda item: -item[1]):
        if rank and i not in same and j not in same.values():
            same[i] = j
    return same


def _append(table: Table, later: Table) -> None:
    """Add the rows below a later header, and the columns that only it has."""
    if lacking := [name for name in table.found if name not in later.found]:
        log.warning("%s, row %d: this header has no column for %s.", table.path, later.header_row, ", ".join(lacking))
    places = _same_columns(table, later)
    for i, title in enumerate(later.header):
        if title and i not in places:
            places[i] = len(table.header)
            table.header.append(title)
            table.units.append(later.units[i])
            for _, cells in table.rows:
                cells.append("")
    table.found |= {name: places[i] for name, i in later.found.items()}
    sources = {place: i for i, place in places.items()}
    for number, cells in later.rows:
        table.rows.append((number, [cells[sources[j]] if j in sources else "" for j in range(len(table.header))]))
