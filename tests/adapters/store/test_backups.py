"""Whose backup it is, backups that a kill or a fault has hit, and an old SQLite."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from spraydoe.adapters.rig.rig import Rig
from spraydoe.adapters.store import backups
from spraydoe.adapters.store.database import Store
from spraydoe.engine import InputError
from spraydoe.service.cli.records import files
from support.labs import CENTER, importer, paper_config, write_csv
from support.packed import samples_in

STAMP = "20260105T080000000Z"

# It dies with half of its change on the disk.
DYING = """
import os, sqlite3, sys
db = sqlite3.connect(sys.argv[1])
db.execute("PRAGMA cache_size = 1")
db.execute("DELETE FROM samples")
db.execute("DELETE FROM runs")
os._exit(9)
"""


def dumped(path, version):
    """A store of the rig `paper` with three runs, as that version wrote it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA synchronous = OFF")
        db.executescript((Path(__file__).with_name("stores") / f"version-{version}.sql").read_text())
    return path


def booth(folder, rig, store=None, has_a_day=False):
    config = paper_config(folder, only=["temperature"], rig={"id": rig}, storage={"path": store})
    if has_a_day:
        with Store.for_writing((own := Rig(config)).store_path) as opened:
            importer(own, opened).runs([write_csv(folder / "day.csv", [CENTER | {"temperature": 1500}])], "own")
            opened.commit()
    return config


def days_in(config):
    with Store.for_reading(Rig(config).store_path) as store:
        return [day.name for day in store.days()]


@pytest.mark.parametrize("has_a_day", [True, False])
@pytest.mark.parametrize(
    ("version", "store", "backup"),
    [
        (2, None, f"1/paper-backups/paper-{STAMP}.sqlite"),
        (2, None, f"2/booth-2-backups/booth-2-{STAMP}.sqlite"),
        (1, None, f"1/paper-backups/paper-{STAMP}.sqlite"),
        (1, None, f"2/booth-2-backups/paper-{STAMP}.sqlite"),
        (1, None, "1/paper.sqlite.version-1"),
        (1, "store.sqlite", f"1/store-backups/store-{STAMP}.sqlite"),
    ],
)
def test_a_backup_of_another_rig_is_refused_and_nothing_changes(tmp_path, version, store, backup, has_a_day):
    config = booth(tmp_path / "2", "booth-2", store, has_a_day)
    dumped(tmp_path / "1/store.sqlite", version)
    with pytest.raises(InputError, match=r"of the rig.*booth-2.*Take one from"):
        files.restore(config, dumped(tmp_path / backup, version))
    assert days_in(config) == ["own"] if has_a_day else not Rig(config).store_path.exists()


def test_an_old_backup_under_any_name_is_known_by_the_days_that_the_store_shares(tmp_path):
    backup, own = dumped(tmp_path / "copy.sqlite", 1), booth(tmp_path / "1", "paper")
    with pytest.raises(InputError, match="no day in common"):
        files.restore(booth(tmp_path / "2", "booth-2", has_a_day=True), backup)
    dumped(Rig(own).store_path, 1)
    files.restore(own, backup)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("state", ["lost", "damaged", "begun anew"])
@pytest.mark.parametrize(
    ("store", "backup"),
    [(None, f"stick/paper-{STAMP}.sqlite"), ("store.sqlite", f"store-backups/store-{STAMP}.sqlite")],
)
def test_a_backup_of_any_release_restores_into_its_own_rig(tmp_path, version, state, store, backup):
    config = booth(tmp_path, "paper", store, has_a_day=state == "begun anew")
    if state == "damaged":
        Rig(config).store_path.write_text("not a store " * 100)
    files.restore(config, dumped(tmp_path / backup, version))
    assert days_in(config) == ["first", "second"]


def test_a_rig_that_was_renamed_keeps_its_backups(tmp_path):
    backup = shutil.copy(dumped(tmp_path / "store.sqlite", 2), tmp_path / "before.sqlite")
    config = booth(tmp_path, "booth-1", "store.sqlite", has_a_day=True)
    files.restore(config, backup)
    assert days_in(config) == ["first", "second"]


