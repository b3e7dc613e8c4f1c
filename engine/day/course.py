"""The course of a day after its morning: from its readings and later runs to each response's surface now."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import inf

import numpy as np

from ..arrays import Array
from ..model.estimate import Estimate
from ..model.terms import model_matrix
from ..region.factors import Settings
from .evidence import Evidence
from .pace import PRIOR, Series, follow
from .surface import Surface, likeness

MORNING_H = 0.5  # runs this close together see the same day
PAST_DAYS = 10
_PRIOR_DAYS = 2  # the built-in guesses count as so many of the rig's own days
_MOST, _MOST_OF_A_PAST_DAY = 48, 24
_UNKNOWN = 100.0  # the variance of a level that nothing has measured


@dataclass(frozen=True)
class Reading:
    """Values taken so many `hours` after the day's first run, after `dark` hours with no sample.

    A later run is one too. It has an ignition of its own, and so endless dark before it.
    """

    settings: Settings
    responses: Mapping[str, float]
    hours: float
    dark: float = inf
    is_run: bool = False


class Course:
    """What follows on the `morning`. How fast each response moves is learnt from the `past` days."""

    def __init__(self, morning: Evidence, past: Sequence[Sequence[Reading]]) -> None:
        self.morning, self._past = morning, [day for day in past if len(day) > 2]
        self._models = {name: model for name, model in morning.models.items() if not model.response.late}

    def after(self, readings: Sequence[Reading]) -> Evidence:
        """The morning's evidence, with the surfaces as they are at the last of these readings."""
        if not readings:
            return self.morning
        morning, kept, models = self.morning, _thinned(readings, _MOST), self._models
        points = next(iter(models.values())).factors.coded(each.settings for each in kept)
        parts = [_series(model, kept, points) for model in models.values()]
        latest = np.array([each.values[~np.isnan(each.values)][-1:].sum() for each in parts])
        unevenness = morning.unevenness.at_shift(float(np.mean(latest**2) - 1))
        parts = [replace(p, moves=_moves(m, points, unevenness)) for p, m in zip(parts, models.values(), strict=True)]
        starts = np.array([self._start(name, points[0]) for name in models]).T
        levels = np.array(follow(_together(parts), starts[0], starts[1], self._priors).level()).T
        surfaces = {
            name: morning.unevenness.surface_from(name, points[-1], level * unit, variance * unit**2, unevenness)
            for (name, model), (level, variance) in zip(models.items(), levels, strict=True)
            if (unit := model.link_scatter) and (name in morning.surfaces or any(name in r.responses for r in kept))
        }
        return morning.moved_on(surfaces)

    @cached_property
    def _priors(self) -> Array:
        """For each response, how often each guess has suited a day. Days differ, so none is ever ruled out."""
        priors = np.tile(_PRIOR_DAYS * PRIOR, (len(self._models), 1))
        if self._past:
            days = [_thinned(day, _MOST_OF_A_PAST_DAY) for day in self._past]
            factors = next(iter(self._models.values())).factors
            points = [factors.coded(each.settings for each in day) for day in days]
            parts = [_series(m, day, at) for m in self._models.values() for day, at in zip(days, points, strict=True)]
            none = np.zeros(len(parts))
            found = follow(_together(parts), none, none + _UNKNOWN, PRIOR[None], stories=2)
            priors += found.guesses.reshape(len(self._models), len(days), -1).sum(axis=1)
        return priors / priors.sum(axis=1, keepdims=True)

    def _start(self, name: str, point: Array) -> tuple[float, float]:
        """The morning's level at the point, and its variance."""
        model, surface = self._models[name], self.morning.informed.get(name)
        if not isinstance(surface, Surface) or not np.isfinite((means := surface.at(point[None])).value).all():
            return 0.0, _UNKNOWN
        level = model.distribution.eta(means.value) - model.linear_predictor(point)
        variance = means.variance(model) / model.distribution.slope(means.value) ** 2
        return level.item() / model.link_scatter, variance.item() / model.link_scatter**2


def _series(model: Estimate, readings: Sequence[Reading], points: Array) -> Series:
    values = np.array([each.responses.get(model.response.name, np.nan) for each in readings])
    values = np.where((values > 0) | (not model.response.is_positive), values, np.nan)
    levels = (model.distribution.eta(values) - model.linear_predictor(points)) / model.link_scatter
    means = np.fmax(values, values[~np.isnan(values)][:12].mean() if np.isfinite(values).any() else 1.0)
    noise = model.weights.mean() / model.distribution.weight(means)
    hours = np.abs(np.diff([each.hours for each in readings], prepend=0))
    return Series(levels, noise, hours, np.array([each.dark for each in readings]), _moves(model, points, 0))


def _moves(model: Estimate, points: Array, unevenness: float) -> Array:
    """What is not known of each step between the settings: the error of β, and the day's own unevenness."""
    before = np.vstack([points[:1], points[:-1]])
    steps = model_matrix(points, model.terms) - model_matrix(before, model.terms)
    of_beta = np.vecdot(steps @ model.beta_covariance, steps) / model.link_scatter**2
    return of_beta + 2 * unevenness * (1 - likeness(model, points, before))


def _together(parts: Sequence[Series]) -> Series:
    """Side by side. Shorter ones end in steps of no time and no value."""
    count, fillers = max(len(each.values) for each in parts), (np.nan, 1.0, 0.0, 0.0, 0.0)
    fields = zip(*(vars(each).values() for each in parts), strict=True)
    padded = (
        [np.append(column, np.full(count - len(column), filler)) for column in columns]
        for columns, filler in zip(fields, fillers, strict=True)
    )
    return Series(*(np.array(columns).T for columns in padded))


def _thinned(readings: Sequence[Reading], most: int) -> list[Reading]:
    """At most so many: the latest in full, and the earlier ones evenly."""
    count = len(readings)
    if count <= most:
        return list(readings)
    rows = [
        *np.linspace(0, count - most // 2 - 1, most - most // 2).astype(int).tolist(),
        *range(count)[-(most // 2) :],
    ]
    return [
        replace(readings[row], dark=sum(each.dark for each in readings[before + 1 : row + 1]))
        for before, row in pairwise([-1, *rows])
    ]
