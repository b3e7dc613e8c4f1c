"""Which day each row is of, also where a day is written only once. No day is assumed in silence."""

import logging
from collections.abc import Container
from contextlib import suppress
from itertools import groupby

from ...engine.errors import InputError
from ..parsing.columns import key
from ..parsing.numbers import is_missing
from ..parsing.times import DayColumn, as_text
from .cells import Cell, Verbatim, is_day, is_ditto
from .escapes import as_name
from .table import Table, listed

log = logging.getLogger(__name__)

_DAYS_NAMED = 5


def as_day(name: str) -> str:
    """For an export. A day may be called 1.2.2026 or 46000, which would come back as another date."""
    with suppress(ValueError):
        if DayColumn([]).name(name) == name:
            return as_name(name)
    return Verbatim(name)


def days_of(table: Table, measured: Container[int], default: str) -> dict[int, str]:
    """By the row's number, for those that are `measured`."""
    position = table.found.get("day")
    written: dict[int, Cell] = {}
    if position is not None:
        written = {number: cells[position] for number, cells in table.rows if not _is_blank(table, cells[position])}
        written |= _headings(table, position, is_only_source=not written)
    if position is None or not written:
        _warn_of_other_dates(table)
        return {number: default for number, _ in table.rows}
    column, names = DayColumn(written.values()), dict[int, str]()
    for number, source in _sources(table, position, written, measured).items():
        try:
            cell = default if source is None else written[source]
            names[number] = str(cell) if source is None or table.is_verbatim(cell) else _name(column, cell)
        except ValueError as error:
            raise table.error(str(error), source, position) from None
    assumed = groupby((number for number in names if number not in written), names.__getitem__)
    if taken := [f"{name} in {listed('row', list(numbers))}" for name, numbers in assumed]:
        days = "; ".join(taken[:_DAYS_NAMED]) + "; and so on" * (len(taken) > _DAYS_NAMED)
        log.warning("%s: an empty day is taken as %s. If that is wrong, fill it in.", table.path, days)
    return names


def _name(column: DayColumn, cell: Cell) -> str:
    if is_ditto(cell):
        raise ValueError(f"{cell} repeats the cell above, which names no day. Write the day.")
    return column.name(cell)


def _is_blank(table: Table, cell: Cell) -> bool:
    """In an export, every day is a name."""
    return cell == "" or (is_missing(cell) and not table.is_export)


def _headings(table: Table, position: int, is_only_source: bool) -> dict[int, Cell]:
    """Days that stand alone in a row above their runs. Other text there is a note, and leaves the day in doubt."""
    if table.is_export:  # its notes have a day too
        return {}
    cells = {number: row[position] for number, row in table.asides if not is_missing(row[position])}
    return {
        number: cell
        for number, cell in cells.items()
        if number < table.rows[-1][0] and (is_only_source or is_day(cell))
    }


def _sources(table: Table, position: int, written: dict[int, Cell], measured: Container[int]) -> dict[int, int | None]:
    """For each measured row, the row that names its day. None for one that has no day."""
    numbers = sorted({*written, *(number for number, _ in table.rows)})
    stretches = [[], *(list(rows) for _, rows in groupby(numbers, written.__contains__)), []]
    notes = [number for number, cells in table.asides if not is_missing(cells[position]) and number not in written]
    ids = table.found.get("run_id")
    with_id = {number for number, cells in table.rows if ids is not None and cells[ids] != ""}
    sources: dict[int, int | None] = {number: number for number in written if number in measured}
    dayless: list[int] = []
    for above, rows, below in zip(stretches, stretches[1:], stretches[2:], strict=False):
        if rows[0] in written or not (wanted := [number for number in rows if number in measured]):
            continue
        if not above or (not below and above[-1] in with_id and rows[0] not in with_id):  # as below an export
            dayless += wanted
        elif (below and written[below[0]] == written[above[-1]]) or _is_written_once(above, written):
            if note := next((number for number in notes if above[-1] < number < wanted[-1]), None):
                raise _missing(table, next(number for number in wanted if number > note))  # it may name a day
            sources |= dict.fromkeys(wanted, above[-1])
        elif below:
            raise _missing(table, wanted[0])
        else:
            dayless += wanted
    if dayless and any(source != number for number, source in sources.items()):
        raise _missing(table, dayless[0])  # the days may stand in the middle or at the end of their rows
    return dict(sorted((sources | dict.fromkeys(dayless)).items()))


def _is_written_once(rows: list[int], written: dict[int, Cell]) -> bool:
    """Of the day in the last of these rows. Whoever repeats a day in each row means something else by a gap."""
    return len(rows) == 1 or written[rows[-2]] != written[rows[-1]]


def _missing(table: Table, number: int) -> InputError:
    return table.error(
        "the day is missing, and the rows around it do not tell. Fill it in.", number, table.found["day"]
    )


def _warn_of_other_dates(table: Table) -> None:
    for position, title in enumerate(table.header):
        is_date = key(title) in ("date", "datum", "tag")
        if is_date and len({as_text(cell)[:10] for cell in table.cells(position) if cell}) > 1:
            log.warning(
                '%s: all rows count as one day. If "%s" tells days apart, rename it to "day".', table.path, title
            )
            return
    between = (row for row in table.asides if table.rows and table.rows[0][0] < row[0] < table.rows[-1][0])
    if headings := [number for number, cells in between if any(map(is_day, cells))]:
        remedy = f'If a new day begins in {listed("row", headings)}, write each run\'s day in a column "day".'
        log.warning("%s: all rows count as one day. %s", table.path, remedy)
