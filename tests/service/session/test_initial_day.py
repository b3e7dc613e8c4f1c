"""An initial day that the daemon makes, and the days that belong to it. Two factors keep it short."""

from itertools import pairwise

import numpy as np
import pytest

from spraydoe.adapters.rig.rig import Rig
from support.labs import gather, paper_config
from support.processes import run_json

TWO = {"factors": {"L": None, "FDV": None}, "responses": {"temperature": {"link": None, "terms": None}}}
NOTHING = TWO | {"data": {"initial": None}}
RNG = np.random.default_rng(0)


def spray(bench, runs=1, level=1500, **fields):
    for _ in range(runs):
        at = bench.last("setpoint").settings
        bench.status("finished", readings={"temperature": level + 30 * at["K"] + RNG.normal()}, **fields)


def sprayed(bench):
    return [run.settings for run in bench.state.runs]


def intercept(bench, day=None):
    return gather(bench.rig, [], day, "latest").fits["temperature"].coefficients["intercept"]


def test_it_follows_the_run_sheet_across_nights_and_a_restart_and_is_then_in_force(make_bench):
    bench = make_bench(**NOTHING, design={"seed": 3})
    assert bench.state.needs_initial == ("default",) and "initial=true" in bench.state.advice[0]
    bench.ok("start_day", day="one", initial=True)
    spray(bench, 5)
    bench.ok("pause")
    bench.status("rejected")
    bench.set_clock(bench.now.wall + 3 * 86_400)
    bench.restart()
    bench.advance(1)
    assert (bench.state.day, bench.state.initial, bench.state.runs_done) == ("one", True, 5)
    bench.ok("resume")
    spray(bench, 9)
    assert sprayed(bench) == run_json("design", bench.rig.path, "--initial")["runs"]
    bench.advance(1)
    assert (bench.state.phase, bench.state.needs_initial) == ("done", ())
    assert "no corrected settings" in bench.refused("confirm")
    bench.set_clock(bench.now.wall + 86_400)
    bench.advance(1)
    assert bench.state.day is None
    bench.ok("start_day")
    spray(bench, 4, 1480)
    assert bench.state.verdicts["temperature"].shift == pytest.approx(-20, abs=3)
    assert "K" in bench.store.get("models")["temperature"]["terms"]


def test_override_skip_and_exclude_keep_the_budget_and_the_quadratic(make_bench):
    bench = make_bench(**NOTHING, rig={"mode": "approve"})
    bench.ok("start_day", initial=True, runs=9)
    skipped = next(run for run in bench.state.plan if any(run.values()))
    has_skipped = has_overridden = False
    while bench.state.phase != "done":
        if bench.state.run.settings == skipped and not has_skipped:
            has_skipped = bench.ok("skip")
        elif bench.state.runs_done == 7 and not has_overridden:
            has_overridden = bench.ok("override", settings={"K": 0.7, "D": -0.3})
            bench.ok("exclude_run", run_id=bench.state.runs[0].run_id)
        else:
            bench.ok("approve", run_id=bench.state.run.run_id)
            spray(bench)
    assert (len(sprayed(bench)), skipped in sprayed(bench), {"K": 0.7, "D": -0.3} in sprayed(bench)) == (
        10,
        False,
        True,
    )
    k, d = np.array([list(run.settings.values()) for run in bench.state.runs if not run.excluded]).T
    assert np.linalg.matrix_rank(np.column_stack([k**0, k, d, k * d, k * k, d * d])) == 6
    assert bench.state.needs_initial == ()


def test_one_that_ends_too_soon_replaces_nothing_and_says_why(make_bench):
    bench = make_bench(**TWO)
    before = intercept(bench)
    assert "at least 8 runs" in bench.refused("start_day", initial=True, runs=7)
    bench.ok("start_day", initial=True)
    assert "at least 8 runs" in bench.refused("set", runs=3)
    spray(bench, 4, 1700)
    bench.ok("end_day")
    assert "replaces nothing. It has 4 runs with a value" in bench.last("alarm").message
    assert intercept(bench) == before


def test_one_that_loses_its_runs_after_it_was_done_is_taken_back(make_bench):
    bench = make_bench(**TWO)
    before = intercept(bench)
    bench.ok("start_day", initial=True, runs=8)
    spray(bench, 8, 1700)
    assert intercept(bench) != before
    for run in bench.state.runs[:3]:
        bench.ok("exclude_run", run_id=run.run_id)
    bench.ok("end_day")
    assert (intercept(bench), bench.alarm_codes()) == (before, ["initial_day"])


def test_a_new_one_starts_afresh_and_outlasts_the_old_file(make_bench):
    bench = make_bench(**TWO)
    bench.ok("start_day", day="old")
    spray(bench, 4)
    before = intercept(bench)
    bench.ok("start_day", initial=True)
    spray(bench, 13, 1700)
    bench.ok("end_day")
    bench.status("rejected")
    bench.restart()
    bench.ok("start_day", day="new")
    spray(bench, 4, 1700)
    assert [past.day for past in bench.state.history["temperature"]] == ["new"]
    assert bench.state.verdicts["temperature"].target == pytest.approx(1700, abs=2)
    assert intercept(bench, "old") == before


def test_a_simulated_one_serves_only_the_simulator(make_bench, tmp_path):
    bench = make_bench(simulated=True, **NOTHING)
    bench.simulated.speed = 50
    bench.play_day(initial=True)
    bench.play_day()
    assert bench.state.simulated and bench.state.verdicts
    bench.ok("start_day")
    bench.simulated = None
    bench.status("accepted")
    assert (bench.alarm_codes()[-1], bench.state.paused) == ("simulated_run", True)
    bench.status("aborted")
    bench.ok("end_day")
    bench.restart(rig=Rig(paper_config(tmp_path, only=["temperature"], **NOTHING)))
    assert "A simulated one serves only the simulator" in bench.refused("start_day")


def test_later_days_also_group_a_factor_that_is_hard_to_change(make_bench):
    bench = make_bench(factors={"D": {"hard_to_change": True, "resolution": 2}}, design={"runs": 10})
    bench.ok("start_day")
    levels = [run["D"] for run in bench.state.plan]
    assert sum(a != b for a, b in pairwise(levels)) == len(set(levels)) - 1 > 0
