import shutil
import sqlite3
from pathlib import Path

import pytest

from spraydoe.adapters.rig.rig import Rig
from spraydoe.adapters.store import backups, migrations
from spraydoe.adapters.store import database as store
from spraydoe.adapters.store.database import Store
from spraydoe.adapters.store.migrations import MIGRATIONS
from spraydoe.engine import InputError
from support.bench import TestBench, samples_around
from support.labs import gather, paper_config, write_csv
from support.oracle import INITIAL, MODELS

STORES = Path(__file__).with_name("stores")


def stored_version(folder, version, name=None):
    """Each fixture has a closed day `first` of two runs, and a day `second` whose first run is spraying."""
    with sqlite3.connect(folder / "paper.sqlite") as db:
        db.executescript((STORES / (name or f"version-{version}.sql")).read_text())
    db.close()
    return paper_config(folder, only=["temperature"])


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_store_of_every_released_version_opens_whole(tmp_path, cleanup, version):
    bench = TestBench(stored_version(tmp_path, version))
    cleanup.callback(bench.close)
    assert (bench.state.day, bench.state.phase, len(bench.state.plan)) == ("second", "spraying", 4)
    assert [(run.samples, run.excluded, run.reason) for run in bench.store.runs("first")] == [
        (10, False, None),
        (10, True, "nozzle"),
    ]
    assert bench.state.history["temperature"][0].shift == pytest.approx(-20, abs=0.01)
    assert [note.text for note in bench.state.notes] == ["new barrel"]
    assert bench.operator("start_day", id="first").ok
    bench.from_rig("samples", samples_around({"temperature": 1500}, 2))
    bench.status("finished", bench.state.run.run_id)
    assert bench.last("result").samples == 6


def test_a_migration_keeps_a_copy_and_a_reader_leaves_the_file_alone(tmp_path, monkeypatch):
    stored_version(tmp_path, 1)
    path = tmp_path / "paper.sqlite"
    for module in (store, migrations):
        monkeypatch.setattr(module, "MIGRATIONS", (*MIGRATIONS, "CREATE TABLE later (x)"))
    before = path.read_bytes()
    with Store.for_reading(path) as reader:
        assert reader.db.execute("SELECT count(*) FROM later").fetchone() == (0,)
    assert path.read_bytes() == before
    with Store.for_writing(path) as writer:
        assert len(writer.runs()) == 3
    monkeypatch.undo()
    with pytest.raises(InputError, match="from a newer spraydoe"):
        Store.for_writing(path)
    with Store.for_reading(tmp_path / "paper.sqlite.version-1") as copy:
        assert len(copy.runs()) == 3


def test_a_file_that_is_not_a_store_is_refused_and_untouched(tmp_path):
    path = tmp_path / "paper.sqlite"
    path.write_text("a spreadsheet, by mistake " * 100)
    with pytest.raises(InputError, match="cannot be opened"):
        Store.for_writing(path)
    assert path.read_text().startswith("a spreadsheet")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"factors": {"K": {"unit": "gal/h"}}}, "holds K in no unit, and the config now gives the unit gal/h"),
        ({"factors": {"FDV": None}}, "the config lacks the factor FDV"),
        ({"factors": {"P": {"min": 0, "max": 1}}}, "its runs lack the factor P"),
    ],
)
def test_a_changed_unit_or_factor_is_refused_with_the_remedy(tmp_path, changes, words):
    stored_version(tmp_path, 1)
    with pytest.raises(InputError, match=f"{words}.*new store"):
        gather(Rig(paper_config(tmp_path, only=["temperature"], **changes)), [], None, "open")


def test_a_changed_center_limit_or_response_loses_nothing(tmp_path):
    stored_version(tmp_path, 1)
    campaign = gather(Rig(paper_config(tmp_path, factors={"K": {"center": 0.5, "max": 1}})), [], None, "latest")
    assert campaign.fits["temperature"].effect("first") == pytest.approx(-20, abs=0.01)
    heat = gather(Rig(renamed(tmp_path, aliases=["temperature"])), [], None, "latest").fits["heat"]
    assert heat.effect("first") == pytest.approx(-20, abs=0.01)


def renamed(folder, **keys):
    config = paper_config(folder, only=[], responses={"heat": MODELS["temperature"] | keys})
    write_csv(folder / "initial_day.csv", [run | {"heat": run["temperature"], "temperature": None} for run in INITIAL])
    return config


def test_a_renamed_response_is_announced_and_its_alias_brings_back_runs_and_samples(tmp_path, cleanup):
    stored_version(tmp_path, 1)
    bench = TestBench(renamed(tmp_path))
    cleanup.callback(bench.close)
    assert (bench.alarm_codes(), bench.state.history) == (["config_changed"], {"heat": []})
    assert 'aliases = ["temperature"]' in bench.last("alarm").message
    bench.restart(rig=Rig(renamed(tmp_path, aliases=["temperature"])))
    assert (bench.state.alarms, len(bench.state.history["heat"])) == ((), 1)
    bench.from_rig("samples", samples_around({"heat": 1500}, 2))
    bench.status("finished", bench.state.run.run_id)
    assert bench.last("result").counted


