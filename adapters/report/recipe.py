"""A found recipe as one self-contained HTML file, with a map of the chance for each pair of factors."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ...engine.answer.qualifying import FoundRecipe, Qualification
from ...engine.diagnosis.wording import limits_in_words
from ..campaigns.choosing import ChosenDay
from .plots import as_svg
from .rendering import data_url, render

_GRID = 61
_SURE, _BEYOND = "#bfe5c6", "#eceff1"
_COLOURS = ("#f4b183", "#9dc3e6", "#d9b3e6", "#ffe08a", "#e6a0a0", "#b8b8e8", "#c9b79c", "#a0dcdc")


def write_recipe(chosen: ChosenDay, found: FoundRecipe, lines: Sequence[str], out: Path) -> None:
    qualification, factors = chosen.campaign.qualification, list(chosen.process.factors)
    pairs = list(combinations(range(len(factors)), 2)) or [(0, 0)]
    render(
        "recipe.html",
        out,
        chosen,
        found=found,
        lines=lines,
        limits_in_words=limits_in_words,
        colours={"sure": _SURE} | dict(zip(qualification.sides, _colours(qualification), strict=True)),
        beyond=_BEYOND,
        maps=[(factors[i], factors[j], data_url(_map(qualification, found, i, j))) for i, j in pairs],
    )


def _map(qualification: Qualification, found: FoundRecipe, across: int, up: int) -> bytes:
    """The other factors stay at the recipe. Where settings are not sure, the colour is that of the least sure limit."""
    factors, space, confidence = qualification.factors, qualification.space, qualification.aim.confidence
    points = np.tile(factors.coded([found.settings]), (_GRID, _GRID, 1))
    points[..., up] = np.linspace(space.low[up], space.high[up], _GRID)[:, None]
    points[..., across] = np.linspace(space.low[across], space.high[across], _GRID)
    physical, flat = factors.physical(points), points.reshape(_GRID**2, -1)
    x, y = (
        physical[..., across],
        physical[..., up] if up != across else np.linspace(0, 1, _GRID)[:, None] + 0 * points[..., 0],
    )
    chance, inside = qualification.chance(flat).reshape(x.shape), space.contains(points)
    binding = np.argmin(list(qualification.chance_of_each_side(flat).values()), axis=0).reshape(x.shape)

    figure = Figure(figsize=(4.2, 3.6), layout="constrained")
    axes, colours = figure.subplots(), [_BEYOND, _SURE, *_colours(qualification)]
    kinds = np.where(inside, np.where(chance >= confidence, 1, 2 + binding), 0)
    ends = (x.min(), x.max(), y.min(), y.max())
    axes.imshow(
        kinds,
        ListedColormap(colours),
        vmin=-0.5,
        vmax=len(colours) - 0.5,
        extent=ends,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    shown = np.ma.masked_where(~inside, chance)
    if levels := sorted(each for each in {0.05, 0.5, confidence} if shown.count() and shown.min() < each < shown.max()):
        widths = [1.6 if each == confidence else 0.6 for each in levels]
        contours = axes.contour(x, y, shown, levels, colors="#15191e", linewidths=widths)
        axes.clabel(contours, fmt={each: f"{100 * each:g} %" for each in levels}, fontsize=8)
    first, second = (list(factors)[i] for i in (across, up))
    if found.window:
        (left, right), (bottom, top) = (
            found.window[first.name],
            found.window[second.name] if up != across else (0.4, 0.6),
        )
        axes.add_patch(
            Rectangle((left, bottom), right - left, top - bottom, fill=False, edgecolor="#0b5cad", linewidth=2)
        )
    axes.plot(found.settings[first.name], found.settings[second.name] if up != across else 0.5, "o", color="#0b5cad")
    for label, factor in ((axes.set_xlabel, first), (axes.set_ylabel, second)):
        label(f"{factor.called}{f' ({factor.unit})' * bool(factor.unit)}", parse_math=False)
    axes.yaxis.set_visible(up != across)
    return as_svg(figure)


def _colours(qualification: Qualification) -> list[str]:
    return [_COLOURS[index % len(_COLOURS)] for index in range(len(qualification.sides))]
