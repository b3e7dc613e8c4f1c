"""A day is more than a shift. The real day is the paper's; all others are made up."""

import numpy as np
import pytest
from scipy.stats import t

from support.days import REAL, REFERENCE, SCATTERS, anywhere, effects, exact_day, fresh_initial, noisy
from support.labs import CENTER, campaign
from support.oracle import FACTORS, INITIAL, MODELS, RESPONSES, glm, rows, z

pytestmark = pytest.mark.slow

REAL_DAY = rows("day2_reference", "today") + rows("day2_validation", "today")
ONE = {"temperature": MODELS["temperature"]}


def settings_of(run):
    return {name: run[name] for name in FACTORS}


def width(interval):
    return interval[1] - interval[0]


def plain_intervals(runs, name, others):
    fit = glm(runs, name)
    predicted = fit.get_prediction([[*z(run, MODELS[name]["terms"]), 1] for run in others])
    means = predicted.predicted_mean
    margins = t.ppf(0.975, fit.df_resid) * np.sqrt(predicted.se_mean**2 + fit.scale * means**2)
    return np.column_stack([means - margins, means + margins])


@pytest.mark.parametrize("k", [1, 2, 4])
def test_on_the_real_day_the_intervals_hold_and_score_better_than_a_mere_shifts(k):
    rng, outside, scores = np.random.default_rng(k), {"ours": [], "plain": []}, {"ours": [], "plain": []}
    for turn in range(36):
        order = np.roll(range(18), turn) if k == 1 else rng.permutation(18)
        runs, others = INITIAL + [REAL_DAY[i] for i in order[:k]], [REAL_DAY[i] for i in order[k:]]
        day = campaign(runs)
        predicted = [day.predict(settings_of(run)) for run in others]
        for name in RESPONSES:
            y, ours = np.array([run[name] for run in others]), np.array([p[name].interval for p in predicted])
            for kind, (low, high) in (("ours", ours.T), ("plain", plain_intervals(runs, name, others).T)):
                outside[kind].append(np.maximum(np.maximum(low - y, y - high), 0))
                scores[kind].append((high - low + 40 * outside[kind][-1]) / SCATTERS[name])
    assert np.mean(np.equal(outside["plain"], 0)) < 0.9 <= np.mean(np.equal(outside["ours"], 0)) <= 0.98
    assert np.mean(scores["ours"]) < np.mean(scores["plain"])


def test_the_shift_is_the_kriging_estimate_of_the_manual():
    """Here by Lagrange's method, from statsmodels' fit. Only the day's size is taken from the code."""
    today = REAL_DAY[:5]
    runs, model = INITIAL + today, {"family": "gaussian", "link": "identity", "terms": MODELS["velocity"]["terms"]}
    fit = glm(runs, "velocity", model)
    day = campaign(runs, models={"velocity": model})
    learnt = day.evidence.unevenness
    unevenness = learnt.floor**2 + learnt.share**2 * min((fit.params[-1] ** 2 - fit.bse[-1] ** 2) / fit.scale, 4**2)
    spread = np.std([list(settings_of(run).values()) for run in INITIAL], axis=0)
    x = np.array([list(settings_of(run).values()) for run in [*today, CENTER]]) / (1.25 * spread)
    alike = np.exp(-((x[:, None] - x) ** 2).mean(axis=-1) / 2)
    noise = fit.scale / (1 + unevenness * (1 - np.diag(alike, 1)[:4]).sum() / fit.df_resid)
    kernel = (size := unevenness * noise) * alike
    assert unevenness > 0.1
    system = np.block([[kernel[:5, :5] + noise * np.eye(5), np.ones((5, 1))], [np.ones(5), 0]])
    solution = np.linalg.solve(system, right := np.append(kernel[5, :5], 1))
    gradient = solution[:5] @ fit.model.exog[-5:, :-1]
    variance = size - solution @ right + gradient @ fit.cov_params()[:-1, :-1] @ gradient

    verdict = day.diagnose().verdicts["velocity"]
    assert verdict.shift == pytest.approx(fit.params[-1] + solution[:5] @ fit.resid_response[-5:])
    assert width(verdict.interval) == pytest.approx(2 * t.ppf(0.975, fit.df_resid) * variance**0.5)


