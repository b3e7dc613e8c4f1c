import numpy as np
import pytest
from scipy.optimize import minimize

from spraydoe.engine import Factor, FitError, InputError, Region
from spraydoe.engine.model import likelihood
from support.labs import CENTER, campaign
from support.oracle import EXPECTED, INITIAL, MODELS, RESPONSES, glm, rows

SECOND_DAY = {name: rows(f"day2_{name}", "today") for name in ("optimal", "reference", "validation")}
SECOND_DAY["all"] = [run for runs in SECOND_DAY.values() for run in runs]


@pytest.mark.parametrize("name", RESPONSES)
def test_the_initial_day_gives_the_papers_fits(name):
    fit, expected = campaign().fits[name], EXPECTED["fits"][name]
    assert fit.coefficients == pytest.approx(expected["coefficients"], rel=1e-5)
    assert fit.standard_errors == pytest.approx(expected["standard_errors"], rel=1e-5)
    assert fit.dispersion == pytest.approx(expected["dispersion"], rel=1e-5)
    assert fit.bic == pytest.approx(expected["bic"], abs=1e-3)


@pytest.mark.parametrize("part", EXPECTED["day_effects"])
def test_the_second_day_gives_the_expected_effects_and_p_values(part):
    for name, effect in campaign(INITIAL + SECOND_DAY[part]).diagnose().day_effects.items():
        expected = EXPECTED["day_effects"][part][name]
        assert effect.estimate == pytest.approx(expected["estimate"], rel=1e-5)
        assert effect.standard_error == pytest.approx(expected["standard_error"], rel=1e-5)
        assert effect.p_value == pytest.approx(expected["p_value"], rel=1e-3)


@pytest.mark.parametrize("family", ["gamma", "gaussian"])
@pytest.mark.parametrize("link", ["identity", "log", "inverse"])
def test_many_days_with_missing_values_fit_as_in_statsmodels(family, link):
    rng = np.random.default_rng(1)
    later = [
        run
        | {
            "day": f"day {day}",
            "flame_width": run["flame_width"] * rng.uniform(0.8, 1.2) if rng.random() < 0.8 else None,
        }
        for day in range(40)
        for run in rng.choice(INITIAL, 3)
    ]
    model = MODELS["flame_width"] | {"family": family, "link": link}
    fit = campaign(INITIAL + later, models={"flame_width": model}).fits["flame_width"]
    reference = glm(INITIAL + later, "flame_width", model)
    effects = [fit.day_effect(day) for day in fit.days]
    assert [*fit.beta, *(e.estimate for e in effects)] == pytest.approx(reference.params, rel=1e-5, abs=1e-6)
    assert [*fit.standard_errors.values(), *(e.standard_error for e in effects)] == pytest.approx(
        reference.bse, rel=1e-5
    )
    assert np.array([e.interval for e in effects]).mean(axis=1) == pytest.approx(
        reference.params[6:], rel=1e-5, abs=1e-6
    )


def test_gaussian_residuals_and_bic_are_those_of_least_squares():
    import statsmodels.api as sm

    runs, model = INITIAL + SECOND_DAY["optimal"], MODELS["temperature"] | {"family": "gaussian"}
    fit = campaign(runs, models={"temperature": model}).fits["temperature"]
    reference = sm.OLS([run["temperature"] for run in runs], glm(runs, "temperature", model).model.exog).fit()
    assert fit.residuals == pytest.approx(reference.get_influence().resid_studentized_external)
    assert fit.bic == pytest.approx(reference.bic + np.log(len(runs)))


def one_factor(x, y, link):
    runs = [{"x": a, "y": b} for a, b in zip(x, y, strict=True)]
    return campaign(runs, Region([Factor("x", -2, 2)]), {"y": {"link": link, "terms": ["x"]}})


