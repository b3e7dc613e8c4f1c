"""Every design is scored by the oracle, because a weak search flatters its own efficiencies."""

from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import f, ncf

from spraydoe.engine import Factor, Region, RegionError
from support.labs import CENTER, campaign, paper_region
from support.oracle import EXPECTED, FACTORS, INITIAL, MODELS, RESPONSES, Scorer, glm, mean, rows, z
from support.sizes import size

pytestmark = pytest.mark.slow

BEST = EXPECTED["best_known"]
SCORERS = {name: Scorer(name) for name in RESPONSES}
SEEDS = range(size(3, 20))


def as_runs(points):
    return [dict(zip(FACTORS, point, strict=True)) for point in points]


@pytest.mark.parametrize("measure", ["d", "d1"])
@pytest.mark.parametrize("name", RESPONSES)
def test_every_seed_finds_the_best_known_local_design(measure, name):
    for seed in SEEDS:
        runs = campaign(criterion=measure, seed=seed).plan(responses=[name]).runs
        assert getattr(SCORERS[name], measure)(runs) >= BEST[measure][name] * (1 - 1e-4)


@pytest.mark.parametrize(
    ("criterion", "key", "tolerance"),
    [
        ("d", "bayes_d", 1e-4),
        ("d1", "bayes_d1", 1e-4),
        ("compromise", "compromise", 1e-4),
        ("maximin", "maximin", 1e-3),
    ],
)
def test_every_seed_finds_the_best_known_design_for_all_responses(criterion, key, tolerance):
    for seed in SEEDS:
        plan = campaign(criterion=criterion, seed=seed).plan()
        d, d1 = (
            [getattr(SCORERS[n], measure)(plan.runs) / BEST[measure][n] for n in RESPONSES] for measure in ("d", "d1")
        )
        value = {"d": np.mean(d), "d1": np.mean(d1), "compromise": np.mean(d + d1), "maximin": min(d)}[criterion]
        assert value >= BEST[key] * (1 - tolerance)
        assert plan.efficiency == pytest.approx(value, rel=1e-4)


def test_the_same_seed_gives_the_same_design():
    assert campaign(seed=7, criterion="d1").plan() == campaign(seed=7, criterion="d1").plan()


@pytest.mark.parametrize("criterion", ["d", "d1", "compromise", "maximin", "i"])
def test_among_candidates_the_search_equals_brute_force(criterion):
    """With earlier days, a run today, weights, a spread of γ and a repeated candidate."""
    made = INITIAL + rows("day2_optimal", "monday") + rows("day2_reference", "today")[:1]
    candidates = [{name: run[name] for name in FACTORS} for run in rows("day2_validation")[4:]]
    weights, spread = {"flame_width": 3, "flame_intensity": 1}, [0.5, 1.0, 1.4]
    designs, values = list(combinations(candidates, 3)), {"d": [], "d1": [], "i": []}
    for name, multiple in product(weights, spread):
        scorer = Scorer(name, made, gamma=multiple * glm(made, name).params[-1])
        for measure, columns in values.items():
            scores = np.array([getattr(scorer, measure)(d, *[candidates] * (measure == "i")) for d in designs])
            columns.append(scores / scores.max())
    means = {m: np.average(v, axis=0, weights=np.repeat(list(weights.values()), 3)) for m, v in values.items()}
    brute = (means | {"compromise": 0.3 * means["d"] + 0.7 * means["d1"], "maximin": np.min(values["d"], axis=0)})[
        criterion
    ]

    models = {name: MODELS[name] | {"weight": weight} for name, weight in weights.items()}
    region = paper_region(candidates=candidates)
    plan = campaign(made, region, models, criterion=criterion, alpha=0.3, day_effect_spread=spread).plan(3)
    [index, *_] = [i for i, design in enumerate(designs) if sorted(map(str, design)) == sorted(map(str, plan.runs))]
    assert brute[index] == pytest.approx(brute.max(), rel=1e-7)
    assert plan.efficiency == pytest.approx(brute.max(), rel=1e-6)


