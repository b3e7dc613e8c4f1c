"""What earlier days say of the next. All days are made up, and shifts are in standard deviations."""

import numpy as np
import pytest

from support.days import SCATTERS, TEMPERATURE, effects, exact_day, noisy, play, tell
from support.labs import CENTER, campaign, paper_region
from support.oracle import INITIAL

SCATTER = SCATTERS["temperature"]


def after(shifts, conditions=None, rng=None):
    """Days of two runs at the recipe, and then a new one."""
    runs = [run for n, s in enumerate(shifts) for run in exact_day([CENTER] * 2, f"d{n}", **effects(temperature=s))]
    made = INITIAL + (noisy(runs, rng) if rng else runs)
    day = campaign(made, paper_region(max_radius=2), TEMPERATURE, criterion="c", stop_early=True, confidence=0.95)
    for n, each in enumerate(conditions or ()):
        day.start_day(f"d{n}", each)
    day.start_day("today")
    return day


WORN = np.linspace(0, 7, 30)


def test_a_worn_barrel_is_foreseen_and_no_fault_and_yesterdays_settings_are_kept():
    day, truth = after(WORN), effects(temperature=7.2)
    forecast = day.forecast()
    low, high = forecast.shifts["temperature"].interval
    assert (3 * SCATTER < low < 7.2 * SCATTER < high, forecast.moved, day.is_done) == (True, True, False)
    assert (play(day, **truth), day.correct().answer) == ([forecast.settings], "corrected")
    day.start_day("tomorrow")
    assert day.ask() == forecast.settings


def test_a_forecast_gives_way_to_a_run_that_contradicts_it():
    day = after([0] * 30)
    tell(day, CENTER, **effects(temperature=-4.5))
    assert not day.correct().says_to_spray
    assert day.correct().responses["temperature"].uncorrected < day.usual()["temperature"] - 3.5 * SCATTER


def test_maintenance_resets_what_wear_had_built_up():
    day = after(WORN)
    day.start_day("new barrel", maintenance=True)
    assert (abs(day.forecast().shifts["temperature"].shift) < SCATTER, day.ask()) == (True, CENTER)


def test_it_learns_what_humidity_costs_and_forecasts_by_it_and_does_without_it():
    rng = np.random.default_rng(0)
    humidity = rng.uniform(30, 70, 40).round()
    day = after(-(humidity - 50) / 10, [{"humidity": each, "lot": rng.choice(["A", "B"])} for each in humidity], rng)
    [lesson] = day.learnt()
    assert lesson.condition == "humidity" and lesson.interval[0] < -lesson.per / 10 * SCATTER < lesson.interval[1] < 0
    shifts = []
    for today in (30, None, 70):
        day.start_day("today", {"humidity": today})
        shifts.append(day.forecast().shifts["temperature"].shift / SCATTER)
    assert shifts == pytest.approx([2, 0, -2], abs=0.7)


def test_it_seldom_claims_anything_of_days_that_are_independent():
    rng = np.random.default_rng(0)
    days = (after(rng.normal(0, 1, 25), [{"humidity": rng.normal(50, 10)} for _ in range(25)], rng) for _ in range(40))
    assert sum(bool(day.learnt()) for day in days) <= 4
