"""The settings that the rig may be given."""

from collections.abc import Iterable, Sequence
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from ..errors import InputError, RegionError
from .constraints import Constraint
from .factors import Factor, Factors, Settings
from .space import Bound, Space

MAX_CANDIDATES = 10_000


class Region:
    """Limits and resolutions of the factors, cut down by a radius, constraints and a list of candidates."""

    def __init__(
        self,
        factors: Iterable[Factor],
        max_radius: float | None = None,
        constraints: Iterable[str] = (),
        candidates: Sequence[Settings] | None = None,
    ) -> None:
        self.factors = Factors(factors)
        self.max_radius = max_radius
        self.constraints = tuple(Constraint(text, self.factors.names) for text in constraints)
        self.candidates: list[dict[str, float]] | None = None
        self.candidates_left_out = 0
        self.listed = list(candidates or ())
        """The candidates as they were given, with those that are left out."""
        if candidates is not None:
            self._admit(candidates)

    def violation(self, settings: Settings) -> str | None:
        """Why the rig must not be given these settings, or None if it may."""
        return self._violation(settings, listed=settings in (self.candidates or ()))

    def require_allowed(self, settings: Settings) -> None:
        """Raise InputError unless the rig may be given these settings."""
        self._require_allowed(settings, listed=settings in (self.candidates or ()))

    def tidy(self, settings: Settings) -> dict[str, float]:
        """The same settings in the factors' order, without float noise."""
        values = ((factor, settings[factor.name]) for factor in self.factors)
        return {f.name: f.rounded(value) if f.is_on_step(value) else value for f, value in values}

    def unused_candidates(self, used: Iterable[Settings]) -> list[dict[str, float]]:
        """The candidates that remain when each of `used` has taken one equal row."""
        rows = self.candidates or []
        points, free = self.factors.coded(rows), np.ones(len(rows), bool)
        near = np.array([factor.step / factor.scale / 2 for factor in self.factors])
        for point in self.factors.coded(used):
            free[np.flatnonzero(free & (np.abs(points - point) < near).all(axis=-1))[:1]] = False
        return [row for row, is_free in zip(rows, free, strict=True) if is_free]

    @cached_property
    def space(self) -> Space:
        """The region as a search sees it, candidates aside."""
        bounds: list[Bound] = [partial(self._slack, constraint) for constraint in self.constraints]
        if self.max_radius is not None:
            bounds.append(self._radius_slack)
        return Space(self.factors, tuple(bounds))

    @cached_property
    def sample(self) -> Array:
        """The coded points over which the I criterion averages."""
        if self.candidates is not None:
            return self.factors.coded(self.candidates)
        return self.space.sobol_sample(self.max_radius or np.inf)

    def _slack(self, constraint: Constraint, points: Array) -> Array:
        return constraint.slack(self.factors.physical(points))

    def _radius_slack(self, points: Array) -> Array:
        return (self.max_radius or np.inf) + 1e-12 - np.sqrt(np.vecdot(points, points))

    def _violation(self, settings: Settings, listed: bool) -> str | None:
        try:
            self._require_allowed(settings, listed)
        except InputError as error:
            return str(error)
        return None

    def _require_allowed(self, settings: Settings, listed: bool) -> None:
        self.factors.require_complete(settings)
        self.factors.require_within_limits(settings)
        for factor in self.factors:
            value = settings[factor.name]
            # A candidate may be finer than the default step, but not than a resolution that the user set.
            if not factor.is_on_step(value) and not (listed and factor.resolution is None):
                nearest = f"The nearest is {factor.rounded(value):.10g}."
                raise InputError(
                    f"{factor.name} = {value:.10g} is not a multiple of its resolution, {factor.step:g}. {nearest}",
                    plain=f"{factor.called} goes in steps of {factor.step:g}, so {value:.10g} cannot be set. {nearest}",
                )
        point = self.factors.coded([settings])[0]
        if self._radius_slack(point) < 0:
            farthest = list(self.factors)[np.abs(point).argmax()]
            raise InputError(
                f"These settings lie {np.linalg.norm(point):.4g} coded units from the center, "
                f"and max_radius is {self.max_radius:g}. Move them nearer to the center.",
                plain="Taken together, these settings are too far from the center of their ranges. "
                f"Move some nearer to it, such as {farthest.called} towards {farthest.center:g}.",
            )
        for constraint in self.constraints:
            if self._slack(constraint, point) < 0:
                raise InputError(f"These settings break the constraint {constraint.text}.")

    def _admit(self, candidates: Sequence[Settings]) -> None:
        if not 0 < len(candidates) <= MAX_CANDIDATES:
            raise RegionError(f"There are {len(candidates):,} candidates. Give 1 to {MAX_CANDIDATES:,}.")
        for row in candidates:
            self.factors.require_complete(row)
        rows = [self.tidy(row) for row in candidates]
        self.candidates = [row for row in rows if self._violation(row, listed=True) is None]
        self.candidates_left_out = len(rows) - len(self.candidates)
        if not self.candidates:
            reason = self._violation(rows[0], listed=True)
            raise RegionError(f"The region is empty: no candidate lies in it. The first fails because: {reason}")