@pytest.mark.parametrize(("family", "link"), list(product(["gamma", "gaussian"], ["identity", "log", "inverse"])))
def test_on_a_coarse_lattice_with_constraints_the_search_equals_brute_force(family, link):
    model = {"family": family, "link": link, "terms": ["K", "FDV", "K^2", "K*FDV"]}
    region = Region([Factor(name, -2, 2, resolution=1) for name in ("K", "FDV")], 2.5, ["K + FDV <= 2"])
    lattice = [{"K": k, "FDV": v} for k, v in product(range(-2, 3), repeat=2) if k * k + v * v <= 6.25 and k + v <= 2]
    scorer = Scorer("flame_width", model=model)
    best = max(scorer.d(design) for design in combinations_with_replacement(lattice, 3))
    runs = campaign(region=region, models={"flame_width": model}).plan(3).runs
    assert all(run in lattice for run in runs)
    assert scorer.d(runs) == pytest.approx(best, rel=1e-9)


def test_nine_runs_of_a_full_quadratic_on_the_square_reach_the_known_determinant():
    # An initial day huddled at the center says next to nothing, so the new runs must carry the whole model.
    terms, rng = ["a", "b", "a^2", "b^2", "a*b"], np.random.default_rng(0)
    initial = [{"a": a, "b": b, "y": rng.normal()} for a, b in product((-0.01, 0, 0.01), repeat=2)]
    region = Region([Factor("a", -1, 1), Factor("b", -1, 1)])
    runs = campaign(initial, region, {"y": {"family": "gaussian", "link": "identity", "terms": terms}}).plan(9).runs
    x = np.array([z(run, terms) for run in runs])
    assert np.linalg.det(x.T @ x) == pytest.approx(5184)


