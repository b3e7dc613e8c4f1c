"""The geometry of a region in coded units: what is inside, and the points that a search may try."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from itertools import combinations, product
from math import prod

import numpy as np

from ..arrays import Array, Indices, Mask
from ..errors import RegionError
from .factors import Factors, Window

Bound = Callable[[Array], Array]
"""Maps points (…, k) to their slack (…), which is at least 0 inside."""

_GRID_LEVELS = {1: 41, 2: 21, 3: 9, 4: 5, 5: 3, 6: 3}  # some hundred points each
_WHOLE_LATTICE = 7000  # a lattice up to this size is searched whole
_FEW_LEVELS = 17  # a factor with no more settings than this is searched as discrete
_THIN_DRAWS = 20_000
_THIN_CELLS = 7_000_000  # in all the neighbours of those draws, which are many with many factors


class Space:
    """A box with a lattice of settable points in it, cut down by smooth bounds."""

    def __init__(self, factors: Factors, bounds: tuple[Bound, ...] = (), window: Window | None = None) -> None:
        self.factors, self.bounds, self._window = factors, bounds, window
        multiples = [factor.multiples_within(window or {}) for factor in factors]
        self.step = np.array([factor.step for factor in factors]) / factors.scale
        self._origin = -factors.center / factors.scale
        self.low = self._origin + self.step * [each[0] for each in multiples]
        self.high = self._origin + self.step * [each[-1] for each in multiples]
        self._nudges = np.vstack([0 * self.step, np.diag(1e-7 * np.maximum(self.high - self.low, self.step))])
        self._levels = [each[-1] - each[0] + 1 for each in multiples]
        self.is_small = prod(self._levels) <= _WHOLE_LATTICE
        self.has_grid = self.is_small or len(factors) in _GRID_LEVELS
        self.continuous = np.array([n > _FEW_LEVELS and not self.is_small for n in self._levels])

    def bounded(self, *bounds: Bound) -> "Space":
        return Space(self.factors, self.bounds + bounds, self._window) if bounds else self

    def within(self, window: Window) -> "Space":
        return Space(self.factors, self.bounds, window) if window else self

    def contains(self, points: Array) -> Mask:
        """Whether points that lie in the box meet every bound."""
        inside = np.ones(points.shape[:-1], bool)
        for bound in self.bounds:
            inside &= bound(points) >= 0
        return inside

    def holds(self, points: Array) -> bool:
        """Whether all of these points lie in the box and meet every bound."""
        return bool(np.allclose(points, np.clip(points, self.low, self.high)) and self.contains(points).all())

    def slack(self, bound: Bound, points: Array) -> tuple[Array, Array]:
        """A bound's slack (…) and its gradient (…, k), by forward differences."""
        values = bound(points[..., None, :] + self._nudges)
        return values[..., 0], (values[..., 1:] - values[..., :1]) / self._nudges[1:].diagonal()

    def pull_inside(self, points: Array, movable: Mask | bool = True, attempts: int = 8) -> Array:
        """Each point moved to about the nearest point inside. Some may stay outside."""
        flat = self._clipped(points).reshape(-1, len(self.low))
        moved = np.arange(len(flat))
        for _ in range(attempts if self.bounds and np.any(movable) else 0):
            suspects, moved = moved, moved[:0]
            for bound in self.bounds:
                outside = suspects[bound(flat[suspects]) < 0]
                if len(outside):
                    flat[outside] = self._step_to(bound, flat[outside], movable)
                    moved = np.union1d(moved, outside) if len(moved) else outside
            if not len(moved):
                break
        return flat.reshape(points.shape)

    def _step_to(self, bound: Bound, points: Array, movable: Mask | bool) -> Array:
        """Newton's step to the bound, and a little further so that it ends inside."""
        slack, gradient = self.slack(bound, points)
        gradient = np.where(self._is_blocked(points, gradient), 0, gradient * movable)
        size = np.maximum(np.sqrt(np.vecdot(gradient, gradient)), 1e-30)
        distance = -slack / size * 1.0001 + 1e-6
        return self._clipped(points + (distance / size)[:, None] * gradient)

    def along_bounds(self, points: Array, gradient: Array, metric: Array) -> Array:
        """The gradient without its part that pushes through a bound on which the point lies."""
        if not self.bounds:
            return gradient
        at_limit = ((points <= self.low) | (points >= self.high)).any()
        for bound in self.bounds:
            slack, normal = self.slack(bound, points)
            touches = slack < 2e-3 * np.sqrt(normal**2 @ metric)
            tangent = gradient
            for _ in range(1 + at_limit):  # the first pass shows which limits of the box hold the point as well
                free = normal * (metric * ~self._is_blocked(points, tangent) if at_limit else metric)
                push = np.vecdot(free, gradient) / (np.vecdot(free, normal) + 1e-300)
                tangent = gradient - (touches * np.minimum(push, 0))[..., None] * normal
            gradient = tangent
        return np.where(self._is_blocked(points, gradient), 0, gradient) if at_limit else gradient

    def rounded(self, points: Array) -> Array:
        lattice = self._origin + np.round((points - self._origin) / self.step) * self.step
        return np.clip(lattice, self.low, self.high)

    def snap(self, points: Array) -> Array:
        """For each point, a near one that is on the lattice and inside."""
        flat = points.reshape(-1, len(self.low))
        snapped = self.rounded(flat)
        outside = ~self.contains(snapped)
        if outside.any():
            x = flat[outside, None]
            # The path ends at a point of the pool, so there is always an answer.
            anchor = self.pool[np.argmin(((self.pool - self.pool.mean(axis=0)) ** 2).sum(axis=-1))]
            path = self.rounded(anchor + (1 - np.geomspace(1e-3, 1, 24)[:, None]) * (x - anchor))
            trials = np.concatenate([self.neighbours(snapped[outside]), path], axis=1)
            if self.is_thin:
                trials = np.concatenate([trials, self.hops(flat[outside], 200)], axis=1)
            snapped[outside] = self._nearest_inside(flat[outside], trials)
        return snapped.reshape(points.shape)

    def neighbours(self, points: Array) -> Array:
        """The lattice points (n, m, k) one step around each of `points` (n, k)."""
        return np.clip(points[:, None] + self._offsets * self.step, self.low, self.high)

    def surroundings(self, points: Array) -> Array:
        """Like `neighbours`, up to four steps away. Along a curved bound, the best lattice point can be that far."""
        offsets = np.random.default_rng(0).integers(-4, 5, (min(1200, 4 * 9 ** len(self.low)), len(self.low)))
        return np.clip(points[:, None] + offsets * self.step, self.low, self.high)

    def coordinate_moves(self, points: Array) -> Array:
        """Each of `points` (n, k) with one factor set to another level, then pulled inside: (n, m, k)."""
        changed, levels = self._moves
        return self.pull_inside(np.where(changed, levels, points[:, None]), self.continuous, attempts=2)

    @cached_property
    def grid(self) -> Array:
        """Lattice points that span the box, whatever the bounds say."""
        k = len(self.low)
        if self.has_grid:
            counts = self._levels if self.is_small else [min(n, _GRID_LEVELS[k]) for n in self._levels]
            unit = np.array(list(product(*(np.linspace(0, 1, n) for n in counts))))
        else:
            unit = np.random.default_rng(0).choice([0, 0.5, 1], (700, k), p=[0.4, 0.2, 0.4])
        return self.rounded(self.low + unit * (self.high - self.low))

    @cached_property
    def tied(self) -> Mask:
        """The factors that can hardly move alone, as in a narrow band. A space that has any is thin.

        There, rounding a good point leads outside, and the nearest lattice point inside may be far away.
        """
        if self.is_small or not self.bounds:
            return np.zeros(len(self.low), bool)
        points, width = self.pull_inside(self._scattered(100))[:, None, None], self.high - self.low
        moves = np.diag(np.minimum(2 * self.step, width / 16))
        is_stopped = [bound(points + np.array([moves, -moves])) < np.minimum(bound(points), 0) for bound in self.bounds]
        return np.any(is_stopped, axis=0).all(axis=1).mean(axis=0) > 0.25

    @cached_property
    def is_thin(self) -> bool:
        return bool(self.tied.any() and len(self.footholds))

    def with_tied_fixed(self) -> "Space":
        """The same space, for moves that leave the tied factors on their lattice."""
        space = copy(self)
        space.continuous = self.continuous & ~self.tied
        return space

    @cached_property
    def footholds(self) -> Array:
        """Lattice points inside a thin space, one for each setting of the tied factors that was found.

        Any first few of them are spread evenly, so a lone point is not lost among those of a larger piece.
        """
        rng = np.random.default_rng(0)
        near = self.rounded(self.pull_inside(np.vstack([self.grid, self._scattered(_THIN_DRAWS)])))
        offsets = self._offsets[~self._offsets[:, ~self.tied].any(axis=1)] * self.step
        near = near[self._one_per_cell(near, self.step)][: _THIN_CELLS // offsets.size]
        found = np.vstack([self._inside(np.clip(near + offset, self.low, self.high)) for offset in offsets])
        found = rng.permutation(found[self._one_per_cell(found, self.step)])
        if len(found):  # bounds on separate factors can be met in any combination
            first, second = rng.choice(found, (2, 5 * _THIN_DRAWS))
            found = np.vstack([found, self._inside(np.where(rng.random(first.shape) < 0.5, first, second))])
            found = found[self._one_per_cell(found, self.step)]
        coarseness = np.zeros(len(found))
        for cells in (64, 32, 16, 8, 4, 2):
            coarseness[self._one_per_cell(found, (self.high - self.low + self.step) / cells)] = 1 / cells
        return found[np.argsort(-coarseness, kind="stable")[:_THIN_DRAWS]]

    def _one_per_cell(self, points: Array, size: Array) -> Indices:
        """The first of the points in each cell of a grid over the tied factors."""
        cells = np.round((points - self.low) / size)[:, self.tied]
        order = np.lexsort(cells.T)
        return np.sort(order[np.diff(cells[order], axis=0, prepend=np.nan).any(axis=1)])

    def hops(self, points: Array, count: int) -> Array:
        """Each of `points` (n, k) with the tied factors of up to `count` footholds, near and far: (n, m, k)."""
        footholds = self.footholds
        if len(footholds) > count:
            tied = footholds[:, self.tied]
            distance = (tied**2).sum(axis=-1) - 2 * points[:, self.tied] @ tied.T
            distance[:, : count // 2] = -np.inf
            footholds = footholds[np.argpartition(distance, count, axis=1)[:, :count]]
        return self._with_tied(points[:, None], footholds)

    def spread(self, count: int) -> Array:
        """Up to `count` points of a thin space: footholds, with the other factors on the grid or, later, anywhere."""
        footholds = np.resize(self.footholds, (count, len(self.low)))
        others = np.random.default_rng(0).choice(self.grid, count)
        later = np.arange(count) >= max(len(self.footholds), _THIN_DRAWS // 4)
        points = self._with_tied(np.where(later[:, None], self._scattered(count), others), footholds)
        return np.unique(np.where(self.contains(points)[:, None], points, footholds), axis=0)

    def _with_tied(self, points: Array, footholds: Array) -> Array:
        """The points with the footholds' tied factors. The others give way where they must. Some may stay outside."""
        return self.rounded(self.pull_inside(np.where(self.tied, footholds, points), ~self.tied, attempts=2))

    @cached_property
    def pool(self) -> Array:
        """Lattice points that span the space. Raises RegionError if there is none."""
        if not self.bounds:
            return self.grid
        if self.is_thin:
            return self.spread(_THIN_DRAWS)
        points = self.grid
        for draws in (100, 3000):
            if not self.is_small:
                pulled = self.pull_inside(np.vstack([self.grid, self._scattered(draws)]))
                points = self.rounded(pulled)
                outside = ~self.contains(points)
                points[outside] = self._nearest_inside(pulled[outside], self.neighbours(points[outside]))
            if (inside := self.contains(points)).any():
                return np.unique(points[inside], axis=0)
        raise RegionError(
            "The region is empty: no setting was found that meets the limits, the resolution, "
            "max_radius and the constraints together. Loosen one of them."
        )

    def sobol_sample(self, radius: float) -> Array:
        """A fixed, even sample of the space, which lies within `radius` of the center."""
        if self.is_small and not (np.array(self._levels) > _FEW_LEVELS).any():
            return self.pool
        from scipy.stats import qmc  # slow to import, and only the I criterion needs it

        low, high = np.maximum(self.low, -radius), np.minimum(self.high, radius)
        sobol = qmc.Sobol(len(low), rng=np.random.default_rng(0))
        sample = np.empty((0, len(low)))
        for _ in range(256):
            points = low + sobol.random(4096) * (high - low)
            sample = np.vstack([sample, points[self.contains(points)]])
            if len(sample) >= 2048:
                break
        return sample if len(sample) >= 100 else self.pool

    def _scattered(self, count: int) -> Array:
        return np.random.default_rng(0).uniform(self.low, self.high, (count, len(self.low)))

    def _inside(self, points: Array) -> Array:
        return points[self.contains(points)]

    def _clipped(self, points: Array) -> Array:
        """The points clipped to the box, without the overhead of `np.clip`, which counts on small arrays."""
        return np.minimum(np.maximum(points, self.low), self.high)

    def _is_blocked(self, points: Array, direction: Array) -> Mask:
        return ((points <= self.low) & (direction < 0)) | ((points >= self.high) & (direction > 0))

    def _nearest_inside(self, points: Array, trials: Array) -> Array:
        distance = np.where(self.contains(trials), ((trials - points[:, None]) ** 2).sum(axis=-1), np.inf)
        return trials[np.arange(len(points)), distance.argmin(axis=1)]

    @cached_property
    def _offsets(self) -> Array:
        k = len(self.low)
        if k <= 4:
            return np.array(list(product((0.0, -1.0, 1.0), repeat=k)))
        singles = np.vstack([np.eye(k), -np.eye(k)])
        return np.vstack([np.zeros(k), singles, [a + b for a, b in combinations(singles, 2)]])

    @cached_property
    def _moves(self) -> tuple[Mask, Array]:
        counts = np.where(self.continuous, 5, np.minimum(self._levels, _FEW_LEVELS))
        changed = np.repeat(np.eye(len(counts), dtype=bool), counts, axis=0)
        unit = np.concatenate([np.linspace(0, 1, n) for n in counts])
        return changed, self.rounded(self.low + unit[:, None] * (self.high - self.low))
