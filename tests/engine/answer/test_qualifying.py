"""Recipes from specs, on the made-up gun, whose physics is not of our family of models."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from spraydoe.engine import Campaign, InputError
from spraydoe.simulators.gun import RESPONSES, Gun
from spraydoe.simulators.gun_study import play_gun
from support.guns import gun_campaign
from support.sizes import size

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def campaign():
    return gun_campaign()


def with_limits(campaign, **limits):
    return Campaign(campaign.region, campaign.responses.values(), campaign.observations, campaign.policy, limits=limits)


@pytest.mark.parametrize("goal", [{}, {"maximize": "efficiency"}, {"minimize": "porosity"}])
def test_every_point_of_the_window_is_allowed_and_sure_and_it_cannot_grow(campaign, goal):
    found, factors, judge = campaign.find_recipe(**goal), campaign.factors, campaign.qualification
    low, high = np.array(list(found.window.values())).T
    assert found.chance >= 0.95 and (low < high).all()
    assert all(ends[0] <= found.settings[name] <= ends[1] for name, ends in found.window.items())
    corners = [dict(zip(factors.names, ends, strict=True)) for ends in product(*found.window.values())]
    assert not any(
        campaign.region.violation(each) or campaign.extrapolates(each) for each in (found.settings, *corners)
    )
    inside = (np.random.default_rng(5).uniform(low, high, (2000, 5)) - factors.center) / factors.scale
    assert judge.chance(np.vstack([inside, factors.coded(corners)])).min() >= 0.95
    wider = factors.coded(corners).mean(axis=0) + 1.3 * (factors.coded(corners) - factors.coded(corners).mean(axis=0))
    assert not (judge.space.contains(wider) & (judge.chance(wider) >= 0.95)).all()
    assert Gun().meets_the_specs(found.settings)
    for name, true in Gun().means(found.settings).items():
        assert found.responses[name].interval[0] < true < found.responses[name].interval[1]


def test_no_settings_are_much_surer_and_none_that_are_as_sure_are_much_better(campaign):
    judge, surest, best = campaign.qualification, campaign.find_recipe(), campaign.find_recipe(maximize="efficiency")
    trials = judge.space.sobol_sample(np.inf)
    chances = judge.chance(trials)
    assert surest.chance > chances.max() - 0.005
    assert best.responses["efficiency"].mean > judge.means("efficiency", trials[chances >= best.chance]).max() - 0.5
    assert Gun().means(best.settings)["efficiency"] > Gun().means(surest.settings)["efficiency"] + 2


def test_the_particle_ranges_hold_the_recipes_own_and_end_where_the_coating_is_in_doubt(campaign):
    found = campaign.find_recipe()
    assert all(low < found.responses[name].mean < high for name, (low, high) in found.particles.items())
    for share, is_sound in ((0.5, True), (-2.5, False)):
        aim = [low + share * (high - low) for low, high in found.particles.values()]
        usual = Gun().means(found.settings)
        weather = tuple(value / usual[name] for name, value in zip(found.particles, aim, strict=True))
        assert Gun(weather=weather).meets_the_specs(found.settings) == is_sound


@pytest.mark.parametrize(
    ("limits", "conflict"),
    [
        ({"porosity": {"upper": 0.2}}, ["porosity ≤ 0.2 %"]),
        (
            {"decarburization": {"upper": 3.5}, "hardness": {"lower": 900}},
            ["porosity ≤ 1 %", "decarburization ≤ 3.5 %"],
        ),
    ],
)
def test_if_nothing_is_sure_it_names_the_limits_in_the_way_and_how_close_it_came(campaign, limits, conflict):
    found = with_limits(campaign, **limits).find_recipe(maximize="efficiency")
    assert (found.is_sure, found.conflict, found.window) == (False, conflict, {})
    assert found.chance < 0.95 and f"a chance of {int(100 * found.chance)} %" in found.text


def test_it_needs_a_limit_and_one_known_goal(campaign):
    free = [replace(each, lower=None, upper=None) for each in campaign.responses.values()]
    for attempt, words in (
        (Campaign(campaign.region, free, campaign.observations).find_recipe, "No response has limits"),
        (lambda: campaign.find_recipe("efficiency", "porosity"), "Give one goal"),
        (lambda: campaign.find_recipe("profit"), "'profit' is not a response"),
    ):
        with pytest.raises(InputError, match=words):
            attempt()


def test_a_later_day_does_not_move_the_recipe_by_its_shift():
    campaign = gun_campaign(responses=RESPONSES)
    before, rng = campaign.find_recipe(), np.random.default_rng(0)
    campaign.tell(before.settings, Gun(wear=1).spray(before.settings, rng))
    assert campaign.find_recipe().settings == pytest.approx(before.settings, rel=0.02)


def test_recipes_windows_and_mornings_are_truly_in_spec():
    days = [play_gun(0, day, 16 + 16 * (day % 2)) for day in range(size(3, 40))]
    mean = {name: np.mean([day[name] for day in days]) for name in ("sound", "corners", "answered", "right")}
    assert min(mean["sound"], mean["corners"], mean["right"]) >= 0.95 and mean["answered"] >= 0.85
