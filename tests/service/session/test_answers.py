"""An answer ends with what it rests on, and with nothing else."""

import time

import pytest

from spraydoe.adapters.store import backups
from spraydoe.service.cli.display import print_state
from support.answers import COLD, FAULTY, USUAL
from support.labs import CENTER, write_csv
from support.oracle import INITIAL
from support.processes import run, run_json

pytestmark = pytest.mark.slow

DAY_S = 86_400


@pytest.fixture
def rig(make_typed):
    return make_typed()


@pytest.mark.parametrize(
    ("edit", "why"),
    [
        ({"responses": {"temperature": {"tolerance": 3}}}, "a target or a limit"),
        ({"production": {"targets": {"temperature": 1623}}}, "a target or a limit"),
        ({"production": {"window": {"K": [0, 0.1]}}}, "a target or a limit"),
        ({"factors": {"K": {"max": 0.1, "center": 0, "scale": 1}}}, "allowed settings"),
        ({"design": {"constraints": ["K <= 0"]}}, "allowed settings"),
        ({"responses": {"temperature": {"terms": ["K"]}}}, "models"),
    ],
)
def test_an_edit_of_the_config_ends_it_with_an_alarm(rig, edit, why):
    rig.measure(COLD)
    assert rig.answer.correction.answer == "corrected"
    rig.edit(**edit)
    assert why in rig.answer.outdated
    assert [(alarm.code, why in alarm.message) for alarm in rig.state.active_alarms] == [("config_changed", True)]


def test_on_a_day_that_is_still_open_a_new_answer_takes_its_place(rig):
    rig.measure(end=False)
    rig.edit(responses={"temperature": {"tolerance": 3}})
    assert (rig.answer.correction.answer, rig.answer.outdated, rig.alarm_codes()) == (
        "check_rig",
        None,
        ["config_changed"],
    )


def test_an_amendment_while_the_daemon_is_stopped_ends_it(rig, tmp_path):
    rows = [{"run_id": run_id, "temperature": FAULTY} for run_id in rig.measure()]
    rig.while_stopped(lambda: run("import", rig.rig.path, write_csv(tmp_path / "mended.csv", rows), "--amend"))
    assert "runs has been changed" in rig.answer.outdated


def test_it_ends_when_the_config_loses_its_recipe(make_typed):
    rig = make_typed(recipes={"thin": {"settings": {"K": 0.1}}})
    rig.measure(recipe="thin")
    assert rig.answer.cleared
    del rig.changes["recipes"]
    rig.edit()
    assert (rig.answer.ending, rig.alarm_codes()) == ("limits", ["config_changed"])


def test_a_later_day_that_is_imported_ends_it(rig, tmp_path):
    rig.measure()
    later = write_csv(tmp_path / "later.csv", [CENTER | {"day": "afternoon", "temperature": USUAL}])
    rig.while_stopped(lambda: run("import", rig.rig.path, later))
    assert rig.answer.ending == "later_day"


def test_an_amendment_of_the_initial_day_that_the_daemon_made_ends_it(make_typed):
    rig = make_typed(data=None)
    rig.ok("start_day", initial=True)
    made = [
        rig.ok("record_run", settings={n: row[n] for n in CENTER}, responses={"temperature": row["temperature"]}).run_id
        for row in INITIAL
    ]
    rig.measure()
    rig.ok("amend_run", run_id=made[0], responses={"velocity": 700})  # a late value changes nothing that it needs
    assert rig.answer.outdated is None
    rig.ok("amend_run", run_id=made[0], responses={"temperature": 1600})
    assert "initial day has changed" in rig.answer.outdated


def test_no_refit_brings_it_back_once_there_is_a_new_initial_day(rig, tmp_path):
    rig.measure(end=False)
    other = write_csv(tmp_path / "new.csv", [row | {"temperature": row["temperature"] + 50} for row in INITIAL])
    rig.edit(data={"initial": other.name})
    rig.ok("note", text="This refits")
    assert ("initial day has changed" in rig.answer.outdated, rig.state.correction) == (True, None)


@pytest.mark.parametrize("is_ended", [True, False])
def test_a_restore_ends_it_since_maintenance_may_have_been_lost(rig, tmp_path, is_ended):
    rig.measure(end=is_ended)
    rig.ok("note", text="New nozzle", maintenance=True)
    [backup] = (tmp_path / "paper-backups").iterdir()
    rig.while_stopped(lambda: backups.restore(rig.rig.store_path, backup))
    assert ("restored" in rig.answer.outdated, rig.state.active_alarms[-1].code) == (True, "answer_ended")
    rig.measure()
    assert rig.answer.outdated is None


@pytest.mark.parametrize(("state", "holds"), [(None, True), ("accepted", False), ("spraying", False)])
def test_maintenance_during_the_only_run_ends_it_whatever_the_clock_does(make_typed, state, holds):
    rig = make_typed(design={"runs": 1, "check_first": True}, responses={"temperature": {"tolerance": 60}})
    rig.ok("start_day")
    rig.approve()
    if state:
        rig.status(state)
    rig.set_clock(rig.now.wall - 60)
    rig.ok("note", text="New nozzle", maintenance=True)
    rig.spray()
    assert (rig.answer.correction.answer, rig.answer.outdated is None) == ("recipe", holds)
    assert ("maintenance" in rig.alarm_codes()) != holds


@pytest.mark.parametrize("is_ended", [True, False])
def test_one_that_was_made_under_a_wrong_clock_does_not_hold_when_that_date_comes(rig, is_ended):
    right = rig.now.wall
    rig.set_clock(right + 30 * DAY_S)
    rig.measure(end=is_ended)
    for days in (0, 3, 30):
        rig.set_clock(right + days * DAY_S)
        rig.advance(1)
        rig.restart()
        assert "dated in the future" in rig.answer.outdated


