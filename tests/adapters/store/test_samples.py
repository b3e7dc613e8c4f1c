"""Packing, expiry, and room for backups."""

import csv
import shutil
import sqlite3
from contextlib import closing

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spraydoe.adapters.contract.records import SampleRecords
from spraydoe.adapters.store import samples
from spraydoe.adapters.store.migrations import migrate
from spraydoe.service.cli.records import files
from support.labs import TYPICAL
from support.oracle import RESPONSES
from support.packed import samples_in

numbers = st.floats(allow_nan=False, allow_infinity=False)
values = st.dictionaries(st.sampled_from(["a", "b", "ü\"'"]), numbers)
rows = st.tuples(st.none() | st.integers(-(2**63) + 1, 2**63 - 1), st.none() | numbers, st.booleans(), values)


def count_in(path):
    with closing(sqlite3.connect(path)) as db:
        return len(samples_in(db))


@given(st.lists(rows, min_size=1, unique_by=lambda row: row[0]))
def test_packing_loses_no_bit(rows):
    with closing(sqlite3.connect(":memory:")) as db:
        migrate(db, 0)
        samples.write(db, SampleRecords("r", 1.7e9, 5.0, False, rows))
        assert samples.pack_some(db, ()) and not db.execute("SELECT * FROM samples").fetchall()
        found, [block] = samples_in(db), samples.read(db, "r")
    assert [(seq, {n: v.hex() for n, v in named.items()}) for _, seq, named in found] == [
        (seq, {n: v.hex() for n, v in named.items()}) for seq, _, _, named in rows
    ]
    assert [None if np.isnan(time) else time for time in block.times[0]] == [row[1] for row in rows]
    assert list(block.flags[1]) == [row[2] for row in rows]


def test_a_settled_sample_takes_under_60_bytes_and_exports_as_it_came(make_bench, tmp_path):
    bench, rng = make_bench(only=RESPONSES, design={"runs": 1}), np.random.default_rng(0)
    bench.ok("start_day")
    bench.status("spraying")
    sent = [
        {"seq": i, "time": 1.7e9 + i / 10} | {name: value * rng.normal(1, 0.01) for name, value in TYPICAL.items()}
        for i in range(9000)
    ]
    empty = bench.store.size
    for start in range(0, len(sent), 1000):
        bench.from_rig("samples", sent[start : start + 1000])
    bench.advance(1)
    assert bench.store.size > 150 * len(sent)
    bench.status("finished")
    bench.advance(3)
    bench.close()
    assert bench.rig.store_path.stat().st_size - empty < 60 * len(sent)
    files.export(bench.rig.path, tmp_path / "samples.csv", True, None, False)
    with (tmp_path / "samples.csv").open() as file:
        assert [{name: float(row[name]) for name in sent[0]} for row in csv.DictReader(file)] == sent


def play_two_days(bench, days_apart):
    for day in "ab":
        bench.ok("start_day", day=day, runs=1)
        bench.spray()
        bench.ok("end_day")
        bench.advance(2)
        if day == "a":
            bench.set_clock(bench.now.wall + days_apart * 86_400)
            bench.advance(2)
    return [count_in(path) for path in (bench.rig.store_path, *sorted(bench.rig.path.parent.glob("*-backups/*")))]


def test_samples_expire_in_store_and_backups_and_nothing_else_does(make_bench):
    bench = make_bench(storage={"samples_kept_days": 30})
    assert play_two_days(bench, 31) == [10, 0, 10]
    assert [(run.samples, run.is_fitted) for run in bench.store.runs()] == [(10, True)] * 2


def test_younger_samples_stay_and_by_default_all_do(make_bench, tmp_path):
    assert play_two_days(make_bench(storage={"samples_kept_days": 30, "path": "a.sqlite"}), 29) == [20, 10, 20]
    shutil.rmtree(tmp_path / "a-backups")
    assert play_two_days(make_bench(), 4000) == [20, 10, 20]


def test_a_backup_with_no_room_writes_nothing_and_the_day_goes_on(bench, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=20 * 2**20)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    bench.ok("start_day", runs=1)
    bench.spray()
    assert (bench.alarm_codes(), list((tmp_path / "paper-backups").iterdir())) == (["backup_failed"], [])
    assert "21 MB free" in bench.last("alarm").message
    bench.ok("start_day")
    assert bench.spray().counted
