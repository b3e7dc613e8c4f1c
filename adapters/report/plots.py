"""Figures for the report and the study."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...engine.diagnosis.history import DayShift
from ...engine.model.glm import Fit
from ...simulators.study import Estimate
from ..files import replacing

_GREY, _BLUE, _RED = "#9aa3ad", "#1259a8", "#b3261e"
# Users' names are text: a pair of dollar signs must not start a formula.
_STYLE = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
_STUDY_PANELS = {"prediction_error": "Prediction error where the data reach", "miss": "Miss after correction"}


def response_svg(fit: Fit, day: str, flagged: Sequence[str], history: Sequence[DayShift]) -> bytes:
    """Observed against predicted, the residuals, and the shift across days. Days before the `history` are left out."""
    with rc_context(_STYLE):  # pyright: ignore[reportArgumentType]
        figure = Figure(figsize=(9.6, 2.9), layout="constrained")
        agreement, residuals, trend = figure.subplots(1, 3, gridspec_kw={"wspace": 0.08})
        unit = f" ({fit.response.unit})" if fit.response.unit else ""
        today = fit.data.on(day)
        recent = np.logical_or.reduce([fit.data.on(name) for name in (None, *(past.day for past in history))])
        off = today & np.isin(fit.data.runs, list(flagged))
        for rows, color, size, label in (
            (recent & ~today, _GREY, 12, "other days"),
            (today & ~off, _BLUE, 30, "this day"),
            (off, _RED, 30, "flagged"),
        ):
            if rows.any():
                agreement.scatter(fit.fitted[rows], fit.data.y[rows], size, color, label=label)
                residuals.scatter(fit.fitted[rows], fit.residuals[rows], size, color)
        agreement.axline((fit.fitted.mean(),) * 2, slope=1, color="black", linewidth=0.6)
        agreement.set(xlabel=f"Predicted{unit}", ylabel=f"Observed{unit}")
        agreement.legend(frameon=False, handletextpad=0)
        residuals.axhline(0, color="black", linewidth=0.6)
        residuals.set(xlabel=f"Predicted{unit}", ylabel="Studentised residual")
        _draw_trend(trend, history, day, fit.response.tolerance)
        trend.set(ylabel=f"Shift{unit}")
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return picture.getvalue()


def _draw_trend(axes: Axes, history: Sequence[DayShift], day: str, tolerance: float | None) -> None:
    if tolerance:
        axes.axhspan(-tolerance, tolerance, color="#e3f1e4")
    axes.axhline(0, color="black", linewidth=0.6)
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
            axes.axvline(position - 0.5, color="black", linewidth=0.6, linestyle="--")
    ticks = range(len(history) - 1, -1, -max(1, len(history) // 3))
    axes.set_xticks(ticks, [history[i].day[:14] for i in ticks], rotation=20 * (len(ticks) > 2))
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