def test_a_rename_does_not_hide_a_change_of_unit(make_bench, tmp_path):
    bench = make_bench(responses={"temperature": {"unit": "°C"}})
    bench.ok("start_day")
    with pytest.raises(InputError, match="holds temperature in °C"):
        gather(Rig(renamed(tmp_path, aliases=["temperature"], unit="K")), [], None, "open")


def test_a_limit_that_moves_the_recipe_is_announced_once(make_bench, tmp_path, caplog):
    bench = make_bench(in_physical_units=True)
    bench.ok("start_day")
    bench.spray()
    narrower = paper_config(tmp_path, True, ["temperature"], factors={"K": {"max": 24}})
    gather(Rig(narrower), [], None, "open")
    assert "recipe of K has moved from 22 to 20" in caplog.text
    for _ in range(2):
        bench.restart(rig=Rig(narrower))
    assert bench.alarm_codes().count("config_changed") == 1


def test_impossible_runs_that_the_first_release_stored_keep_nothing_from_planning(tmp_path, cleanup, caplog):
    config = stored_version(tmp_path, 1, "impossible-runs.sql")
    assert gather(Rig(config), [], None, "latest").runs_done == 1
    assert "K = -9999 is far outside" in caplog.text
    bench = TestBench(config)
    cleanup.callback(bench.close)
    assert (bench.last("result").counted, bench.state.runs_done, len(bench.state.plan)) == (False, 1, 3)
    assert [run.excluded for run in bench.state.runs] == [False, True, True]
    assert "impossible_run" in bench.alarm_codes()


@pytest.mark.parametrize("suffixes", [["", "-wal", "-shm"], ["-wal"], [""]], ids=str)
def test_a_store_that_vanishes_pauses_acknowledges_nothing_and_is_rescued(bench, tmp_path, suffixes):
    bench.ok("start_day")
    bench.spray()
    run_id, acknowledged = bench.status("spraying"), len(bench.acknowledged)
    for suffix in suffixes:
        (tmp_path / f"paper.sqlite{suffix}").unlink()
    bench.from_rig("samples", samples_around({"temperature": 1500}))
    bench.advance(3)
    assert (bench.alarm_codes(), bench.state.paused, len(bench.acknowledged)) == (["store_failed"], True, acknowledged)
    [rescued] = tmp_path.glob("*.rescued-*")
    assert str(rescued) in bench.refused("resume")
    with Store.for_reading(rescued) as copy:
        assert [run.status for run in copy.runs()] == ["finished", "spraying"]
    bench.ok("abort")
    assert bench.last("cancel").run_id == run_id


def test_a_store_that_is_moved_back_goes_on_and_has_lost_nothing(bench, tmp_path):
    bench.ok("start_day")
    moved = bench.rig.store_path.rename(tmp_path / "elsewhere")
    bench.status("spraying")
    bench.from_rig("samples", samples_around({"temperature": 1500}))
    assert bench.state.paused
    moved.rename(bench.rig.store_path)
    bench.advance(2)
    bench.status("finished")
    assert bench.last("result").samples == 10


def test_a_store_on_a_windows_share_is_read(tmp_path, monkeypatch):
    stored_version(tmp_path, 1)
    # On Windows, a path on a share gives file://server/share/x. Here the first folder stands in for the server.
    monkeypatch.setattr(type(tmp_path), "as_uri", lambda path: f"file:/{path.as_posix()}")
    with Store.for_reading(tmp_path / "paper.sqlite") as share:
        assert len(share.runs()) == 3


def test_a_selected_model_is_remembered_when_the_data_are_corrected(make_bench, tmp_path):
    config = {"only": ["temperature"], "responses": {"temperature": {"link": None, "terms": None}}}
    make_bench(**config).close()
    rig = Rig(paper_config(tmp_path, **config))
    mended = [run | {"temperature": run["temperature"] + 150 * run["FDV"] * (abs(run["FDV"]) > 1)} for run in INITIAL]
    write_csv(tmp_path / "initial_day.csv", mended)
    assert gather(rig, [], None, "open").fits["temperature"].term_names == ["intercept", "L", "K", "D", "K^2"]
    rig.store_path.unlink()
    assert "FDV" in gather(rig, [], None, "open").fits["temperature"].term_names


def test_only_the_newest_backups_are_kept_and_one_restores_without_reusing_a_run_id(make_bench, tmp_path, cleanup):
    bench = make_bench(storage={"backups_kept": 2})
    for day in "abc":
        bench.ok("start_day", day=day, runs=1)
        bench.spray()
        bench.ok("end_day")
        bench.advance(5)
    with pytest.raises(InputError, match="already running"):
        backups.restore(bench.rig.store_path, tmp_path)
    bench.close()
    older, _ = sorted((tmp_path / "paper-backups").iterdir())
    damaged = shutil.copy(tmp_path / "initial_day.csv", tmp_path / "damaged.sqlite")
    with pytest.raises(InputError, match="cannot be opened"):
        backups.restore(bench.rig.store_path, damaged)

    aside = backups.restore(bench.rig.store_path, older)
    restored = TestBench(bench.rig.path)
    cleanup.callback(restored.close)
    assert [run.day for run in restored.store.runs()] == ["a", "b"]
    restored.ok("start_day")
    assert restored.last("setpoint").run_id not in {setpoint.run_id for setpoint in bench.all("setpoint")}
    with Store.for_reading(aside) as replaced:
        assert len(replaced.runs()) == 3
