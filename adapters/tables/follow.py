"""Following a sensor's log while its program appends to it."""

import codecs
import csv
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

from ...engine.errors import InputError
from ..text import encoding_of
from .columns import Column
from .sensor_log import LOG_COLUMNS, require_a_response, samples_of
from .sources import text_rows, text_sources
from .table import Table, find_table, names_any

log = logging.getLogger(__name__)

_CHUNK = 2**20
_FINGERPRINT = 4096  # the bytes last read must still be in their place, or it is another file


class Follower:
    """Gives each whole line that is appended once. Rows that were there at the start are history.

    A log that is replaced, cut or rewritten is read again from its top.
    """

    def __init__(self, path: Path, responses: Sequence[Column]) -> None:
        self.path, self.responses = path, responses
        self._table: Table | None = None
        self._decoder: codecs.IncrementalDecoder | None = None
        self._offset, self._last_bytes, self._unfinished = 0, b"", ""
        self._has_warned = False
        offset = -1
        while offset != self._offset:
            offset = self._offset
            self._new_lines()

    def poll(self) -> list[dict[str, Any]]:
        """The samples in the lines that were completed since the last call."""
        return [sample for line in self._new_lines() for sample in self._parse(line)]

    def _new_lines(self) -> list[str]:
        try:
            with self.path.open("rb") as file:
                file.seek(self._offset - len(self._last_bytes))
                if file.read(len(self._last_bytes)) != self._last_bytes:
                    log.info("%s is a new file, and is read from its top.", self.path)
                    self._table = None
                return self._from_top(file) if self._table is None else self._lines(file.read(_CHUNK))
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read ({error.strerror}). Check the path.") from None

    def _from_top(self, file: BinaryIO) -> list[str]:
        file.seek(0)
        content = file.read(_CHUNK)
        self._decoder = codecs.getincrementaldecoder(encoding_of(content))("replace")
        self._offset, self._last_bytes, self._unfinished = 0, b"", ""
        lines = self._lines(content)
        sources = text_sources("\n".join(lines))
        if not names_any(sources, self.responses):
            if len(lines) > 1 and not self._has_warned:
                self._has_warned = True
                names = ", ".join(column.name for column in self.responses)
                log.warning("%s has no header with any of %s yet. Other names go under `aliases`.", self.path, names)
            return []
        self._table, rest = find_table(self.path, sources, [*self.responses, *LOG_COLUMNS])
        require_a_response(self._table, self.responses)
        return next((lines[number - 1 :] for number, _ in rest), [])

    def _lines(self, content: bytes) -> list[str]:
        assert self._decoder is not None
        self._offset += len(content)
        self._last_bytes = (self._last_bytes + content)[-_FINGERPRINT:]
        *lines, rest = (self._unfinished + self._decoder.decode(content)).replace("\r", "\n").split("\n")
        self._unfinished = rest[-_CHUNK:]
        return [line for line in lines if line.strip()]

    def _parse(self, line: str) -> list[dict[str, Any]]:
        table = self._table
        assert table is not None
        try:
            rows = list(text_rows(line, table.separator))
            if len(rows[0][1]) <= max(table.found.values()):
                raise InputError("it has too few cells.")
            table.take(rows)
            return samples_of(table, self.responses)
        except (InputError, csv.Error) as error:
            log.warning("Left out the line %r: %s", line[:80], str(error).rpartition(": ")[2])
            return []