@pytest.mark.parametrize(("runs", "radius"), [(1, None), (2, 2.5), (3, None), (6, None), (12, None)])
def test_no_general_optimizer_beats_it_on_other_budgets_and_data(runs, radius):
    initial, model = INITIAL[:7] + INITIAL[10:], MODELS["flame_intensity"] | {"day_effect": -3.0}
    scorer, rng = Scorer("flame_intensity", initial, model), np.random.default_rng(runs)
    inside = [{"type": "ineq", "fun": lambda x: radius**2 - (x.reshape(-1, 4) ** 2).sum(axis=1)}] if radius else []
    rivals = [
        minimize(
            lambda x: -100 * np.log(scorer.d(as_runs(x.reshape(-1, 4)))),
            rng.uniform(-2, 2, 4 * runs),
            method="SLSQP",
            bounds=[(-2, 2)] * (4 * runs),
            constraints=inside,
        )
        for _ in range(24 // runs)
    ]
    region = paper_region(0.001, max_radius=radius)
    ours = scorer.d(campaign(initial, region, {"flame_intensity": model}).plan(runs).runs)
    assert ours >= max(np.exp(-rival.fun / 100) for rival in rivals if rival.success) * (1 - 1e-4)


@pytest.mark.parametrize("criterion", ["d", "maximin", "i"])
def test_a_design_is_feasible_after_rounding(criterion):
    factors = [Factor(name, -2, 2, resolution=step) for name, step in zip(FACTORS, (0.3, 0.1, 0.5, 0.07), strict=True)]
    region = Region(factors, 2.4, ["L * K <= 0.8", "D^2 + FDV > 0.5"])
    for run in campaign(region=region, criterion=criterion).plan(3).runs:
        assert sum(value**2 for value in run.values()) <= 2.4**2 + 1e-9
        assert run["L"] * run["K"] <= 0.8 + 1e-9
        assert run["D"] ** 2 + run["FDV"] > 0.5
        for factor in factors:
            assert run[factor.name] / factor.resolution == pytest.approx(round(run[factor.name] / factor.resolution))
            assert len(repr(run[factor.name])) <= 5
            assert repr(run[factor.name]) != "-0.0"


def test_a_thin_region_is_found():
    [run] = campaign(region=paper_region(constraints=["abs(L - 0.73) + abs(K + 1.11) <= 0.03"])).plan(1).runs
    assert abs(run["L"] - 0.73) + abs(run["K"] + 1.11) <= 0.03 + 1e-9


@pytest.mark.parametrize(
    "limits",
    [
        {"constraints": ["L + K >= 5"]},
        {"max_radius": 1, "constraints": ["L >= 1.5"]},
        {"max_radius": 1, "candidates": [CENTER | {"L": 2}]},
    ],
)
def test_an_empty_region_is_a_clear_error(limits):
    with pytest.raises(RegionError, match="region is empty"):
        campaign(region=paper_region(**limits)).plan()


def test_each_candidate_is_taken_once_a_day():
    candidates = as_runs([(2, 2, 2, 2), (2, 2, 2, 2), (0, 0, 0, 0)])
    day = campaign(region=paper_region(candidates=candidates), runs=3)
    with pytest.raises(RegionError, match="outnumber the candidates"):
        day.plan(4)
    made = []
    while (settings := day.ask()) is not None:
        made.append(settings)
        day.tell(settings, {name: mean(name, settings) for name in RESPONSES})
    assert sorted(map(str, made)) == sorted(str(day.region.tidy(run)) for run in candidates)


def test_no_run_is_planned_where_a_mean_is_not_positive_and_the_user_is_told():
    models = MODELS | {"flame_intensity": MODELS["flame_intensity"] | {"day_effect": -12.0}}
    assert mean("flame_intensity", {"L": 2, "K": -2, "D": 2, "FDV": -2}, -12) < 0
    plan = campaign(models=models).plan(responses=["temperature", "flame_intensity"])
    assert all(mean("flame_intensity", run, -12) > 0 for run in plan.runs)
    assert "flame_intensity has no clearly positive mean" in plan.warnings[0]


def test_a_run_extrapolates_when_it_lies_beyond_the_runs_made():
    corner = dict.fromkeys(FACTORS, 2.0)
    assert campaign().plan().extrapolates == [True] * 4
    assert campaign(region=paper_region(max_radius=2)).plan().extrapolates == [False] * 4
    day = campaign([*INITIAL, INITIAL[0] | corner | {"day": "today"}])
    assert not day.extrapolates(dict.fromkeys(FACTORS, 1.5))
    assert day.extrapolates(dict.fromkeys(FACTORS, -1.5))


def test_earlier_days_replace_the_configured_guess():
    plan = campaign(INITIAL + rows("day2_reference", "yesterday")).plan()
    expected = {name: effect["estimate"] for name, effect in EXPECTED["day_effects"]["reference"].items()}
    assert plan.assumed_day_effects == pytest.approx(expected, rel=1e-5)


def test_evaluate_gives_the_known_efficiencies_and_the_power_of_the_f_test():
    design = as_runs(EXPECTED["designs"]["reference"])
    evaluation = campaign().evaluate(design, {"temperature": -20})
    assert evaluation.efficiency == pytest.approx(0.7012, abs=1e-4)
    for name, scores in evaluation.responses.items():
        assert scores.d == pytest.approx(SCORERS[name].d(design) / BEST["d"][name], rel=1e-4)
        assert scores.d1 == pytest.approx(SCORERS[name].d1(design) / BEST["d1"][name], rel=1e-4)
    strength = 20**2 * SCORERS["temperature"].d1(design) / EXPECTED["fits"]["temperature"]["dispersion"]
    assert evaluation.responses["temperature"].precision.power == pytest.approx(
        ncf.sf(f.ppf(0.95, 1, 28), 1, 28, strength), rel=1e-4
    )
    assert [budget.runs for budget in evaluation.budgets] == [3, 4, 5]
    errors = [budget.responses["velocity"].standard_error for budget in evaluation.budgets]
    assert errors == pytest.approx(
        [np.sqrt(EXPECTED["fits"]["velocity"]["dispersion"] * (1 / 30 + 1 / n)) for n in (3, 4, 5)], rel=1e-4
    )
