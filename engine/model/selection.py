"""Choosing a response's link and terms by BIC."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from ..errors import FitError
from ..region.factors import Factors
from .data import Data
from .glm import Fit, require_variation
from .gross import without_gross_errors
from .likelihood import Days, maximize
from .responses import LINKS, Distribution, Link, Response
from .terms import INTERCEPT, model_matrix, parents, quadratic, term_name

_EXHAUSTIVE_FACTORS = 4  # 16,384 subsets; five factors have a million
_BATCH_CELLS = 500_000
_SHOWN = 5
_FEW_VALUES = 1.5  # for each coefficient of the quadratic

Subset = tuple[int, ...]  # sorted positions in `quadratic(k)`


@dataclass(frozen=True)
class Selection:
    """The best models, winner first, and how they were found."""

    fits: tuple[Fit, ...]
    method: Literal["exhaustive", "stepwise"]
    compared: int

    @property
    def winner(self) -> Response:
        return self.fits[0].response


def select(response: Response, factors: Factors, data: Data, hierarchy: bool = True) -> Selection:
    """Fill in what `response` leaves open. With `hierarchy`, squares and products keep their main effects."""
    require_variation(response, data)
    links: tuple[Link, ...] = (response.link,) if response.link else LINKS if (data.y > 0).all() else LINKS[:1]
    if response.terms is not None:
        return _ranked([replace(response, link=link) for link in links], factors, data, "exhaustive", len(links))

    search = _Search(response, factors, data, hierarchy)
    method = "exhaustive" if len(factors) <= _EXHAUSTIVE_FACTORS else "stepwise"
    if method == "exhaustive":
        size = len(search.terms)
        subsets = search.admissible(s for n in range(size + 1) for s in combinations(range(size), n))
        for link in links:
            search.score(link, subsets)
    else:
        for link in links:
            search.stepwise(link)
    # The best of every link, since one odd value can defeat the exact fits of all models with some link.
    ranking = sorted(search.bic, key=search.bic.__getitem__)
    best = [model for link in links for model in [m for m in ranking if m[0] == link][: 2 * _SHOWN]]
    models = [
        replace(
            response,
            link=link,
            terms=tuple(term_name(search.terms[i], factors.names) for i in subset),
            is_selected=True,
        )
        for link, subset in sorted(best, key=search.bic.__getitem__)
    ]
    return _ranked(models, factors, data, method, len(search.bic))


def select_for_use(response: Response, factors: Factors, data: Data) -> Selection:
    """`select` without the gross errors: with one among the runs, no term would seem to matter."""
    return select(response, factors, without_gross_errors(response, factors, data))


def _ranked(
    models: list[Response], factors: Factors, data: Data, method: Literal["exhaustive", "stepwise"], count: int
) -> Selection:
    fits: list[Fit] = []
    failure = FitError("The initial day has too few runs to choose a model. Add runs.")
    for model in models:
        try:
            fits.append(Fit(model, factors, data))
        except FitError as error:
            failure = error
        if len(fits) == 2 * _SHOWN:
            break
    if not fits:
        raise failure
    return Selection(tuple(sorted(fits, key=lambda fit: round(fit.bic, 6))[:_SHOWN]), method, count)


class _Search:
    """The BICs of subsets of the quadratic, computed in batches of equal size."""

    def __init__(self, response: Response, factors: Factors, data: Data, hierarchy: bool) -> None:
        self.response, self.data, self.k = response, data, len(factors)
        self.terms = quadratic(self.k)
        self.needs = [{self.terms.index(p) for p in parents(term) if hierarchy} for term in self.terms]
        self.z = model_matrix(data.points, [INTERCEPT, *self.terms])
        initial = data.contrasts(self.z, data.initial)
        self.gram = initial.T @ initial
        self.all_estimable = np.linalg.eigvalsh(self.gram)[0] > 1e-10
        # BIC falls without bound as a model nears one coefficient per run, so a quarter is left for error.
        free = len(initial) - data.block_effects
        self.most_terms = min(free - 3, 3 * free // 4)
        if response.late and free < _FEW_VALUES * (len(self.terms) + 1):
            self.most_terms = min(self.most_terms, free // 4)  # among many models, one fits a few values by chance
        self.bic: dict[tuple[Link, Subset], float] = {}

    def admissible(self, subsets: Iterable[Subset]) -> list[Subset]:
        return [
            subset
            for subset in subsets
            if len(subset) <= self.most_terms and all(self.needs[i].issubset(subset) for i in subset)
        ]

    def score(self, link: Link, subsets: list[Subset]) -> None:
        distribution, days = Distribution(self.response.family, link), Days(self.data.day)
        by_size: dict[int, list[Subset]] = defaultdict(list)
        for subset in subsets:
            if (link, subset) not in self.bic:
                by_size[len(subset)].append(subset)
        for size, group in by_size.items():
            batch = max(1, _BATCH_CELLS // (len(self.z) * (size + 1)))
            for start in range(0, len(group), batch):
                columns = np.array([(-1, *subset) for subset in group[start : start + batch]]) + 1
                if not self.all_estimable:
                    smallest = np.linalg.eigvalsh(self.gram[columns[:, :, None], columns[:, None]])[:, 0]
                    columns = columns[smallest > 1e-10]
                maxima = maximize(distribution, self.z.T[columns].mT, self.data.y, days, tolerance=1e-4)
                deviance = np.maximum(maxima.deviance[maxima.found], 1e-300)
                bic = distribution.bic(self.data.y, deviance, size + len(days.starts))
                for subset, value in zip((columns[maxima.found, 1:] - 1).tolist(), bic.tolist(), strict=True):
                    self.bic[link, tuple(subset)] = value

    def stepwise(self, link: Link) -> None:
        """Add or drop one term at a time while BIC falls: from no term, the main effects, and all terms."""
        for size in (0, self.k, len(self.terms)):
            current, lowest = tuple(range(size)), np.inf
            while moves := self.admissible([current, *self._moves(current)]):
                self.score(link, moves)
                value, current = min((self.bic.get((link, move), np.inf), move) for move in moves)
                if value >= lowest:
                    break
                lowest = value

    def _moves(self, subset: Subset) -> Iterable[Subset]:
        for term, needs in enumerate(self.needs):
            if term in subset:
                yield tuple(i for i in subset if i != term and term not in self.needs[i])
            else:
                yield tuple(sorted({*subset, term, *needs}))
