"""Made-up histories of the temperature. Sizes are in standard deviations, and rates allow for Monte Carlo error."""

from collections import Counter

import numpy as np
import pytest

from spraydoe.engine.day.past import Marks
from spraydoe.simulators.histories import play_history
from spraydoe.simulators.truths import World
from support.days import REFERENCE, SCATTERS, TEMPERATURE, effects, exact_day, fresh_initial, noisy
from support.labs import CENTER, campaign
from support.oracle import INITIAL, MODELS
from support.sizes import size

DAYS, HISTORIES = np.arange(1, 41), size(40, 100)


def history(shifts, rng=None, models=TEMPERATURE, design=(CENTER, CENTER)):
    shifts = rng.normal(shifts, 0.5) if rng else shifts
    runs = [r for day, s in enumerate(shifts) for r in exact_day(design, f"d{day}", **effects(temperature=s))]
    return campaign(fresh_initial(rng) + noisy(runs, rng) if rng else INITIAL + runs, models=models)


def found(day):
    return [(trend.kind, trend.since) for trend in day.diagnose().trends]


@pytest.mark.parametrize(
    ("shifts", "expected"),
    [
        (-0.35 * np.arange(12), [("drift", "d0")]),
        ([0] * 7 + [-3.5] * 5, [("step", "d7")]),
        ([0.8, -1, 0.3, 1.2, -0.7, -0.2, 1, -1.3, 0.5, 0, -0.6, 0.9], []),
        (0.04 * np.maximum(np.arange(100) - 45, 0), [("drift", "d45")]),
        ([0] * 20 + [2] * 60, [("step", "d20")]),
        ([0] * 50 + [5] * 50 + [2.5] * 6, [("step", "d100")]),
        (np.where(DAYS == 12, 14, DAYS * 0.06), [("drift", "d0")]),
    ],
)
def test_the_latest_change_is_named_with_its_start_and_mere_scatter_is_not(shifts, expected):
    assert found(history(shifts, design=REFERENCE)) == expected


@pytest.mark.parametrize(
    ("shifts", "expected", "least"),
    [(3 * DAYS / 40, "drift", 0.85), (2.5 * (DAYS >= 30), "step", 0.85), (0 * DAYS, "", 0.95)],
)
def test_drifts_steps_and_steady_rigs_are_told_apart(shifts, expected, least):
    rng = np.random.default_rng(0)
    called = Counter("".join(kind for kind, _ in found(history(shifts, rng))) for _ in range(HISTORIES))
    assert called[expected] / HISTORIES >= least


def test_a_drift_says_when_it_will_reach_the_tolerance():
    [trend] = history(-0.05 * DAYS).diagnose().trends
    low, high = trend.days_interval
    assert trend.size == pytest.approx(-0.05 * SCATTERS["temperature"], rel=1e-3)
    assert low < 15 <= trend.days_to_tolerance <= 21 < 25 < high  # (3 - 2) / 0.05, or less if it began later
    assert trend.text.endswith(f"reaches its tolerance in {trend.days_to_tolerance} measured days ({low} to {high}).")


def test_the_forecasts_interval_holds_the_true_day():
    rng = np.random.default_rng(0)
    trends = [t for _ in range(HISTORIES) for t in history(0.04 * np.arange(1, 56), rng).diagnose().trends]
    held = [t.days_interval[0] <= 20 <= (t.days_interval[1] or np.inf) for t in trends if t.kind == "drift"]
    assert len(held) >= 0.7 * HISTORIES and np.mean(held) >= 0.88


def test_a_drift_beyond_its_tolerance_or_without_one_has_no_days_to_go():
    [beyond] = history(0.12 * DAYS).diagnose().trends
    assert (beyond.days_to_tolerance, beyond.text.endswith("It has reached its tolerance.")) == (0, True)
    [free] = history(0.12 * DAYS, models={"temperature": MODELS["temperature"]}).diagnose().trends
    assert (free.kind, free.days_to_tolerance, free.days_interval) == ("drift", None, None)


def test_days_before_a_maintenance_have_no_say():
    day = history([*(0.1 * DAYS), *[0] * 40])
    assert found(day)
    day.marks = Marks(outdated={f"d{number}" for number in range(40)})
    assert found(day) == []


def test_days_that_merely_wander_are_seldom_called_a_trend():
    world = World(campaign())
    named = [1 - play_history(world, "wander", number)["nothing"] for number in range(HISTORIES)]
    assert np.mean(named) <= 0.08 + 0.3 / np.sqrt(HISTORIES)
