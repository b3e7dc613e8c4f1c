"""The whole lines of a text file that another program is writing."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ..parsing.text import encoding_of

_CHUNK = 2**20
_FINGERPRINT = 4096  # the bytes last read must still be in their place, or it is another file
_PADDING = "\0\x1a\ufeff \t\r\n"
# Where the padding ends in a line break, a half-written row would look whole.
_PADDED_END = re.compile(r"\0| {100}")


class Lines:
    """Reading stops at the end of the last whole line, so padding that is overwritten later is never passed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._inode: int | None = None
        self._offset, self._last_bytes = 0, b""
        self._wide: str | None = None  # the encoding, if a character takes several bytes

    def read(self) -> Iterator[list[str] | None]:
        """The new lines, in batches. None says that the file is read again from its top. Raises OSError."""
        yield from self._rest_of_renamed_file()
        with self.path.open("rb") as file:
            self._inode = os.fstat(file.fileno()).st_ino
            if self._next_bytes(file, 0) is None:
                self._offset, self._last_bytes = 0, b""
                yield None
            yield from self._batches(file)

    def _rest_of_renamed_file(self) -> Iterator[list[str]]:
        """A log's last rows may have been written just before it was rotated."""
        with suppress(FileNotFoundError):
            if self.path.stat().st_ino == self._inode:
                return
        inode, self._inode = self._inode, None
        if inode and self._last_bytes:
            with suppress(OSError), os.scandir(self.path.parent) as entries:
                for entry in entries:
                    if entry.inode() == inode and entry.is_file():
                        with Path(entry).open("rb") as file:
                            yield from self._batches(file)

    def _next_bytes(self, file: BinaryIO, size: int) -> bytes | None:
        """None if the file is no longer the one that was read so far."""
        known = len(self._last_bytes)
        file.seek(self._offset - known)
        content = file.read(known + size)
        return content[known:] if content.startswith(self._last_bytes) else None

    def _batches(self, file: BinaryIO) -> Iterator[list[str]]:
        while content := self._next_bytes(file, _CHUNK):
            if not self._last_bytes.strip(b"\0"):
                self._wide = _wide_encoding(content)
            if whole := self._whole_lines(content):
                self._pass(whole)
                text = whole.decode(self._wide or encoding_of(whole.replace(b"\0", b"")), "replace")
                yield [line for part in re.split("[\r\n]", text) if (line := part.strip("\0\ufeff ")).strip(_PADDING)]
            elif len(content) == _CHUNK and not _ends_in_padding(file):
                self._pass(content)  # a log that is emptied under its program goes on after a hole of NULs
            else:
                return

    def _whole_lines(self, content: bytes) -> bytes:
        encoding = self._wide or "latin-1"  # encodes back to as many bytes
        text = content.decode(encoding, "replace")
        filled = len(text.rstrip(_PADDING))
        line_end = re.compile("[\r\n]").search(text, filled) if filled else None
        if line_end and not _PADDED_END.search(text, filled, line_end.start()):
            end = line_end.end()
        else:
            end = max(text.rfind("\r", 0, filled), text.rfind("\n", 0, filled)) + 1
        return content[: len(text[:end].encode(encoding))]

    def _pass(self, content: bytes) -> None:
        self._offset += len(content)
        self._last_bytes = (self._last_bytes + content)[-_FINGERPRINT:]


def _wide_encoding(content: bytes) -> str | None:
    hole = len(content) - len(content.lstrip(b"\0"))
    written = content[hole - hole % 4 :].rstrip(b"\0 \r\n").partition(b"\0" * 8)[0]
    encoding = encoding_of(written + b"\0" * (-len(written) % 4) if b"\0" in written else written)
    return encoding if encoding.startswith(("utf-16", "utf-32")) else None


def _ends_in_padding(file: BinaryIO) -> bool:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _FINGERPRINT))
    return not file.read().strip(b"\0 \r\n")
