"""A store's samples, read as docs/store.md describes them. It imports nothing of spraydoe."""

import json
import math
import struct
import zlib
from itertools import accumulate


def samples_in(db, run_id=None):
    """Each as its run's id, its seq and its values."""
    found, chosen = [], ("WHERE ? IS NULL OR run_id = ? ORDER BY id", (run_id, run_id))
    for run, count, names, data in db.execute(
        f"SELECT run_id, count, responses, data FROM packed_samples {chosen[0]}", chosen[1]
    ):
        raw = zlib.decompress(data)
        flags, seq, _, _, _, *values = (_column(raw[i : i + 8 * count], count) for i in range(0, len(raw), 8 * count))
        for i in range(count):
            named = {name: _as("d", column[i]) for name, column in zip(json.loads(names), values, strict=True)}
            present = {name: value for name, value in named.items() if not math.isnan(value)}
            found.append((run, _as("q", seq[i]) if flags[i] & 1 else None, present))
    rows = db.execute(f"SELECT run_id, seq, responses FROM samples {chosen[0]}", chosen[1])
    return found + [(run, seq, json.loads(values)) for run, seq, values in rows]


def _column(planes, count):
    return [word % 2**64 for word in accumulate(int.from_bytes(planes[i::count], "little") for i in range(count))]


def _as(kind, word):
    return struct.unpack(f"<{kind}", word.to_bytes(8, "little"))[0]
