"""Finding the table in a file: its header among title rows, and its data among footers and blank rows."""

import csv
import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice
from pathlib import Path

from ...engine.errors import InputError
from ..parsing.columns import Column, is_percent, is_same_unit, key, split_unit
from ..parsing.numbers import NumberColumn, is_missing, marks_shown, readings
from ..parsing.times import as_text
from .cells import Cell, Merged, Row, Source, Uncomputed, Verbatim, is_day, is_ditto
from .headers import first_header, is_header, is_unit_row, titles, top_rows
from .scaled import Scaled, as_held, as_quantity, as_shown, is_number, is_percentage, means_shown
from .sources import SPACES, sources_of

log = logging.getLogger(__name__)

_LISTED = 20
_SUMMARY = re.compile(
    r"(grand )?(mean|average|avg|median|sum|totals?|min(imum)?|max(imum)?|std|sd|st\.? ?dev|standard deviation|count"
    r"|mittel(wert)?|durchschnitt|summe|gesamt|standardabweichung|stabw)[.:]?",
    re.IGNORECASE,
)


@dataclass
class Table:
    """`found` maps the name of each wanted column that is present to its position.

    `heading` has the header's own cells, and `asides` are the rows of text among the data.
    """

    path: Path
    header: list[str]
    units: list[str]
    found: dict[str, int]
    separator: str
    wanted: Sequence[Column]
    header_row: int
    has_unit_row: bool
    heading: list[Cell]
    source: Source
    rows: list[Row] = field(default_factory=list)
    asides: list[Row] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    decimal_marks: set[str] = field(default_factory=set)

    @property
    def is_export(self) -> bool:
        return "initial_day" in self.found

    def is_verbatim(self, cell: Cell) -> bool:
        """People mark dates and ditto marks as text too, so the mark means more only in an export."""
        return isinstance(cell, Verbatim) and self.is_export

    def warn(self) -> None:
        """Of all that its user may not see, or may expect to be read."""
        if hidden := [number for number, _ in self.rows if number in self.source.hidden_rows]:
            remedy = "Delete what is not meant to count."
            log.warning(
                "%s: hidden or filtered rows are read like the others: %s. %s", self.path, listed("row", hidden), remedy
            )
        for remark in self.remarks:
            log.warning("%s", remark)

    def unknown_columns(self) -> list[str]:
        """The titles of those that hold something, and were not wanted."""
        free = (i for i, title in enumerate(self.header) if title and i not in self.found.values())
        return [self.header[i] for i in free if not all(map(is_missing, self.cells(i)))]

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
            heading, header, units = cells, titles(cells), []
        elif is_right_below and not self.has_unit_row and is_unit_row(cells):
            heading, header, units = self.heading, self.header, cells
        else:
            return None
        later = Table(
            self.path,
            header,
            _units(header, units),
            {},
            separator,
            self.wanted,
            number,
            bool(units),
            heading,
            self.source,
        )
        _match(later, number)
        for i, j in _same_columns(self, later).items():
            is_used = i in later.found.values() or not self.wanted
            if is_used and Column(self.header[j], self.units[j]).contradicts(later.units[i]):
                problem = f"is in {later.units[i]} here, and in {self.units[j]} above. Convert the values to one unit."
                raise later.error(problem, number, i)
        return later

    def take(self, rows: Iterable[Row]) -> None:
        """Keep the data among `rows`: not blanks, comments or summaries."""
        self.rows, self.asides = [], []
        width, positions = len(self.header), list(self.found.values()) or range(len(self.header))
        configured = {self.found[column.name]: column.unit for column in self.wanted if column.name in self.found}
        units = {i: unit for i in positions if (unit := configured.get(i) or self.units[i])}
        for number, cells in rows:
            filled = [cell for cell in cells if cell != ""]
            if not filled:
                continue
            padded = cells[:width] + [""] * (width - len(cells))
            if isinstance(first := filled[0], str):
                if re.match(r"#(?![A-Z\d])", first) and not self.is_verbatim(first):
                    continue
                if _SUMMARY.fullmatch(first) and not self._is_name(number, padded, cells.index(first)):
                    continue
            for i, unit in units.items():
                if (quantity := as_quantity(padded[i])) and is_same_unit(quantity[1], unit):
                    padded[i] = quantity[0]
            if len(filled) < len(positions) and not any(self._is_value(padded[i]) for i in positions):
                self.asides.append((number, padded))
                continue
            if any(is_number(cell) for cell in cells[width:]) or (self.separator == SPACES and len(cells) != width):
                raise self.error(
                    f"has {len(cells)} cells, and the header in row {self.header_row} has {width}. Give every column "
                    "a header, and do not use the separator as a decimal mark.",
                    number,
                )
            self.rows.append((number, self._of_sheet(number, padded) if self.source.sheet else padded))

    def _is_value(self, cell: Cell) -> bool:
        return is_number(cell) or isinstance(cell, Uncomputed) or (is_ditto(cell) and not self.is_verbatim(cell))

    def _of_sheet(self, number: int, cells: list[Cell]) -> list[Cell]:
        """A row as if each merged cell were filled. What only a workbook can get wrong is refused here."""
        shown = [c.value if isinstance(c, Merged) and title else c for c, title in zip(cells, self.header, strict=True)]
        for position in self.found.values():
            if isinstance(cell := shown[position], Uncomputed):
                problem = (
                    f"{cell[:40]!r} is not a number or a text yet: the formula in {cell.address} was never computed."
                )
                raise self.error(f"{problem} Recalculate and save the workbook, or type the value.", number, position)
            beside = position + 1
            while beside < len(self.heading) and isinstance(title := self.heading[beside], Merged) and title.is_beside:
                if is_number(cells[beside]):
                    problem = "its header is merged over two columns of numbers. Give each a header of its own."
                    raise self.error(problem, number, position)
                beside += 1
        return shown

    def _is_name(self, number: int, cells: list[Cell], column: int) -> bool:
        """A day or a run may be called `Max`, but not a day among dates, nor a run that alone has no day."""
        day = self.found.get("day")
        if column not in (day, self.found.get("run_id")):
            return False
        if day is None or self.is_verbatim(cells[column]):
            return True
        above = next((row[day] for _, row in reversed(self.rows) if row[day] != "" and not is_ditto(row[day])), "")
        if is_summary := is_day(above) if column == day else (above != "" and cells[day] == ""):
            self.remarks.append(f"{self.path}, row {number}: {cells[column]} is taken for a summary, and not a run.")
        return not is_summary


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
        if table is not first and (table.rows or table.asides):
            _append(first, table)
    _repeat_dittos(first)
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
    visible = [each for each in ranked if not each[2].is_hidden]
    if not visible or visible[0][0] == (0, 0) or (ranked[0][0][0] and not visible[0][0][0] and ranked[0][2].is_hidden):
        if ranked and ranked[0][0] != (0, 0):
            raise InputError(f"{path}: only the hidden sheet {ranked[0][2].sheet!r} holds such a table. Unhide it.")
        names = ", ".join(column.name for column in wanted[:4])
        detail = f" ({names}, …)" if names else ", with numbers below it"
        raise InputError(f"{path}: holds no table. It needs a row of column names{detail}.")
    (score, index, source), *others = visible
    if source.sheet and (ties := [s.sheet for other, _, s in others if (other[0] or other) == (score[0] or score)]):
        raise InputError(
            f"{path}: the sheets {source.sheet!r} and {ties[0]!r} both hold such a table. "
            "Hide the other one, or save the right one as a file of its own."
        )
    (number, cells), *below = top_rows(source)[index : index + 2]
    header, units = titles(cells), []
    if below and is_unit_row(below[0][1]) and not is_header(below[0][1], header, wanted):
        index, (number, units) = index + 1, below[0]
    table = Table(path, header, _units(header, units), {}, source.separator, wanted, number, bool(units), cells, source)
    _match(table)
    table.remarks += [
        f"{path}: only the sheet {source.sheet!r} is read. The {'hidden ' * other.is_hidden}sheet {other.sheet!r} "
        "has such a table too."
        for (named, above_numbers), _, other in ranked
        if source.sheet and other is not source and above_numbers and 2 * named > score[0]
    ]
    table.remarks += [
        f'{path}: the column "{header[position]}" is hidden, and is read all the same.'
        for position in sorted(source.hidden_columns.intersection(table.found.values()))
    ]
    return table, islice(source.rows(), index + 1, None)


