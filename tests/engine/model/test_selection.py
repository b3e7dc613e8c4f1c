from itertools import combinations

import numpy as np
import pytest
from scipy.stats import gamma

from spraydoe.engine import Factor, Region, Response
from spraydoe.engine.model.data import Data
from spraydoe.engine.model.selection import select
from spraydoe.engine.region.factors import Factors
from support.labs import campaign, observations
from support.oracle import INITIAL, MODELS, RESPONSES, glm


def test_bic_finds_the_papers_models_or_better_ones():
    fits = campaign(models={name: {} for name in RESPONSES}).fits
    for name in ("temperature", "flame_intensity"):
        assert (fits[name].response.link, list(fits[name].response.terms)) == (
            MODELS[name]["link"],
            MODELS[name]["terms"],
        )
    assert fits["velocity"].bic <= 195.18
    assert fits["flame_width"].bic <= 87.40


def test_what_the_config_gives_is_kept():
    fits = campaign(models={"velocity": {"link": "inverse"}, "flame_width": {"terms": ["K"]}}).fits
    assert fits["velocity"].response.link == "inverse"
    assert fits["flame_width"].term_names == ["intercept", "K"]


def made_up(k, runs, mean):
    rng = np.random.default_rng(3)
    names = [f"x{i}" for i in range(k)]
    points = rng.uniform(-2, 2, (runs, k))
    data = [dict(zip(names, p, strict=True)) | {"y": rng.gamma(2500, mean(p) / 2500)} for p in points]
    factors = Factors(Factor(name, -2, 2) for name in names)
    return data, factors, Data.of("y", factors, observations(data, names, ["y"]))


@pytest.mark.parametrize("hierarchy", [True, False])
def test_the_ranking_is_that_of_statsmodels_over_every_model(hierarchy):
    runs, factors, data = made_up(2, 25, lambda x: np.exp(2 + 0.1 * x[0] * x[1]))
    y, bics = [run["y"] for run in runs], []
    for size in range(6):
        for terms in combinations(["x0", "x1", "x0^2", "x1^2", "x0*x1"], size):
            if hierarchy and any(main in term and main not in terms for term in terms for main in ("x0", "x1")):
                continue
            for link in ("identity", "log", "inverse"):
                fit = glm(runs, "y", {"link": link, "terms": terms})
                shape = len(y) / fit.deviance
                bics.append(-2 * gamma.logpdf(y, shape, scale=fit.mu / shape).sum() + (size + 2) * np.log(len(y)))
    selection = select(Response("y"), factors, data, hierarchy)
    assert (selection.method, selection.compared) == ("exhaustive", len(bics))
    assert [fit.bic for fit in selection.fits] == pytest.approx(sorted(bics)[:5], abs=1e-4)
    assert ("x0" in selection.winner.terms) == hierarchy


def test_seven_factors_are_searched_stepwise_and_the_true_terms_found():
    _, factors, data = made_up(7, 120, lambda x: np.exp(3 + 0.3 * x[0] - 0.2 * x[4] ** 2 + 0.15 * x[1] * x[6]))
    selection = select(Response("y"), factors, data)
    assert (selection.method, selection.winner.link) == ("stepwise", "log")
    assert {"x0", "x4", "x4^2", "x1", "x6", "x1*x6"} <= set(selection.winner.terms)


def test_a_two_level_design_gets_a_model_that_it_can_estimate():
    corners = [run for run in INITIAL if abs(run["L"]) == 1]
    assert not any("^" in term for term in campaign(corners, models={"velocity": {}}).fits["velocity"].term_names)


def test_a_value_that_defeats_one_link_leaves_the_others_to_choose_from():
    values = [1.9, 2.2, 1.6, 1.4, 1.1, 1.2, 0.8, 0.9, 0.6, 5.55e-17]
    runs = [{"x": i // 2 - 2, "y": y} for i, y in enumerate(values)]
    fit = campaign(runs, Region([Factor("x", -2, 2)]), {"y": {}}).fits["y"]
    reference = glm(runs, "y", {"link": fit.response.link, "terms": fit.response.terms})
    assert fit.beta == pytest.approx(reference.params, rel=1e-4)


def test_a_gaussian_response_with_negative_values_gets_the_identity_link():
    runs = [{"x": x, "y": x + 0.1 * (-1) ** i} for i, x in enumerate(np.linspace(-2, 2, 12))]
    fit = campaign(runs, Region([Factor("x", -2, 2)]), {"y": {"family": "gaussian"}}).fits["y"]
    assert (fit.response.link, fit.term_names) == ("identity", ["intercept", "x"])
