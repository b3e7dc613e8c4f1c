"""The report, History, the audit and the workbooks show what was advised, by whom and when, and only that."""

import html
import re
from datetime import UTC, datetime
from getpass import getuser

import openpyxl
import pytest

from spraydoe.adapters.console import archive
from support.answers import COLD, FAULTY, USUAL
from support.processes import run, run_json


@pytest.fixture
def rig(make_typed):
    return make_typed(recipes={"thin": {"settings": {"K": -1}}}, rig={"timezone": "Europe/Berlin"})


def report(rig, *flags):
    """Its headline, and all of its text."""
    run("report", rig.rig.path, "--out", out := rig.folder / "day.html", *flags)
    page = out.read_text(encoding="utf-8").partition("<body>")[2]
    parts = re.search(r'<p class="answer.*?</p>', page, re.DOTALL)[0], page
    return [" ".join(html.unescape(re.sub(r"<[^>]*>", " ", part)).split()) for part in parts]


def sheet(rig, command):
    run(command, rig.rig.path, "--out", out := rig.folder / f"{command}.xlsx")
    table = openpyxl.load_workbook(out).active
    return table, [dict(zip(next(table.values), row, strict=True)) for row in table.iter_rows(min_row=2)]


def test_a_day_that_said_to_check_the_rig_shows_no_settings(rig):
    rig.measure(FAULTY, day="d")
    best = rig.answer.correction.settings["K"]
    assert best != 0
    text, entries = report(rig)[1], run_json("audit", rig.rig.path)["entries"]
    for shown in (text, *(entry["text"] for entry in entries), str(rig.answer.correction.advice)):
        assert not re.search(rf"= {best:g}\b|(?i:corrected settings|settings move)", shown)


def test_the_headline_of_an_unfinished_day_is_that_nothing_was_advised(rig):
    rig.ok("start_day", runs=5)
    rig.record(COLD, COLD + 1, COLD - 1)
    rig.ok("end_day")
    headline, text = report(rig)
    assert headline.startswith("Nothing was advised") and "Spray" not in text
    assert "never published. It is a finding, and no leave to spray. Corrected settings would do." in text


def test_every_answer_is_kept_with_its_time_its_recipe_and_why_it_ended(rig):
    ids = rig.measure(end=False, day="d")
    rig.advance(180, 60)
    rig.ok("set", recipe="thin")
    rig.advance(180, 60)
    for run_id in ids:
        rig.ok("exclude_run", run_id=run_id)
    rig.record(FAULTY, FAULTY, FAULTY)
    rig.ok("note", text="New nozzle", maintenance=True)
    answers = archive.day(rig.rig, "d")["answers"]
    assert [(each.published[11:16], each.recipe, each.ending) for each in answers] == [
        ("08:00", "production", "recipe"),
        ("08:03", "thin", "runs"),
        ("08:06", "thin", "maintenance"),
    ]
    assert archive.history(rig.rig, "default")["days"][0]["answers"] == {
        "production": "Spray the recipe",
        "thin": "Check the rig",
    }
    headline, text = report(rig)
    assert headline.startswith("Out of date, so do not spray on it. The rig has had maintenance")
    assert re.search(
        r"09:00 · recipe production Spray the recipe.*ended on \S+ 09:03.*09:06 · recipe thin Check the rig", text
    )
    headline, text = report(rig, "--recipe", "production")
    assert ("Spray the recipe" in headline, "recipe thin" in text) == (True, False)


def test_the_audits_row_of_an_answer_stands_alone(rig):
    rig.measure(recipe="production")
    [row] = [row for row in sheet(rig, "audit")[1] if row["kind"].value == "conclusion"]
    assert re.match(
        r"Process default, recipe production\. Spray the recipe: .* Settings: Lambda = 0, Kerosene = 0,",
        row["text"].value,
    )


def test_the_report_names_who_approved_typed_excluded_and_noted_and_gives_dates(rig):
    rig.ok("start_day")
    rig.ok("approve", run_id=rig.state.run.run_id, by="anna")
    rig.status("finished", readings={"temperature": USUAL}, by="ben")
    [odd] = rig.record(FAULTY, by="carl")
    rig.ok("exclude_run", run_id=odd, by="erik", reason="wrong gun")
    rig.ok("end_day")
    rig.advance(3 * 86_400 + 900, 86_400)
    rig.ok("note", text="New nozzle", maintenance=True, by="fritz")
    text = report(rig)[1]
    for words in (
        "approved by anna, values typed by ben",
        "recorded by hand, by carl",
        "Run 2, excluded by erik: wrong gun",
        "2026-01-08 09:15 fritz Maintenance: New nozzle",
    ):
        assert words in text
    [made] = [entry for entry in run_json("audit", rig.rig.path)["entries"] if entry["kind"] == "run"]
    assert (made["by"], made["text"].endswith("typed by hand")) == ("ben", True)


def test_page_report_and_workbooks_have_one_numbering_and_one_zone(rig):
    rig.ok("start_day")
    rig.approve()
    rig.status("aborted")  # it has an id, and takes no number
    _, second = rig.record(USUAL, USUAL + 100)
    rig.ok("amend_run", run_id=second, responses={"temperature": USUAL}, by="erik")
    assert [each.run_id for each in rig.state.runs].index(second) == 1
    assert re.search(rf"Run 2 0 0 0 0 1523† – 2026-01-05 09:00 [^·]*· id {second}", report(rig)[1])
    for command, text in (("export", "reason"), ("audit", "text")):
        table, rows = sheet(rig, command)
        row = next(row for row in rows if second in str([cell.value for cell in row.values()]))
        assert (row["number_in_day"].value, row["time"].value) == (2, datetime(2026, 1, 5, 9))
        assert '"CET"' in row["time"].number_format and table.freeze_panes == "A2"
        assert table.column_dimensions[row["time"].column_letter].width > 22
        assert table.column_dimensions[row[text].column_letter].width >= len(text)
    plain, amended = (row["temperature"] for row in sheet(rig, "export")[1])
    assert (plain.comment, amended.comment.text) == (None, "It was 1623 until erik amended it on 2026-01-05 09:00.")
    run("export", rig.rig.path, "--out", out := rig.folder / "runs.csv")
    assert datetime(2026, 1, 5, 8, tzinfo=UTC).strftime(",%Y-%m-%dT%H:%M:%S.000Z,") in out.read_text()  # for programs


def test_a_report_has_the_limits_that_held_then_and_the_audit_names_the_configs_owner(rig):
    rig.measure(COLD)
    rig.edit(responses={"temperature": {"tolerance": 60}})
    then, _, now = report(rig)[1].partition("All below is computed")
    assert (set(re.findall(r"tolerance of (\d+)", then)), set(re.findall(r"tolerance of (\d+)", now))) == (
        {"30"},
        {"60"},
    )
    [edit] = [entry for entry in run_json("audit", rig.rig.path)["entries"] if "key" in entry]
    assert edit["by"] == f"{getuser()} (the file's owner)"
