"""Telling a log's new rows from old ones that its program has written again.

A row that is appended is always new. Only at the top of a rewritten log are rows compared with earlier ones.
A coarse sensor repeats itself, so there it takes a row's time, or a stretch of rows that is no coincidence.
"""

import math
import struct
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from ...engine.arrays import Mask

MAX_REMEMBERED = 1_000_000  # rows
_MARK = struct.Struct("qq")
_WAIT_S = 1.0  # for the rest of a rewrite, while the rows so far could be old or new
_LONG_WAIT_S = 5.0  # the same for a log whose top is forgotten
_COINCIDENCE = 0.01
_BURST = 5  # so many rows that come at once were rather copied than measured
_ENDING = 16 * _MARK.size
_SAMPLE = 1000 * _MARK.size

Row = TypeVar("Row")


def mark(time: str, values: str) -> bytes:
    """What is remembered of a row. The first half is zero if it has no time."""
    return _MARK.pack(hash(time) if time else 0, hash(values))


class RowsRead(Generic[Row]):
    def __init__(self) -> None:
        self._marks = bytearray()
        self._rows_in_log = 0
        self._top: bytes | None = None  # the marks of a rewritten log, until it has caught up
        self._rows_in_top = 0
        self._held: list[Row] = []  # the last of those rows, which are still in doubt
        self._rewritten_at, self._held_since, self._came_in_burst = 0.0, 0.0, False

    def rewritten(self, now: float) -> None:
        self._top, self._rows_in_top, self._held = b"" if self._marks else None, 0, []
        self._rewritten_at, self._came_in_burst = now, False

    def new(self, rows: Sequence[Row], marks: bytes, now: float) -> list[Row]:
        """The new ones among the log's next rows, and among those that were in doubt."""
        if self._top is None:
            self._rows_in_log += len(rows)
            self._remember(marks)
            return list(rows)
        if not self._held:
            self._held_since = now
        self._held += rows
        self._rows_in_top += len(rows)
        self._came_in_burst |= len(rows) >= _BURST
        self._top = top = self._top + marks
        if not self._held or (is_old := self._judge(top, now)) is None:
            return []
        held, self._held = self._held, []
        fresh = np.flatnonzero(~is_old[-len(held) :])
        if len(fresh) or self._marks.endswith(top):
            self._top, self._rows_in_log = None, self._rows_in_top
            self._remember(_pairs(top)[-len(held) :][fresh].tobytes())
        else:
            self._top = top[-len(self._marks) :]
        return [held[i] for i in fresh]

    def _remember(self, marks: bytes) -> None:
        self._marks += marks
        del self._marks[: -MAX_REMEMBERED * _MARK.size]

    def _judge(self, top: bytes, now: float) -> Mask | None:
        """Which rows of a rewritten log are old, or None if it is too early to say."""
        marks, ends = self._marks, np.arange(_MARK.size, len(top) + 1, _MARK.size)
        ending = bytes(marks[-_ENDING:])
        after_ending = top.rfind(ending) + len(ending) if ending in top else 0
        if self._rows_in_log > MAX_REMEMBERED and (after_ending or now - self._rewritten_at < _LONG_WAIT_S):
            return ends <= (after_ending or len(top))

        # As much of the top as stands somewhere among the old rows.
        stretch = top[: _MARK.size * bisect_left(ends, True, key=lambda end: top[:end] not in marks)]
        is_proven = self._is_proof(stretch, places=len(marks) // _MARK.size) or len(stretch) >= _SAMPLE
        if stretch == top and not is_proven and now - self._held_since < _WAIT_S:
            return None
        view = memoryview(stretch)  # the overlap is as much of it as the old rows end with
        overlap = next((end for end in range(len(stretch), 0, -_MARK.size) if marks.endswith(view[:end])), 0)
        if (by_time := self._old_by_time(top, overlap > 0)) is not None:
            return by_time | (ends <= overlap)

        copied = len(top) if stretch == top else overlap
        if overlap == self._rows_in_log * _MARK.size > 0 or self._is_proof(top[:overlap]):
            old = overlap
        elif self._came_in_burst and copied >= _BURST * _MARK.size:
            old = copied
        else:
            old = len(stretch) if is_proven else 0
        return ends <= max(old, after_ending if self._is_proof(ending, places=len(ends)) else 0)

    def _old_by_time(self, top: bytes, overlaps: bool) -> Mask | None:
        """None if the rows have no times, or if their clock has started again and shows the old times."""
        rows, earlier = _pairs(top), _pairs(bytes(self._marks))
        if not rows[:, 0].all():
            return None
        is_known = np.isin(rows[:, 0] ^ rows[:, 1], earlier[:, 0] ^ earlier[:, 1])
        has_last_time = rows[:, 0] == earlier[-1, 0]  # new rows may follow within the same second
        if np.isin(rows[~has_last_time & ~is_known, 0], earlier[:, 0]).any():
            return None
        return is_known & ~(has_last_time & overlaps)

    def _is_proof(self, stretch: bytes, places: int = 1) -> bool:
        """Whether new rows would hardly have these values, in one of so many places, by chance."""
        if not stretch or self._marks.find(stretch) != self._marks.rfind(stretch):
            return False
        counts = Counter(values for _, values in _MARK.iter_unpack(self._marks[-_SAMPLE:]))
        total = counts.total()
        repeated = sum(count for count in counts.values() if count > 1) / total
        shares = ((max(counts[values] - 1, 0) + repeated) / total for _, values in _MARK.iter_unpack(stretch[:_SAMPLE]))
        return places * math.prod(shares) < _COINCIDENCE


def _pairs(marks: bytes) -> np.ndarray:
    return np.frombuffer(marks, np.int64).reshape(-1, 2)
