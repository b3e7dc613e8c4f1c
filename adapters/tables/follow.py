"""Following a sensor's log while its program writes it."""

import csv
import logging
import math
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from ...engine.errors import InputError
from ..parsing.columns import Column
from .cells import Cell
from .headers import HEADER_WITHIN, names_any
from .history import RowsRead, mark
from .lines import Lines
from .sensor_log import LOG_COLUMNS, require_a_response, samples_of
from .sources import SEPARATORS, SPACES, text_rows, text_sources
from .table import Table, find_table

log = logging.getLogger(__name__)

_LATE_S = 5.0  # a row names no run, so one that is sent later than this might count for the next
_TRAILING_ZEROS = re.compile(r"[.,]?0+\b")

_Row = tuple[Table, str]
"""A line, and the table of the header above it."""


class Follower:
    """Gives each new row once, and promptly or never. Rows that were there at the start are history."""

    def __init__(self, path: Path, responses: Sequence[Column], clock: Callable[[], float] = time.monotonic) -> None:
        if os.path.exists(path) and (path.is_dir() or not os.access(path, os.R_OK)):  # noqa: PTH110, it never raises
            raise InputError(f"{path}: is not a file that can be read. Check the path and its permissions.")
        self.path, self.responses, self._clock = path, responses, clock
        self._lines, self._history = Lines(path), RowsRead[_Row]()
        self._table: Table | None = None
        self._top: list[str] | None = []  # a file's lines, until its first row has come
        self._line_number, self._is_refused, self._has_warned, self._is_failing = 0, False, False, False
        self._read_at = self._missed_at = -math.inf
        self.poll()

    def poll(self) -> list[dict[str, Any]]:
        """The samples in the rows that were completed since the last call."""
        now, samples, late = self._clock(), [], 0
        unseen_since = self._read_at
        try:
            for lines in chain(self._lines.read(), [[]]):  # rows in doubt may be due without a new line
                if lines is None:
                    self._top = []
                    self._history.rewritten(now)
                if lines is None or self._table is None:  # a new file is no older than its absence
                    unseen_since = max(unseen_since, self._missed_at)
                rows = self._new_rows(lines or [], now)
                if self._clock() - unseen_since > _LATE_S:
                    late += len(rows)
                else:
                    samples += [sample for row in rows for sample in self._samples(*row)]
            self._read_at, self._is_failing = self._clock(), False
        except FileNotFoundError:
            self._missed_at, self._is_failing = now, False
        except OSError as error:  # such as a lock on Windows, or a share that is away
            if not self._is_failing and now - max(self._read_at, self._missed_at) > _LATE_S:
                self._is_failing = True
                log.warning("%s cannot be read (%s). Trying on.", self.path, error.strerror or error)
        if late and unseen_since > -math.inf:
            log.warning("%d rows of %s could not be read in time, and were not sent.", late, self.path)
        return samples

    def _new_rows(self, lines: list[str], now: float) -> list[_Row]:
        rows = list(self._rows(self._below_first_header(lines) if lines and self._top is not None else lines))
        return self._history.new(rows, b"".join(_mark(*row) for row in rows), now)

    def _below_first_header(self, lines: list[str]) -> list[str]:
        """Nothing until the first row is there, as a title can look like a header."""
        lines = (self._top or []) + lines
        sources = text_sources("\n".join(lines[:HEADER_WITHIN]))
        if self._table and _is_row(self._table, lines[0]):  # a log that was cut short may have lost its header
            self._top = None
            return lines
        self._top = lines[:HEADER_WITHIN]
        if not names_any(sources, self.responses):
            if len(lines) > 1 and not self._has_warned:
                self._has_warned = True
                names = ", ".join(column.name for column in self.responses)
                log.warning("%s has no header with any of %s yet. Other names go under `aliases`.", self.path, names)
            return []
        table, _ = find_table(self.path, sources, [*self.responses, *LOG_COLUMNS])
        rest = lines[table.header_row :]
        if not any(_is_row(table, line) for line in rest):
            return []
        require_a_response(table, self.responses)
        self._table, self._top, self._line_number, self._is_refused = table, None, table.header_row, False
        return rest

    def _rows(self, lines: list[str]) -> Iterator[_Row]:
        for line in lines:
            assert self._table is not None
            self._line_number += 1
            try:
                if table := self._headed_by(self._table, line):
                    self._table, self._is_refused = table, False
                    require_a_response(table, self.responses)
                elif not self._is_refused:
                    yield self._table, line
            except InputError as error:
                self._is_refused = True
                log.warning("%s No row is sent until the next header.", error)

    def _headed_by(self, table: Table, line: str) -> Table | None:
        if line[0].isdigit() and line[-1].isdigit():  # most rows, and quick to see
            return None
        others = (separator for separator in SEPARATORS if separator in line and separator != SPACES)
        for separator in dict.fromkeys((table.separator, *others)):
            if following := table.following((self._line_number, _cells(line, separator)), separator):
                return following
        return None

    def _samples(self, table: Table, line: str) -> list[dict[str, Any]]:
        try:
            cells = _cells(line, table.separator)
            if len(cells) <= max(table.found.values()):
                raise InputError("it has too few cells.")
            table.take([(1, cells)])
            return samples_of(table, self.responses)
        except InputError as error:
            log.warning("Left out the line %r: %s", line[:80], str(error).rpartition(": ")[2])
            return []


def _cells(line: str, separator: str) -> list[Cell]:
    with suppress(csv.Error):
        return next(text_rows(line, separator))[1]
    return []


def _is_row(table: Table, line: str) -> bool:
    cells = _cells(line, table.separator)
    starts = [str(cells[i]).lstrip("+-")[:1] for i in table.found.values() if i < len(cells)]
    return len(starts) == len(table.found) and any(start.isdigit() for start in starts)


def _mark(table: Table, line: str) -> bytes:
    """A program that writes rows again may drop their quotes and trailing zeros, or change the decimal mark."""
    cells = line.replace('"', "").split(None if table.separator == SPACES else table.separator)
    position = table.found.get("time", len(cells))
    when = cells.pop(position).strip() if position < len(cells) else ""
    return mark(when, _TRAILING_ZEROS.sub("", " ".join(cells)).replace(",", "."))
