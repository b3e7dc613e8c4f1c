"""A stop always stops, and nothing moves the gun unasked."""

import sqlite3

import pytest

from spraydoe.adapters.contract.messages import Message
from spraydoe.adapters.rig.rig import Rig
from spraydoe.service.runtime.loop import as_request
from spraydoe.service.session import dispatch as session
from support.labs import CENTER, paper_config, write_csv
from support.oracle import FACTORS, INITIAL

APPROVE = {"mode": "approve"}


def stops(bench):
    return [cancel.run_id for cancel in bench.all("cancel") if cancel.stop]


def finish_a_day(bench, off=-30):
    bench.ok("start_day")
    return [bench.spray(off={"temperature": off}).run_id for _ in range(4)]


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        ("abort", b'{"id": "used"}'),
        ("abort", b'{"reason": "smoke"}'),
        ("abort", b'{"id": [1], "expires_at": "soon"}'),
        ("abort", b"STOP"),
        ("abort", b"true"),
        ("abort", b" "),
        ("abort", b"[" * 300_000),
        ("ABORT", b"{}"),
    ],
    ids=lambda value: value[:20],
)
def test_abort_is_obeyed_whatever_is_wrong_with_its_message(bench, topic, payload):
    bench.ok("start_day", id="used")
    run_id = bench.status("spraying")
    bench.deliver(as_request(Message(f"operator/{topic}", payload)))
    assert (stops(bench), bench.state.paused, bench.last("reply").ok) == ([run_id], True, True)


@pytest.mark.parametrize("command", ["abort", "pause"])
def test_the_same_id_stops_again_and_each_time_is_on_record(bench, command):
    bench.ok("start_day")
    for _ in range(2):
        bench.ok(command, id="stop", why="smoke")
        assert (bench.state.paused, bench.last("cancel").run_id) == (True, bench.last("setpoint").run_id)
        bench.status("rejected")
        bench.ok("resume")
    assert bench.store.db.execute("SELECT count(*) FROM commands WHERE command_id = 'stop'").fetchone() == (2,)


def test_a_bug_in_what_follows_does_not_take_an_abort_along(bench, monkeypatch):
    bench.ok("start_day")
    run_id = bench.status("spraying")
    monkeypatch.setattr(session, "_advance", lambda _: 1 / 0)
    bench.advance(1)
    bench.ok("abort")
    assert stops(bench) == [run_id]


@pytest.fixture
def lock(cleanup):
    def lock(bench):
        other = sqlite3.connect(bench.rig.store_path)
        cleanup.callback(other.close)
        other.execute("BEGIN IMMEDIATE")
        return other

    return lock


@pytest.mark.parametrize(("command", "is_stopped"), [("abort", True), ("pause", False)])
def test_a_stop_that_a_locked_store_could_not_take_outlasts_a_restart(make_bench, lock, command, is_stopped):
    bench = make_bench(rig={"resume_after_restart": True})
    bench.ok("start_day")
    run_id, other = bench.status("spraying"), lock(bench)
    bench.ok(command)
    other.close()
    bench.published.clear()
    for _ in range(2):
        bench.restart()
        bench.advance(3)
    assert (set(stops(bench)), bench.state.paused) == ({run_id} if is_stopped else set(), True)
    bench.status("aborted", run_id)
    assert bench.state.runs_done == 0

    bench.ok("resume")
    bench.status("spraying")
    bench.restart()
    assert (bench.state.paused, bench.state.run.withdrawn) == (False, False)


def test_a_run_that_is_not_ours_raises_an_alarm_blocks_the_next_and_can_be_aborted(make_bench):
    bench = make_bench(rig=APPROVE)
    bench.ok("start_day")
    bench.status("spraying", "by-hand")
    assert (bench.alarm_codes(), bench.state.paused) == (["unknown_run"], True)
    bench.restart()
    bench.ok("resume")
    assert "by-hand is still with the rig" in bench.refused("approve", run_id=bench.state.run.run_id)
    bench.ok("abort")
    bench.restart()
    bench.advance(4)
    assert (stops(bench), bench.all("setpoint")) == (["by-hand"] * 3, [])
    bench.status("aborted", "by-hand")
    bench.advance(4)
    bench.ok("resume")
    bench.ok("approve", run_id=bench.state.run.run_id)
    assert (len(stops(bench)), len(bench.all("setpoint"))) == (3, 1)


def test_in_auto_mode_too_no_setpoint_goes_out_until_that_run_has_ended(bench):
    bench.status("accepted", "by-hand")
    bench.ok("start_day")
    assert (bench.all("setpoint"), [alarm.code for alarm in bench.state.alarms]) == ([], ["unknown_run"])
    bench.status("finished", "by-hand")
    assert len(bench.all("setpoint")) == 1


def test_abort_reaches_a_run_that_is_heard_of_just_after_it_and_no_later_one(bench):
    bench.ok("abort")
    bench.status("spraying", "behind-the-flood")
    bench.status("aborted", "behind-the-flood")
    bench.advance(61, step=61)
    bench.status("spraying", "production")
    assert stops(bench) == ["behind-the-flood"]