def listed(noun: str, numbers: Sequence[int]) -> str:
    """Such as `rows 3, 5 to 9`."""
    stretches = [[n for _, n in group] for _, group in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    parts = [f"{each[0]} to {each[-1]}" if len(each) > 2 else ", ".join(map(str, each)) for each in stretches]
    more = f" and {sum(map(len, stretches[_LISTED:]))} more" * (len(parts) > _LISTED)
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(parts[:_LISTED])}{more}"


def warn_of_unknown(path: Path, titles: Sequence[str]) -> None:
    log.warning(
        "%s: these columns are not imported, as the config does not know them: %s. If one is a factor or a response, "
        "list its header under `aliases`.",
        path, ", ".join(titles)[:1000],
    )  # fmt: skip


def _repeat_dittos(table: Table) -> None:
    """A ditto mark with nothing above it stays, and is refused where a number or a day is needed."""
    above: list[Cell] = [""] * len(table.header)
    day, runs = table.found.get("day"), {number for number, _ in table.rows}
    for number, cells in sorted([*table.rows, *table.asides], key=lambda row: row[0]):
        if number not in runs:
            if day is not None and cells[day] != "":  # a day of its own, or a note: the rows below must tell
                above[day] = ""
            continue
        for position, cell in enumerate(cells):
            if is_ditto(cell) and not table.is_verbatim(cell):
                cells[position] = cell if is_missing(above[position]) else above[position]
        above = list(cells)


def _units(header: list[str], below: list[Cell]) -> list[str]:
    """Each title's own unit, or else the one in the row below."""
    texts = (as_text(cell).strip("[]()") for cell in below)
    others = ["" if is_missing(text) else text for text in texts] + [""] * len(header)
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
    if later.rows and (lacking := ", ".join(name for name in table.found if name not in later.found)):
        table.remarks.append(f"{table.path}, row {later.header_row}: this header has no column for {lacking}.")
    table.remarks += later.remarks
    places = _same_columns(table, later)
    for i, title in enumerate(later.header):
        if title and later.rows and i not in places:
            places[i] = len(table.header)
            table.header.append(title)
            table.units.append(later.units[i])
            for _, cells in (*table.rows, *table.asides):
                cells.append("")
    table.found |= {name: places[i] for name, i in later.found.items() if i in places}
    sources = {place: i for i, place in places.items()}
    for ours, theirs in ((table.rows, later.rows), (table.asides, later.asides)):
        for number, cells in theirs:
            ours.append((number, [cells[sources[j]] if j in sources else "" for j in range(len(table.header))]))
