"""May I spray, and with what? All days are made up, and shifts are in standard deviations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import t

from spraydoe.engine import Campaign, Response
from spraydoe.engine.answer.aim import Aim
from spraydoe.engine.answer.search import lowest
from spraydoe.engine.answer.validity import Circumstances, judge_again, why_ended
from spraydoe.engine.diagnosis.prediction import Prediction
from spraydoe.engine.model.terms import model_matrix
from support.days import (
    REAL,
    REFERENCE,
    SCATTERS,
    TARGETS,
    TEMPERATURE,
    TOLERANT,
    effects,
    exact_day,
    fresh_initial,
    noisy,
    tell,
    worst_miss,
)
from support.labs import CENTER, campaign, observations, paper_region
from support.oracle import INITIAL, MODELS, RESPONSES, glm, rows
from support.sizes import size


def day_of(design=(CENTER,) * 4, models=TOLERANT, region=None, **shifts):
    return campaign(INITIAL + exact_day(design, **effects(**shifts)), region, models)


def test_a_recipe_that_will_do_is_kept_though_its_shift_is_beyond_doubt():
    day = day_of(temperature=1.9, velocity=-1.5)
    correction = day.correct()
    assert day.diagnose().day_effects["temperature"].p_value < 0.01
    assert (correction.answer, correction.settings, correction.moved, correction.advice) == (
        "recipe",
        CENTER,
        False,
        (),
    )
    assert correction.text.startswith("Spray the recipe: the chance that all is within tolerance is 9")


def test_the_chance_is_that_of_all_responses_being_within_their_tolerances():
    models = {name: TOLERANT[name] for name in ("temperature", "flame_intensity")}  # both with the identity link
    runs, expected = INITIAL + exact_day([CENTER] * 3, **effects(temperature=2.1, flame_intensity=-2)), 1.0
    for name in models:
        fit, tolerance = glm(runs, name), 3 * SCATTERS[name]
        shift = t(fit.df_resid, fit.params[-1], fit.bse[-1])
        expected *= shift.cdf(tolerance) - shift.cdf(-tolerance)
    assert 0.8 < expected < 0.95
    assert campaign(runs, models=models).correct().chance == pytest.approx(expected, rel=1e-4)


def test_corrected_settings_can_be_clear_while_the_verdict_is_unsure():
    day = day_of([CENTER, *REFERENCE[:3]], temperature=-3.2)
    correction = day.correct()
    assert day.diagnose().verdicts["temperature"].status == "unsure"
    assert (correction.answer, correction.moved) == ("corrected", True)
    assert correction.chance >= 0.8
    assert worst_miss(correction.settings, effects(temperature=-3.2)) < 1.5
    assert day.factors.describe(correction.settings) in correction.text


def test_the_further_runs_that_it_asks_for_decide():
    day, truth = campaign(INITIAL + exact_day(REFERENCE[:1], **REAL), models=TOLERANT), REAL
    correction = day.correct()
    assert (correction.answer, correction.chance < 0.8) == ("more_runs", True)
    assert correction.text.startswith(f"Make {correction.more_runs} more run")
    for _ in range(correction.more_runs):
        tell(day, correction.settings, **truth)
    assert (day.correct().answer, day.correct().more_runs) == ("corrected", None)


def test_where_no_settings_will_do_it_names_the_response():
    responses = [Response(name, **model) for name, model in TOLERANT.items()]
    runs = observations(INITIAL + exact_day([CENTER] * 4, **effects(velocity=4.5)))
    window = dict.fromkeys(CENTER, (-0.05, 0.05))
    correction = Campaign(paper_region(), responses, runs, window=window).correct()
    assert correction.answer == "check_rig"
    assert correction.text == "Check the rig: no settings are sure to hold velocity within tolerance."


@pytest.mark.parametrize("models", [MODELS, TOLERANT])
def test_a_shift_like_a_faults_is_not_corrected_for_though_it_could_be(models):
    correction = day_of(models=models, velocity=7).correct()
    assert abs(correction.responses["velocity"].remaining) < 2 * SCATTERS["velocity"]
    assert (correction.answer, "velocity" in correction.text) == ("check_rig", True)


@pytest.mark.parametrize(("shift", "answer"), [(0.3, "recipe"), (3, "corrected")])
def test_without_tolerances_the_answer_follows_the_correction(shift, answer):
    correction = day_of(models=MODELS, temperature=shift).correct()
    assert (correction.answer, correction.chance, correction.moved) == (answer, None, answer == "corrected")


def test_a_sure_shift_of_a_response_without_a_tolerance_is_still_corrected():
    assert day_of(models=MODELS | TEMPERATURE, velocity=4).correct().answer == "corrected"


@pytest.mark.parametrize(("late", "answer"), [(False, "more_runs"), (True, "recipe")])
def test_a_response_with_no_value_today_is_not_taken_on_trust_unless_it_is_late(late, answer):
    models = TOLERANT | {"velocity": TOLERANT["velocity"] | {"late": late}}
    correction = campaign(
        INITIAL + [run | {"velocity": None} for run in exact_day([CENTER] * 3)], models=models
    ).correct()
    assert (correction.answer, "velocity has no value" in correction.text) == (answer, not late)


def test_two_runs_that_disagree_give_no_leave_to_spray():
    runs = [run for shift in (4, -4) for run in exact_day([CENTER], **effects(temperature=shift))]
    correction = campaign(INITIAL + runs, models=TEMPERATURE).correct()
    assert (correction.answer, correction.more_runs, correction.chance > 0.8) == ("more_runs", 1, True)


def test_an_answer_that_rests_on_a_stray_run_says_so():
    text = (
        campaign(INITIAL + rows("day2_optimal", "today"), models={"temperature": MODELS["temperature"]}).correct().text
    )
    assert text.endswith("; but first look into run 2, which does not fit.")


def test_most_days_that_are_off_get_an_answer_and_it_is_right():
    """The runs are a d1 design within radius 2. The bounds allow for Monte Carlo error."""
    rng, right = np.random.default_rng(0), []
    design = campaign(region=paper_region(max_radius=2), criterion="d1").plan().runs
    for _ in range(days := size(30, 100)):
        truth = effects(**dict(zip(RESPONSES, rng.normal(0, 2.5, 4), strict=True)))
        correction = campaign(fresh_initial(rng) + noisy(exact_day(design, **truth), rng), models=TOLERANT).correct()
        if correction.answer in ("recipe", "corrected"):
            right.append(worst_miss(correction.settings, truth) <= 3)
    assert len(right) >= 0.6 * days and np.mean(right) >= 0.92


def at_the_recipe_with_a_chance_of(chance, name="temperature"):
    """Three runs there, and the tolerance at which statsmodels gives that chance. The recipe cannot move."""
    runs = INITIAL + exact_day([CENTER] * 3, **effects(**{name: 2}))
    fit = glm(runs, name)
    shift = t(fit.df_resid, fit.params[-1], fit.bse[-1])
    tolerance = brentq(lambda each: shift.cdf(each) - shift.cdf(-each) - chance, 0, 1000)
    response = Response(name, **MODELS[name], tolerance=tolerance)
    return Campaign(
        paper_region(), [response], observations(runs, responses=[name]), window=dict.fromkeys(CENTER, (0, 0))
    )


@pytest.mark.parametrize(("chance", "answer"), [(0.805, "recipe"), (0.795, "more_runs"), (0.55, "check_rig")])
def test_settings_are_sure_from_a_chance_of_80_percent(chance, answer):
    found = at_the_recipe_with_a_chance_of(chance).correct()
    assert (found.answer, found.wanting) == (answer, () if answer == "recipe" else ("temperature",))
    assert (found.chance, found.says_to_spray) == (pytest.approx(chance, abs=1e-3), answer == "recipe")
    assert answer == "check_rig" or f" {int(100 * chance)} %" in found.reason


def test_it_asks_for_up_to_eight_more_runs():
    asked = [at_the_recipe_with_a_chance_of(chance / 100).correct().more_runs for chance in range(66, 80)]
    assert (max(filter(None, asked)), asked[0], asked[-1]) == (8, None, 1)


@pytest.mark.parametrize(("chance", "flaw"), [(0.805, None), (0.795, "unsure")])
def test_an_answer_that_is_judged_again_needs_the_same_chance(chance, flaw):
    answer, now = at_the_recipe_with_a_chance_of(0.99).correct(), at_the_recipe_with_a_chance_of(chance)
    assert judge_again(answer, now.evidence, now.region, now.recipe, now.diagnose(), 0.8) == flaw
    assert (
        judge_again(answer, now.evidence, paper_region(constraints=["K >= 1"]), now.recipe, now.diagnose(), 0.8)
        == "unsure"
    )


def test_an_answer_without_a_chance_does_not_pass_again_beside_a_fault():
    answer, now = day_of(models=MODELS).correct(), day_of(models=MODELS, velocity=9)
    assert judge_again(answer, now.evidence, now.region, now.recipe, now.diagnose(), 0.8) == "unsure"


@pytest.mark.parametrize(("k", "off", "flaw"), [(0, 2.8, None), (0, 3.2, "late_value"), (2, 9.4, None), (-2, 0, None)])
def test_a_late_value_ends_it_only_if_both_it_and_the_model_are_beyond_the_tolerance(k, off, flaw):
    """`off` is from the target. At K = 2 the model expects a value that far off, and at K = -2 one far below it."""
    models = TEMPERATURE | {"velocity": TOLERANT["velocity"] | {"late": True}}
    today = [run | {"velocity": None} for run in exact_day([CENTER] * 3)]
    answer = campaign(INITIAL + today, models=models).correct()
    late = exact_day([CENTER | {"K": k}])[0] | {"velocity": TARGETS["velocity"] + off * SCATTERS["velocity"]}
    now = campaign(INITIAL + today + [late], models=models)
    assert judge_again(answer, now.evidence, now.region, now.recipe, now.diagnose(), 0.8) == flaw


@pytest.mark.parametrize(("made", "ending"), [(999, "earlier_day"), (1000, None), (2600, None), (2601, "clock")])
def test_an_answer_holds_from_the_start_of_the_day_until_ten_minutes_ahead_of_the_clock(made, ending):
    answer = day_of().correct()
    first, *rest = (replace(run, time=made) for run in answer.basis.runs)
    basis = replace(answer.basis, runs=(replace(first, time=made - 500), *rest))
    assert why_ended(replace(answer, basis=basis), Circumstances(basis), time=2000, day_began=1000) == ending


def test_the_sentence_claims_only_what_was_judged():
    models = TOLERANT | {"velocity": TOLERANT["velocity"] | {"late": True}, "flame_width": MODELS["flame_width"]}
    answer = campaign(INITIAL + [run | {"velocity": None} for run in exact_day([CENTER] * 4)], models=models).correct()
    assert (answer.judged, answer.unjudged) == (("temperature", "flame_intensity"), ("velocity", "flame_width"))
    assert answer.text == (
        "Spray the recipe: the chance that temperature and flame_intensity are within tolerance is over 99 %. "
        "Velocity is not judged, for want of values from this day."
    )
    assert answer.text.endswith(answer.reason[1:])


def test_two_runs_that_disagree_on_a_response_without_limits_hold_nothing_up():
    runs = [run for shift in (4, -4) for run in exact_day([CENTER], **effects(velocity=shift))]
    day = campaign(INITIAL + runs, models=TEMPERATURE | {"velocity": MODELS["velocity"]})
    assert ([each.kind for each in day.diagnose().misfits], day.correct().answer) == (["disagreement"], "recipe")


def test_it_names_every_response_that_no_settings_can_hold():
    responses = [Response(name, **model) for name, model in TOLERANT.items()]
    runs = observations(INITIAL + exact_day([CENTER] * 4, **effects(velocity=4.5, temperature=3.2)))
    assert Campaign(paper_region(), responses, runs, adjust=[]).correct().wanting == ("temperature", "velocity")


@pytest.mark.parametrize(("point", "is_beyond"), [([0.2, 1.5, -1.5, 0.3], False), ([-1.5, 1.2, -0.9, 0.3], True)])
def test_the_loss_is_that_of_the_manual(point, is_beyond):
    """Without a day's unevenness, which runs that agree with the model leave at 0."""
    day, point = day_of(models=TEMPERATURE), np.array([point])
    aim, fit = (
        Aim.of_day(day.evidence, day.recipe, 0.8, TEMPERATURE, ()),
        glm(INITIAL + exact_day([CENTER] * 4), "temperature"),
    )
    scatter, (step,) = np.sqrt(fit.scale) * fit.params[0], model_matrix(point, day.fits["temperature"].terms)
    step = np.append([-1, *step[1:]], 0)  # the target is the intercept
    miss_step = np.append(0, step[1:])
    miss, allowed = miss_step @ fit.params, 0.95 * TEMPERATURE["temperature"]["tolerance"]
    assert (abs(miss) > allowed) == is_beyond
    without_wall = (miss**2 + step @ fit.cov_params() @ step) / scatter**2 + 0.1 * (point**2).sum()
    wall = 1000 * (max(abs(miss) - allowed, 0) / scatter) ** 2
    assert aim.loss(point).item() == pytest.approx(without_wall + wall, rel=0.005)


