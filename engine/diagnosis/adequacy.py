"""What is looked at before a model is trusted, each with a sentence."""

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array, Mask
from ..model.glm import Fit
from .wording import listed

_LEVEL = 0.01  # low, as a report makes many of these tests
_FEWEST_RUNS = 5
INFLUENTIAL = 1.0  # Cook's distance


@dataclass(frozen=True)
class Check:
    title: str
    is_doubtful: bool
    text: str


def checks(fit: Fit, rows: Mask) -> list[Check]:
    """All checks of a fit. Residuals are looked at in `rows` only, and lack of fit in all runs."""
    rows = rows & np.isfinite(fit.residuals)
    if rows.sum() < _FEWEST_RUNS:
        return [Check("Residuals", False, "There are too few runs to judge them."), _lack_of_fit(fit)]
    return [_against_fitted(fit, rows), _in_order(fit, rows), _normality(fit, rows), _influence(fit), _lack_of_fit(fit)]


def cooks_distances(fit: Fit) -> Array:
    """Each run's Cook's distance, or NaN where the run fits exactly.

    It counts the terms and the run's own day, so that years of day effects do not dilute it.
    """
    free = np.where(np.isfinite(fit.residuals), 1 - fit.leverage, np.nan)
    return (fit.pearson / free) ** 2 * fit.leverage / (fit.dispersion * min(fit.parameters, len(fit.terms) + 1))


def _against_fitted(fit: Fit, rows: Mask) -> Check:
    title = "Residuals against fitted values"
    slope, p = _correlation(fit.fitted[rows], np.abs(fit.residuals[rows]), 1 - fit.leverage[rows])
    if p >= _LEVEL:
        return Check(title, False, f"Their size shows no trend with the fitted value (p = {p:.2g}).")
    way = "grow" if slope > 0 else "shrink"
    return Check(title, True, f"They {way} with the fitted value (p = {p:.2g}), so the family may not suit.")


def _in_order(fit: Fit, rows: Mask) -> Check:
    """Check the residuals for a trend in run order. Each day has its own effect, so only one within days can show."""
    title, position = "Residuals against run order", np.flatnonzero(rows).astype(float)
    day = np.unique(fit.data.day[rows], return_inverse=True)[1]
    position -= (np.bincount(day, position) / np.bincount(day))[day]
    slope, p = _correlation(position, fit.residuals[rows], 1 - fit.leverage[rows])
    if p >= _LEVEL:
        return Check(title, False, f"They show no trend within a day, in the order recorded (p = {p:.2g}).")
    way = "rise" if slope > 0 else "fall"
    return Check(title, True, f"They {way} within a day (p = {p:.2g}), as if the rig drifted while it was measured.")


def _normality(fit: Fit, rows: Mask) -> Check:
    from scipy.stats import shapiro  # slow to import, and only the report needs it

    day = fit.data.day
    is_mirror = (np.bincount(day)[day] == 2) & (np.diff(day, prepend=0) == 0) & ~fit.data.initial
    p = float(shapiro(fit.residuals[rows & ~is_mirror][-5000:]).pvalue)
    if p >= _LEVEL:
        return Check("Q-Q plot", False, f"The residuals could well be normal (Shapiro-Wilk, p = {p:.2g}).")
    return Check("Q-Q plot", True, f"The residuals are not normal (Shapiro-Wilk, p = {p:.2g}). Look for stray runs.")


def _influence(fit: Fit) -> Check:
    data, distances = fit.data, np.nan_to_num(cooks_distances(fit))
    worst = np.argsort(-distances)[: np.clip((distances > INFLUENTIAL).sum(), 1, 5)]
    named = listed([f"{distances[row]:.2g} for {data.name_of(row)}" for row in worst])
    if distances.max() <= INFLUENTIAL:
        return Check("Influential runs", False, f"No run sways the fit: the largest Cook's distance is {named}.")
    return Check("Influential runs", True, f"The fit leans on single runs: Cook's distance is {named}.")


def _lack_of_fit(fit: Fit) -> Check:
    """The F test of the model against a mean of its own for each setting on each day."""
    title, data = "Lack of fit", fit.data
    group = np.unique(np.column_stack([data.day, data.points.round(9)]), axis=0, return_inverse=True)[1].ravel()
    pure = float(fit.distribution.unit_deviance(data.y, (np.bincount(group, data.y) / np.bincount(group))[group]).sum())
    replicates = len(group) - int(group.max()) - 1
    lacking = fit.degrees_of_freedom - replicates
    if not replicates or not lacking or pure <= 1e-12 * fit.deviance:
        cause = "the model has a term for every setting" if not lacking else "no day has replicates that differ"
        return Check(title, False, f"It cannot be tested: {cause}.")
    ratio = max(fit.deviance - pure, 0) / lacking / (pure / replicates)
    p = float(scipy.special.fdtrc(lacking, replicates, ratio))
    test = f"(F = {ratio:.3g} on {lacking} and {replicates} degrees of freedom, p = {p:.2g})"
    if p >= _LEVEL:
        return Check(
            title, False, f"The runs are not clearly further from the model than from their replicates {test}."
        )
    return Check(title, True, f"The runs are further from the model than from their replicates {test}.")


def _correlation(x: Array, y: Array, free: Array) -> tuple[float, float]:
    """The correlation and its p-value.

    Each residual counts for its `free` share: the two of a day with two runs are really one.
    """
    x, y, freedom = x - x.mean(), y - y.mean(), max(free.sum() - 1, 1)
    r = float(x @ y / max(np.linalg.norm(x) * np.linalg.norm(y), 1e-300))
    return r, float(2 * scipy.special.stdtr(freedom, -abs(r) * np.sqrt(freedom / max(1 - r**2, 1e-300))))
