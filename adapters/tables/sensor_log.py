"""A sensor program's log, as samples."""

import logging
from collections.abc import Sequence
from datetime import date, time
from pathlib import Path
from typing import Any

from ..contract.messages import TIME, VALID
from ..parsing.columns import Column
from ..parsing.numbers import flag, number
from ..parsing.times import as_text
from .cells import Cell
from .table import Table, read_table, warn_of_unknown

log = logging.getLogger(__name__)

LOG_COLUMNS = (TIME, VALID)
_SECONDS_PER = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "min": 60.0, "h": 3600.0}


def read_samples(path: Path, responses: Sequence[Column]) -> list[dict[str, Any]]:
    """The rows in the form of `rig/samples`."""
    table = read_table(path, [*responses, *LOG_COLUMNS])
    require_a_response(table, responses)
    table.warn()
    if unknown := table.unknown_columns():
        warn_of_unknown(path, unknown)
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
        columns["valid"] = [bool(flag(cell, blank=True)) for cell in table.cells(table.found["valid"])]
    if "time" in table.found:
        position = table.found["time"]
        columns["time"] = [_time(cell, table.units[position]) for cell in table.cells(position)]
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _time(cell: Cell, unit: str) -> str | float:
    if isinstance(cell, date | time):
        return cell.isoformat()
    if unit.lower() in _SECONDS_PER and (count := number(cell)) is not None:
        return count * _SECONDS_PER[unit.lower()]
    return as_text(cell)
