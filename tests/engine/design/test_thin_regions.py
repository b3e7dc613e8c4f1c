"""Regions in which few settable points are feasible, held to brute force. The constraints are made up."""

from itertools import combinations_with_replacement, cycle, product

import numpy as np
import pytest

from spraydoe.adapters import load_campaign
from spraydoe.engine import Factor, Region
from support.labs import LEVELS, campaign, paper_region
from support.oracle import CASES, FACTORS, MODELS, Scorer
from support.sizes import size

pytestmark = pytest.mark.slow

SEEDS = range(size(1, 5))


def brute_force(models, points, runs, criterion):
    """The criterion of every design, by the sorted positions of its runs among `points`."""
    designs = np.array(list(combinations_with_replacement(range(len(points)), runs)))
    efficiencies = {"d": [], "d1": []}
    for name, model in models.items():
        scorer = Scorer(name, model=model)
        each = np.array([scorer.information([point | {"day": "today"}]) for point in points])
        information = scorer.fixed + each[designs].sum(axis=1)
        d = np.exp(np.linalg.slogdet(information)[1] / len(scorer.ours))
        d1 = 1 / np.linalg.inv(information)[:, -1, -1]
        efficiencies["d"].append(d / d.max())
        efficiencies["d1"].append(d1 / d1.max())
    d, d1 = efficiencies.values()
    values = np.min(d, axis=0) if criterion == "maximin" else np.mean({"d": d, "d1": d1}.get(criterion, d + d1), axis=0)
    return dict(zip(map(tuple, designs.tolist()), values, strict=True))


def value_of(runs, points, values):
    positions = [next(i for i, point in enumerate(points) if point == pytest.approx(run)) for run in runs]
    return values[tuple(sorted(positions))]


def coded(run):
    return {name: (run[name] - center) / scale for name, (center, scale, _) in LEVELS.items()}


def test_the_best_design_on_a_band_with_eight_settable_pairs_is_found():
    pairs = [(a / 100, b / 10) for a, b in product(range(95, 136), range(160, 281)) if 23990 <= a * b <= 24010]
    assert len(pairs) == 8
    corners = product(pairs, (220, 380), (5, 15))
    points = [coded(dict(zip(FACTORS, (*pair, d, fdv), strict=True))) for pair, d, fdv in corners]
    models = {name: MODELS[name] | {"day_effect": 0.0} for name in ("temperature", "velocity")}
    values = brute_force(models, points, 4, "d")
    plan = load_campaign(CASES / "files" / "band.toml").plan()
    assert value_of(map(coded, plan.runs), points, values) == pytest.approx(max(values.values()), abs=1e-6)
    assert plan.efficiency == pytest.approx(max(values.values()), abs=1e-6)


# Each factor's step in hundredths, the constraints, and the same in whole hundredths.
REGIONS = {
    "band": (
        (5, 1, 200),
        ["(4 + L) * (5 + K) >= 18.9995", "(4 + L) * (5 + K) <= 19.001"],
        lambda a, b, _: abs((400 + a) * (500 + b) - 190_002.5) <= 7.5,
    ),
    "equality": ((1, 1, 200), ["1 <= 37 * K + 53 * L <= 1"], lambda a, b, _: 37 * b + 53 * a == 100),
    "curved equality": (
        (5, 5, 5),
        ["1.001 <= K * L * (D + 3) <= 1.001"],
        lambda a, b, c: a * b * (c + 300) == 1_001_000,
    ),
    "tiny ball": (
        (1, 1, 200),
        ["(L - 1)^2 + (K + 1)^2 <= 0.0002"],
        lambda a, b, _: (a - 100) ** 2 + (b + 100) ** 2 <= 2,
    ),
    "two bands": (
        (1, 1, 1),
        ["0.91 <= K * L <= 0.91", "0.2 <= D + L^2 - K <= 0.2099"],
        lambda a, b, c: (a * b == 9100) & (abs(100 * (c - b) + a * a - 2049.5) < 50),
    ),
    "pieces": (
        (1, 1, 200),
        ["min(abs(L - 1) + abs(K - 1) - 0.01, abs(L + 1.7) + abs(K - 0.3), abs(L - 0.2) + abs(K + 1.9)) <= 0"],
        lambda a, b, _: (abs(a - 100) + abs(b - 100) <= 1) | ((a == -170) & (b == 30)) | ((a == 20) & (b == -190)),
    ),
}
MODELS_OF_THREE = {
    "temperature": MODELS["temperature"],
    "velocity": MODELS["velocity"] | {"terms": ["L", "K", "D", "K^2", "L*K"]},
}


@pytest.mark.parametrize(("name", "criteria"), list(zip(REGIONS, cycle([("d", "maximin"), ("d1",), ("compromise",)]))))
def test_in_a_thin_region_the_search_and_its_efficiency_equal_brute_force(name, criteria):
    steps, constraints, holds = REGIONS[name]
    a, b, c = (np.arange(-200, 201, step) for step in steps)
    points = [
        {"L": first / 100, "K": b[i] / 100, "D": c[j] / 100}
        for first in a
        for i, j in np.argwhere(np.broadcast_to(holds(first, b[:, None], c), (len(b), len(c))))
    ]
    factors = [Factor(name, -2, 2, resolution=step / 100) for name, step in zip(FACTORS, steps, strict=False)]
    region = Region(factors, constraints=constraints)
    for seed, criterion in product(SEEDS, criteria):
        values = brute_force(MODELS_OF_THREE, points, 3, criterion)
        plan = campaign(region=region, models=MODELS_OF_THREE, criterion=criterion, seed=seed).plan(3)
        assert value_of(plan.runs, points, values) == pytest.approx(max(values.values()), abs=1e-6)
        assert plan.efficiency == pytest.approx(max(values.values()), abs=1e-6)


def test_the_pool_that_a_correction_starts_from_has_every_settable_pair_of_a_band():
    pool = paper_region(constraints=["0.72 <= K * L <= 0.72"]).space.pool
    pairs = {(a, b) for a, b in product(range(-200, 201), repeat=2) if a * b == 7200}
    assert set(map(tuple, np.round(100 * pool[:, :2]).tolist())) == pairs


@pytest.mark.parametrize("limits", [{"max_radius": 2}, {"constraints": ["L * K <= 0.8", "D^2 + FDV > 0.5"]}])
@pytest.mark.parametrize("resolution", [None, 0.1, 0.25])
def test_an_ordinary_region_is_spared_the_search_of_a_thin_one(limits, resolution):
    assert not paper_region(resolution, **limits).space.is_thin