@pytest.mark.parametrize("link", ["identity", "log", "inverse"])
@pytest.mark.parametrize("y", [[1, 1, 1, 100, 2], [100, 1, 1, 1, 0.01], [0.1, 50, 0.2, 3, 90], [9, 0.001, 4, 0.01, 1]])
def test_a_fit_that_misbehaves_still_reaches_the_maximum_with_positive_means(link, y):
    x, y = np.arange(-2.0, 3), np.array(y, float)
    fit = one_factor(x, y, link).fits["y"]

    def deviance(log_ends):
        """The means at both ends fix the line, and keep every mean between them positive."""
        forward, back = {
            "identity": (np.exp, np.abs),
            "log": (np.positive, np.exp),
            "inverse": (np.exp, np.reciprocal),
        }[link]
        mu = back(np.interp(x, [-2, 2], forward(log_ends)))
        return 2 * np.sum((y - mu) / mu - np.log(y / mu))

    lowest = min(minimize(deviance, [a, b], method="Nelder-Mead").fun for a in (-4, 0, 4) for b in (-4, 0, 4))
    assert (fit.fitted > 0).all()
    assert fit.deviance <= lowest + 1e-6


LEVELS = np.repeat(np.arange(-2.0, 3), 2)
POROSITY = [1.9, 2.2, 1.6, 1.4, 1.1, 1.2, 0.8, 0.9, 0.6]  # made up, and one short


@pytest.mark.parametrize("odd", [1e-12, 5.55e-17, 1e-30, 1e30])
def test_a_value_of_another_magnitude_still_solves_the_score_equations(odd):
    y = np.array([*POROSITY, odd])
    intercept, slope = one_factor(LEVELS, y, "log").fits["y"].coefficients.values()
    excess = y / np.exp(intercept + slope * LEVELS) - 1
    assert [excess.sum(), excess @ LEVELS] == pytest.approx([0, 0], abs=1e-5)


@pytest.mark.parametrize("odd", [5.55e-17, 1e30])
def test_a_maximum_beyond_the_reach_of_floats_is_refused_and_the_value_named(odd):
    link = "identity" if odd < 1 else "inverse"
    with pytest.raises(FitError, match=r"does not converge.*e.\d\d in run 10"):
        one_factor([*LEVELS[:-1], 2.5], [*POROSITY, odd], link)


def test_a_search_that_makes_no_step_has_not_converged(monkeypatch):
    day = campaign(INITIAL + SECOND_DAY["reference"])
    monkeypatch.setattr(likelihood, "_MAX_HALVINGS", 0)
    with pytest.raises(FitError, match="does not converge"):
        day.fits["flame_intensity"].day_effect("today")
    with pytest.raises(FitError, match="does not converge"):
        campaign()


@pytest.mark.parametrize("family", ["gamma", "gaussian"])
@pytest.mark.parametrize("link", ["identity", "log", "inverse"])
@pytest.mark.parametrize("odd", [1e300, 1e30, 1e-30])
def test_an_absurd_later_value_gives_finite_numbers_or_a_fit_error(family, link, odd):
    models = {"temperature": MODELS["temperature"] | {"family": family, "link": link}}
    for others in ([], SECOND_DAY["reference"]):
        try:
            day = campaign([*INITIAL, *others, CENTER | {"temperature": odd, "day": "today"}], models=models)
            effect = day.diagnose().day_effects["temperature"]
        except FitError as error:
            assert "does not converge" in str(error)
            continue
        fit = day.fits["temperature"]
        assert np.isfinite([fit.bic, effect.estimate, effect.standard_error, effect.p_value]).all()
        if not others:  # its own effect takes up a day's only run
            assert fit.beta == pytest.approx(glm(INITIAL, "temperature", models["temperature"]).params, rel=1e-4)


def test_a_response_that_does_not_vary_is_named():
    with pytest.raises(FitError, match=r"velocity does not vary.*700"):
        campaign([run | {"velocity": 700.0} for run in INITIAL])


def test_terms_that_cannot_be_told_apart_are_named():
    without_axial = [run for run in INITIAL if all(abs(run[name]) < 2 for name in CENTER)]
    with pytest.raises(FitError, match=r"flame_intensity apart: L\^2, K\^2, FDV\^2"):
        campaign(without_axial)


def test_too_few_runs_are_refused():
    with pytest.raises(FitError, match="5 coefficients, and the initial day only 5 runs"):
        campaign(INITIAL[:5])


def test_a_run_with_one_response_missing_counts_for_the_others():
    day = campaign()
    day.tell(CENTER, {"temperature": 1500, "velocity": None, "flame_width": np.nan})
    assert list(day.diagnose().day_effects) == ["temperature"]


def test_a_run_that_is_refused_changes_nothing():
    day = campaign()
    with pytest.raises(InputError, match="0 is not possible for a Gamma response"):
        day.tell(CENTER, {"temperature": 1500, "velocity": 0})
    assert day.runs_done == 0
