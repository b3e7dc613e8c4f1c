"""Samples are rows while their run lasts, so that each is committed as it comes. Afterwards they are packed.

Packing loses no bit. Each column of 64-bit words is replaced by its differences, and the bytes of equal weight
are put together and deflated.
"""

import zlib
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from math import nan
from sqlite3 import Connection
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json, to_json

from ...engine.arrays import Array, Mask
from ..contract.records import SampleRecords

BLOCK_ROWS = 4000  # packing so many holds up an abort for some hundredths of a second
_ROWS_PER_STATEMENT = 200
_BLOCKS_PER_EXPIRY = 100
_OWN_COLUMNS = 5


@dataclass(frozen=True)
class Block:
    """Samples in the order of arrival. `words` has a row each for flags, seq, three times, and the `names`."""

    names: list[str]
    words: NDArray[np.int64]

    @classmethod
    def of(cls, rows: Sequence[tuple[Any, ...]]) -> Self:
        _, _, seq, time, valid, texts, received, monotonic, outage, early = zip(*rows, strict=True)
        values = from_json(f"[{','.join(texts)}]")
        names = list({name: None for sample in values for name in sample})
        flags = np.array([[number is not None for number in seq], valid, outage, early], np.int64)
        floats = np.array([time, received, monotonic, *([v.get(name) for v in values] for name in names)], float)
        counts = np.array([[1, 2, 4, 8] @ flags, [number or 0 for number in seq]], np.int64)
        return cls(names, np.vstack([counts, floats.view(np.int64)]))

    @classmethod
    def unpacked(cls, count: int, names: str, data: bytes) -> Self:
        planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(-1, 8, count)
        steps = np.ascontiguousarray(planes.transpose(0, 2, 1)).view("<i8")[..., 0]
        return cls(from_json(names), steps.cumsum(axis=1, dtype=np.int64))

    def packed(self) -> bytes:
        steps = np.diff(self.words, axis=1, prepend=0).astype("<i8")
        return zlib.compress(steps[..., None].view(np.uint8).transpose(0, 2, 1).tobytes(), 3)

    def __len__(self) -> int:
        return self.words.shape[1]

    @property
    def flags(self) -> Mask:
        """Whether each has a seq, is valid, came after an outage, and came before `spraying`: (4, n)."""
        return (self.words[0] >> np.arange(4)[:, None]) & 1 > 0

    @property
    def seq(self) -> NDArray[np.int64]:
        return self.words[1]

    @property
    def times(self) -> Array:
        """On the sensor's clock or NaN, and as received on the wall clock and the monotonic one: (3, n)."""
        return self.words[2:_OWN_COLUMNS].view(float)

    def values(self, response: str) -> Array:
        """Each sample's value of a response, or NaN. After a rename, two columns may have one name, and are merged."""
        merged = np.full(len(self), nan)
        for name, column in zip(self.names, self.words[_OWN_COLUMNS:].view(float), strict=True):
            if name == response:
                merged = np.where(np.isnan(column), merged, column)
        return merged


def write(db: Connection, record: SampleRecords) -> None:
    # Many rows to a statement: `executemany` hands the interpreter lock back and forth for each one.
    shared = [record.run_id, record.received_at, record.monotonic, record.after_outage]
    for start in range(0, len(record.rows), _ROWS_PER_STATEMENT):
        rows = record.rows[start : start + _ROWS_PER_STATEMENT]
        db.execute(
            "INSERT INTO samples (run_id, received_at, monotonic, after_outage, seq, sensor_time, valid, responses) "
            f"SELECT ?, ?, ?, ?, * FROM (VALUES {', '.join(['(?, ?, ?, ?)'] * len(rows))}) "
            "WHERE TRUE ON CONFLICT DO NOTHING",
            shared + [cell for *own, values in rows for cell in (*own, to_json(values).decode())],
        )


def read(db: Connection, run_id: str) -> Iterator[Block]:
    db.execute("SAVEPOINT reading")  # both queries see the same store, so no row is missed as it is packed
    try:
        query = "SELECT count, responses, data FROM packed_samples WHERE run_id = ? ORDER BY id"
        packed = db.execute(query, (run_id,)).fetchall()
        rows = db.execute("SELECT * FROM samples WHERE run_id = ? ORDER BY id", (run_id,))
    finally:
        db.execute("RELEASE reading")
    for row in packed:
        yield Block.unpacked(*row)
    while batch := rows.fetchmany(BLOCK_ROWS):
        yield Block.of(batch)


def pack_some(db: Connection, unfinished: Container[str]) -> bool:
    """Pack one block, if any run but the `unfinished` has rows."""
    run_id, following = "", "SELECT min(run_id) FROM samples WHERE run_id > ?"
    while (run_id := db.execute(following, (run_id,)).fetchone()[0]) is not None:
        if run_id not in unfinished:
            oldest = "SELECT * FROM samples WHERE +run_id = ? ORDER BY id LIMIT ?"  # + spares a sort of them all
            rows = db.execute(oldest, (run_id, BLOCK_ROWS)).fetchall()
            _keep(db, run_id, Block.of(rows))
            db.execute("DELETE FROM samples WHERE +run_id = ? AND id <= ?", (run_id, rows[-1][0]))
            return True
    return False


def expire_some(db: Connection, before: float) -> int:
    """Delete some of the packed samples that were received `before`. Returns how many."""
    query = "SELECT id, count FROM packed_samples WHERE received_at < ? LIMIT ?"
    old = db.execute(query, (before, _BLOCKS_PER_EXPIRY)).fetchall()
    if old:
        db.executemany("DELETE FROM packed_samples WHERE id = ?", [(block,) for block, _ in old])
    return sum(count for _, count in old)


def adopt_old(db: Connection) -> None:
    """Take over the samples of version 1. Those of a run that may still get more stay rows."""
    ended = "SELECT run_id FROM runs WHERE source = 'imported' OR run_id IN (SELECT run_id FROM results)"
    for (run_id,) in db.execute(f"{ended} ORDER BY id").fetchall():
        rows = db.execute("SELECT *, FALSE FROM old_samples WHERE run_id = ? ORDER BY id", (run_id,))
        while batch := rows.fetchmany(BLOCK_ROWS):
            _keep(db, run_id, Block.of(batch))
    db.execute(f"INSERT INTO samples SELECT *, FALSE FROM old_samples WHERE run_id NOT IN ({ended})")
    db.execute("DROP TABLE old_samples")


def _keep(db: Connection, run_id: str, block: Block) -> None:
    row = (run_id, block.times[1].max(), len(block), to_json(block.names).decode(), block.packed())
    db.execute("INSERT INTO packed_samples VALUES (NULL, ?, ?, ?, ?, ?)", row)
