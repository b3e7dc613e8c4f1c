"""Whole days, and the operator's commands."""

import numpy as np
import pytest

from support.labs import CENTER, TYPICAL
from support.oracle import EXPECTED, INITIAL, RESPONSES, glm

pytestmark = pytest.mark.slow

REAL = {name: effect["estimate"] for name, effect in EXPECTED["day_effects"]["all"].items()}
APPROVE = {"mode": "approve"}


def test_simulated_days_recover_the_hidden_effects_and_agree_with_statsmodels(make_bench):
    bench = make_bench(simulated=True, only=RESPONSES, simulator={"day_effects": REAL})
    for _ in range(6):
        bench.play_day()
    results = bench.all("result")
    runs = INITIAL + [result.settings | result.responses | {"day": result.day} for result in results]
    assert len(results) == 24
    for name in RESPONSES:
        reference, published = glm(runs, name), results[-1].day_effects[name]
        assert (published.estimate, published.standard_error) == pytest.approx(
            (reference.params[-1], reference.bse[-1]), rel=1e-5
        )
        assert np.mean(reference.params[-6:]) == pytest.approx(REAL[name], abs=2 * published.standard_error)
        assert abs(REAL[name]) > 2 * published.standard_error


def test_a_day_survives_every_fault_of_the_simulator(make_bench):
    messages = dict.fromkeys(("drop", "repeat", "late", "reorder", "spike"), 0.05)
    runs = dict.fromkeys(("frozen", "silent", "warm_up", "reject", "abort", "restart", "inexact"), 0.15)
    simulator = {"faults": messages | runs, "day_effects": {"temperature": -40}}
    bench = make_bench(simulated=True, simulator=simulator, design={"runs": 20}, run={"settle_s": 2, "silence_s": 5})
    bench.ok("start_day")
    while bench.state.phase != "done":
        bench.ok("resume")
        bench.run_until(lambda state: state.paused)
    assert {"sensor_frozen", "sensor_silent", "setpoint_rejected", "run_failed"} <= set(bench.alarm_codes())
    effect = bench.state.day_effects["temperature"]
    assert effect.estimate == pytest.approx(-40, abs=3 * effect.standard_error)


def test_a_day_that_is_done_pauses_and_the_next_gets_a_suffix(bench):
    bench.ok("start_day", runs=1)
    assert "unfinished" in bench.refused("start_day")
    bench.spray()
    assert (bench.state.phase, bench.state.paused, bench.state.day) == ("done", True, "2026-01-05")
    assert "already" in bench.refused("start_day", day="2026-01-05")
    bench.ok("start_day")
    assert (bench.state.paused, bench.state.day, bench.state.runs_done) == (False, "2026-01-05-2", 0)


def test_in_approve_mode_nothing_is_commanded_before_approve(make_bench):
    bench = make_bench(rig=APPROVE)
    bench.ok("start_day")
    bench.advance(600, step=60)
    proposal = bench.state.run
    assert (bench.state.phase, bench.state.plan[0], len(bench.state.plan)) == (
        "awaiting_approval",
        proposal.settings,
        4,
    )
    assert "stale" in bench.refused("approve", run_id="another")
    bench.ok("pause")
    assert "paused" in bench.refused("approve", run_id=proposal.run_id)
    bench.ok("resume")
    assert not bench.all("setpoint")
    bench.ok("approve", run_id=proposal.run_id)
    assert bench.last("setpoint").settings == proposal.settings


def test_an_approval_that_waits_for_the_plan_does_not_outlast_a_pause(make_bench):
    bench = make_bench(rig=APPROVE)
    bench.holds_jobs = True
    bench.ok("start_day")
    bench.ok("approve", run_id=bench.ok("override", settings=CENTER).run_id)
    bench.ok("pause")
    bench.holds_jobs = False
    bench.ok("resume")
    assert (bench.state.phase, bench.all("setpoint")) == ("awaiting_approval", [])


def test_an_override_takes_the_other_settings_from_the_proposal_and_still_needs_approval(make_bench):
    bench = make_bench(rig=APPROVE)
    bench.ok("start_day")
    before = bench.state.run
    run_id = bench.ok("override", settings={"K": "0,3"}, run_id=before.run_id).run_id
    assert (bench.state.run.settings, len(bench.state.plan)) == (before.settings | {"K": 0.3}, 4)
    assert "stale" in bench.refused("approve", run_id=before.run_id)
    assert not bench.all("setpoint")
    bench.ok("approve", run_id=run_id)
    assert bench.last("setpoint").source == "override"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"K": 1}, "16 to 28 l/h"),
        ({"K": 22.05}, "resolution, 0.1"),
        ({"K": 28, "D": 380}, "max_radius"),
        ({"K": 26, "L": 1.25}, "32 * L * K <= 1000"),
        ({"k": 22}, "not a factor"),
        ({"K": "nan"}, "must be a number"),
        ({"K": True}, "must be a number"),
    ],
)
def test_a_bad_override_is_refused_and_never_clipped(make_bench, settings, words):
    design = {"max_radius": 2.5, "constraints": ["32 * L * K <= 1000"]}
    bench = make_bench(in_physical_units=True, design=design, factors={"K": {"resolution": 0.1}})
    bench.ok("start_day")
    before = bench.state
    assert words in bench.refused("override", settings={"L": 1.15, "K": 22, "D": 300, "FDV": 10} | settings)
    assert bench.state == before


