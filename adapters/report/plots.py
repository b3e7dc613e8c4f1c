"""Figures for the report and the study."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from ...engine.arrays import Mask
from ...engine.diagnosis.adequacy import INFLUENTIAL, cooks_distances
from ...engine.diagnosis.history import DayShift
from ...engine.diagnosis.shifts import Band
from ...engine.model.glm import Fit
from ...simulators.study import Estimate
from ..files import replacing

_GREY, _BLUE, _RED = "#9aa3ad", "#1259a8", "#b3261e"
_RULE: dict[str, Any] = {"color": "black", "linewidth": 0.6}
# Users' names are text: a pair of dollar signs must not start a formula.
_STYLE = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
_STUDY_PANELS = {"prediction_error": "Prediction error where the data reach", "miss": "Miss after correction"}


def runs_shown(fit: Fit, history: Sequence[DayShift]) -> Mask:
    """Those of the initial experiment, and of the days in the `history`."""
    return np.logical_or.reduce([fit.data.initial, *(fit.data.on(past.day) for past in history)])


def response_svg(fit: Fit, day: str, flagged: Sequence[str], history: Sequence[DayShift], band: Band | None) -> bytes:
    """Observed against predicted, four looks at the residuals, and the shift across days."""
    with rc_context(_STYLE):  # pyright: ignore[reportArgumentType]
        figure = Figure(figsize=(9.6, 5.2))
        margins = {"left": 0.07, "right": 0.99, "top": 0.98, "bottom": 0.13, "wspace": 0.3, "hspace": 0.3}
        agreement, by_fit, by_order, quantiles, influence, trend = figure.subplots(2, 3, gridspec_kw=margins).flat
        unit = f" ({fit.response.unit})" if fit.response.unit else ""
        today, shown = fit.data.on(day), runs_shown(fit, history)
        off = today & np.isin(fit.data.runs, list(flagged))
        order, distances = np.cumsum(shown), cooks_distances(fit)
        residuals = np.where(shown, fit.residuals, np.nan)
        normal = ndtri((residuals.argsort().argsort() + 0.5) / max(1, np.isfinite(residuals).sum()))
        for rows, color, size, label in (
            (shown & ~today, _GREY, 12, "other days"),
            (today & ~off, _BLUE, 30, "this day"),
            (off, _RED, 30, "flagged"),
        ):
            if rows.any():
                agreement.scatter(fit.fitted[rows], fit.data.y[rows], size, color, label=label)
                influence.scatter(order[rows], distances[rows], size, color)
                for axes, x in ((by_fit, fit.fitted), (by_order, order), (quantiles, normal)):
                    axes.scatter(x[rows], residuals[rows], size, color)
        agreement.axline((fit.fitted[shown].mean(),) * 2, slope=1, **_RULE)
        agreement.set(xlabel=f"Fitted{unit}", ylabel=f"Observed{unit}")
        agreement.legend(frameon=False, handletextpad=0)
        by_fit.axhline(0, **_RULE)
        by_order.axhline(0, **_RULE)
        quantiles.axline((0, 0), slope=1, **_RULE)
        for axes, title in ((by_fit, f"Fitted{unit}"), (by_order, "Run order"), (quantiles, "Normal quantile")):
            axes.set(xlabel=title, ylabel="Studentised residual")
        influence.axhline(INFLUENTIAL, linestyle="--", **_RULE)
        influence.set(xlabel="Run order", ylabel="Cook's distance")
        _draw_trend(trend, history, day, band)
        trend.set(ylabel=f"Shift{unit}")
        return as_svg(figure)


def as_svg(figure: Figure) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="svg", metadata={"Date": None})
    return picture.getvalue()


def _draw_trend(axes: Axes, history: Sequence[DayShift], day: str, band: Band | None) -> None:
    if band:  # an open side is shaded as far as the days reach
        reach = [0.0, *(end for past in history for end in past.interval), *(end for end in band if np.isfinite(end))]
        axes.axhspan(max(band[0], min(reach)), min(band[1], max(reach)), color="#e3f1e4")
    axes.axhline(0, **_RULE)
    for position, past in enumerate(history):
        color = _BLUE if past.day == day else _GREY
        axes.errorbar(
            position,
            past.shift,
            past.interval[1] - past.shift,
            fmt="o",
            color=color,
            markersize=4,
            markerfacecolor="white" if past.simulated else color,
        )
        if past.maintenance:
            axes.axvline(position - 0.5, linestyle="--", **_RULE)
    ticks = range(len(history) - 1, -1, -max(1, len(history) // 3))
    axes.set_xticks(ticks, [history[i].day[:14] for i in ticks], rotation=20, ha="right", rotation_mode="anchor")
    axes.set_xlim(-0.7, max(len(history), 1) - 0.3)


def save_study_plot(summary: Mapping[str, Mapping[str, Mapping[str, Estimate]]], path: Path) -> None:
    with rc_context(_STYLE), replacing(path) as scratch:  # pyright: ignore[reportArgumentType]
        strategies = list(next(iter(summary.values())))
        figure = Figure(figsize=(1.5 + 3 * len(summary), 2.2 + 0.4 * len(strategies)), layout="constrained")
        grid = figure.subplots(len(_STUDY_PANELS), len(summary), sharey=True, squeeze=False)
        for row, (score, title) in zip(grid, _STUDY_PANELS.items(), strict=True):
            for axes, (truth, results) in zip(row, summary.items(), strict=True):
                estimates = [results[name][score] for name in strategies]
                colors = [_GREY if name in ("none", "reference", "paper", "fixed") else _BLUE for name in strategies]
                axes.barh(strategies, [e.mean for e in estimates], xerr=[2 * e.error for e in estimates], color=colors)
                axes.set(title=f"Truth: {truth}", xlabel=title)
        grid[0, 0].invert_yaxis()
        figure.suptitle("Simulated days, in standard deviations ± 2 Monte Carlo errors. Lower is better.")
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=110)
