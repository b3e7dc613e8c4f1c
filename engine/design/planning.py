"""From fitted models to today's design problem: where runs may go, and what makes a design good."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import get_args

import numpy as np

from ..arrays import Array
from ..errors import InputError, RegionError
from ..model.glm import Fit
from ..region.factors import Settings
from ..region.region import Region
from ..region.space import Bound, Space
from .criteria import Criterion, Measure, Objective, measure_shares
from .information import Scenario, Stack
from .search import Found, search

MAX_RUNS = 100
_LOWEST_ETA = 0.1  # of the lowest fitted η. The weight 1/η² has no bound near 0 and would draw every run there
_AVOIDED = 0.5  # coded units, as the root mean square over the factors


@dataclass(frozen=True)
class Policy:
    """How a day's runs are chosen: the `[design]` table of a config, without the region."""

    runs: int = 4
    criterion: Criterion = "d"
    alpha: float = 0.5
    day_effect_spread: Sequence[float] = (1.0,)
    stop_early: bool = False
    seed: int = 0
    check_first: bool = False
    confidence: float = 0.8  # the chance of meeting every limit, from which on settings are sure

    def __post_init__(self) -> None:
        require_runs(self.runs)
        if not 0.5 <= self.confidence < 1:
            raise InputError(f"confidence is a chance from 0.5 to below 1, such as 0.95, and not {self.confidence:g}.")
        if self.criterion not in get_args(Criterion):
            raise InputError(f"{self.criterion!r} is no criterion. Use one of {', '.join(get_args(Criterion))}.")
        if not 0 <= self.alpha <= 1 or not self.day_effect_spread or self.seed < 0:
            raise InputError("alpha lies from 0 to 1, day_effect_spread needs a value, and seed is at least 0.")

    @property
    def runs_where_it_sprays(self) -> bool:
        """Under `c`, each run is made at the settings that are best so far, and the forecast counts."""
        return self.criterion == "c"


def require_runs(runs: int) -> None:
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"A day takes 1 to {MAX_RUNS} runs, not {runs}.")


@dataclass(frozen=True)
class Taken:
    """Settings that `used` a candidate today, runs that are `fixed` but not yet measured, and those to `avoid`."""

    used: Sequence[Settings]
    fixed: Sequence[Settings] = ()
    avoid: Sequence[Settings] = ()


