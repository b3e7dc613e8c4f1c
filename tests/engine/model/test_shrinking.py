"""Doubt about terms that the product chose. The truths are made up, and no selected model holds them."""

from itertools import product

import numpy as np
import pytest

from spraydoe.engine import Campaign, Factor, Observation, Region, Response

NAMES = ("a", "b", "c")
REGION = Region([Factor(name, -1, 1, scale=1) for name in NAMES])
FACTORIAL = [*product((-1, 1), repeat=3), *[(0, 0, 0)] * 4]
AXIAL = [tuple(row) for sign in (1, -1) for row in sign * np.eye(3)]


def named(point):
    return dict(zip(NAMES, map(float, point), strict=True))


def bent_by_the_last(point, rng):
    return {"y": 100 + 3 * point[0] + 2 * point[1] - 8 * point[2] ** 2 + rng.normal()}


def measured(points, rng, **model):
    runs = [Observation(named(point), bent_by_the_last(point, rng)) for point in points]
    return Campaign(REGION, [Response("y", family="gaussian", link="identity", **model)], runs)


def test_where_the_squares_cannot_be_told_apart_the_intervals_still_hold():
    rng, held = np.random.default_rng(0), []
    for _ in range(25):
        day = measured(FACTORIAL, rng)
        day.tell(named((0, 0, 0)), bent_by_the_last((0, 0, 0), rng))
        for point in AXIAL:
            low, high = day.predict(named(point))["y"].interval
            held.append(low <= bent_by_the_last(point, rng)["y"] <= high)
    assert np.mean(held) >= 0.88


def test_the_runs_that_it_names_settle_the_squares():
    rng = np.random.default_rng(0)
    warning = measured(FACTORIAL, rng).untold_squares()
    assert "squares of a, b and c" in warning
    runs = [[float(each.split("=")[1]) for each in run.split(",")] for run in warning.split(": ")[-1][:-1].split(";")]
    settled = measured([*FACTORIAL, *runs], rng)
    assert (len(runs), settled.untold_squares()) == (4, None)
    assert settled.predict(named((0, 0, -1)))["y"].mean == pytest.approx(92, abs=2.5)


def test_terms_that_a_user_gave_are_kept():
    day = measured(FACTORIAL, np.random.default_rng(0), terms=["a", "a^2"])
    coefficients = day.fits["y"].coefficients
    assert day.predict(named((1, 1, 0)))["y"].mean == pytest.approx(sum(coefficients.values()))
