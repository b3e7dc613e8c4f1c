import subprocess
import sys

import numpy as np
import pytest
import statsmodels.api as sm

from spraydoe.engine.diagnosis.adequacy import checks, cooks_distances
from support.days import exact_day, fresh_initial, noisy
from support.labs import CENTER, campaign
from support.oracle import FACTORS, INITIAL, MODELS, PAPER, RESPONSES, glm, rows

SECOND = rows("day2_optimal", "today")


def checked(runs, name="temperature", **model):
    fit = campaign(runs, models={name: MODELS[name] | model}).fits[name]
    return {check.title: check for check in checks(fit, np.ones(len(runs), bool))}


def doubts(runs, **model):
    return [title for title, check in checked(runs, **model).items() if check.is_doubtful]


@pytest.mark.parametrize("family", ["gamma", "gaussian"])
@pytest.mark.parametrize("name", RESPONSES)
def test_a_fit_gives_itself_as_statsmodels_results_with_named_columns(name, family, recwarn):
    runs, model = INITIAL + rows("day2_reference", "monday") + SECOND, MODELS[name] | {"family": family}
    fit, expected = campaign(runs, models={name: model}).fits[name], glm(runs, name, model)
    results = fit.statsmodels()
    assert list(results.params.index) == ["intercept", *model["terms"], "day[monday]", "day[today]"]
    assert results.params.to_numpy() == pytest.approx(expected.params, rel=1e-5)
    assert results.bse.to_numpy() == pytest.approx(expected.bse, rel=1e-5)
    assert tuple(results.conf_int().loc["day[today]"]) == pytest.approx(fit.day_effect("today").interval, rel=1e-6)
    assert (results.model.endog_names, recwarn.list) == (name, [])


def test_statsmodels_is_imported_only_when_asked():
    script = (
        "import sys; import spraydoe.service.runtime.daemon, spraydoe.adapters.report.page;"
        "c = spraydoe.adapters.load_campaign(sys.argv[1], [sys.argv[2]]); c.plan(1); c.correct();"
        "assert not {'statsmodels', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, PAPER / "paper.toml", PAPER / "day2_reference.csv"], check=True)


@pytest.mark.parametrize("name", RESPONSES)
def test_cooks_distances_are_those_of_statsmodels(name):
    expected = glm(INITIAL + SECOND, name).get_influence(observed=False).cooks_distance[0]
    assert cooks_distances(campaign(INITIAL + SECOND).fits[name]) == pytest.approx(expected, rel=1e-4)


def test_lack_of_fit_is_the_f_test_against_a_mean_for_each_setting():
    model = {"family": "gaussian", "link": "identity", "terms": MODELS["velocity"]["terms"]}
    runs = INITIAL + rows("day2_validation", "today")
    cells = [(run["day"], *(run[name] for name in FACTORS)) for run in runs]
    y, fit = [run["velocity"] for run in runs], glm(runs, "velocity", model)
    full = sm.OLS(y, np.array([[cell == each for each in set(cells)] for cell in cells], float)).fit()
    ratio, p, lacking = full.compare_f_test(sm.OLS(y, fit.model.exog).fit())
    expected = f"F = {ratio:.3g} on {lacking:g} and {full.df_resid:g} degrees of freedom, p = {p:.2g}"
    assert expected in checked(runs, "velocity", **model)["Lack of fit"].text


def test_without_replicates_lack_of_fit_is_not_tested():
    distinct = list({tuple(run[name] for name in FACTORS): run for run in INITIAL}.values())
    assert checked(distinct)["Lack of fit"].text == "It cannot be tested: no day has replicates that differ."


def test_the_real_corner_run_sways_the_fit_and_the_initial_day_is_sound():
    assert doubts(INITIAL) == []
    assert {"Q-Q plot", "Influential runs"} <= set(doubts(INITIAL + SECOND))
    assert "for run 2 of the day today" in checked(INITIAL + SECOND)["Influential runs"].text


def test_sound_days_of_two_runs_are_seldom_doubted():
    """Four tests at 1 % each. The two residuals of such a day mirror each other, and must count as one."""
    rng = np.random.default_rng(0)
    days = [run for day in range(30) for run in exact_day([CENTER] * 2, str(day), temperature=3.0 * day)]
    doubted = [set(doubts(fresh_initial(rng) + noisy(days, rng))) - {"Influential runs"} for _ in range(150)]
    assert np.mean([bool(each) for each in doubted]) <= 0.07


@pytest.mark.parametrize(
    ("error", "doubt"),
    [
        (lambda i, run, noise: 5 * noise + 0.3 * i, "Residuals against run order"),
        (lambda i, run, noise: noise * np.exp((run["temperature"] - 1500) / 50), "Residuals against fitted values"),
        (lambda i, run, noise: 5 * noise + 15 * run["L"] * run["D"], "Lack of fit"),
    ],
)
def test_each_made_up_defect_is_doubted(error, doubt):
    rng, runs = np.random.default_rng(0), exact_day(INITIAL * 4, None)
    spoilt = [run | {"temperature": run["temperature"] + error(i, run, rng.normal())} for i, run in enumerate(runs)]
    assert doubt in doubts(spoilt)
