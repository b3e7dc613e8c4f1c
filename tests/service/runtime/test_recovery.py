"""Restarts, a failing store, and bugs of our own."""

import pytest

from spraydoe.adapters.rig.rig import Rig
from spraydoe.service.session import commands
from spraydoe.service.session.events import Connected
from support.bench import samples_around
from support.labs import paper_config

HOT = {"temperature": 1500.0}


def test_a_restart_keeps_the_day_and_its_plan_and_waits_for_resume(make_bench):
    bench = make_bench(rig={"mode": "approve"})
    bench.ok("start_day")
    before = bench.state
    bench.restart()
    after = bench.state
    assert (after.day, after.plan, after.run, after.paused) == (before.day, before.plan, before.run, True)


@pytest.mark.parametrize(("session_was_kept", "gap"), [(True, False), (False, True)])
def test_a_run_in_progress_is_finished_after_a_restart(bench, session_was_kept, gap):
    bench.ok("start_day")
    bench.status("spraying")
    bench.from_rig("samples", samples_around(HOT, 4))
    bench.restart(session_was_kept)
    bench.from_rig("samples", samples_around(HOT, 6))
    bench.status("finished")
    result = bench.last("result")
    assert (result.samples, result.gap, result.responses) == (10, gap, pytest.approx(HOT))
    assert len(bench.all("setpoint")) == 1
    bench.ok("resume")
    assert bench.last("setpoint").run_id != result.run_id


@pytest.mark.parametrize(
    ("last_heard", "restarts", "gap"), [("accepted", False, True), (None, True, True), (None, False, False)]
)
def test_the_rigs_word_of_a_gap_counts_if_spraying_may_have_been_lost_with_it(bench, last_heard, restarts, gap):
    bench.ok("start_day")
    if last_heard:
        bench.status(last_heard)
    if restarts:
        bench.restart()
    bench.from_rig("gap", {})
    assert bench.spray().gap == gap


def test_a_lost_broker_sets_gap(bench):
    bench.ok("start_day")
    bench.status("spraying")
    bench.deliver(Connected(session_was_kept=True))
    assert bench.spray().gap


def test_a_crash_between_finished_and_its_result_loses_nothing(bench):
    bench.ok("start_day")
    bench.status("spraying")
    bench.from_rig("samples", samples_around(HOT))
    bench.holds_jobs = True
    bench.status("finished")
    bench.holds_jobs = False
    bench.restart()
    assert (bench.last("result").counted, bench.state.runs_done) == (True, 1)


def test_a_restart_withdraws_a_setpoint_not_yet_accepted(bench):
    bench.ok("start_day")
    bench.restart()
    bench.advance(10)
    assert (len(bench.all("setpoint")), bench.last("cancel").stop) == (1, False)


def test_with_resume_after_restart_the_same_setpoint_goes_on_unless_it_is_stale(make_bench):
    bench = make_bench(rig={"resume_after_restart": True})
    bench.ok("start_day")
    bench.restart()
    bench.advance(3)
    assert bench.all("setpoint") == [bench.last("setpoint")] * 2
    bench.set_clock(bench.now.wall + 600)
    bench.restart()
    bench.advance(3)
    assert (len(bench.all("setpoint")), bench.last("cancel").run_id) == (2, bench.last("setpoint").run_id)


@pytest.mark.parametrize("mode", ["auto", "approve"])
def test_limits_narrowed_during_a_restart_hold_for_what_was_planned_before(make_bench, tmp_path, mode):
    rig = {"resume_after_restart": True, "mode": mode}
    bench = make_bench(rig=rig)
    bench.ok("start_day")
    sent = len(bench.all("setpoint"))
    bench.restart(rig=Rig(paper_config(tmp_path, only=["temperature"], rig=rig, design={"max_radius": 1})))
    bench.advance(10)
    assert len(bench.all("setpoint")) == sent
    assert all(sum(v * v for v in run.values()) <= 1 + 1e-9 for run in bench.state.plan[sent:])


def fill_the_disk(bench):
    [pages] = bench.store.db.execute("PRAGMA page_count").fetchone()
    bench.store.db.execute(f"PRAGMA max_page_count = {pages}")


def test_a_full_disk_pauses_acknowledges_nothing_and_loses_nothing(bench):
    bench.ok("start_day")
    run_id = bench.status("spraying")
    fill_the_disk(bench)
    acknowledged = len(bench.acknowledged)
    bench.from_rig("samples", samples_around(HOT, 1000))
    bench.status("finished")
    bench.advance(5)
    assert (bench.alarm_codes(), bench.state.paused, len(bench.acknowledged)) == (["store_failed"], True, acknowledged)
    assert "disk" in bench.refused("resume")
    bench.ok("abort")
    assert (bench.last("cancel").run_id, bench.last("cancel").stop) == (run_id, True)

    bench.store.db.execute("PRAGMA max_page_count = 1000000")
    bench.advance(2)
    assert (bench.last("result").samples, len(bench.acknowledged)) == (1000, acknowledged + 2)
    assert (bench.state.paused, len(bench.all("setpoint"))) == (True, 1)


def test_a_setpoint_that_cannot_be_stored_is_never_published(make_bench):
    bench = make_bench(rig={"mode": "approve"})
    bench.ok("start_day")
    bench.store.db.execute("PRAGMA query_only = ON")
    assert "store" in bench.refused("approve", run_id=bench.state.run.run_id)
    bench.store.db.execute("PRAGMA query_only = OFF")
    bench.advance(5)
    bench.ok("resume")
    assert not bench.all("setpoint")


def test_a_bug_raises_an_alarm_and_pauses_and_the_daemon_lives_on(bench, monkeypatch):
    bench.ok("start_day")
    monkeypatch.setitem(commands._HANDLERS, commands.m.Note, lambda *_: 1 / 0)
    assert "ZeroDivisionError" in bench.refused("note", text="boom")
    assert (bench.alarm_codes(), bench.state.paused) == (["internal_error"], True)
    assert bench.spray().counted
