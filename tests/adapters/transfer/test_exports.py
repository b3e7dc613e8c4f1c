"""An export on its way back: into another store, or as amendments."""

import csv
import re

import openpyxl
import pytest

from spraydoe.adapters.contract.records import DayRecord, NoteRecord, RunRecord
from spraydoe.adapters.rig.rig import Rig
from spraydoe.adapters.store.database import Store
from spraydoe.adapters.transfer.exports import export_runs
from spraydoe.engine import InputError
from support.labs import CENTER, importer, paper_config, write_csv

NAMES = [
    "<b>a;@b", "a;'@b", "a; =1;\t-2", "=1+1", "=a'", "'", "''", "'a", "'a'", "'=a", '="a"', '"', "ditto", "-", "NA",
    "#1 b", "# b", "Mean", "007", "46000", "1.2.2026", "01/02/2026", "31.02.2026", "2026-02-01", "2026-02-01 14:00",
    "a,b", "a\uffffb", "_xFFFF_", "_x005F_", "a\u200b", "\ufeffa", "＝1", "Düse 😀",
]  # fmt: skip


@pytest.fixture
def rig(tmp_path, cleanup):
    def rig(name="rig", **changes):
        own = Rig(paper_config(tmp_path / name, only=["temperature", "velocity"], **changes))
        return importer(own, cleanup.enter_context(Store.for_writing(own.store_path)))

    return rig


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_any_name_of_a_day_or_run_comes_back_as_it_was_and_is_never_a_formula(rig, tmp_path, caplog, suffix):
    old, new, path = rig("old"), rig("new"), tmp_path / f"runs.{suffix}"
    for number, name in enumerate(NAMES):
        old.store.write(DayRecord(name, 0, 0))
        old.store.write(RunRecord.imported(name, name, CENTER, 0, responses={"temperature": 1500.0 + number}))
        old.store.write(NoteRecord(0, name, f"{name}\x00\n{'then, ' * 30}"))
    export_runs(path, old.rig, old.store)
    assert [(run.run_id, run.day) for run in new.runs([path], None)] == [(name, name) for name in NAMES]
    assert not caplog.text
    if suffix == "xlsx":
        assert all(cell.data_type != "f" for row in openpyxl.load_workbook(path).active for cell in row)
    else:
        assert not re.search(r'(^|[;\t\n])[ "]*[=+@＝-]', path.read_text(encoding="utf-8"))


def test_an_import_names_the_columns_that_it_does_not_know_in_one_line(rig, tmp_path, caplog):
    run = CENTER | {"temperature": 1500, "velocity": 700, "humidity": 41, "operator": "Kim", "remark": ""}
    rig().runs([write_csv(tmp_path / "day.csv", [run])], "a")
    [line] = caplog.messages
    assert "does not know them: humidity, operator." in line


class Desk:
    """A store with the runs `a` and `b`, and its exports as lists of rows."""

    def __init__(self, importer, folder):
        self.importer, self.path = importer, folder / "runs.csv"
        runs = [CENTER | {"run_id": name, "temperature": 1591, "velocity": ""} for name in "ab"]
        importer.runs([write_csv(self.path, runs)], "day")

    def export(self, without=()):
        export_runs(self.path, self.importer.rig, self.importer.store)
        with self.path.open() as file:
            return [{name: row[name] for name in row if name not in without} for row in csv.DictReader(file)]

    def amend(self, rows, **edits):
        write_csv(self.path, [row | edits.get(row["run_id"], {}) for row in rows])
        return len(self.importer.amendments([self.path]))


@pytest.fixture
def desk(rig, tmp_path):
    return Desk(rig(), tmp_path)


with_and_without_revisions = pytest.mark.parametrize("without", [[], ["run_revision"]], ids=["new", "older release"])


@with_and_without_revisions
@pytest.mark.parametrize("since", [{"temperature": 1519}, {"K": 0.5}, {"velocity": 700}], ids=str)
def test_an_export_that_would_undo_a_later_amendment_is_refused_by_its_run(desk, without, since):
    stale = desk.export(without)
    desk.amend(desk.export(), b=since)
    with pytest.raises(InputError, match=f"row 3: {next(iter(since))} of run b was changed.*Export again"):
        desk.amend(stale, a={"temperature": 1500})


@with_and_without_revisions
def test_an_export_cannot_remove_what_a_later_import_filled_in(rig, tmp_path, without):
    desk = Desk(rig(), tmp_path)
    for velocity in ("", 700):
        stale = desk.export(without)
        desk.importer.runs([write_csv(desk.path, [CENTER | {"temperature": 1500.123, "velocity": velocity}])], "day")
    with pytest.raises(InputError, match="velocity of run file-"):
        desk.amend(stale)


@with_and_without_revisions
def test_an_export_may_be_imported_again_with_further_edits(desk, without):
    rows = desk.export(without)
    assert desk.amend(rows, a={"temperature": 1519}) == 1
    assert desk.amend(rows, a={"temperature": 1519}) == 0
    assert desk.amend(rows, a={"temperature": 1519, "velocity": 700}, b={"K": 1}) == 2


def test_a_fresh_export_may_take_an_amendment_back_and_a_stale_one_may_not_overwrite_it(desk):
    stale = desk.export()
    desk.amend(stale, a={"temperature": 1519})
    with pytest.raises(InputError, match="temperature of run a"):
        desk.amend(stale, a={"temperature": 1520})
    assert desk.amend(desk.export(), a={"temperature": 1591}) == 1
    assert desk.importer.store.run("a").responses["temperature"] == 1591
