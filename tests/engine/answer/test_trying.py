"""The criterion c, and runs that may be bad. All days are made up, and shifts are in standard deviations."""

import numpy as np
import pytest

from support.days import SCATTERS, TARGETS, TEMPERATURE, TOLERANT, effects, fresh_initial, play, worst_miss
from support.labs import CENTER, campaign, paper_region
from support.oracle import INITIAL, RESPONSES
from support.sizes import size


def trying(made=INITIAL, models=TEMPERATURE, **policy):
    policy = {"criterion": "c", "stop_early": True, "confidence": 0.95} | policy
    return campaign(made, paper_region(max_radius=2), models, **policy)


def off(scatters):
    return {"temperature": TARGETS["temperature"] + scatters * SCATTERS["temperature"]}


def test_a_normal_day_is_cleared_by_one_run_at_the_recipe():
    day = trying(models=TOLERANT)
    assert (play(day), day.correct().answer) == ([CENTER], "recipe")


def test_a_shifted_day_ends_at_settings_that_a_run_has_tried():
    day, truth = trying(), effects(temperature=-4)
    made = play(day, **truth)
    assert (made[0], day.correct().answer, day.correct().settings) == (CENTER, "corrected", made[-1])


def test_a_day_that_nothing_can_mend_ends_before_its_budget():
    day = trying(runs=8)
    assert (play(day, **effects(temperature=-20)), day.correct().answer) == ([CENTER] * 2, "check_rig")


@pytest.mark.parametrize(("criterion", "first"), [("c", [-8]), ("d1", [-8, 0])])
def test_a_doubted_run_is_repeated_and_then_left_out_of_the_answer_but_not_of_the_fit(criterion, first):
    day = trying(criterion=criterion, confidence=0.8)
    for each in first:
        day.tell(CENTER, off(each))
    assert (day.correct().answer, day.ask()) == ("more_runs", CENTER)
    day.tell(CENTER, off(0.2))
    answer = day.correct()
    assert (answer.answer, [each.number for each in answer.refuted]) == ("recipe", [1])
    assert all(f"{off(each)['temperature']:.0f}" in answer.text for each in (-8, 0.2))
    effect = day.diagnose().day_effects["temperature"].estimate
    assert effect == pytest.approx(np.mean([*first, 0.2]) * SCATTERS["temperature"], rel=0.02)


def test_a_repeat_that_bears_a_run_out_refutes_nothing():
    day = trying()
    for each in (-4.5, -4.2):
        day.tell(CENTER, off(each))
    assert (day.correct().refuted, day.ask() == CENTER) == ((), False)


@pytest.mark.slow
def test_on_days_that_are_off_at_random_the_stated_chance_is_kept():
    rng, runs, right, stated = np.random.default_rng(0), [], [], []
    for _ in range(size(30, 300)):
        day, truth = trying(fresh_initial(rng), TOLERANT), effects(**{n: rng.normal(0, 2.5) for n in RESPONSES})
        runs.append(len(play(day, rng, **truth)))
        if (answer := day.correct()).says_to_spray:
            right.append(worst_miss(answer.settings, truth) <= 3)
            stated.append(answer.chance)
    chance = np.mean(stated)
    assert np.mean(right) >= chance - 3 * np.sqrt(chance * (1 - chance) / len(right))
    assert np.mean(runs) <= 2.8 + 2 / np.sqrt(len(runs)) and len(right) / len(runs) >= 0.65 - 1 / np.sqrt(len(runs))