@pytest.mark.parametrize("name", RESPONSES)
def test_on_a_day_with_no_shift_the_intervals_are_the_plain_ones(name):
    runs, corner = INITIAL + exact_day(REFERENCE), dict.fromkeys(FACTORS, 1.0)
    assert campaign(runs).predict(corner)[name].interval == pytest.approx(plain_intervals(runs, name, [corner])[0])


def test_on_a_shifted_day_a_run_near_the_recipe_says_more_about_it():
    near, far = CENTER | {"FDV": 0.1}, CENTER | {"FDV": 2.0}  # which is no term of the temperature
    [close], [distant] = exact_day([near], temperature=-60), exact_day([far], temperature=-30)
    alone = [campaign([*INITIAL, *exact_day([at], **REAL)]).diagnose().verdicts["temperature"] for at in (near, far)]
    assert width(alone[0].interval) < 0.9 * width(alone[1].interval)
    both = campaign([*INITIAL, close, distant], models=ONE)
    assert both.diagnose().day_effects["temperature"].estimate == pytest.approx(-45, abs=1)
    assert both.diagnose().verdicts["temperature"].shift < -49
    assert both.correct().responses["temperature"].uncorrected == pytest.approx(
        both.predict(CENTER)["temperature"].mean
    )


def sloped_day(name, count, rng, shift, slope):
    shifts, slopes = rng.normal(0, shift, 4), rng.normal(0, slope, (4, 4))
    runs = []
    for run in anywhere(count, rng):
        sizes = dict(zip(RESPONSES, shifts + slopes @ list(run.values()), strict=True))
        runs += exact_day([run], name, **effects(**sizes))
    return noisy(runs, rng)


def held_and_width(earlier, shift, slope):
    """After one run today, for further runs."""
    rng, held, widths = np.random.default_rng(0), [], []
    for _ in range(25):
        runs = fresh_initial(rng) + [r for day in range(earlier) for r in sloped_day(str(day), 4, rng, shift, slope)]
        first, *others = sloped_day("today", 9, rng, shift, slope)
        day = campaign([*runs, first])
        for run in others:
            for name, predicted in day.predict(settings_of(run)).items():
                held.append(predicted.interval[0] <= run[name] <= predicted.interval[1])
                widths.append(width(predicted.interval) / SCATTERS[name])
    return np.mean(held), np.mean(widths)


def test_a_rig_whose_days_are_mere_shifts_earns_its_narrow_intervals_back():
    (_, unlearnt), (held, learnt) = held_and_width(0, 3, 0), held_and_width(30, 3, 0)
    assert 0.92 <= held <= 0.98
    assert learnt < 1.1 * 2 * 1.96 * 2**0.5 < unlearnt


def test_a_rig_whose_slopes_change_without_a_shift_gets_wider_intervals():
    assert held_and_width(0, 0, 1.3)[0] < 0.88
    assert 0.92 <= held_and_width(30, 0, 1.3)[0] <= 0.98


def test_on_such_a_rig_a_run_still_predicts_its_own_repeat_closely():
    rng = np.random.default_rng(0)
    runs = fresh_initial(rng) + [run for day in range(40) for run in sloped_day(str(day), 4, rng, 0, 1.3)]
    here, there = (dict.fromkeys(FACTORS, level) for level in (-0.7, 0.7))
    day = campaign(runs + exact_day([here]))
    near, far = (np.mean([width(p.interval) / SCATTERS[n] for n, p in day.predict(x).items()]) for x in (here, there))
    assert near == pytest.approx(2 * 1.96 * 2**0.5, rel=0.2)
    assert far > 1.5 * near