def test_an_override_of_a_commanded_run_waits_for_the_rigs_answer(bench):
    bench.ok("start_day")
    first = bench.last("setpoint").run_id
    bench.ok("override", settings=CENTER)
    bench.advance(5)
    assert {setpoint.run_id for setpoint in bench.all("setpoint")} == {first}
    assert {(cancel.run_id, cancel.stop) for cancel in bench.all("cancel")} == {(first, False)}
    bench.status("rejected")
    assert (bench.last("setpoint").settings, bench.state.paused, bench.alarm_codes()) == (CENTER, False, [])


def test_an_override_during_a_run_replaces_the_next_one_if_there_is_one(bench):
    bench.ok("start_day", runs=2)
    bench.status("spraying")
    assert "lack a number for L, D, FDV" in bench.refused("override", settings={"K": 1})
    bench.ok("override", settings=CENTER)
    bench.spray()
    assert bench.last("setpoint").settings == CENTER
    bench.status("accepted")
    assert "No run is left" in bench.refused("override", settings=CENTER)


def test_an_override_that_a_pause_withdrew_comes_back_under_a_new_id(bench):
    bench.ok("start_day")
    run_id = bench.ok("override", settings=CENTER).run_id
    bench.status("rejected")
    bench.ok("pause")
    bench.status("rejected")
    bench.ok("resume")
    assert bench.last("setpoint").settings == CENTER
    assert bench.last("setpoint").run_id != run_id


def test_skip_avoids_the_neighbourhood_for_the_rest_of_the_day(make_bench):
    bench = make_bench(rig=APPROVE)
    bench.ok("start_day")
    skipped = []
    for _ in range(3):
        skipped.append(list(bench.state.run.settings.values()))
        bench.ok("skip")
    planned = np.array([list(run.values()) for run in bench.state.plan])
    assert np.linalg.norm(planned[:, None] - skipped, axis=-1).min() >= 1


def test_pause_lets_a_run_in_progress_finish_and_sends_no_other(bench):
    bench.ok("start_day")
    bench.status("accepted")
    bench.ok("pause")
    assert bench.spray().counted
    assert (len(bench.all("setpoint")), bench.all("cancel")) == (1, [])


def test_abort_is_repeated_until_the_run_has_ended(bench):
    bench.ok("start_day")
    run_id = bench.status("spraying")
    bench.ok("abort", expires_at="2001-01-01T00:00:00Z")
    bench.status("spraying")
    bench.advance(61)
    assert [(c.run_id, c.stop) for c in bench.all("cancel")] == [(run_id, True)] * 31
    assert "cancel_unanswered" in bench.alarm_codes()
    bench.status("aborted")
    bench.advance(10)
    assert (len(bench.all("cancel")), bench.state.paused, bench.state.runs_done) == (31, True, 0)


def test_abort_and_pause_do_not_wait_for_a_plan(bench):
    bench.holds_jobs = True
    bench.ok("start_day")
    bench.ok("abort")
    bench.holds_jobs = False
    bench.advance(1)
    assert (bench.state.paused, bench.all("setpoint")) == (True, [])


def test_end_day_waits_for_the_run_in_progress(bench):
    bench.ok("start_day")
    bench.status("spraying")
    bench.ok("end_day")
    assert bench.state.phase == "spraying"
    assert bench.spray().day_effects
    assert (bench.state.phase, bench.state.day, len(bench.all("setpoint"))) == ("idle", None, 1)


def test_an_excluded_run_leaves_the_fit_and_the_count_and_can_come_back(bench):
    bench.ok("start_day", runs=2)
    wild, _ = bench.spray(off={"temperature": 200}), bench.spray()
    with_both = bench.state.day_effects
    bench.ok("exclude_run", run_id=wild.run_id, reason="nozzle")
    assert bench.state.day_effects["temperature"].estimate == pytest.approx(0, abs=0.01)
    assert (bench.state.runs_done, bench.state.phase, bench.state.paused) == (1, "awaiting_approval", True)
    bench.ok("include_run", run_id=wild.run_id)
    assert (bench.state.day_effects, bench.state.phase) == (with_both, "done")
    assert "no run" in bench.refused("exclude_run", run_id="unknown")


