"""Which rows of a table are headers."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from ..parsing.columns import Column, key
from ..parsing.numbers import is_missing
from ..parsing.times import as_text
from .cells import Cell, Merged, Row, Source, Uncomputed, is_day
from .scaled import as_quantity, is_number

HEADER_WITHIN = 500  # rows


def titles(cells: list[Cell]) -> list[str]:
    return [" ".join(as_text(cell).split()) for cell in _merged_down(cells)]


def _merged_down(cells: list[Cell]) -> list[Cell]:
    """A title that is merged down a header of two rows belongs to both."""
    return [cell.value if isinstance(cell, Merged) and not cell.is_beside else cell for cell in cells]


def top_rows(source: Source) -> list[Row]:
    rows: list[Row] = []
    with suppress(csv.Error):  # perhaps the wrong separator; with the right one, reading the rest reports it
        for row in islice(source.rows(), HEADER_WITHIN):
            rows.append(row)
    return rows


def first_header(source: Source, wanted: Sequence[Column]) -> tuple[tuple[int, int], int]:
    """The score of a source's best header, and the index of the row where its table begins.

    The best header names the most wanted columns or, after that, stands above the most numbers. A lesser one
    above it begins the table if it has data of its own: a program may have added a column later.
    """
    rows = [_merged_down(cells) for _, cells in top_rows(source)]
    numeric = [{i for i, cell in enumerate(cells) if is_number(cell)} for cells in rows]
    scores: dict[int, tuple[int, int]] = {}
    for index, cells in enumerate(rows):
        names = {i: cell for i, cell in enumerate(cells) if isinstance(cell, str) and cell and i not in numeric[index]}
        if len(names) > len(numeric[index]):
            named = sum(any(column.rank(title) for title in names.values()) for column in wanted)
            scores[index] = (named, len(set(names) & set().union(*numeric[index + 1 : index + 6])))
    if not scores:
        return (0, 0), 0
    best = max(scores, key=scores.__getitem__)

    def begins_table(index: int) -> bool:
        header, later = titles(rows[index]), titles(rows[best])
        known = _known(header, later, wanted)
        end = next(i for i in range(index + 1, best + 1) if is_header(rows[i], header, wanted) or i == best)
        data = sum(bool(known & numeric[i]) and len(rows[i]) >= len(header) for i in range(index + 1, end))
        is_alike = 2 * len(known) >= len(list(filter(None, later)))
        return (
            not numeric[index] and 2 * len(known) >= len(list(filter(None, header))) and data >= (1 if is_alike else 3)
        )

    return scores[best], next(index for index in scores if index == best or begins_table(index))


def names_any(sources: list[Source], wanted: Sequence[Column]) -> bool:
    """Whether some row is a header with one of these columns."""
    return any(first_header(source, wanted)[0][0] for source in sources)


def is_header(cells: list[Cell], above: list[str], wanted: Sequence[Column]) -> bool:
    """Whether a row below the header `above` is another header, and no note that happens to hold a column's name."""
    filled = [cell for cell in cells if cell != ""]
    if not filled or any(is_number(cell) and as_text(cell) not in above for cell in filled):
        return False
    header = [title if cell != "" else "" for cell, title in zip(cells, titles(cells), strict=True)]
    known = {key(header[i]) for i in _known(header, above, wanted) if not is_number(cells[i])}
    if len(known) != 1:
        return bool(known)
    is_plain = not any(is_missing(title) or re.match(r"#|\d", title) for title in header if title)
    return is_plain and (len(filled) == len(cells) <= 2 or len(filled) >= len(list(filter(None, above))))


def is_unit_row(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return (
        sum(bool(as_quantity(cell)) for cell in filled) < min(2, len(filled))  # one may be a unit, like 1000 rpm
        and not any(isinstance(cell, Uncomputed) or is_day(cell) for cell in filled)
        and all(
            isinstance(cell, str) and len(cell) <= 12 and not is_number(cell) and not re.search(r"\d:\d", cell)
            for cell in filled
        )
    )


def _known(header: list[str], other: list[str], wanted: Sequence[Column]) -> set[int]:
    """The positions of the titles that are wanted, or that the other header has too."""
    columns = [*wanted, *(Column(title) for title in other if title)]
    return {i for i, title in enumerate(header) if title and any(column.rank(title) for column in columns)}
