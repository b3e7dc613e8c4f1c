"""Each run counts once, in whichever files and order it comes."""

import logging
import shutil
from collections import Counter

import pytest

from spraydoe.adapters import load_campaign
from spraydoe.adapters.rig.reading import stored
from spraydoe.adapters.rig.rig import Rig
from spraydoe.adapters.store.database import Store
from spraydoe.adapters.transfer.exports import export_runs
from spraydoe.engine import InputError
from support.labs import importer
from support.oracle import CASES

DAY = "2026-12-21"
HEADER, *ROWS = (CASES / "files/day2.csv").read_text().splitlines()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name in ("rig.toml", "initial.csv", "day2.csv", "export.csv", "export_edited.csv"):
        shutil.copyfile(CASES / "files" / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("spraydoe"), "propagate", True)
    return tmp_path


@pytest.fixture
def sheet(folder):
    def sheet(*rows, header=HEADER, name="sheet.csv"):
        (folder / name).write_text("\n".join([header, *rows]) + "\n")
        return name

    return sheet


@pytest.fixture
def imported(folder):
    def imported(name, day="today"):
        rig = Rig(folder / "rig.toml")
        with Store.for_writing(rig.store_path) as store:
            added = importer(rig, store, 1e9).runs([folder / name], day)
            store.commit()
        return len(added)

    return imported


def counted(*files, response="temperature"):
    runs = load_campaign("rig.toml", files).observations
    return Counter(run.day for run in runs if response in run.responses)


def test_an_imported_file_given_as_data_counts_once_on_its_day(imported, caplog):
    imported("day2.csv", DAY)
    campaign = load_campaign("rig.toml", ["day2.csv"])
    effect = campaign.fits["temperature"].day_effect(DAY)
    assert (effect.estimate, effect.standard_error) == pytest.approx((-14.9418, 7.0071), abs=1e-4)
    assert (campaign.day, counted("day2.csv")) == (DAY, {None: 30, DAY: 4})
    assert f"repeats 4 of the runs of the day {DAY}" in caplog.text


@pytest.mark.parametrize("files", [("day2.csv", "export.csv"), ("export.csv", "day2.csv")])
def test_a_sheet_and_its_export_count_once_in_either_order(files):
    assert counted(*files) == {None: 30, DAY: 4}


@pytest.mark.parametrize(("first", "second"), [(DAY, "today"), ("today", DAY)])
def test_a_file_imported_with_and_without_a_day_counts_once(imported, sheet, first, second):
    assert (imported("day2.csv", first), imported(sheet(*reversed(ROWS)), second)) == (4, 0)


def test_the_initial_file_is_not_counted_again(imported):
    assert (imported("initial.csv", DAY), counted("initial.csv")) == (0, {None: 30})


def test_a_sheet_that_has_filled_up_since_its_import_counts_once(imported, sheet):
    imported(sheet(ROWS[0], ROWS[1].rpartition(",")[0] + ","), DAY)
    assert counted("day2.csv") == counted("day2.csv", response="velocity") == {None: 30, DAY: 2, "today": 2}


def test_a_file_with_fewer_responses_is_known_too(imported, sheet):
    imported("day2.csv", DAY)
    header, *rows = (line.rpartition(",")[0] for line in (HEADER, *ROWS))
    assert imported(sheet(*rows, header=header), DAY) == 0


def test_replicates_stay(imported, sheet, caplog):
    assert imported(sheet(ROWS[0], ROWS[0]), DAY) == 2
    assert counted(sheet(ROWS[0], ROWS[0], ROWS[0])) == {None: 30, DAY: 2, "today": 1}
    assert imported(sheet(ROWS[0]), "2026-12-22") == 1
    assert f"same settings and values as the day {DAY}" in caplog.text
    for run_id in "ab":
        assert imported(sheet(f"{run_id},{ROWS[1]}", header=f"run_id,{HEADER}"), DAY) == 1


def test_a_coarse_value_that_recurs_on_another_day_is_a_new_run(imported, sheet):
    def at_center(*temperatures):
        return sheet(*(f"1.15,22,300,10,{value}," for value in temperatures))

    imported(at_center(1520, 1530, 1510, 1525), DAY)
    assert counted(at_center(1520, 1500, 1505, 1495)) == {None: 30, DAY: 4, "today": 4}
    assert counted(at_center(1520, 1530, 1510, 1525)) == {None: 30, DAY: 4}


def test_an_edited_export_names_its_row_and_an_unchanged_one_none(imported, folder, caplog):
    imported("export.csv")
    rig = Rig(folder / "rig.toml")
    with stored(rig) as store:
        export_runs(folder / "again.xlsx", rig, store)
    assert (imported("export.csv"), imported("again.xlsx"), caplog.messages) == (0, 0, [])
    assert imported("export_edited.csv") == 0
    [message] = caplog.messages
    assert "export_edited.csv, row 3: differs from the store" in message
    assert "temperature is 1494.9143 here and 1493.9143 there" in message


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1493.9143", "1493.9144", "temperature is 1493.9144 here"),
        ("752.6063", "", "velocity is empty here"),
        ("1493.9143,752.6063", ",", "temperature is empty here"),
        ("1.05,25.0", "1.05,25.01", "K is 25.01 here and 25 there"),
        ("22b2,2026-12-21", "22b2,2026-12-22", "the day is 2026-12-22 here and 2026-12-21 there"),
        ("752.6063,imported,0,0,0", "752.6063,imported,0,0,1", "excluded here"),
    ],
)
def test_every_kind_of_edit_is_named_and_changes_nothing(imported, folder, caplog, old, new, words):
    imported("export.csv")
    before = load_campaign("rig.toml").observations
    (folder / "edited.csv").write_text((folder / "export.csv").read_text().replace(old, new))
    assert imported("edited.csv") == 0
    [message] = caplog.messages
    assert "row 3" in message and words in message
    assert load_campaign("rig.toml", ["edited.csv"]).observations == before


def test_an_id_with_other_settings_is_refused_once_every_row_is_named(imported, folder, caplog):
    imported("export.csv")
    (folder / "edited.csv").write_text((folder / "export.csv").read_text().replace(",7.5,", ",10,"))
    with pytest.raises(InputError, match=r"row 2: the run_id \S+ belongs to a run with other settings"):
        imported("edited.csv")
    assert [message.partition(", ")[2][:5] for message in caplog.messages] == ["row 2", "row 3", "row 5"]