def test_abort_reaches_a_run_whose_status_waits_for_the_store(bench, lock):
    lock(bench)
    bench.from_rig("samples", {"temperature": 1500})
    bench.status("spraying", "by-hand")
    bench.ok("abort")
    assert stops(bench) == ["by-hand"]


def test_a_run_that_had_ended_and_sprays_again_blocks_nothing_but_is_stopped(make_bench):
    bench = make_bench(rig=APPROVE)
    bench.ok("start_day")
    bench.ok("approve", run_id=bench.state.run.run_id)
    run_id = bench.spray().run_id
    bench.status("spraying", run_id)
    assert (bench.alarm_codes(), bench.state.paused) == ([], False)
    bench.ok("abort")
    assert stops(bench) == [run_id]


def test_an_unanswered_cancel_stays_in_the_state_through_a_flood_of_other_alarms(bench):
    bench.ok("start_day")
    run_id = bench.status("spraying")
    for _ in range(3):  # an anxious operator must not put the alarm off
        bench.ok("abort")
        bench.advance(21, step=7)
    for number in range(12):
        bench.from_rig("samples", b"junk")
        bench.status("spraying", f"stranger-{number}")
        bench.advance(31, step=31)
    shown = [(alarm.code, run_id in alarm.message) for alarm in bench.state.alarms]
    assert (shown.count(("cancel_unanswered", True)), shown.count(("bad_message", False))) == (1, 1)
    assert "cancel_unanswered" in bench.alarm_codes()[:2]


@pytest.mark.parametrize("command", ["exclude_run", "repeat_run", "set"])
@pytest.mark.parametrize("before", [["confirm", "resume", "skip"], ["resume"]], ids=" ".join)
def test_a_day_that_was_done_sends_nothing_without_a_new_resume(bench, before, command):
    run_id = finish_a_day(bench)[0]
    for name in before:
        bench.ok(name)
    bench.ok(command, **{"runs": 5} if command == "set" else {"run_id": run_id})
    bench.advance(5)
    assert (len(bench.all("setpoint")), "run to make again" in bench.state.pause_reason) == (4, True)
    bench.ok("resume")
    assert len(bench.all("setpoint")) == 5


def test_a_resume_that_follows_the_change_counts_even_before_the_refit(bench):
    run_id = finish_a_day(bench)[0]
    bench.holds_jobs = True
    bench.ok("exclude_run", run_id=run_id)
    bench.holds_jobs = False
    bench.ok("resume")
    assert len(bench.all("setpoint")) == 5


def test_a_tolerance_that_reopens_a_day_during_a_restart_sends_nothing(make_bench, tmp_path):
    config = {"rig": {"resume_after_restart": True}, "design": {"stop_early": True}}
    bench = make_bench(responses={"temperature": {"tolerance": 100}}, **config)
    bench.ok("start_day")
    bench.spray()
    bench.ok("resume")
    narrow = paper_config(tmp_path, only=["temperature"], responses={"temperature": {"tolerance": 5}}, **config)
    bench.restart(rig=Rig(narrow))
    assert (bench.state.phase, len(bench.all("setpoint"))) == ("awaiting_approval", 1)


def test_a_second_repeat_is_refused_until_the_first_is_made(bench):
    first, second, *_ = finish_a_day(bench)
    bench.ok("repeat_run", run_id=first)
    assert "Make it or skip it" in bench.refused("repeat_run", run_id=second)
    assert bench.state.runs_planned == 5
    bench.ok("resume")
    bench.spray()
    bench.ok("repeat_run", run_id=second)
    bench.ok("resume")
    sent = [setpoint.settings for setpoint in bench.all("setpoint")]
    assert sent[4:] == sent[:2]


@pytest.mark.parametrize(("mode", "removed"), [("approve", 0), ("approve", 1), ("auto", 0)])
def test_a_row_taken_out_of_the_candidates_is_never_sent(make_bench, tmp_path, mode, removed):
    rows = [{name: run[name] for name in FACTORS} for run in INITIAL]
    config = {"rig": {"mode": mode, "resume_after_restart": True}, "design": {"candidates": "allowed.csv"}}
    write_csv(tmp_path / "allowed.csv", rows)
    bench = make_bench(**config)
    bench.ok("start_day")
    banned, sent = bench.state.plan[removed], len(bench.all("setpoint"))
    write_csv(tmp_path / "allowed.csv", [row for row in rows if row != banned])
    bench.restart(rig=Rig(bench.rig.path))
    bench.advance(3)
    if sent:
        bench.status("rejected")
    for _ in range(4):
        bench.ok("resume")
        bench.operator("approve", run_id=bench.state.run.run_id)
        bench.spray()
    assert banned not in [setpoint.settings for setpoint in bench.all("setpoint")[sent:]]
    assert bench.state.phase == "done"


def test_an_override_need_not_be_a_candidate(make_bench, tmp_path):
    write_csv(tmp_path / "allowed.csv", [dict.fromkeys(FACTORS, 1)] * 4)
    bench = make_bench(rig=APPROVE, design={"candidates": "allowed.csv"})
    bench.ok("start_day")
    bench.ok("approve", run_id=bench.ok("override", settings=CENTER).run_id)
    assert bench.last("setpoint").settings == CENTER
