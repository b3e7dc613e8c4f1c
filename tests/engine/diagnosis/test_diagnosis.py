import numpy as np
import pytest

from spraydoe.engine.answer.recipe import Recipe
from support.days import REAL, REFERENCE, exact_day
from support.labs import CENTER, campaign, paper_region
from support.oracle import EXPECTED, FACTORS, INITIAL, MODELS, RESPONSES, glm, mean, rows
from support.sizes import size


def verdict(shift, tolerance, runs=4):
    models = {"temperature": MODELS["temperature"] | {"tolerance": tolerance, "unit": "°C"}}
    return campaign(INITIAL + exact_day([CENTER] * runs, temperature=shift), models=models, runs=runs).diagnose()


@pytest.mark.parametrize(
    ("shift", "tolerance", "status"),
    [(0, 35, "normal"), (-70, 35, "shifted"), (30, 35, "unsure"), (-30, None, "shifted"), (5, None, "no_shift_found")],
)
def test_a_verdict_compares_its_interval_with_the_tolerance(shift, tolerance, status):
    found = verdict(shift, tolerance).verdicts["temperature"]
    assert (found.status, found.shift) == (status, pytest.approx(shift, abs=0.01))
    assert found.decision_interval[0] < found.interval[0] < found.interval[1] < found.decision_interval[1]


def test_a_verdict_is_in_plain_words_and_the_responses_own_unit():
    runs = INITIAL + [CENTER | {"velocity": value, "day": "today"} for value in (727, 733, 729, 735)]
    found = campaign(runs, models={"velocity": MODELS["velocity"] | {"unit": "m/s"}}).diagnose().verdicts["velocity"]
    intercept, *_, gamma = glm(runs, "velocity").params  # all four runs are at the recipe, so the plain fit holds
    assert found.shift == pytest.approx(np.exp(intercept + gamma) - np.exp(intercept))
    assert found.text == "Velocity is 21 m/s high today (16 to 27)."


def test_the_further_runs_that_it_asks_for_do_settle_the_verdict():
    unsure = verdict(23, 35)
    more = unsure.verdicts["temperature"].more_runs
    assert (
        unsure.verdicts["temperature"].text
        == "Temperature is 23 °C high today (11 to 35), against its tolerance of 35 °C."
    )
    assert unsure.advice == ()
    assert verdict(23, 35, runs=4 + more).verdicts["temperature"].status == "normal"
    assert verdict(35, 35).verdicts["temperature"].more_runs is None


def test_early_stop_ends_a_clear_day_and_not_an_unclear_one():
    for tolerance, runs in ((100, 1), (5, 4)):
        day = campaign(models={"temperature": MODELS["temperature"] | {"tolerance": tolerance}}, stop_early=True)
        while (settings := day.ask()) is not None:
            day.tell(settings, {"temperature": mean("temperature", settings)})
        assert day.runs_done == runs


def test_the_real_corner_run_is_flagged_and_shown_with_and_without():
    runs = INITIAL + rows("day2_optimal", "today")
    [outlier] = [o for o in campaign(runs).diagnose().outliers if o.response == "temperature"]
    assert (outlier.run, outlier.observed) == ("2", 1298.8123)
    assert outlier.residual < -8
    assert outlier.day_effect_with == pytest.approx(glm(runs, "temperature").params[-1])
    assert outlier.day_effect_without == pytest.approx(glm(runs[:31] + runs[32:], "temperature").params[-1])


@pytest.mark.parametrize(("runs", "flagged", "misfits"), [(1, [], []), (2, [], ["disagreement"]), (3, ["31"], [])])
def test_one_run_cannot_be_judged_and_two_can_only_disagree(runs, flagged, misfits):
    today = exact_day([CENTER] * runs)
    today[0]["temperature"] += 150
    diagnosis = campaign(INITIAL + today).diagnose()
    assert ([o.run for o in diagnosis.outliers], [m.kind for m in diagnosis.misfits]) == (flagged, misfits)


def test_a_changed_slope_is_more_than_a_shift():
    today = [run | {"temperature": run["temperature"] + 40 * run["K"]} for run in exact_day(INITIAL[:12])]
    assert [(m.response, m.kind) for m in campaign(INITIAL + today).diagnose().misfits] == [
        ("temperature", "not_additive")
    ]


