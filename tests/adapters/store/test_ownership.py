"""What root does to a store leaves it to the daemon's user."""

import os
import sqlite3
import stat
from contextlib import closing
from pathlib import Path

import pytest

from spraydoe.adapters.store import backups
from spraydoe.adapters.store.database import Store

DAEMON = (10001, 10002)

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")


def owner(path):
    return path.stat().st_uid, path.stat().st_gid


@pytest.fixture
def store(bench):
    bench.ok("start_day")
    bench.store.copy_to(path := bench.rig.store_path.with_name("backup.sqlite"))
    (path.parent / "state").mkdir()
    bench.store.copy_to(path := path.parent / "state/store.sqlite")
    return path


@as_root
@pytest.mark.parametrize("left", ["the store", "a store of root's", "the folder", "the backups"])
def test_a_store_restored_by_root_and_its_lock_belong_to_the_daemons_user(store, tmp_path, left):
    backups.folder_of(store).mkdir()
    os.chown({"the store": store, "the backups": backups.folder_of(store)}.get(left, store.parent), *DAEMON)
    if "store" not in left:
        store.unlink()
    backups.restore(store, tmp_path / "backup.sqlite")
    assert {owner(path) for path in (store, *store.parent.glob("*.lock"))} == {DAEMON}


@as_root
def test_backups_made_by_root_belong_to_the_daemons_user(store):
    os.chown(store, *DAEMON)
    backup = backups.back_up(store, 0, kept=1)
    assert (owner(backup), owner(backup.parent)) == (DAEMON, DAEMON)


def test_a_restored_store_keeps_its_mode(store, tmp_path):
    store.chmod(0o660)
    backups.restore(store, tmp_path / "backup.sqlite")
    assert stat.S_IMODE(store.stat().st_mode) == 0o660


def test_a_link_to_the_store_still_leads_to_it_after_a_restore(store, tmp_path):
    (link := tmp_path / "link.sqlite").symlink_to(store)
    aside = backups.restore(link, tmp_path / "backup.sqlite")
    assert (link.resolve(), aside.parent) == (store, store.parent)


@as_root
def test_a_store_that_root_creates_or_migrates_in_the_daemons_folder_belongs_to_the_daemon(tmp_path):
    os.chown(tmp_path, *DAEMON)
    with closing(sqlite3.connect(tmp_path / "old.sqlite")) as db:
        db.executescript((Path(__file__).parent / "stores/version-1.sql").read_text())
    os.chown(tmp_path / "old.sqlite", *DAEMON)
    with Store.for_writing(tmp_path / "new.sqlite"), Store.for_writing(tmp_path / "old.sqlite"):
        owners = {path.name: owner(path) for path in tmp_path.iterdir()}
    assert {"new.sqlite", "new.sqlite-wal", "new.sqlite.lock", "old.sqlite.version-1"} <= set(owners)
    assert set(owners.values()) == {DAEMON}