def test_it_is_as_old_as_its_runs(rig):
    rig.ok("start_day")
    rig.record(USUAL, USUAL)
    rig.approve()
    rig.status("spraying")
    rig.set_clock(rig.now.wall + DAY_S)
    rig.restart()
    rig.spray()
    assert (rig.answer.time[:10], rig.answer.outdated) == ("2026-01-05", "It is from an earlier day.")


@pytest.mark.parametrize("is_ended", [True, False])
def test_a_restart_a_label_old_history_and_a_sound_late_value_leave_it_standing(rig, tmp_path, is_ended):
    first, *_ = rig.measure(end=is_ended)
    answer = rig.answer
    rig.edit(responses={"temperature": {"label": "Heat"}}, factors={"K": {"label": "Fuel"}}, design={"runs": 4})
    history = write_csv(tmp_path / "old.csv", [CENTER | {"day": "2025-11-03", "temperature": 1500}])
    rig.while_stopped(lambda: run("import", rig.rig.path, history))
    rig.ok("amend_run", run_id=first, responses={"velocity": 727})  # near its limit, and so far from sure
    assert (rig.answer, rig.alarm_codes()) == (answer, [])
    rig.ok("amend_run", run_id=first, responses={"velocity": 760})
    assert (rig.answer.cleared, "late value" in rig.last("alarm").message) == (False, True)


def test_it_ends_when_the_runs_of_other_days_make_its_settings_unsure(rig):
    yesterday = rig.measure()
    rig.measure(USUAL - 22)
    assert 0.8 < rig.answer.correction.chance < 0.9
    for run_id, value in zip(yesterday, (USUAL - 40, USUAL, USUAL + 40), strict=True):
        rig.ok("amend_run", run_id=run_id, responses={"temperature": value})
    assert "no longer sure" in rig.answer.outdated


@pytest.mark.parametrize("stop_early", [False, True])
def test_it_returns_when_a_repeat_is_skipped(make_typed, stop_early):
    rig = make_typed(
        design={"runs": 6, "stop_early": True} if stop_early else {}, responses={"temperature": {"tolerance": 45}}
    )
    rig.ok("start_day")
    while rig.state.phase != "done":
        [last] = rig.record(USUAL)
    answer, budget = rig.answer, rig.state.runs_planned
    rig.ok("repeat_run", run_id=last)
    assert rig.answer is None
    rig.ok("skip")
    assert (rig.answer, rig.state.phase, rig.state.run, rig.state.runs_planned) == (answer, "done", None, budget)


def test_an_empty_day_takes_nothing_away_and_one_with_a_run_does(rig):
    rig.measure()
    answer = rig.answer
    rig.ok("start_day")
    assert rig.answer is None
    rig.ok("end_day")
    assert rig.answer == answer
    rig.ok("start_day")
    rig.record(FAULTY)
    rig.ok("end_day")
    assert rig.answer is None


def test_a_doubt_keeps_its_number_after_the_day(rig):
    rig.ok("start_day", runs=4)
    rig.edit(responses={"temperature": {"tolerance": 60}})  # so that the answer does not depend on that run
    rig.record(USUAL, USUAL + 1, USUAL - 1)
    odd = rig.ok("record_run", settings=CENTER | {"FDV": 1}, responses={"temperature": USUAL - 75}).run_id
    assert rig.last("alarm").plain.startswith("Run 4 does not fit")
    rig.ok("end_day")
    [doubt] = rig.answer.correction.doubts
    assert (doubt.run_id, doubt.number, doubt.response, doubt.observed) == (odd, 4, "temperature", USUAL - 75)
    assert doubt.text == "First look into run 4: its temperature was 1448, where the other runs predict 1523."


@pytest.mark.parametrize(("off", "agrees"), [(-40, True), (-85, False)])
def test_what_a_confirming_run_showed_is_part_of_the_answer(rig, off, agrees):
    rig.measure(COLD, end=False)
    rig.ok("confirm")
    rig.approve()
    value = rig.spray({"temperature": off}).responses["temperature"]
    rig.ok("end_day")
    seen = rig.answer.correction.confirmation
    assert (seen.number, seen.agrees, seen.responses["temperature"].observed) == (4, agrees, value)
    assert f"run 4 {'agreed' if agrees else 'missed'}: temperature was {value:.0f} against 15" in seen.text
    assert ("have moved since" in seen.text) == (rig.answer.correction.answer != "check_rig" and not seen.tried)
    assert seen.text in rig.answer.correction.text


def test_correct_says_that_it_is_out_of_date_and_why(make_typed):
    rig = make_typed(
        wall=time.time(), schedule={"day_ends_at": time.strftime("%H:00", time.gmtime(time.time() - 7200))}
    )
    rig.measure()
    assert run_json("correct", rig.rig.path)["outdated"] is None
    rig.ok("note", text="New nozzle", maintenance=True)
    assert "maintenance" in run_json("correct", rig.rig.path)["outdated"]
    assert run("correct", rig.rig.path).stdout.startswith(
        "Do not spray: the answer is out of date. The rig has had maint"
    )


def test_status_marks_the_answer_of_a_simulated_day_and_names_its_process(make_bench, capsys):
    bench = make_bench(simulated=True, design={"runs": 1}, processes={"crc": {"data": {"initial": "initial_day.csv"}}})
    bench.play_day(process="crc")
    bench.ok("end_day")
    print_state(bench.rig, bench.state)
    assert "(process crc, SIMULATED)" in capsys.readouterr().out.split("\n\n")[0]
    assert not bench.state.conclusion.cleared
