"""Runs that the model cannot explain, and days that differ by more than a shift. Nothing is dropped here."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..errors import FitError
from ..model.glm import Fit
from .shifts import Reference
from .wording import decimals, with_unit

# On a clean day, over all responses and looks. Together they make 5 %.
_OUTLIER_RATE = 0.04
_MISFIT_RATE = 0.01


@dataclass(frozen=True)
class Outlier:
    """`expected` and the `_without` values come from a fit without this run and those flagged before it."""

    response: str
    day: str
    run: str
    residual: float
    observed: float
    expected: float | None
    day_effect_with: float
    day_effect_without: float
    shift_with: float | None
    shift_without: float | None
    text: str


@dataclass(frozen=True)
class Misfit:
    response: str
    kind: Literal["disagreement", "not_additive"]
    text: str


def screen(fit: Fit, day: str, recipe: Reference, responses: int, looks: int) -> tuple[list[Outlier], Misfit | None]:
    """The day's outliers in one response, and its misfit if it has one.

    One run cannot be judged, and two can only disagree. From three on, test the largest residual, set that run aside if
    it fails, and test again.
    """
    # The second look makes one test, and the n-th after it makes n.
    alpha = _OUTLIER_RATE / (responses * max(1, looks * (looks + 1) // 2 - 2))
    outliers: list[Outlier] = []
    fits = [fit]
    while fits[-1].data.on(day).sum() >= 3 and (row := _worst(fits[-1], day, alpha)) is not None:
        try:
            fits.append(Fit(fit.response, fit.factors, fits[-1].data.without([row])))
        except FitError:
            break
        outliers.append(_outlier(fit, fits[-2], fits[-1], row, day, recipe))

    name, runs = fit.response.name, int(fit.data.on(day).sum())
    if runs == 2 and _worst(fit, day, alpha) is not None:
        text = f"Today's two runs disagree on {fit.response.called}. A third will show which of them is off."
        return [], Misfit(name, "disagreement", text)
    # One stray run is an outlier. Only what remains without it speaks against the model.
    if runs >= 3 and fits[:2][-1].misfit_p_value(day) < _MISFIT_RATE / (responses * max(1, looks - 2)):
        text = (
            f"{fit.response.title} differs today by more than a shift: no single day effect explains the "
            "runs. Trust its verdict and correction only near the settings that were run."
        )
        return outliers, Misfit(name, "not_additive", text)
    return outliers, None


def _worst(fit: Fit, day: str, alpha: float) -> int | None:
    sizes = np.where(fit.data.on(day), np.nan_to_num(np.abs(fit.residuals)), 0)
    return int(sizes.argmax()) if sizes.max() > fit.t_quantile(alpha, left_out=1) else None


def _outlier(fit: Fit, before: Fit, after: Fit, row: int, day: str, recipe: Reference) -> Outlier:
    response, run, observed = fit.response, before.data.runs[row], float(before.data.y[row])
    expected = float(after.predict(before.data.points[row], after.effect(day)))
    shifts = [float(each.predict(recipe.point, each.effect(day))) - recipe.target(each) for each in (fit, after)]
    shifts = [shift if np.isfinite(shift) else None for shift in shifts]

    def shown(value: float | None) -> str:
        if value is None or not np.isfinite(value):
            return "no possible value"
        return with_unit(value, decimals(after.scatter(float(after.fitted.mean()))), response.unit)

    text = (
        f"Run {run} does not fit: {response.called} was {shown(observed)} where the other runs predict "
        f"{shown(expected)}. The day's mean shift is {shown(shifts[0])} with it and {shown(shifts[1])} without."
    )
    return Outlier(
        response=response.name,
        day=day,
        run=run,
        residual=float(before.residuals[row]),
        observed=observed,
        expected=expected if np.isfinite(expected) else None,
        day_effect_with=fit.effect(day),
        day_effect_without=after.effect(day),
        shift_with=shifts[0],
        shift_without=shifts[1],
        text=text,
    )
