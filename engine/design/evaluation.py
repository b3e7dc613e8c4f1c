"""Scoring a given design: its efficiencies, and its power to detect a day effect."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from .planning import MAX_RUNS, Problem


@dataclass(frozen=True)
class Precision:
    """How well a design measures γ, and the power of the 5 % test when γ is `day_effect`."""

    day_effect: float
    standard_error: float
    power: float


@dataclass(frozen=True)
class Scores:
    d: float
    d1: float
    i: float
    precision: Precision


@dataclass(frozen=True)
class Budget:
    """The most that so many runs could give, for each response on its own."""

    runs: int
    responses: dict[str, Precision]


@dataclass(frozen=True)
class Evaluation:
    efficiency: float
    responses: dict[str, Scores]
    budgets: tuple[Budget, ...]


def evaluate(problem: Problem, design: Array, detect: Mapping[str, float]) -> Evaluation:
    """Score a coded design, beside the best designs with one run fewer, as many, and one more."""

    def precision(name: str, design: Array) -> Precision:
        fit = problem.fits[name]
        error = float(np.sqrt(fit.dispersion / problem.measure("d1", name, design)))
        freedom = fit.degrees_of_freedom + len(design) - (problem.day not in fit.days)
        accepted = scipy.special.ncfdtr(
            1, freedom, min((detect[name] / error) ** 2, 1e3), scipy.special.fdtri(1, freedom, 0.95)
        )
        return Precision(detect[name], error, float(1 - np.nan_to_num(accepted)))

    def budget(runs: int) -> Budget:
        return Budget(runs, {name: precision(name, problem.optimum("d1", name, runs)) for name in problem.scenarios})

    scores = {
        name: Scores(
            problem.efficiency("d", name, design),
            problem.efficiency("d1", name, design),
            problem.efficiency("i", name, design),
            precision(name, design),
        )
        for name in problem.scenarios
    }
    most = MAX_RUNS if problem.candidates is None else min(MAX_RUNS, len(problem.candidates))
    budgets = tuple(budget(runs) for runs in range(len(design) - 1, len(design) + 2) if 1 <= runs <= most)
    return Evaluation(problem.value(design), scores, budgets)
