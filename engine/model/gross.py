"""Values so far off, such as 152 for 1528, that a fit which keeps them can see nothing else."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy

from ..arrays import Array, Indices, Mask
from ..errors import FitError
from ..region.factors import Factors
from .data import Data
from .glm import Fit, aliased
from .likelihood import Days
from .responses import Distribution, Response
from .terms import INTERCEPT, model_matrix, parse_terms, quadratic, term_name

_SUSPECT_RATE = 0.02  # of sound data sets in which a run stands out, on either side
_GROSS = 6.0  # standard deviations, or more where few runs vouch for them
_GROSS_RATE = 0.001  # of sound data sets in which a response loses a run
_GROSS_ALONE = 12.0  # for a day's only run, which may also be off because its day was
_MOST = 0.2  # of the runs. Where more are off, it is the model that is wrong


def gross_errors(response: Response, factors: Factors, data: Data, spared: Mask) -> dict[int, float]:
    """The rows of the gross errors, none of which is `spared`, each with the value that the other runs predict."""
    found: dict[int, float] = {}
    with suppress(FitError):
        found = _convicted(response, factors, data, _suspects(response, factors, data, spared).tolist())
        # Later days differ by more than a shift, so they alone cannot convict an initial run.
        initial, later = [row for row in found if data.initial[row]], np.flatnonzero(~data.initial).tolist()
        upheld = _convicted(response, factors, data, initial, later)
        found = {row: expected for row, expected in found.items() if row in upheld or row not in initial}
    if len(alone := np.flatnonzero((np.bincount(data.day)[data.day] == 1) & ~data.initial & ~spared)):
        with suppress(FitError):
            found |= _far_from_all_days(Fit(response, factors, data.without(list(found))), data, alone)
    return dict(sorted(found.items()))


def without_gross_errors(response: Response, factors: Factors, data: Data) -> Data:
    """The data less its gross errors. If the model is yet to be chosen, the widest that the runs carry judges them."""
    link = response.link or ("log" if response.is_positive else "identity")
    terms = _widest(factors, data) if response.terms is None else response.terms
    errors = gross_errors(replace(response, link=link, terms=terms), factors, data, np.zeros(len(data.y), bool))
    return data.without(list(errors))


def _widest(factors: Factors, data: Data) -> Sequence[str]:
    terms, free = [INTERCEPT], int(data.initial.sum()) - data.block_effects
    for term in quadratic(len(factors)):
        wider = [*terms, term]
        has_room = len(wider) <= free - max(6, free // 4)
        if has_room and not aliased(data.contrasts(model_matrix(data.points, wider), data.initial), wider):
            terms = wider
    return [term_name(term, factors.names) for term in terms[1:]]


def _suspects(response: Response, factors: Factors, data: Data, spared: Mask) -> Indices:
    """Take out each day's worst run for as long as any stands out, so that one error cannot hide another.

    This is least squares on the link's scale: a GLM bends so far towards a gross error that it blames other runs.
    """
    assert response.link is not None and response.terms is not None
    y = Distribution(response.family, response.link).eta(data.y)
    columns = np.column_stack([model_matrix(data.points, parse_terms(response.terms, factors.names)), y])
    keep = np.ones(len(y), bool)
    while keep.mean() > 1 - _MOST:
        rows = np.flatnonzero(keep)
        with np.errstate(all="ignore"):
            sizes, oddness = _studentised(columns[rows], data.days_of(keep))
        if np.isnan(sizes[data.initial[rows]]).all():
            break
        scatter = 1.4826 * max(np.nanmedian(sizes), np.nanmedian(sizes[data.initial[rows]]))
        limit = -scipy.special.ndtri(_SUSPECT_RATE / len(y)) * min(1, scatter)
        sizes = np.where(spared[rows], 0, np.nan_to_num(sizes))
        standing_out = np.flatnonzero(sizes > max(limit, sizes.max() / 3))
        if not len(standing_out):
            break
        # A day's two runs are equally far from each other. The one that makes it an odder day is the worse.
        order = rows[standing_out[np.lexsort((-oddness[standing_out], -np.log(sizes[standing_out]).round(5)))]]
        keep[order[np.unique(data.day[order], return_index=True)[1]]] = False
    return np.flatnonzero(~keep)


def _studentised(columns: Array, days: Days) -> tuple[Array, Array]:
    """Regress the last column on the rest and the days: each |residual| over the others' scatter, and with its γ."""
    centered, counts = days.centered(np.ones(len(columns)), columns), np.bincount(days.index)
    z, y = centered[:, :-1], centered[:, -1]
    solved = z @ np.linalg.pinv(z.T @ z, 1e-13, hermitian=True)
    beta, free = y @ solved, 1 - np.vecdot(solved, z) - (days.index > 0) / counts[days.index]
    residuals = y - z @ beta
    squares, total = residuals**2 / np.where(free > 1e-8, free, np.nan), residuals @ residuals
    others = np.maximum(total - squares, 1e-12 * total) / (free.sum() - 1)
    return np.sqrt(squares / others), np.abs(columns[:, -1] - columns[:, :-1] @ beta)


def _convicted(
    response: Response, factors: Factors, data: Data, suspects: list[int], unheard: Sequence[int] = ()
) -> dict[int, float]:
    """Hold each suspect against the interval that the other runs give it. Those cleared then judge the rest."""
    if not suspects:
        return {}
    rest, found = Fit(response, factors, data.without([*suspects, *unheard])), {}
    limit = max(_GROSS, rest.t_quantile(_GROSS_RATE / len(data.y)))
    for row in suspects:
        day, z = data.day_names[data.day[row]], np.append(model_matrix(data.points[row], rest.terms), 1)
        mean = rest.predict(data.points[row], rest.effect(day))
        doubt = rest.distribution.weight(mean) * (z @ rest.covariance(day) @ z) / rest.dispersion
        if _distance(rest, data.y[row], mean) > limit * np.sqrt(1 + doubt):
            found[row] = float(mean)
    return found if len(found) == len(suspects) else _convicted(response, factors, data, list(found), unheard)


def _far_from_all_days(rest: Fit, data: Data, alone: Indices) -> dict[int, float]:
    """The gross errors among runs that are `alone` on their day, each with its expected value.

    A day's only run fits whatever it is, so it is held against the initial day and the days on either side.
    """
    day = data.day[alone]
    effects = np.append(rest.gamma, 0)
    means = rest.predict(data.points[alone], np.array([effects[day - 1], effects[day + 1], 0.0 * day]))
    is_far = (_distance(rest, data.y[alone], means) > _GROSS_ALONE) | np.isnan(means)
    is_gross = is_far.all(axis=0) & np.isfinite(means[-1])
    return dict(zip(alone[is_gross].tolist(), means[-1, is_gross].tolist(), strict=True))


def _distance(fit: Fit, y: Array, mean: Array) -> Array:
    """How far `y` is from `mean`, in standard deviations of a run."""
    return np.sqrt(np.abs(fit.distribution.unit_deviance(y, mean)) / fit.dispersion)