@dataclass
class Problem:
    """The choice of further runs on one day. `assumed` is each response's γ.

    Every fit limits the region; only those with a weight count in the criterion.
    """

    region: Region
    fits: Mapping[str, Fit]
    policy: Policy
    _: KW_ONLY
    day: str
    weights: Mapping[str, float]
    assumed: Mapping[str, float]
    taken: Taken

    def __post_init__(self) -> None:
        region, weights, taken = self.region, self.weights, self.taken
        self.warnings: list[str] = []
        self._pending = region.factors.coded(taken.fixed)
        self.scenarios = {name: self._scenarios(name) for name in weights}
        total = sum(weights.values())
        if total <= 0:
            raise InputError("Every response has the weight 0. Give at least one a weight above 0.")
        self._weights = {name: weight / total for name, weight in weights.items() if weight > 0}
        self._optima: dict[tuple[Measure, str, int], list[Found]] = {}

        bounds = [bound for name in self.fits if (bound := self._positive_mean(name))]
        bounds += [partial(clearance, point) for point in region.factors.coded(taken.avoid)]
        self.candidates: list[dict[str, float]] | None = None
        self.where: Space | Array
        if region.candidates is None:
            self.where = self._space(bounds)
        else:
            rows = region.unused_candidates([*taken.used, *taken.fixed])
            points = region.factors.coded(rows)
            possible = Space(region.factors, tuple(bounds)).contains(points)
            self.candidates = [row for row, keep in zip(rows, possible, strict=True) if keep]
            self.where = points[possible]

    def solve(self, runs: int) -> tuple[list[dict[str, float]], float]:
        """The best `runs` settings, and their value of the criterion."""
        require_runs(runs)
        self._require_candidates(runs)
        objective = self._objective(runs)
        if objective.weights.size == 1:
            [measure], [name] = measure_shares(self.policy.criterion, self.policy.alpha), self._weights
            found = self._local_optima(measure, name, runs)[0]
        else:
            # The spread of γ changes a design little, so the costly part of the search leaves it out.
            middle = self._objective(runs, middle_only=True)
            found = search(middle, self.where, runs, self._rng())
            if middle.weights.size < objective.weights.size:
                found = search(objective, self.where, runs, self._rng(), found.elite)
        # Nearest to the center first: if the day ends early, the mildest runs are the ones made.
        design = found.design[np.argsort((found.design**2).sum(axis=-1).round(9), kind="stable")]
        return [self._settings(point) for point in design], self.value(design)

    def repeats(self, settings: Settings, runs: int) -> list[dict[str, float]]:
        """Up to so many runs at the same settings: none if they are not allowed, and no more than their candidates."""
        if self.candidates is not None:
            return [row for row in self.candidates if self.region.factors.are_same(row, settings)][:runs]
        assert isinstance(self.where, Space)
        return [dict(settings) for _ in range(runs * self.where.holds(self.region.factors.coded([settings])))]

    def nearest(self, settings: Settings, runs: int) -> list[dict[str, float]]:
        """So many runs at these settings, or else at the nearest that are allowed. Each candidate serves once."""
        if self.candidates is None and (same := self.repeats(settings, runs)):
            return same
        points = self.where.pool if isinstance(self.where, Space) else self.where
        order = np.argsort(((points - self.region.factors.coded([settings])) ** 2).sum(axis=-1), kind="stable")
        if self.candidates is None:
            return [self._settings(points[order[0]]) for _ in range(runs)]
        self._require_candidates(runs)
        return [self.candidates[row] for row in order[:runs]]

    def value(self, design: Array) -> float:
        """The criterion for a coded design (n, k), from 0 to 1."""
        objective = self._objective(len(design))
        logs = objective.log_efficiencies(design[None])
        if isinstance(self.where, Space) and self.where.holds(design):
            logs = np.minimum(logs, 0)  # the design itself is then the best known
        return float(np.exp(objective.combine(logs))[0])

    def efficiency(self, measure: Measure, name: str, design: Array) -> float:
        """One response's efficiency, as a mean over the spread of γ."""
        scenarios, shares = zip(*self.scenarios[name], strict=True)
        best = np.array([found.log_value for found in self._local_optima(measure, name, len(design))])
        objective = Objective(Stack(scenarios), self.region, {measure: np.array(shares)}, best)
        return float(np.exp(objective.value(design[None])[0]))

    def optimum(self, measure: Measure, name: str, runs: int) -> Array:
        """One response's locally optimal design, in coded units."""
        return self._local_optima(measure, name, runs)[0].design

    def measure(self, measure: Measure, name: str, design: Array) -> float:
        """One response's measure at the assumed γ, not divided by its best value."""
        scenario = Scenario.of(self.fits[name], self.day, self.assumed[name], self._pending)
        return float(np.exp(self._local(measure, scenario).value(design[None])[0]))

    def _require_candidates(self, runs: int) -> None:
        if self.candidates is not None and len(self.candidates) < runs:
            raise RegionError(
                f"The runs asked for ({runs}) outnumber the candidates left today ({len(self.candidates)}). "
                "Ask for fewer runs, or add candidates."
            )

    def _scenarios(self, name: str) -> list[tuple[Scenario, float]]:
        """Each distinct scenario with its share, the one nearest to the mean γ first."""
        fit = self.fits[name]
        gammas = self.assumed[name] * np.array(self.policy.day_effect_spread)
        if fit.distribution.v == 2 * fit.distribution.a:  # the weights are constant, so γ does not matter
            gammas = np.array([self.assumed[name]])
        distinct, counts = np.unique(gammas, return_counts=True)
        order = np.argsort(np.abs(distinct - gammas.mean()), kind="stable")
        shares = zip(distinct[order].tolist(), (counts[order] / len(gammas)).tolist(), strict=True)
        return [(Scenario.of(fit, self.day, gamma, self._pending), share) for gamma, share in shares]

    def _objective(self, runs: int, middle_only: bool = False) -> Objective:
        take = 1 if middle_only else None
        scenarios: list[Scenario] = []
        weights: list[float] = []
        for name, weight in self._weights.items():
            for scenario, share in self.scenarios[name][:take]:
                scenarios.append(scenario)
                weights.append(weight if middle_only else weight * share)
        shares = measure_shares(self.policy.criterion, self.policy.alpha)
        best = [
            [found.log_value for name in self._weights for found in self._local_optima(measure, name, runs)[:take]]
            for measure in shares
        ]
        power = -np.inf if self.policy.criterion == "maximin" else 1.0
        weighted: dict[Measure, Array] = {measure: share * np.array(weights) for measure, share in shares.items()}
        return Objective(Stack(scenarios), self.region, weighted, np.array(best), power)

    def _local(self, measure: Measure, scenario: Scenario) -> Objective:
        return Objective(Stack([scenario]), self.region, {measure: np.ones(1)})

    def _local_optima(self, measure: Measure, name: str, runs: int) -> list[Found]:
        """The locally optimal design of each of a response's scenarios."""
        key = (measure, name, runs)
        if key not in self._optima:
            (middle, _), *others = self.scenarios[name]
            first = search(self._local(measure, middle), self.where, runs, self._rng())
            self._optima[key] = [first] + [
                search(self._local(measure, scenario), self.where, runs, self._rng(), first.elite)
                for scenario, _ in others
            ]
        return self._optima[key]

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self.policy.seed)

    def _settings(self, point: Array) -> dict[str, float]:
        if self.candidates is None:
            return self.region.factors.settings(point)
        return self.candidates[int(np.abs(self.region.factors.coded(self.candidates) - point).sum(axis=-1).argmin())]

    def _space(self, bounds: list[Bound]) -> Space:
        space = self.region.space.bounded(*bounds)
        try:
            _ = space.pool
        except RegionError:
            _ = self.region.space.pool
            raise RegionError(
                "No setting is left once skipped runs, and settings where a model's mean is not positive, "
                "are taken out of the region. Check `day_effect` and the models, or override the run."
            ) from None
        return space

    def _positive_mean(self, name: str) -> Bound | None:
        """The bound that keeps a model's mean positive, unless it is so throughout the limits."""
        fit = self.fits[name]
        if not fit.distribution.needs_positive_eta:
            return None
        gamma = min(self.assumed[name] * multiple for multiple in (1, *self.policy.day_effect_spread))
        bound = partial(fit.linear_predictor, gamma=gamma - _LOWEST_ETA * fit.eta.min())
        box = self.region.space
        if _lower_bound(fit, box) + gamma > _LOWEST_ETA * fit.eta.min():
            return None
        points = box.pool if self.region.candidates is None else self.region.sample
        if bound(points).min() < 0:
            lowest = self.region.factors.settings(points[bound(points).argmin()])
            self.warnings.append(
                f"The model of {name} has no clearly positive mean in part of the region, such as at "
                f"{self.region.factors.describe(lowest)}. No run is planned there."
            )
        return bound


def _lower_bound(fit: Fit, box: Space) -> float:
    """A value that z(x)'β does not fall below in the box: the sum of each term's lowest value."""
    ends = np.array([np.append(1, box.low), np.append(1, box.high)])
    total = 0.0
    for (i, j), beta in zip(fit.terms, fit.beta, strict=True):
        values = np.outer(ends[:, i], ends[:, j])
        total += (beta * (np.maximum(values, 0) if i == j else values)).min()
    return total


def clearance(skipped: Array, points: Array) -> Array:
    return np.sqrt(((points - skipped) ** 2).mean(axis=-1)) - _AVOIDED