def test_safer_settings_stand_in_where_the_nearest_are_not_sure():
    day = day_of(temperature=-3, velocity=3, flame_width=-3)
    aim, found = Aim.of_day(day.evidence, day.recipe, 0.8, TOLERANT, ()), day.correct()
    assert (found.answer, found.chance >= 0.8) == ("corrected", True)
    assert aim.chance(lowest(aim.loss, day.region.space.bounded(day.coverage.slack), day.recipe.point)[None]) < 0.8


@pytest.mark.parametrize("off", [-6, 6])
def test_the_latest_confirming_run_counts_and_only_its_misses_are_named(off):
    day = day_of(models={name: TOLERANT[name] for name in ("temperature", "velocity")})
    basis, predicted = day.correct().basis, day.predict(CENTER)
    odd = predicted | {"velocity": Prediction(710 + 5 * off, (700 + 5 * off, 720 + 5 * off))}
    runs = (*basis.runs[:2], replace(basis.runs[2], predicted=predicted), replace(basis.runs[3], predicted=odd))
    seen = day.answer_on(replace(basis, runs=runs), day.diagnose()).confirmation
    assert seen.text == f"The confirming run 4 missed: velocity was 710 against {710 + 5 * off} ± 10."


def test_two_answers_advise_alike_only_with_the_same_settings_unless_they_have_none():
    first, second, *faults = (day_of(models=TEMPERATURE, temperature=shift).correct() for shift in (-3.5, -4, -9, -10))
    assert (first.answer, first.advises_as(second), faults[0].advises_as(faults[1])) == (second.answer, False, True)


@pytest.mark.parametrize(
    ("other", "ending"),
    [
        ({"region": paper_region(max_radius=3)}, "region"),
        ({"models": {"temperature": TEMPERATURE["temperature"] | {"link": "log"}}}, "models"),
        ({"made": [INITIAL[0] | {"K": 0.5}, *INITIAL[1:], *exact_day([CENTER] * 4)]}, "initial_day"),
    ],
)
def test_a_radius_a_link_and_an_initial_setting_are_part_of_the_basis(other, ending):
    usual = {"made": INITIAL + exact_day([CENTER] * 4), "models": TEMPERATURE}
    answer, now = campaign(**usual).correct(), campaign(**usual | other).correct().basis
    assert why_ended(answer, Circumstances(now), 0, 0) == ending
    assert why_ended(answer, Circumstances(answer.basis, has_later_day=True), 0, 0) == "later_day"


def test_an_answer_does_not_pass_again_without_a_response_that_it_judged():
    answer = day_of().correct()
    now = campaign(INITIAL + [run | {"velocity": None} for run in exact_day([CENTER] * 4)], models=TOLERANT)
    assert judge_again(answer, now.evidence, now.region, now.recipe, now.diagnose(), 0.8) == "unsure"
