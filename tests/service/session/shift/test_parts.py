"""What each part was sprayed with. All values are made up."""

import html
import re

import pytest

from spraydoe.adapters import audit
from spraydoe.adapters.console import archive
from support.answers import FAULTY, USUAL
from support.labs import CENTER
from support.processes import run, run_json
from support.screen import MARKUP


@pytest.fixture
def rig(make_watched):
    return make_watched()


def spray(rig, *parts, temperature=USUAL):
    for part in parts:
        rig.read(temperature)
        rig.ok("start_part", part=part)
        rig.wait(1)


def report(rig, part):
    page = archive.download(rig.rig, "part.html", part)[1].decode()
    return html.unescape(re.sub(r"written .*? by", "", page))


def test_a_parts_record_says_what_stood_and_no_later_edit_changes_it(rig):
    spray(rig, "4710")
    rig.ok("start_part", part=4711, order="PO-7", by="anna")
    rig.read(USUAL + 7)
    rig.ok("end_part")
    rig.read(USUAL - 6, USUAL)
    entries, page = audit.audit_of_part(rig.store, "4711"), report(rig, "4711")
    [part] = [each for each in entries if each["kind"] == "part"]
    assert [part[key] for key in ("by", "order", "cleared", "settings")] == ["anna", "PO-7", True, CENTER]
    seen = [(each["when"], round(each["responses"]["temperature"])) for each in entries if each["kind"] == "reading"]
    assert seen == [("before", USUAL), ("during", USUAL + 7), ("after", USUAL - 6)]
    assert all(each in page for each in ("anna", "PO-7", "Spray the recipe", "± 30", "temperature = 1522", "velocity"))

    rig.ok("amend_run", run_id=rig.morning[0], responses={"temperature": FAULTY})
    rig.edit(responses={"temperature": {"tolerance": 3}}, production={"settings": {"K": 1}})
    assert (audit.audit_of_part(rig.store, "4711"), report(rig, "4711")) == (entries, page)

    rig.ok("record_lab", part="4711", responses={"velocity": 715})
    rig.ok("amend_run", run_id=rig.morning[1], responses={"velocity": 702})
    assert all(each in report(rig, "4711") for each in ("Of this part: velocity = 715", "Of run 2: velocity = 702"))


def test_a_part_may_start_without_clearance_and_its_record_says_why(rig):
    rig.ok("start_part", part="own settings", settings={"K": 1})
    rig.read(USUAL + 10)
    assert (rig.last("reading").settings["K"], rig.last("reading").settings_from) == (1, "operator")
    rig.ok("note", text="New nozzle", maintenance=True)
    rig.ok("start_part", part="stale")
    rig.ok("start_day")
    rig.ok("start_part", part="early")
    why = [part.objection for part in rig.store.parts()]
    assert ["not the cleared" in why[0], "maintenance" in why[1], why[2]] == [True, True, "No answer stood."]
    assert (rig.alarm_codes().count("part_uncleared"), "without clearance" in report(rig, "early")) == (3, True)


def test_a_double_scan_is_one_part_the_next_ends_it_and_a_restart_keeps_it(rig):
    for code in ("A-1\r\n", " A-1", "A-2"):
        rig.ok("start_part", part=code)
    rig.restart()
    assert [(part.part, part.ended is None) for part in rig.state.parts] == [("A-1", False), ("A-2", True)]
    assert "A-2" in rig.refused("end_part", part="A-1")
    rig.ok("end_part")
    assert rig.refused("end_part") == "No part is in progress."


def test_a_reading_that_fails_names_the_parts_since_the_last_good_one(rig):
    spray(rig, "1", "2", "3")
    rig.ok("start_part", part="4")
    rig.read(FAULTY)
    assert rig.last("reading").suspect_parts == ["3", "4"]
    assert rig.last("alarm").message.endswith("since the last good reading: 3, 4.")


def test_a_part_that_went_on_after_the_last_good_reading_is_named_too(rig):
    spray(rig, "1")
    rig.read(USUAL)
    rig.wait(10)
    rig.ok("start_part", part="2")
    rig.read(FAULTY)
    assert rig.last("reading").suspect_parts == ["1", "2"]


@pytest.mark.parametrize("early", [3, 20])
def test_a_scan_in_mid_reading_spoils_none_and_the_part_is_not_cleared_if_that_reading_fails(rig, early):
    rig.wait(15)
    rig.send(FAULTY, early)
    rig.ok("start_part", part="1")
    rig.send(FAULTY, 3)
    rig.advance(4)
    assert ([each.cleared for each in rig.all("reading")], rig.state.shift.ignored) == ([False], None)
    assert "just before it" in rig.state.parts[0].objection and "without clearance" in report(rig, "1")


def test_a_lab_value_that_fails_names_the_parts_between_the_good_ones(rig):
    spray(rig, *"123456")
    for part, velocity in (("2", 712), ("6", 708), ("4", 640)):
        rig.ok("record_lab", part=part, responses={"velocity": velocity})
    [alarm] = rig.all("alarm")
    assert "On part 4, velocity is 640" in alarm.message and alarm.message.endswith("good lab value: 3, 4, 5.")
    assert "no part" in rig.refused("record_lab", part="7", responses={"velocity": 700})


def test_a_part_that_is_beyond_its_specs_in_the_lab_ends_the_answer_of_its_day(make_watched):
    rig = make_watched(end=False, production={"limits": {"velocity": {"lower": 650}}})
    spray(rig, "1")
    rig.ok("record_lab", part="1", responses={"velocity": 700})
    assert rig.answer.cleared
    rig.ok("record_lab", part="1", responses={"velocity": 640})
    rig.restart()
    assert (rig.answer.cleared, rig.answer.ending) == (False, "failed_part")


def test_the_commands_find_a_part_whose_name_stays_text(rig, tmp_path):
    rig.ok("start_part", part=MARKUP, order="PO-7")
    run("report", rig.rig.path, "--part", MARKUP, "--out", page := tmp_path / "part.html")
    assert "<img" not in page.read_text() and MARKUP in html.unescape(page.read_text())
    assert [each["kind"] for each in run_json("audit", rig.rig.path, "--part", MARKUP)["entries"]] == [
        "conclusion",
        "part",
    ]
    assert "of that order" in run("audit", rig.rig.path, "--part", "po-7", code=2).stderr
