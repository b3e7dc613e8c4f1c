"""Limits as specs state them, and a coating that follows the particles. All coatings and days are made up."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import multivariate_normal, t

from spraydoe.engine import Campaign, FitError, InputError, Observation, Policy, Response
from spraydoe.engine.answer.aim import Aim
from spraydoe.engine.answer.validity import judge_again
from spraydoe.simulators.gun import Gun
from support.days import SCATTERS, TARGETS, TOLERANT, effects, exact_day, noisy
from support.guns import gun_campaign
from support.labs import CENTER, observations, paper_region
from support.oracle import INITIAL, MODELS, glm, mean
from support.sizes import size

PARTICLES = ("temperature", "velocity")


def day_with(keys, design=(CENTER,) * 4, shifts=None, confidence=0.8, **options):
    responses = [Response(name, **MODELS[name], **own) for name, own in keys.items()]
    runs = observations(INITIAL + exact_day(design, **effects(**shifts or {})), responses=list(keys))
    return Campaign(paper_region(max_radius=2), responses, runs, Policy(confidence=confidence), **options)


def test_the_chance_of_a_limit_is_that_of_the_mean_itself():
    day = day_with({"temperature": {"lower": 1505, "upper": 1532}}, shifts={"temperature": -0.5}, adjust=[])
    fit = glm(INITIAL + exact_day([CENTER] * 4, **effects(temperature=-0.5)), "temperature")
    at_the_center = np.zeros(len(fit.params))
    at_the_center[[0, -1]] = 1
    today = t(fit.df_resid, at_the_center @ fit.params, np.sqrt(at_the_center @ fit.cov_params() @ at_the_center))
    assert day.correct().chance == pytest.approx(today.cdf(1532) - today.cdf(1505), rel=1e-3)


@pytest.mark.parametrize(
    ("shift", "status", "answer"), [(8, "normal", "recipe"), (-1, "unsure", "corrected"), (-4, "shifted", "corrected")]
)
def test_a_day_on_the_open_side_of_a_limit_is_fine_and_one_beyond_it_is_brought_just_inside(shift, status, answer):
    day = day_with(
        {"velocity": {"lower": 705, "unit": "m/s"}, "temperature": {}}, shifts={"velocity": shift, "temperature": 4}
    )
    verdict, found = day.diagnose().verdicts["velocity"], day.correct()
    assert (verdict.status, verdict.lower, verdict.upper, found.answer) == (status, 705, None, answer)
    assert "its limit of at least 705 m/s" in verdict.text
    assert 705 < mean("velocity", found.settings, effects(velocity=shift)["velocity"]) < 705 + 10 * SCATTERS["velocity"]


def test_a_given_target_still_draws_a_correction():
    reached = [
        day_with({"velocity": {"lower": 705}}, shifts={"velocity": -3}, targets=targets)
        .correct()
        .responses["velocity"]
        .corrected
        for targets in ({}, {"velocity": 730})
    ]
    assert reached[0] < 722 < 727 < reached[1]


def test_a_recipes_own_limit_replaces_that_side_and_any_tolerance():
    own = {"velocity": {"lower": 705}, "temperature": {"upper": 1600}}
    day = day_with({"velocity": {"lower": 600, "upper": 800}, "temperature": {"tolerance": 1}}, limits=own)
    assert [(v.lower, v.upper) for v in day.diagnose().verdicts.values()] == [(705, 800), (None, 1600)]


@pytest.mark.parametrize(("confidence", "answer"), [(0.8, "recipe"), (0.95, "more_runs")])
def test_confidence_is_the_chance_from_which_settings_are_sure(confidence, answer):
    found = day_with({"velocity": {"lower": 706.5}}, confidence=confidence, adjust=[]).correct()
    assert (0.8 < found.chance < 0.95, found.answer) == (True, answer)


@pytest.mark.parametrize(("adjust", "most"), [(None, 4), (["K", "D", "L"], 1), (["D"], 1)])
def test_only_knobs_that_may_move_do_and_as_few_as_make_it_sure(adjust, most):
    limits = {name: {"tolerance": TOLERANT[name]["tolerance"]} for name in PARTICLES}
    found = day_with(limits, shifts={"velocity": 3}, adjust=adjust).correct()
    moved = [name for name, value in found.settings.items() if value]
    assert (found.answer, len(moved), set(moved) <= set(adjust or CENTER)) == ("corrected", most, True)


def test_two_knobs_move_where_no_one_will_do():
    limits = {"temperature": {"lower": 1515, "upper": 1580}, "velocity": {"lower": 680, "upper": 720}}
    day = day_with(limits, (CENTER,) * 8, {"temperature": -2.85, "velocity": 3})
    found, aim = day.correct(), Aim.of_day(day.evidence, day.recipe, 0.8, PARTICLES, ())
    alone = np.vstack([np.linspace(-2, 2, 81)[:, None] * axis for axis in np.eye(4)])
    assert aim.chance(alone).max() < 0.8
    assert (found.answer, sum(value != 0 for value in found.settings.values())) == ("corrected", 2)


def porosity(run, direct=0.0):
    """It falls by 1 % for each m/s, and by 0.2 % for each degree."""
    return 0.8 * np.exp(-0.01 * (run["velocity"] - 710) - 0.002 * (run["temperature"] - 1523) + direct * run["FDV"])


def coated(rng, every=1, direct=0.0, sensor_noise=0.0, others=(), **porosity_keys):
    """The lab sees the true particles, with 5 % of noise of its own."""
    runs = []
    for index, true in enumerate(exact_day(INITIAL, None)):
        [seen] = noisy([true], rng)
        values = {name: seen[name] + rng.normal(0, sensor_noise * SCATTERS[name]) for name in PARTICLES}
        if index % every == 0:
            values["porosity"] = porosity(true, direct) * rng.lognormal(0, 0.05)
            values |= {each.name: 1200 * porosity(true) ** -0.1 * rng.lognormal(0, 0.005) for each in others}
        runs.append(Observation({name: true[name] for name in CENTER}, values, run=str(index)))
    responses = [Response(name, **MODELS[name]) for name in PARTICLES]
    responses += [Response("porosity", **{"upper": 1.0, "follows": PARTICLES} | porosity_keys), *others]
    return Campaign(
        paper_region(max_radius=2), responses, runs, Policy(check_first=True, stop_early=True, confidence=0.95)
    )


def morning(day, runs=3, **shifts):
    for run in exact_day([CENTER] * runs, **effects(**shifts)):
        day.tell(CENTER, {name: run[name] for name in PARTICLES})
    return day, run


@pytest.mark.parametrize(("shift", "answer"), [(7, "recipe"), (0, "recipe"), (-6, "corrected")])
def test_the_particles_clear_the_coating_with_no_lab_value_and_the_correction_holds_it_in_spec(shift, answer):
    day, run = morning(coated(np.random.default_rng(0)), velocity=shift)
    found = day.correct()
    assert (found.answer, found.judged) == (answer, ("porosity",))
    assert day.predict(CENTER)["porosity"].mean == pytest.approx(porosity(run), rel=0.07)
    assert porosity(exact_day([found.settings], **effects(velocity=shift))[0]) < 1
    assert day.is_settled == (answer == "recipe")


def test_noisy_particle_values_do_not_flatten_the_slope():
    rng, ratios, naive = np.random.default_rng(0), [], []
    for _ in range(size(16, 40)):
        day = coated(rng, sensor_noise=4, terms=[])
        before = day.predict(CENTER)["porosity"].mean
        seen = np.array(
            [[1, *map(run.responses.get, PARTICLES), np.log(run.responses["porosity"])] for run in day.observations]
        )
        naive.append(np.linalg.lstsq(seen[:, :3], seen[:, 3])[0][2])
        usual = {name: prediction.mean for name, prediction in day.predict(CENTER).items() if name in PARTICLES}
        day.tell(CENTER, usual | {"velocity": usual["velocity"] - 20})
        ratios.append(np.log(day.predict(CENTER)["porosity"].mean / before) / -20)
    assert np.mean(ratios) == pytest.approx(-0.01, rel=0.1)
    assert abs(np.mean(ratios) + 0.01) < abs(np.mean(naive) + 0.01)


@pytest.mark.parametrize(("keys", "truth", "slope"), [({}, 0.15, 0.15), ({}, 0, 0), ({"terms": ["FDV"]}, 0.15, 0.15)])
def test_a_factor_acts_directly_where_the_data_or_the_terms_say_so(keys, truth, slope):
    day = coated(np.random.default_rng(1), direct=truth, **keys)
    points = np.array([[0, 0, 0, -1.0], [0, 0, 0, 1]])
    same_particles = {name: np.full((2, 1), TARGETS[name]) for name in PARTICLES}
    low, high = day.qualification.aim.chain.given(points, same_particles)["porosity"].mean
    assert np.log(high / low) / 2 == pytest.approx(slope, abs=0.03)


def test_two_coatings_share_the_particles_errors():
    hardness = Response("hardness", lower=1200, follows=PARTICLES)  # it is at its limit just where porosity is
    day, _ = morning(coated(np.random.default_rng(0), others=[hardness]), runs=1, velocity=-4.7)
    aim = Aim.of_day(day.evidence, day.recipe, 0.95, day.diagnose().verdicts, ())
    point = day.recipe.point[None]
    spreads, signs = aim.spreads(point), np.array([1, -1])
    covariance = np.cov([each.etas[0] for each in spreads.values()]) + np.diag(
        [each.error[0] ** 2 for each in spreads.values()]
    )
    margins = signs * (np.log([1, 1200]) - [each.etas.mean() for each in spreads.values()])
    expected = multivariate_normal(cov=covariance * np.outer(signs, signs)).cdf(margins)
    apart = np.prod([each.mean() for each in aim.each_chance(point).values()])
    assert aim.chance(point).item() == pytest.approx(expected, abs=0.02) and expected > apart + 0.08


def test_an_error_that_the_particles_share_widens_the_coating():
    widths = []
    for sign in (1, -1):
        day, rng = coated(np.random.default_rng(0)), np.random.default_rng(2)
        runs = [
            replace(
                run,
                responses=run.responses
                | {n: true[n] + s * SCATTERS[n] * 3 * error for n, s in zip(PARTICLES, (1, sign), strict=True)},
            )
            for run, true, error in zip(day.observations, exact_day(INITIAL, None), rng.normal(size=30), strict=True)
        ]
        day, _ = morning(Campaign(day.region, day.responses.values(), runs), runs=1)
        widths.append(day.evidence.chain.at(day.recipe.point[None])["porosity"].etas.std())
    assert widths[0] > 1.5 * widths[1]


def test_a_coating_may_follow_another():
    day, run = morning(
        coated(np.random.default_rng(0), others=[Response("hardness", lower=1100, follows=["porosity"])]), velocity=-4
    )
    assert day.predict(CENTER)["hardness"].mean == pytest.approx(1200 * porosity(run) ** -0.1, rel=0.01)


@pytest.mark.parametrize("follows", [(), PARTICLES])
def test_few_lab_values_give_a_modest_model_and_intervals_that_hold(follows):
    rng, held, sizes = np.random.default_rng(0), [], []
    truth, responses = exact_day(INITIAL, None), [Response(name, **MODELS[name]) for name in PARTICLES]
    for _ in range(size(12, 100)):
        hard = [run | {"hardness": 1150 + 0.8 * (run["velocity"] - 710) + rng.normal(0, 30)} for run in truth]
        sent = rng.choice(30, 11, replace=False)
        runs = [
            run | {"hardness": hard[i]["hardness"] if i in sent else None} for i, run in enumerate(noisy(truth, rng))
        ]
        hardness = Response("hardness", late=True, lower=1100, follows=follows)
        day = Campaign(paper_region(), [*responses, hardness], observations(runs, responses=[*PARTICLES, "hardness"]))
        sizes.append(len(day.fits["hardness"].coefficients) if not follows else 0)
        for run in (run for i, run in enumerate(hard) if i not in sent):
            low, high = day.predict({name: run[name] for name in CENTER})["hardness"].interval
            held.append(low <= run["hardness"] <= high)
    assert (max(sizes) <= 3, np.mean(held) > 0.9) == (True, True)


@pytest.mark.parametrize(
    ("keys", "targets", "answer"),
    [
        ({"upper": 1.0}, {}, "recipe"),
        ({"upper": 0.7}, {}, "check_rig"),
        ({"upper": 0.7, "terms": ["K", "L", "D"]}, {}, "check_rig"),
        ({"upper": None, "tolerance": 0.2}, {"porosity": 0.4}, "check_rig"),
        ({"upper": None, "tolerance": 0.2}, {}, "recipe"),
    ],
)
def test_a_late_response_that_follows_nothing_is_judged_by_its_own_model(keys, targets, answer):
    base = coated(np.random.default_rng(0), follows=(), late=True, **keys)
    day, _ = morning(Campaign(base.region, base.responses.values(), base.observations, targets=targets, adjust=[]))
    found = day.correct()
    assert found.answer == answer
    assert ("a shift of today goes unseen" in found.text) == bool(found.by_model) == bool(keys["upper"] or targets)


@pytest.mark.parametrize(("value", "flaw"), [(0.9, None), (1.6, "late_value")])
def test_a_later_lab_value_moves_the_model_and_ends_the_answer_only_if_it_is_bad(value, flaw):
    day, run = morning(coated(np.random.default_rng(0), every=2))
    answer, before = day.correct(), day.predict(CENTER)["porosity"].mean
    day.tell(CENTER, {name: run[name] for name in PARTICLES} | {"porosity": value})
    assert day.predict(CENTER)["porosity"].mean > before
    assert judge_again(answer, day.evidence, day.region, day.recipe, day.diagnose(), 0.95) == flaw


def test_a_day_without_a_value_that_the_coating_follows_is_not_cleared():
    day = coated(np.random.default_rng(0))
    day.tell(CENTER, {"temperature": TARGETS["temperature"]})
    assert (day.correct().answer, day.correct().wanting) == ("more_runs", ("velocity",))


def test_a_huge_shift_of_a_followed_response_is_still_taken_for_a_fault():
    assert morning(coated(np.random.default_rng(0)), velocity=30)[0].correct().answer == "check_rig"


def test_the_runs_for_the_lab_teach_more_than_most_others():
    day, rng = coated(np.random.default_rng(0)), np.random.default_rng(0)
    bare = [replace(run, responses={name: run.responses[name] for name in PARTICLES}) for run in day.observations]
    chosen = Campaign(day.region, list(day.responses.values())[:2], bare).runs_for_the_lab(7)
    x = np.array([[1, run["temperature"], run["velocity"]] for run in exact_day(INITIAL, None)])

    def variance(rows):
        return np.trace(x @ np.linalg.pinv(x[rows].T @ x[rows]) @ x.T)

    others = [variance(rng.choice(30, 7, replace=False)) for _ in range(200)]
    assert variance([int(run.run) for run in chosen]) < np.quantile(others, 0.25)
    assert {int(run.run) % 2 for run in coated(rng, every=2).runs_for_the_lab(5)} == {1}
    assert all(a != b for a, b in combinations(chosen, 2))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Response("p", lower=2, upper=1), r"upper \(1\) must be above lower \(2\)"),
        (lambda: Response("p", upper=0), "no value can meet"),
        (lambda: Response("p", upper=1, tolerance=1), "both a tolerance and"),
        (lambda: Policy(confidence=95), "such as 0.95"),
        (lambda: day_with({"velocity": {"upper": 700}}, limits={"velocity": {"lower": 705}}), "no value can meet"),
        (
            lambda: day_with({"velocity": {"upper": 700}}, targets={"velocity": 710}),
            "contradicts its limit of at most 700",
        ),
        (lambda: day_with({"velocity": {}}, limits={"velocity": {"least": 1}}), "takes lower and upper"),
        (lambda: day_with({"velocity": {}}, adjust=["fuel"]), "'fuel' is not a factor"),
        (lambda: coated(np.random.default_rng(0), follows=["porosity"]), "follows itself"),
        (lambda: coated(np.random.default_rng(0), follows=["K"]), "goes in its terms"),
        (
            lambda: coated(np.random.default_rng(0), follows=["h"], others=[Response("h", follows=["porosity"])]),
            "forms a loop: (porosity follows h follows porosity|h follows porosity follows h)",
        ),
    ],
)
def test_what_cannot_be_is_refused_with_its_cause(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_too_few_lab_values_are_counted():
    with pytest.raises(FitError, match="too few lab values: the initial day has 3, and its model needs 6"):
        coated(np.random.default_rng(0), every=10)


def test_where_only_the_coatings_model_is_too_vague_it_asks_for_lab_values():
    recipe = {"fuel": 23, "oxygen": 940, "distance": 320, "feed": 70, "carrier": 10}
    day, true = gun_campaign(production=recipe), Gun(wear=0.8).means(recipe)
    for noise in (-2, 0, 0, 2):
        day.tell(recipe, {name: true[name] + noise for name in PARTICLES})
    found = day.correct()
    assert (found.answer, 0.9 < found.chance < 0.95) == ("check_rig", True)
    assert "More lab values may make them sure" in found.advice[-1]
