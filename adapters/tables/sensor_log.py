"""A sensor program's log, as samples."""

import logging
from collections.abc import Sequence
from datetime import date, time
from pathlib import Path
from typing import Any

from ..payloads import flag
from .columns import Column
from .dates import as_text
from .table import Table, read_table

log = logging.getLogger(__name__)

LOG_COLUMNS = (Column("time", others=("timestamp", "Zeit", "Uhrzeit")), Column("valid", others=("gültig",)))


def read_samples(path: Path, responses: Sequence[Column]) -> list[dict[str, Any]]:
    """The rows in the form of `rig/samples`."""
    table = read_table(path, [*responses, *LOG_COLUMNS])
    require_a_response(table, responses)
    return samples_of(table, responses)


def require_a_response(table: Table, responses: Sequence[Column]) -> None:
    absent = [column for column in responses if column.name not in table.found]
    if len(absent) == len(responses):
        table.require(absent)
    for column in absent:
        log.warning("%s has no column for %s. If it has, list its header under `aliases`.", table.path, column.name)


def samples_of(table: Table, responses: Sequence[Column]) -> list[dict[str, Any]]:
    columns: dict[str, list[Any]] = dict(table.numbers((column.name for column in responses), lenient=True))
    if "valid" in table.found:
        columns["valid"] = [flag(cell) for cell in table.cells(table.found["valid"])]
    if "time" in table.found:
        cells = table.cells(table.found["time"])
        columns["time"] = [cell.isoformat() if isinstance(cell, date | time) else as_text(cell) for cell in cells]
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
