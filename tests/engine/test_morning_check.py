"""All days are made up, and shifts are in standard deviations."""

import numpy as np
import pytest

from spraydoe.engine import Campaign, Policy, Response
from support.days import REFERENCE, TEMPERATURE, TOLERANT, effects, fresh_initial, play, tell
from support.labs import CENTER, campaign, observations, paper_region
from support.oracle import INITIAL, MODELS, RESPONSES
from support.sizes import size

pytestmark = pytest.mark.slow


def checking(made=INITIAL, region=None, models=TEMPERATURE, **policy):
    policy = {"check_first": True, "stop_early": True, "criterion": "d1"} | policy
    return campaign(made, region or paper_region(max_radius=2), models, **policy)


def test_a_normal_day_stays_at_the_recipe_and_ends_once_it_is_clear():
    assert play(checking(), **effects(temperature=1)) == [CENTER] * 2
    assert play(checking(stop_early=False), **effects(temperature=1)) == [CENTER] * 4


@pytest.mark.parametrize("models", [TEMPERATURE, {"temperature": MODELS["temperature"]}])
def test_a_shifted_day_spends_the_rest_of_its_budget_on_the_criterions_runs(models):
    truth, plain = effects(temperature=-8), checking(models=models, check_first=False, stop_early=False)
    tell(plain, CENTER, **truth)
    assert play(checking(models=models), **truth) == [CENTER, *play(plain, **truth)]


def test_it_does_not_go_back_to_the_recipe():
    day = checking(stop_early=False)
    tell(day, day.ask(), **effects(temperature=3.3))
    assert CENTER not in play(day)
    assert abs(day.diagnose().verdicts["temperature"].shift) < TEMPERATURE["temperature"]["tolerance"] / 2


def test_a_run_elsewhere_on_a_normal_day_does_not_end_the_check():
    day = checking(stop_early=False)
    for settings in REFERENCE[:2]:
        tell(day, settings)
    assert day.ask() == CENTER


def test_each_day_begins_with_it():
    day = checking()
    play(day, **effects(temperature=-8))
    day.start_day("tomorrow")
    assert day.ask() == CENTER


def planned(recipe, region):
    responses, runs = (
        [Response("temperature", **TEMPERATURE["temperature"])],
        observations(INITIAL, responses=TEMPERATURE),
    )
    return Campaign(region, responses, runs, Policy(check_first=True), CENTER | recipe).plan()


def test_a_recipe_off_the_resolution_is_rounded():
    assert planned({"K": 0.53}, paper_region(0.1)).runs == [CENTER | {"K": 0.5}] * 4


def test_a_recipe_outside_the_region_is_never_asked_for():
    region = paper_region(constraints=["K <= 1"])
    plan = planned({"K": 1.5}, region)
    assert [region.violation(run) for run in plan.runs] == [None] * 4
    assert plan.warnings[0].startswith("There is no morning check, because the recipe cannot be commanded")


@pytest.mark.parametrize("copies", [0, 1, 2])
def test_among_candidates_the_recipe_is_run_as_often_as_it_is_listed(copies):
    runs = play(checking(region=paper_region(candidates=[*REFERENCE, *[CENTER] * copies]), stop_early=False))
    assert runs[:copies] == [CENTER] * copies
    assert len(runs) == 4 and all(run in REFERENCE for run in runs[copies:])


def test_normal_days_are_cleared_in_little_over_two_runs():
    """A day's runs stay at the recipe here, which spares the test the planning."""
    rng, runs, cleared = np.random.default_rng(0), [], []
    for _ in range(size(40, 120)):
        day = checking(fresh_initial(rng), models=TOLERANT)
        while not day.is_done:
            tell(day, CENTER, rng)
        runs.append(day.runs_done)
        cleared.append(all(day.diagnose().verdicts[name].status == "normal" for name in RESPONSES))
    assert np.mean(runs) <= 2.4 and np.mean(cleared) >= 0.95


@pytest.mark.parametrize(("budget", "days"), [(4, size(80, 200)), (12, size(30, 120))])
def test_a_response_at_its_tolerance_is_seldom_cleared_however_often_it_is_looked_at(budget, days):
    rng, cleared = np.random.default_rng(0), 0
    for _ in range(days):
        day = checking(fresh_initial(rng), runs=budget)
        while not day.is_done:
            tell(day, CENTER, rng, **effects(temperature=3))
        cleared += day.is_settled
    assert cleared / days <= 0.05 + 2 * (0.05 * 0.95 / days) ** 0.5
