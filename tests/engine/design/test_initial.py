from collections import Counter
from itertools import combinations_with_replacement, pairwise, product

import numpy as np
import pytest

from spraydoe.engine import Factor, InputError, Region, Response
from spraydoe.engine.design.initial import InitialDesign
from support.labs import paper_region
from support.oracle import FACTORS, INITIAL


def as_rows(runs, names=FACTORS):
    return [tuple(run[name] for name in names) for run in runs]


def quadratic(rows):
    x = np.column_stack([np.ones(len(rows)), rows])
    return np.column_stack([x[:, i] * x[:, j] for i, j in combinations_with_replacement(range(x.shape[1]), 2)])


def changes(runs, name):
    return sum(a[name] != b[name] for a, b in pairwise(runs))


def test_four_factors_get_the_papers_30_runs_in_an_order_by_seed():
    design = InitialDesign(paper_region(max_radius=2))
    first, again, other = (as_rows(design.plan(design.usual_runs, seed).runs) for seed in (0, 0, 1))
    assert Counter(first) == Counter(other) == Counter(as_rows(INITIAL))
    assert first == again != other


@pytest.mark.parametrize(
    ("runs", "limits", "allows"),
    [
        (17, {}, lambda x: np.abs(x).max() <= 2),
        (30, {"max_radius": 1.5}, lambda x: x @ x <= 1.5**2 + 1e-9),
        (22, {"constraints": ["L + K <= 1"]}, lambda x: x[0] + x[1] <= 1 + 1e-9),
    ],
)
def test_where_that_does_not_fit_the_plan_keeps_to_the_region_and_beats_chance(runs, limits, allows):
    rows = np.array(as_rows(InitialDesign(paper_region(**limits)).plan(runs, 0).runs))
    assert len(rows) == runs and all(map(allows, rows))
    assert (~rows.any(axis=1)).sum() >= 3
    assert np.linalg.matrix_rank(quadratic(rows)) == 15
    rng = np.random.default_rng(0)
    pool = np.array([x for x in rng.uniform(-2, 2, (5000, 4)) if allows(x)])
    designs = [rows, *(rng.choice(pool, runs) for _ in range(300))]
    ours, *by_chance = (np.linalg.slogdet(quadratic(x).T @ quadratic(x))[1] for x in designs)
    assert ours > max(by_chance) + 3


def test_too_few_runs_are_refused_with_the_least_that_will_do():
    with pytest.raises(InputError, match="at least 17 runs, not 16"):
        InitialDesign(paper_region()).plan(16, 0)


@pytest.mark.parametrize("runs", [30, 20])
def test_a_factor_that_is_hard_to_change_is_set_once_for_each_level(runs):
    region = Region([Factor(name, -2, 2, hard_to_change=name == "D") for name in FACTORS], max_radius=2)
    plan = InitialDesign(region).plan(runs, 0).runs
    assert changes(plan, "D") == len({run["D"] for run in plan}) - 1 <= 4
    assert np.linalg.matrix_rank(quadratic(as_rows(plan))) == 15


def with_levels(resolution, **limits):
    """D can be set only to multiples of `resolution`, from 0 to 4. Its ends are at ±2 in coded units."""
    return Region([Factor(name, 0, 4, resolution=resolution if name == "D" else None) for name in FACTORS], **limits)


CORNERS = [dict(zip(FACTORS, corner, strict=True)) for corner in product((0.0, 4.0), repeat=4)]


@pytest.mark.parametrize(
    ("region", "words"),
    [
        (with_levels(4, max_radius=2), "max_radius = 2 leaves L, K, FDV little or no room.*D is at least 2 from"),
        (with_levels(4, max_radius=2.005), "max_radius = 2.005 leaves L, K, FDV"),
        (with_levels(2, max_radius=1.9), "max_radius = 1.9 leaves D "),
        (with_levels(1, max_radius=3, candidates=CORNERS + [dict.fromkeys(FACTORS, 2.0)] * 30), "max_radius = 3"),
        (with_levels(4, constraints=["D <= 3"]), "only one setting of D.*the constraints"),
        (with_levels(4, candidates=[CORNERS[0], CORNERS[-1]] * 15), "only 2 different settings.*candidates"),
    ],
)
def test_a_region_that_can_carry_no_model_is_refused_with_its_cause(region, words):
    design = InitialDesign(region)
    with pytest.raises(InputError, match=words):
        design.plan(design.usual_runs, 0)


def test_a_factor_of_two_levels_gets_a_plan_for_all_but_its_square_unless_a_model_needs_that():
    region = with_levels(4, max_radius=3)
    plan = InitialDesign(region, [Response("y", terms=["D", "K^2"])]).plan(20, 0)
    assert np.linalg.matrix_rank(quadratic(as_rows(plan.runs))) == 14
    with pytest.raises(InputError, match=r"estimate D\^2 for y"):
        InitialDesign(region, [Response("y", terms=["D", "D^2"])]).plan(20, 0)