def test_a_change_to_auto_pauses_and_a_change_to_approve_withdraws(make_bench):
    bench = make_bench(rig=APPROVE)
    bench.ok("start_day")
    bench.ok("set", mode="auto", runs=2, criterion="d1")
    assert (bench.state.paused, len(bench.state.plan), bench.all("setpoint")) == (True, 2, [])
    bench.ok("resume")
    bench.ok("set", mode="approve")
    assert bench.last("cancel").run_id == bench.last("setpoint").run_id


def test_a_recorded_run_counts_and_a_bad_one_is_refused(make_bench):
    bench = make_bench(rig=APPROVE)
    bench.ok("start_day")
    assert "-2 to 2" in bench.refused("record_run", settings=CENTER | {"K": 22}, responses={"temperature": 1500})
    assert "Gamma" in bench.refused("record_run", settings=CENTER, responses={"temperature": 0})
    bench.ok("record_run", settings=CENTER, responses={"temperature": 1500})
    expected = glm([*INITIAL, CENTER | {"temperature": 1500, "day": "today"}], "temperature").params[-1]
    assert bench.last("result").day_effects["temperature"].estimate == pytest.approx(expected)
    assert (bench.state.runs_done, len(bench.state.plan)) == (1, 3)


def test_a_repeated_id_gets_the_first_reply_even_after_a_restart(bench):
    first = bench.ok("start_day", id="once")
    bench.ok("end_day")
    bench.restart()
    assert (bench.operator("start_day", id="once"), bench.state.day) == (first, None)


@pytest.mark.parametrize(
    ("command", "fields", "words"),
    [
        ("start_day", {"expires_at": "2026-01-05T07:59:00Z"}, "expired"),
        ("start_day", {"expires_at": "soon"}, "not a time"),
        ("start_day", {"run": 3}, "Did you mean runs"),
        ("start_day", {"runs": 10**6}, "100"),
        ("begin", {}, "not a command"),
        ("resume", {}, "start_day"),
    ],
)
def test_a_bad_command_is_refused_with_its_cause(bench, command, fields, words):
    assert words in bench.refused(command, **fields)
    assert bench.state.phase == "idle"


def test_an_outlier_raises_one_alarm_stays_in_the_fit_and_can_be_repeated(bench):
    bench.ok("start_day")
    results = [bench.spray(off={"temperature": off}) for off in (0, 0, -150, 0)]
    assert (bench.alarm_codes(), bench.state.runs_done) == (["outlier"], 4)
    assert bench.state.outliers[0].run == results[2].run_id
    bench.ok("repeat_run", run_id=results[2].run_id)
    bench.ok("resume")
    assert (bench.last("setpoint").settings, bench.state.runs_planned) == (results[2].settings, 5)


def test_early_stop_ends_a_clear_day_and_more_runs_can_still_be_had(make_bench):
    bench = make_bench(design={"stop_early": True}, responses={"temperature": {"tolerance": 100}})
    bench.ok("start_day")
    bench.spray()
    assert (bench.state.phase, bench.state.verdicts["temperature"].status) == ("done", "normal")
    bench.ok("set", runs=3)
    assert len(bench.state.plan) == 2


def test_corrected_settings_become_a_run_only_by_confirm_and_approve(bench):
    bench.ok("start_day")
    assert "done" in bench.refused("confirm")
    for _ in range(4):
        bench.spray(off={"temperature": -30})
    advice = bench.state.correction
    bench.ok("resume")
    run_id = bench.ok("confirm").run_id
    bench.advance(10)
    assert (advice.moved, len(bench.all("setpoint"))) == (True, 4)
    bench.ok("approve", run_id=run_id)
    assert (bench.last("setpoint").source, bench.last("setpoint").settings) == ("correction", advice.settings)
    check = bench.spray(off={"temperature": -30}).confirmation["temperature"]
    assert (check.agrees, check.observed) == (True, pytest.approx(TYPICAL["temperature"], abs=6))
    assert (bench.state.phase, bench.state.paused, bench.state.runs_done) == ("done", True, 4)


def test_a_step_across_days_is_shown_beside_the_note(bench):
    for day in range(9):
        bench.advance(10, step=10)
        if day == 5:
            bench.ok("note", text="new barrel")
        bench.ok("start_day", day=f"d{day}", runs=1)
        bench.spray(off={"temperature": 90 * (day >= 5)})
        bench.ok("end_day")
    [trend] = bench.state.trends
    assert (trend.kind, trend.since, "new barrel" in trend.text) == ("step", "d5", True)
