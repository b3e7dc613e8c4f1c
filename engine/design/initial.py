"""The runs of an initial day. There is no model yet, so they are chosen to estimate the full quadratic."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress, product

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError, RegionError
from ..model.data import Data
from ..model.glm import Fit
from ..model.responses import Observation, Response
from ..model.terms import INTERCEPT, Term, model_matrix, parse_terms, quadratic, term_name
from ..region.factors import Settings
from ..region.region import Region
from ..region.space import Space
from .criteria import Objective
from .exchange import Pool, exchange
from .information import Scenario, Stack, information
from .planning import MAX_RUNS, Taken, clearance, require_runs
from .search import search

_FEWEST_CENTERS, _USUAL_CENTERS = 3, 6
_RIDGE = 1e-4  # keeps the information regular while a search passes through designs that lack a term
_STARTS = 24
_HARD_LEVELS = 5
_CRAMPED = 0.1  # of a factor's room. With less, its effect drowns in the scatter
_ROUNDING = 0.25  # coded units. A composite design that the resolution moves further is not one any more


@dataclass(frozen=True)
class InitialPlan:
    runs: list[dict[str, float]]
    is_composite: bool
    warnings: tuple[str, ...]


class InitialDesign:
    """`terms` are the intercept and as much of the quadratic as the region can tell apart.

    Where `responses` list their terms, a plan must be able to estimate those.
    """

    def __init__(self, region: Region, responses: Iterable[Response] = ()) -> None:
        self.region, self.factors = region, region.factors
        self._models = {r.name: parse_terms(r.terms, self.factors.names) for r in responses if r.terms}
        self._reach = region.space.pool if region.candidates is None else region.sample
        self.terms = _independent(self._reach, [INTERCEPT, *quadratic(len(self.factors))])

    @property
    def usual_runs(self) -> int:
        """Those of the central composite design, or a third more than there are terms where that is too large."""
        runs = len(_composite(len(self.factors))) + _USUAL_CENTERS
        runs = runs if runs <= MAX_RUNS else min(4 * len(self.terms) // 3, MAX_RUNS)
        return min(runs, len(self.region.candidates or range(runs)))

    def require_budget(self, runs: int) -> None:
        require_runs(runs)
        self._require_room()
        if runs < (fewest := len(self.terms) + _FEWEST_CENTERS - 1):
            raise InputError(
                f"An initial day needs at least {fewest} runs, not {runs}: the quadratic has {len(self.terms)} "
                f"coefficients, and the center is sprayed {_FEWEST_CENTERS} times."
            )
        if runs > (listed := len(self.region.candidates or range(runs))):
            raise RegionError(f"The runs asked for ({runs}) outnumber the candidates ({listed}). Add candidates.")

    def _require_room(self) -> None:
        """Refuse a region in which no number of runs could carry a model."""
        spans, radius = np.ptp(self._reach, axis=0), self.region.max_radius
        if radius is not None and (spans < _CRAMPED * 2 * radius).any():
            room = np.minimum(np.ptp(self._beyond_radius(), axis=0), 2 * radius)
            if cramped := self._factor_names(spans < _CRAMPED * room):
                raise RegionError(
                    f"max_radius = {radius:g} leaves {cramped} little or no room to vary, so an initial day could "
                    f"not estimate a model.{self._far_factors()} Raise max_radius, or remove it."
                )
        if stuck := self._factor_names(spans < 1e-9):
            raise RegionError(
                f"The region allows only one setting of {stuck}, so an initial day could not estimate its effect. "
                f"Remove that factor, or loosen {self._limits}."
            )
        if (count := len(np.unique(self._reach, axis=0))) <= len(self.factors):
            raise RegionError(
                f"The region allows only {count} different settings, too few to tell {len(self.factors)} factors "
                f"apart. Loosen {self._limits}."
            )
        self._require_models(self._reach, "The region has too few settings to", f"loosen {self._limits}")

    def _require_models(self, points: Array, cannot: str, remedy: str) -> None:
        for name, terms in self._models.items():
            if lost := self._untold(points, terms):
                raise RegionError(f"{cannot} estimate {lost} for {name}. Take that out of its terms, or {remedy}.")

    def _beyond_radius(self) -> Array:
        """Points that span the region as it would be without its radius."""
        unbounded = Region(self.factors, None, [constraint.text for constraint in self.region.constraints])
        return unbounded.space.pool if self.region.candidates is None else self.factors.coded(self.region.listed)

    def _far_factors(self) -> str:
        nearest = np.abs(self._reach).min(axis=0)
        far = [f"{n} is at least {d:.3g}" for n, d in zip(self.factors.names, nearest, strict=True) if d > _ROUNDING]
        return f" In coded units, {' and '.join(far)} from the center." * bool(far)

    @property
    def _limits(self) -> str:
        """All that narrows the region."""
        region = self.region
        given = {
            f"max_radius ({region.max_radius or 0:g})": region.max_radius is not None,
            "the constraints": region.constraints,
            "the list of candidates": region.candidates,
            "the limits and resolutions": True,
        }
        return " or ".join(name for name, is_given in given.items() if is_given)

    def objection(self, runs: Sequence[Observation], responses: Sequence[str]) -> str | None:
        """Why these runs can carry a model of none of the responses."""
        objections: list[str | None] = []
        for name in responses:
            measured = [run for run in runs if name in run.responses]
            is_stuck = len({run.responses[name] for run in measured}) == 1
            lack = self._lack([run.settings for run in measured])
            objections.append(lack or (f"{name} is the same in every run." if is_stuck else None))
        return objections[0] if all(objections) else None

    def _lack(self, made: Sequence[Settings]) -> str | None:
        if len(made) <= len(self.terms):
            return f"It has {len(made)} runs with a value, and the quadratic needs at least {len(self.terms) + 1}."
        if lacking := self._untold(self.factors.coded(made), self.terms):
            return f"Its {len(made)} runs with a value cannot tell {lacking} from the other terms."
        return None

    def plan(self, runs: int, seed: int) -> InitialPlan:
        """A whole day, in the order to spray it."""
        self.require_budget(runs)
        rng, warnings = np.random.default_rng(seed), []
        composite, centers = self._composite(runs), self._centers()
        given = composite or centers
        chosen = given + self._further(given, runs - len(given), Taken(given), rng)
        if lack := self._lack(chosen):
            raise RegionError(f"The best plan found can carry no model. {lack} Add runs, or loosen {self._limits}.")
        self._require_models(self.factors.coded(chosen), f"A plan of {runs} runs cannot", "add runs")
        if off := [run for run in centers if np.abs(self.factors.coded([run])).max() > _ROUNDING]:
            warnings.append(
                f"The region does not allow {_FEWEST_CENTERS} runs at the center. "
                f"{self.factors.describe(off[0])} stands in for it."
            )
        if lost := self._names([term for term in quadratic(len(self.factors)) if term not in self.terms]):
            warnings.append(f"The region has too few settings to estimate {lost}.")
        ordered = self.factors.grouped(chosen[index] for index in rng.permutation(runs))
        return InitialPlan(ordered, bool(composite), tuple(warnings))

    def rest(
        self, sheet: Sequence[Settings], made: Sequence[Settings], left: int, taken: Taken, seed: int
    ) -> list[dict[str, float]]:
        """The `left` runs still to make of a plan, `sheet`, now that `made` are made or decided.

        A run off the plan stands in for the nearest one on it. What is skipped or no longer allowed is replaced.
        """
        self._require_room()
        rows, strays = [dict(row) for row in sheet], []
        for run in made:
            if run in rows:
                rows.remove(dict(run))
            else:
                strays.append(run)
        for run in strays[: max(len(rows) - left, 0)]:
            del rows[int(np.linalg.norm(self.factors.coded(rows) - self.factors.coded([run]), axis=1).argmin())]
        rows = self._allowed(rows, taken)
        if len(rows) > left or (len(rows) == left and self._lack([*made, *rows])):
            rows = []
        used = Taken([*taken.used, *rows], taken.fixed, taken.avoid)
        rows += self._further([*made, *rows], left - len(rows), used, np.random.default_rng(seed))
        return self.factors.grouped(rows, made[-1] if made else None)

    def _composite(self, runs: int) -> list[dict[str, float]]:
        """The central composite design, or nothing if it does not fit the region or the budget."""
        outer = _composite(len(self.factors))
        if (centers := min(runs - len(outer), _USUAL_CENTERS)) < _FEWEST_CENTERS:
            return []
        points = np.vstack([outer, np.zeros((centers, len(self.factors)))])
        rounded = self.region.space.rounded(points)
        rows = [self.factors.settings(point) for point in rounded]
        return rows if np.abs(rounded - points).max() < _ROUNDING and self._allowed(rows, Taken(())) == rows else []

    def _centers(self) -> list[dict[str, float]]:
        if self.region.candidates is not None:
            nearest = np.argsort(np.linalg.norm(self._reach, axis=1), kind="stable")[:_FEWEST_CENTERS]
            return [self.region.candidates[index] for index in nearest]
        space = self.region.space
        center = space.snap(space.pull_inside(np.zeros(len(self.factors))))
        return [self.factors.settings(center) for _ in range(_FEWEST_CENTERS)]

    def _allowed(self, rows: list[dict[str, float]], taken: Taken) -> list[dict[str, float]]:
        free, space = self.region.unused_candidates([*taken.used, *taken.fixed]), self._without(taken)
        allowed: list[dict[str, float]] = []
        for row in rows:
            if self.region.violation(row) or not space.contains(self.factors.coded([row]))[0]:
                continue
            if self.region.candidates is None:
                allowed.append(row)
            elif row in free:
                allowed.append(free.pop(free.index(row)))
        return allowed

    def _without(self, taken: Taken) -> Space:
        return self.region.space.bounded(*(partial(clearance, point) for point in self.factors.coded(taken.avoid)))

    def _further(
        self, given: Sequence[Settings], runs: int, taken: Taken, rng: np.random.Generator
    ) -> list[dict[str, float]]:
        """The D-optimal `runs` to add to those `given`."""
        if runs <= 0:
            return []
        objective, space = self._objective(self.factors.coded(given), rng), self._without(taken)
        if self.region.candidates is not None:
            rows = self._allowed(self.region.unused_candidates([*taken.used, *taken.fixed]), taken)
            if len(rows) < runs:
                raise RegionError(f"The runs to make ({runs}) outnumber the candidates left ({len(rows)}).")
            points = self.factors.coded(rows)
            starts = np.array([rng.choice(points, runs, replace=False) for _ in range(_STARTS)])
            design = search(objective, points, runs, rng, starts).design
            return [rows[int(np.abs(points - point).sum(axis=1).argmin())] for point in design]
        levelled = self._at_few_levels(space)
        pool = space.pool if levelled is None else levelled
        designs = exchange(objective, rng.choice(pool, (_STARTS, runs)), Pool(objective, pool))
        best = designs[np.argsort(-objective.value(designs), kind="stable")[:2]]
        design = search(objective, space, runs, rng, best).design if levelled is None else best[0]
        return [self.factors.settings(point) for point in design]

    def _at_few_levels(self, space: Space) -> Array | None:
        """Points at which each factor that is hard to change has one of a few settings, if those can carry a model."""
        hard = np.array([factor.hard_to_change for factor in self.factors])
        if not hard.any():
            return None
        center = self.factors.coded(self._centers()[:1])[0]
        sides = (np.linspace(end, center, 1 + _HARD_LEVELS // 2) for end in (space.pool.min(0), space.pool.max(0)))
        levels = space.rounded(np.vstack(list(sides)))
        nearest = np.take_along_axis(levels, np.abs(space.pool[:, None] - levels).argmin(axis=1), axis=0)
        points = space.rounded(space.pull_inside(np.where(hard, nearest, space.pool), ~hard))
        points = np.where(hard, nearest, points)
        shrunk = np.where(hard, nearest, space.rounded(center + 0.98 * (points - center)))
        points = np.where(space.contains(points)[:, None], points, shrunk)
        points = np.unique(points[space.contains(points)], axis=0)
        return points if _independent(points, self.terms) == self.terms else None

    def _objective(self, given: Array, rng: np.random.Generator) -> Objective:
        """The D criterion for runs added to those `given`.

        It rests on a fit to random data, as a linear model's information does not depend on its data. Its γ is the
        intercept.
        """
        names = self.factors.names
        points = self.factors.physical(rng.normal(size=(3 * len(self.terms) + 3, len(names))))
        runs = [Observation(dict(zip(names, x, strict=True)), {"y": rng.normal()}) for x in points]
        model = Response("y", "identity", [term_name(term, names) for term in self.terms[1:]], "gaussian")
        fit = Fit(model, self.factors, Data.of("y", self.factors, runs))
        fixed = information(fit, given, 0.0) + np.diag([1, *[_RIDGE] * (len(self.terms) - 1), 0])
        return Objective(Stack([Scenario(fit, 0.0, fixed)]), self.region, {"d": np.ones(1)})

    def _untold(self, points: Array, terms: Sequence[Term]) -> str:
        told = _independent(points, terms)
        return self._names([term for term in terms if term not in told])

    def _factor_names(self, chosen: Mask) -> str:
        return ", ".join(compress(self.factors.names, chosen))

    def _names(self, terms: Sequence[Term]) -> str:
        return ", ".join(term_name(term, self.factors.names) for term in terms)


def _composite(k: int) -> Array:
    """Corners at ±1 and axial runs at ±2. From five factors on, half of the corners tell all terms apart."""
    corners = np.array(list(product((-1.0, 1.0), repeat=k)))
    return np.vstack([corners[corners.prod(axis=1) > 0] if k >= 5 else corners, 2 * np.eye(k), -2 * np.eye(k)])


def _independent(points: Array, terms: Sequence[Term]) -> list[Term]:
    """Each term that these points tell from the terms before it."""
    basis, kept = np.empty((len(points), 0)), []
    for term, column in zip(terms, model_matrix(points, terms).T, strict=True):
        rest = column - basis @ (basis.T @ column)
        if (size := np.linalg.norm(rest)) > 1e-6 * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / size])
            kept.append(term)
    return kept
