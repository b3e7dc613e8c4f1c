"""The search for the best design.

A round improves a batch of designs by exchange and, where the region is continuous, by gradient ascent.
Later rounds start partly afresh and partly from the best designs so far with some runs replaced. When
rounds stop paying, the best few are polished and rounded to settings that the rig can take. In a thin
space that rounding would lose too much, so the factors that make it thin stay on their lattice throughout.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array, Mask
from ..region.space import Space
from .ascent import climb, polish
from .criteria import Objective
from .exchange import Pool, exchange

_ELITE = 8
_SMOOTH_MINIMUM = -100.0
_PROGRESS = 2e-5  # in the logarithm of the criterion


@dataclass(frozen=True)
class Found:
    """The best design (n, k), the logarithm of its criterion, and good designs to start a like search from."""

    design: Array
    log_value: float
    elite: Array


def search(
    objective: Objective, where: Space | Array, runs: int, rng: np.random.Generator, starts: Array | None = None
) -> Found:
    """The best `runs` points in a space, or among candidates (t, k) that may each be taken once.

    With `starts`, the elite of nearly the same problem, only those designs are improved.
    """
    guide = copy(objective)
    guide.power = max(objective.power, _SMOOTH_MINIMUM)
    if isinstance(where, Space):
        searcher = (_InThinSpace if where.is_thin else _InSpace)(guide, where, rng)
    else:
        searcher = _AmongCandidates(guide, where, rng)
    elite = _explore(searcher, runs) if starts is None else _best(guide, searcher.adapt(starts), _ELITE)[0]
    # Adapted designs have been climbed twice, so their order can be trusted unless the guide is only a stand-in.
    finalists = elite[:1] if starts is not None and guide.power == objective.power else elite
    designs, values = _best(objective, searcher.finish(objective, finalists), 1)
    return Found(designs[0], float(values[0]), elite)


def _explore(searcher: "_InSpace | _AmongCandidates", runs: int) -> Array:
    objective = searcher.objective
    batch, patience = _effort(objective, runs)
    elite, values = _best(objective, searcher.improve(searcher.draw(batch, runs)), _ELITE)
    if np.ptp(values) < _PROGRESS:  # the best of many starts all agree, as is usual for one model's D1
        return elite
    idle = 0
    for _ in range(3 * patience):
        parents = elite[searcher.rng.integers(len(elite), size=2 * batch // 3)]
        starts = np.concatenate([searcher.kick(parents), searcher.draw(batch // 3, runs)])
        record = values[0]
        elite, values = _best(objective, np.concatenate([elite, searcher.improve(starts)]), _ELITE)
        idle = 0 if values[0] > record + _PROGRESS else idle + 1
        if idle == patience:
            break
    return elite


def _effort(objective: Objective, runs: int) -> tuple[int, int]:
    """Designs per round, and the number of rounds without progress that ends a search."""
    if objective.stack.sizes.max() > 40:  # so many parameters that each design is costly
        return 21, 4
    if len(objective.stack.scenarios[0].fit.factors) > 4:
        return 60, min(3 + runs // 2, 8)
    if runs > 4:
        return 60, min(runs - 1, 8)
    return 12 * runs, min(runs - 1, 1)


def _best(objective: Objective, designs: Array, count: int) -> tuple[Array, Array]:
    """The best designs with their values, best first. Designs of equal value count as one."""
    values = objective.value(designs)
    order = np.argsort(-values, kind="stable")
    order = order[np.diff(values[order], prepend=np.inf) < -1e-7][:count]
    return designs[order], values[order]


def _have_arrived(values: Array) -> bool:
    """Whether three or more paths ended at the same height. One of them would have gone further if it could."""
    return len(values) >= 3 and bool(np.ptp(values) < _PROGRESS / 4)


def _inside(space: Space) -> Callable[[Array, int, Array], Mask] | None:
    return (lambda _designs, _run, points: space.contains(points)) if space.bounds else None


class _InSpace:
    """The moves of a search through a space."""

    def __init__(self, objective: Objective, space: Space, rng: np.random.Generator) -> None:
        self.objective, self.space, self.rng = objective, space, rng
        self.pool = None if (points := self._points()) is None else Pool(objective, points)
        self._seen = np.array([-np.inf])

    def draw(self, count: int, runs: int) -> Array:
        return self.space.pool[self.rng.integers(len(self.space.pool), size=(count, runs))]

    def kick(self, designs: Array) -> Array:
        """Replace one to three runs of each design at random."""
        count, runs, _ = designs.shape
        replaced = self.rng.random((count, runs)).argsort(axis=1) < self.rng.integers(1, 4, (count, 1))
        return np.where(replaced[..., None], self.draw(count, runs), designs)

    def improve(self, designs: Array) -> Array:
        exchanged = _best(self.objective, self._exchange(designs), len(designs) // 2)[0]
        # The grid can hide a maximum that lies between its points, so some starts climb without it.
        starts = np.concatenate([exchanged, designs[::4]])
        climbed, values = _best(self.objective, climb(self.objective, self.space, starts, 10), _ELITE)
        # Most designs of a later round are old acquaintances, and need no second look.
        is_new = (np.abs(values[:, None] - self._seen).min(axis=1) > 1e-6) & (values > self._seen.max() - 0.005)
        if is_new.any() and not _have_arrived(values):
            climbed[is_new] = self.adapt(climbed[is_new])
            self._seen = np.concatenate([self._seen, values, self.objective.value(climbed)])
        return climbed

    def adapt(self, designs: Array) -> Array:
        """Improve designs that are good already."""
        return climb(self.objective, self.space, self._exchange(designs), 12)

    def finish(self, objective: Objective, elite: Array) -> Array:
        values = self.objective.value(elite)
        close = values > values[0] - 1e-3
        space, polished = self.space, elite[close][:3]
        for i, design in enumerate(() if _have_arrived(values[close][:3]) else polished):
            # One that ties with a polished design only offers another way to round.
            if not i or np.ptp(objective.value(polished[[0, i]])) > _PROGRESS:
                polished[i] = polish(objective, space, design)
        rounded, peak = space.snap(polished), objective.value(polished).max()
        if space.continuous.all() and peak - objective.value(rounded).max() < _PROGRESS / 4:
            return rounded
        rounded = exchange(objective, rounded, space.neighbours, _inside(space))
        if peak - objective.value(rounded).max() < _PROGRESS:
            return rounded
        return exchange(objective, _best(objective, rounded, 1)[0], space.surroundings, _inside(space))

    def _points(self) -> Array | None:
        """The trial points at which every run is tried."""
        return self.space.pool if self.space.has_grid else None

    def _exchange(self, designs: Array) -> Array:
        space = self.space
        # Along a bound further sweeps only creep, and the climb that follows does that better.
        sweeps = 30 if not (space.bounds and space.continuous.any()) else 2 if self.pool else 6
        if self.pool is not None:
            designs = exchange(self.objective, designs, self.pool, sweeps=sweeps)
        if self.pool is None or not (space.is_small or space.continuous.all()):
            designs = exchange(self.objective, designs, space.coordinate_moves, _inside(space), sweeps)
        if not (space.is_small or space.continuous.any()):
            designs = exchange(self.objective, designs, space.neighbours, _inside(space))
        return designs


class _InThinSpace(_InSpace):
    """Here the tied factors never leave the lattice. They hop between footholds, and only the others climb."""

    def __init__(self, objective: Objective, space: Space, rng: np.random.Generator) -> None:
        super().__init__(objective, space.with_tied_fixed(), rng)
        self.whole_space = space

    def finish(self, objective: Objective, elite: Array) -> Array:
        space = self.space
        # Where footholds are too many to list, the best ones lie near the optimum off the lattice.
        designs = space.snap(np.concatenate([elite, climb(self.objective, self.whole_space, elite[:3], 20)]))
        designs = exchange(objective, designs, Pool(objective, space.pool))
        designs = exchange(objective, _best(objective, designs, 3)[0], partial(space.hops, count=2000), _inside(space))
        return np.concatenate([designs, super().finish(objective, _best(self.objective, designs, 2)[0])])

    def _points(self) -> Array:
        return self.space.spread(1500)

    def _exchange(self, designs: Array) -> Array:
        space = self.space
        assert self.pool is not None
        designs = exchange(self.objective, designs, self.pool)
        if space.tied.all() and len(space.footholds) == len(self.pool.points):
            return designs
        if not (space.has_grid and (space.tied | space.continuous).all()):
            designs = exchange(self.objective, designs, space.coordinate_moves, _inside(space), sweeps=4)
        return exchange(self.objective, designs, partial(space.hops, count=60), _inside(space), sweeps=4)


class _AmongCandidates:
    """The same moves where each run must take a candidate of its own."""

    def __init__(self, objective: Objective, candidates: Array, rng: np.random.Generator) -> None:
        self.objective, self.candidates, self.rng = objective, candidates, rng
        points, self.copies = np.unique(candidates, axis=0, return_counts=True)
        self.pool = Pool(objective, points)
        self.position = {point.tobytes(): i for i, point in enumerate(points)}

    def draw(self, count: int, runs: int) -> Array:
        return np.array([self.rng.choice(self.candidates, runs, replace=False) for _ in range(count)])

    def kick(self, designs: Array) -> Array:
        designs = designs.copy()
        for design in designs:
            for run in self.rng.permutation(len(design))[: self.rng.integers(2, 4)]:
                design[run] = self.rng.choice(self.pool.points[self._unused(design[None], run)[0]])
        return designs

    def improve(self, designs: Array) -> Array:
        return self.finish(self.objective, designs)

    adapt = improve

    def finish(self, objective: Objective, elite: Array) -> Array:
        return exchange(objective, elite, self.pool, lambda designs, run, _: self._unused(designs, run))

    def _unused(self, designs: Array, run: int) -> Mask:
        """Which points have a copy left when all runs but `run` keep theirs: (s, t)."""
        left = np.tile(self.copies, (len(designs), 1))
        for copies, others in zip(left, np.delete(designs, run, axis=1), strict=True):
            for point in others:
                copies[self.position[point.tobytes()]] -= 1
        return left > 0