@pytest.fixture
def killed(tmp_path):
    """A backup with 3,000 samples more, and the journal of a change that was cut short."""
    backup = dumped(tmp_path / f"paper-backups/paper-{STAMP}.sqlite", 1)
    with closing(sqlite3.connect(backup)) as db, db:
        db.executemany("INSERT INTO samples VALUES (NULL, 'r', ?, 0, 1, '{}', 0, 0, 0)", [(n,) for n in range(3000)])
    before = backup.read_bytes()
    assert subprocess.run([sys.executable, "-S", "-c", DYING, backup]).returncode == 9
    assert backup.read_bytes() != before
    return backup


def test_a_backup_that_a_kill_left_half_changed_restores_whole_and_is_not_written_to(killed, tmp_path):
    before = {path: path.read_bytes() for path in killed.parent.iterdir()}
    files.restore(booth(tmp_path, "paper"), killed)
    with Store.for_reading(tmp_path / "paper.sqlite") as store:
        assert len(store.runs()) == 3
        assert store.db.execute("SELECT count(*) FROM samples WHERE run_id = 'r'").fetchone() == (3000,)
    assert {path: path.read_bytes() for path in killed.parent.iterdir()} == before


@pytest.mark.parametrize("opened_at", [1767600000, 1767700000], ids=["renewed", "removed"])
def test_the_journal_of_a_kill_does_not_outlive_its_backup(killed, tmp_path, opened_at):
    backup = backups.back_up(dumped(tmp_path / "paper.sqlite", 2), opened_at, kept=1)
    assert list(killed.parent.iterdir()) == [backup]


def test_damaged_backups_are_named_and_the_samples_of_all_others_expire(make_bench, tmp_path):
    paths = [dumped(tmp_path / f"paper-backups/paper-2026010{n}T080000000Z.sqlite", 2) for n in range(1, 6)]
    damaged = {paths[0]: 10_000, paths[2]: 0, paths[4]: 10_000}
    for path, size in damaged.items():
        path.write_bytes(path.read_bytes()[:size])
    bench = make_bench(storage={"samples_kept_days": 1}, wall=1.8e9)
    bench.advance(2)
    assert [path for path in paths if path.name in bench.last("alarm").message] == list(damaged)
    for path in (paths[1], paths[3]):
        with closing(sqlite3.connect(path)) as db:
            assert not samples_in(db)


def without_function(monkeypatch, name):
    def connect(*arguments, connect=sqlite3.connect, **options):
        db = connect(*arguments, **options)
        db.set_authorizer(lambda action, _, function, *__: action == sqlite3.SQLITE_FUNCTION and function == name)
        return db

    monkeypatch.setattr(sqlite3, "connect", connect)


def test_a_store_is_made_and_migrated_without_the_function_that_sqlite_3_30_lacks(tmp_path, monkeypatch):
    old = dumped(tmp_path / "paper.sqlite", 1)
    without_function(monkeypatch, "iif")
    with Store.for_writing(old) as store:
        assert [command.reason for command in store.commands()] == [None, None, "nozzle", None, None]


def test_an_sqlite_that_is_too_old_or_has_no_json_is_named_before_anything_is_written(tmp_path, monkeypatch):
    with monkeypatch.context() as old:
        old.setattr(sqlite3, "sqlite_version_info", (3, 27, 2))
        old.setattr(sqlite3, "sqlite_version", "3.27.2")
        with pytest.raises(InputError, match=r"has SQLite 3\.27\.2, and spraydoe needs 3\.28"):
            Store.for_writing(tmp_path / "paper.sqlite")
    without_function(monkeypatch, "json_valid")
    with pytest.raises(InputError, match="with the JSON functions"):
        Store.for_writing(tmp_path / "paper.sqlite")
    assert not (tmp_path / "paper.sqlite").exists()