@pytest.mark.slow
def test_on_clean_days_intervals_cover_and_alarms_are_rare():
    """Drawn from the paper's printed models by numpy alone. The bounds allow two Monte Carlo errors."""
    days, rng = size(100, 400), np.random.default_rng(0)
    shapes = {name: 1 / EXPECTED["fits"][name]["dispersion"] for name in RESPONSES}
    initial, today = exact_day(INITIAL, None), exact_day(REFERENCE)

    def noisy(run):
        return {name: rng.gamma(shape, run[name] / shape) for name, shape in shapes.items()}

    covered, shifted, flagged = np.zeros(4), 0, 0
    for _ in range(days):
        day, looks = campaign([run | noisy(run) for run in initial]), []
        for run in today:
            day.tell({name: run[name] for name in FACTORS}, noisy(run))
            looks.append(day.diagnose())
        covered += [v.interval[0] <= 0 <= v.interval[1] for v in looks[-1].verdicts.values()]
        shifted += any(v.status == "shifted" for look in looks for v in look.verdicts.values())
        flagged += any(look.outliers or look.misfits for look in looks)
    error = 2 * np.sqrt(0.05 * 0.95 / days)
    assert (0.93 - error <= covered / days).all() and (covered / days <= 0.97 + error).all()
    assert shifted / days <= 0.05 + error
    assert flagged / days <= 0.05 + error


def miss(settings, effects):
    return np.mean(
        [
            abs(mean(n, settings, effects[n]) / mean(n, CENTER) - 1) / np.sqrt(EXPECTED["fits"][n]["dispersion"])
            for n in RESPONSES
        ]
    )


def test_corrected_settings_halve_the_real_days_miss_within_the_data():
    correction = campaign(INITIAL + exact_day(REFERENCE, **REAL)).correct()
    assert miss(correction.settings, REAL) < miss(CENTER, REAL) / 2
    assert np.linalg.norm(list(correction.settings.values())) <= 2 + 1e-9
    for name, outcome in correction.responses.items():
        assert outcome.corrected == pytest.approx(mean(name, correction.settings, REAL[name]), rel=1e-4)


def test_corrected_settings_stay_in_the_region():
    region = paper_region(0.25, constraints=["FDV >= -0.5"], max_radius=1)
    correction = campaign(INITIAL + exact_day(REFERENCE, **REAL), region).correct()
    assert correction.moved
    assert region.violation(correction.settings) is None
    assert any("remains" in line for line in correction.advice)


def test_a_tight_tolerance_gets_its_response_closer():
    def remaining(tolerance):
        models = MODELS | {"temperature": MODELS["temperature"] | {"tolerance": tolerance}}
        return abs(
            campaign(INITIAL + exact_day(REFERENCE, **REAL), models=models).correct().responses["temperature"].remaining
        )

    assert remaining(3) < remaining(100) / 3


def test_a_response_is_not_traded_out_of_its_tolerance_for_the_others():
    models = MODELS | {"temperature": MODELS["temperature"] | {"tolerance": 35}}
    settings = campaign(INITIAL + exact_day(REFERENCE, **REAL), models=models).correct().settings
    assert abs(mean("temperature", settings, REAL["temperature"]) - mean("temperature", CENTER)) <= 35


def test_a_shift_within_the_noise_moves_nothing():
    correction = campaign(INITIAL + exact_day(REFERENCE, temperature=4)).correct()
    assert (correction.moved, correction.settings) == (False, CENTER)


def test_a_recipe_off_the_resolution_is_only_rounded_on_a_normal_day():
    day = campaign(INITIAL + exact_day(REFERENCE, temperature=8), paper_region(0.1))
    day.recipe = Recipe(day.factors, [], CENTER | {"K": 0.53})
    assert day.correct().settings == CENTER | {"K": 0.5}
    assert day.correct().advice == (
        "The settings must move, because the recipe itself cannot be commanded: "
        "K = 0.53 is not a multiple of its resolution, 0.1. The nearest is 0.5.",
    )


def test_settings_that_move_with_no_shifted_verdict_say_why():
    effects = dict(zip(RESPONSES, [-8.2, 0.01, -0.005, 1.5], strict=True))
    day = campaign(INITIAL + exact_day(REFERENCE, **effects))
    assert {verdict.status for verdict in day.diagnose().verdicts.values()} == {"no_shift_found"}
    correction = day.correct()
    assert correction.moved
    assert "taken together today's shifts are more than chance" in correction.advice[0]


def test_settings_that_move_for_a_shift_name_it():
    advice = campaign(INITIAL + exact_day(REFERENCE, velocity=0.02)).correct().advice
    assert advice[0] == "The settings move to make up for the shift of velocity."


def test_a_huge_shift_advises_a_check_of_the_rig():
    assert "Check the rig" in campaign(INITIAL + exact_day(REFERENCE, temperature=-200)).correct().advice[0]


def test_the_recipe_is_the_target():
    day = campaign(INITIAL + exact_day(REFERENCE, **REAL))
    day.recipe = Recipe(day.factors, [], CENTER | {"K": 1.0})
    assert day.correct().responses["velocity"].target == pytest.approx(mean("velocity", CENTER | {"K": 1}), rel=1e-5)
