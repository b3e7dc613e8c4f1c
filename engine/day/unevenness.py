"""How far each day departs from a mere shift: τ² = floor² + (share · the day's shift)², in squared scatters.

The day's shift is the root mean square over the responses, in scatters, less what its own noise explains.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from ..model.estimate import Estimate
from .surface import Runs, Surface, likeness

_SHARE = 0.5  # chosen on the paper's second day, as is the reach of the surface
_LARGEST_SHIFT = 4  # that day was off by up to so much, and nothing says that the rule goes on beyond
_LATEST_PAIRS = 200

_SHARES = _SHARE * 2 ** (np.arange(-12, 7)[:, None] / 3)
_FLOORS = np.append(0, 2 ** (np.arange(-6, 7) / 3))
_LOG_PRIOR = -(np.log2(_SHARES / _SHARE) ** 2) / 2 - 4 * _FLOORS


@dataclass(frozen=True)
class _Pairs:
    """One response's runs that follow each other on a later day.

    Half their squared difference has the mean dispersion · (1 + τ² · `apart`), whatever the day's γ.
    """

    day: Indices
    apart: Array
    squares: Array

    @classmethod
    def of(cls, fit: Estimate) -> "_Pairs":
        data = fit.data
        first = np.flatnonzero((data.day[1:] > 0) & (np.diff(data.day) == 0))
        second, residuals = first + 1, (data.y - fit.fitted) / fit.distribution.slope(fit.fitted)
        squares = (residuals[first] - residuals[second]) ** 2 / (1 / fit.weights[first] + 1 / fit.weights[second])
        return cls(data.day[first], 1 - likeness(fit, data.points[first], data.points[second]), squares)


class Unevenness:
    """`floor` and `share` begin at 0 and `_SHARE`, and move as the runs of later days show otherwise."""

    def __init__(self, fits: Mapping[str, Estimate]) -> None:
        self._fits, self._shifts = fits, _squared_shifts(fits)
        pairs = {name: _Pairs.of(fit) for name, fit in fits.items()}
        self.floor, self.share = self._most_probable(pairs)
        # The fit's dispersion has taken in the unevenness of those days, which must not count twice.
        taken_in = {name: float(self._on(name, each.day) @ each.apart) for name, each in pairs.items()}
        self._dispersions = {n: fit.dispersion / (1 + taken_in[n] / fit.degrees_of_freedom) for n, fit in fits.items()}

    def surface(self, name: str, rows: Indices) -> Surface:
        """A response's `Surface` on the days on which these runs (…, n) were made."""
        fit = self._fits[name]
        return Surface.of(fit, rows, self._on(name, fit.data.day[rows[..., 0]]), self._dispersions[name])

    def at_shift(self, squared: float) -> float:
        """τ² on a day with this squared shift."""
        return self.floor**2 + self.share**2 * min(max(squared, 0), _LARGEST_SHIFT**2)

    def surface_from(self, name: str, point: Array, level: float, variance: float, unevenness: float) -> Surface:
        """A response's `Surface` where all that is known is γ + f at one point, with this variance."""
        fit, runs = self._fits[name], Runs(point[None], np.array([level]), np.array([variance]))
        size = unevenness * self._dispersions[name] / fit.weights.mean()
        return Surface(fit, runs, np.array([size]), self._dispersions[name])

    def _on(self, name: str, days: Indices) -> Array:
        return self.floor**2 + self.share**2 * self._shifts[name][days]

    def _most_probable(self, pairs: Mapping[str, _Pairs]) -> tuple[float, float]:
        """The most probable floor and share on a grid.

        Pairs count as independent, and each dispersion is profiled out.
        """
        log_posterior, latest = _LOG_PRIOR, slice(-_LATEST_PAIRS, None)
        for name, each in pairs.items():
            fit, shifts = self._fits[name], self._shifts[name][each.day[latest]]
            growth = 1 + (_FLOORS[:, None] ** 2 + _SHARES[..., None] ** 2 * shifts) * each.apart[latest]
            initial = fit.data.day == 0
            total = (fit.pearson[initial] ** 2).sum() + (each.squares[latest] / growth).sum(axis=-1)
            freedom = (1 - fit.leverage[initial]).sum() + len(shifts)
            log_posterior = log_posterior - (freedom * np.log(total + 1e-300) + np.log(growth).sum(axis=-1)) / 2
        row, column = np.unravel_index(log_posterior.argmax(), log_posterior.shape)
        return float(_FLOORS[column]), float(_SHARES[row, 0])


def _squared_shifts(fits: Mapping[str, Estimate]) -> dict[str, Array]:
    """Each day's squared shift in scatters, as a mean over responses, listed by each response's own `day_names`."""
    position: dict[str | None, int] = {}
    days = {n: [position.setdefault(day, len(position)) for day in fit.data.day_names] for n, fit in fits.items()}
    total, count = np.zeros((2, len(position)))
    for name, fit in fits.items():
        with np.errstate(over="ignore"):
            total[days[name]] += (fit.gamma**2 - fit.effect_variances) / fit.link_scatter**2
        count[days[name]] += 1
    return {name: np.clip(total / count, 0, _LARGEST_SHIFT**2)[own] for name, own in days.items()}
