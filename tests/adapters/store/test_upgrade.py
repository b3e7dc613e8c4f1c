"""Stores that the releases really wrote. The first one's has its write-ahead log as `kill -9` left it."""

import csv
import json
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path
from zipfile import ZipFile

import pytest

from spraydoe.adapters.console import archive
from spraydoe.adapters.console.users import Users
from spraydoe.adapters.rig.rig import Rig
from spraydoe.service.cli.records import files
from support.bench import TestBench, samples_around
from support.labs import gather, paper_config
from support.processes import run_json

pytestmark = pytest.mark.slow

# It dies as SQLite is about to carry out the nth statement.
DYING = """
import os, sqlite3, sys
from pathlib import Path
from spraydoe.adapters.store.database import Store

def connect(*arguments, connect=sqlite3.connect, **options):
    db = connect(*arguments, **options)
    db.execute("PRAGMA cache_size = 1")  # so that half a transaction is on the disk
    db.set_trace_callback(lambda statement: statement.strip().startswith(sys.argv[2]) and os._exit(9))
    return db

sqlite3.connect = connect
Store.for_writing(Path(sys.argv[1]))
"""


@pytest.fixture
def config(tmp_path):
    with ZipFile(Path(__file__).with_name("stores") / "killed-version-1.zip") as archive:
        archive.extractall(tmp_path)
    return paper_config(tmp_path, only=["temperature", "velocity"])


def assert_exports_as_before(config):
    for name in ("runs.csv", "samples.csv"):
        files.export(config, config.with_name(name), name == "samples.csv", None, False)
        old, new = (config.with_name(each).read_text(encoding="utf-8").splitlines() for each in (f"old-{name}", name))
        old, new = list(csv.reader(old)), list(csv.reader(new))
        assert [row[: len(old[0])] for row in new] == old


def test_it_is_read_whole_and_left_as_it_is(config, tmp_path):
    before = [(tmp_path / name).read_bytes() for name in ("paper.sqlite", "paper.sqlite-wal")]
    assert_exports_as_before(config)
    fits = run_json("fit", config)["responses"]
    for name, old in json.loads((tmp_path / "old-fit.json").read_text())["responses"].items():
        assert fits[name]["coefficients"] == pytest.approx(old["coefficients"])
        assert list(fits[name]["day_effects"]) == list(old["day_effects"]) == ["2026-01-02", "first"]
    assert run_json("correct", config)["concluded"] is None
    commands = [entry for entry in run_json("audit", config)["entries"] if entry["kind"] == "command"]
    assert [entry["reason"] for entry in commands] == [None, "nozzle", None, None, None]
    assert [(tmp_path / name).read_bytes() for name in ("paper.sqlite", "paper.sqlite-wal")] == before


def test_the_daemon_migrates_it_and_finishes_the_run(config, cleanup):
    bench = TestBench(config, wall=1.7e9)
    cleanup.callback(bench.close)
    assert (bench.state.day, bench.state.phase, bench.alarm_codes()) == ("second", "spraying", [])
    assert_exports_as_before(config)
    bench.from_rig("samples", samples_around({"temperature": 1500, "velocity": 700}, 2))
    bench.status("finished", bench.state.run.run_id)
    assert (bench.last("result").samples, bench.last("result").counted) == (14, True)
    assert gather(Rig(config), [], None, "latest").fits["temperature"].days == ["2026-01-02", "first", "second"]


@pytest.mark.parametrize(
    "statement",
    ["VACUUM INTO", "DROP TABLE old_commands", "INSERT INTO packed", "COMMIT", "VACUUM;", "PRAGMA wal_check"],
)
def test_a_kill_during_the_migration_loses_nothing(config, tmp_path, statement):
    assert subprocess.run([sys.executable, "-c", DYING, tmp_path / "paper.sqlite", statement]).returncode == 9
    assert_exports_as_before(config)
    TestBench(config, wall=1.7e9).close()
    assert_exports_as_before(config)


@pytest.fixture
def answered(tmp_path):
    """The second release wrote it: a day that wanted more runs, maintenance, and an open day that is cleared."""
    with ZipFile(Path(__file__).with_name("stores") / "answered-version-2.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path / "rig.toml"


def with_keys_of(old, new):
    """A later release may add keys."""
    return {key: with_keys_of(old[key], new[key]) for key in old} if isinstance(old, dict) else new


def test_a_store_with_amendments_users_and_a_standing_answer_opens_whole(answered, cleanup):
    old_state, old_audit = (
        json.loads(answered.with_name(f"old-{name}.json").read_text()) for name in ("state", "audit")
    )
    assert_exports_as_before(answered)
    for old, new in zip(old_audit["entries"], run_json("audit", answered)["entries"], strict=True):
        assert {key: new[key] for key in old} | {"text": None} == old | {"text": None}
        assert old["text"] in new["text"]
    assert Users(Rig(answered)).read()["anna"].has_password("correct horse")

    bench = TestBench(answered, wall=datetime(2026, 1, 5, 9, tzinfo=UTC).timestamp())
    cleanup.callback(bench.close)
    old, new = old_state["conclusion"], json.loads(bench.state.payload())["conclusion"]
    assert (old["correction"]["answer"], new["cleared"], bench.alarm_codes()) == ("recipe", True, [])
    assert with_keys_of(old, new) == old
    for day, headline in (("first", "Make another run"), ("second", "Spray the recipe")):
        assert archive.day(bench.rig, day)["answers"][-1].correction.headline == headline
        assert headline.encode() in archive.download(bench.rig, "report.html", day)[1]
    bench.ok("end_day")
    bench.ok("amend_run", run_id=old_state["runs"][0]["run_id"], responses={"temperature": 1300})
    assert not bench.state.conclusion.cleared
