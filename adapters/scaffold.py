"""A first config: guessed from the columns of a data file, and written with comments."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from ..engine.errors import InputError
from ..engine.factors import MAX_FACTORS, Factor, Factors
from ..engine.responses import MAX_RESPONSES, Response
from .config import RESERVED
from .tables.columns import Column, key, split_unit
from .tables.numbers import is_missing, readings
from .tables.table import Table

Role = Literal["factor", "response", "ignored"]

RECOMMENDED_CRITERION = "d1"  # docs/study.md has the evidence

EXAMPLE_FACTORS = (
    Factor("L", 0.95, 1.35, 1.15, 0.1, 0.01, label="Lambda"),
    Factor("K", 16, 28, 22, 3, 0.1, "l/h", "Kerosene"),
    Factor("D", 220, 380, 300, 40, 1, "mm", "Stand-off distance"),
    Factor("FDV", 5, 15, 10, 2.5, 0.1, "%", "Feeder disc velocity"),
)
"""Illustrative levels. They are made up: the paper gives coded units only."""
EXAMPLE_UNITS = {"temperature": "°C", "velocity": "m/s", "flame_width": "mm", "flame_intensity": ""}

_BOOKKEEPING = re.compile(
    r"(run|versuch|lauf|trial|exp(eriment)?|test|sample|probe|std|lfd)?(s?n[or]|s?nummer|number|id|order)?"
    r"|blocks?|blk|pttype|centerpt|point(type)?|day|date|datum|tag|time|zeit|uhrzeit|index|seq|valid|excluded|samples|gap"
)


@dataclass(frozen=True)
class Guess:
    header: str
    name: str
    label: str
    unit: str
    role: Role
    reason: str
    values: list[float]


def guess_columns(table: Table, overrides: Mapping[str, Role]) -> list[Guess]:
    """A factor was set, so it has few levels that repeat. A response was measured, so its values differ."""
    positions = [i for i, title in enumerate(table.header) if title]
    forced: dict[int, Role] = {}
    for name, role in overrides.items():
        best = max(positions, key=lambda i: Column(name).rank(table.header[i]))
        if not Column(name).rank(table.header[best]):
            raise table.error(
                f"has no column {name!r}. Its columns are {', '.join(table.header[i] for i in positions)}."
            )
        forced[best] = role

    reasons = {i: "as you said" if i in forced else _why_ignored(table, i) for i in positions}
    used = [i for i in positions if forced.get(i, "ignored" if reasons[i] else "") != "ignored"]
    table.found = {str(i): i for i in used}
    table.take(table.rows)  # with the columns known, footers can be told from data
    numbers = table.numbers(table.found)
    guesses: list[Guess] = []
    for i in positions:
        values = [value for value in numbers.get(str(i), ()) if value is not None]
        levels = len(set(values))
        role = "ignored" if i not in used else "factor" if levels <= min(7, len(values) / 2) else "response"
        label = split_unit(table.header[i])[0]
        name = _name(label, {guess.name for guess in guesses})
        reason = reasons[i] or f"{levels} different values in {len(values)} rows"
        guesses.append(Guess(table.header[i], name, label, table.units[i], forced.get(i, role), reason, values))
    return guesses


def _why_ignored(table: Table, position: int) -> str:
    cells = [cell for cell in table.cells(position) if not is_missing(cell)]
    values = [next(iter(read.values())) for cell in cells if (read := readings(cell))]
    if len(values) <= len(cells) / 2:
        return "not numbers" if cells else "empty"
    if _BOOKKEEPING.fullmatch(key(split_unit(table.header[position])[0])) or sorted(values) == list(
        range(1, len(values) + 1)
    ):
        return "bookkeeping"
    return "does not vary" if len(set(values)) == 1 else ""


def _name(label: str, taken: set[str]) -> str:
    """A name that works in a constraint, on a command line and as a JSON field."""
    name = re.sub(r"\W+", "_", label).strip("_") or "column"
    name = name if name == label and len(name) <= 3 else name.lower()
    while name in taken or name in RESERVED:
        name += "_"
    return name


def require_usable(table: Table, guesses: Sequence[Guess]) -> None:
    for role, most in (("factor", MAX_FACTORS), ("response", MAX_RESPONSES)):
        if not 1 <= (count := sum(guess.role == role for guess in guesses)) <= most:
            raise table.error(
                f"has {count} columns that look like a {role}, and 1 to {most} are needed. Use --{role} and --ignore."
            )
    for guess in guesses:
        if guess.role != "ignored" and len(set(guess.values)) < 2:
            raise InputError(f'{table.path}, column "{guess.header}": does not vary, so it cannot be a {guess.role}.')


def factor_of(guess: Guess) -> Factor:
    """In a factorial or central composite design, the factorial levels become -1 and 1."""
    low, high = min(guess.values), max(guess.values)
    center = _tidy((low + high) / 2)
    distances = sorted({_tidy(abs(value - center), high - low) for value in guess.values} - {0})
    scale = distances[0] if len(distances) <= 2 else _tidy((high - low) / 4)
    return Factor(guess.name, low, high, center, scale, unit=guess.unit, label=guess.label)


def _tidy(value: float, size: float | None = None) -> float:
    return round(value, 9 - math.floor(math.log10(size or abs(value) or 1)))


def central_composite(factors: Factors) -> list[dict[str, float]]:
    """Corners at ±1, axial runs at ±2 and six center runs, in a random but fixed order."""
    k = len(factors)
    points = np.vstack([list(product((-1.0, 1.0), repeat=k)), 2 * np.eye(k), -2 * np.eye(k), np.zeros((6, k))])
    return [factors.settings(point) for point in np.random.default_rng(0).permutation(points)]


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _lines(entries: Sequence[tuple[str, object, str]]) -> list[str]:
    """Key, value and comment. An empty value is left out."""
    pairs = [(f"{name} = {_toml(value)}", comment) for name, value, comment in entries if value not in ("", None)]
    return [f"{pair:30} # {comment}" if comment else pair for pair, comment in pairs]


def render_config(
    rig: str,
    port: int,
    data: str,
    factors: Sequence[Factor],
    responses: Sequence[Response],
    radius: float,
    preface: str,
    scatters: Mapping[str, float] | None = None,
    simulated: Mapping[str, float] | None = None,
) -> str:
    """`scatters` are the responses' standard deviations, and `simulated` the simulator's day effects."""
    lines = [f"# {preface}", "# docs/config.md explains every key. Paths are relative to this file."]
    lines += [
        "",
        "[rig]",
        *_lines(
            [
                ("id", rig, "the topics lie under spraydoe/v1/<id>/"),
                ("mode", "approve", 'a person approves each run; "auto" sends it at once'),
            ]
        ),
    ]
    lines += [
        "",
        "[mqtt]",
        *_lines([("embedded", True, "`serve` starts a broker for this PC only"), ("port", port, "")]),
    ]
    lines += ["", "[data]", *_lines([("initial", data, "the initial day: a column for each factor and response")])]
    lines += ["", "# No setpoint ever leaves min..max. Check that each range is safe for your rig."]
    for factor in factors:
        lines += [f"[factors.{toml_key(factor.name)}]"]
        lines += _lines([
            ("label", factor.label, ""), ("unit", factor.unit, ""), ("min", factor.min, ""), ("max", factor.max, ""),
            ("center", factor.center, "coded = (physical - center) / scale"), ("scale", factor.scale, ""),
            ("resolution", factor.step, "setpoints are multiples of this; make it the dial's step"),
        ])  # fmt: skip
        lines += [""]
    for response in responses:
        lines += [f"[responses.{toml_key(response.name)}]"]
        lines += _lines([
            ("label", response.label, ""), ("unit", response.unit, ""), ("family", response.family, ""),
            ("link", response.link, "link and terms were chosen by BIC; see `spraydoe fit --select`"),
            ("terms", None if response.terms is None else list(response.terms), ""),
        ])  # fmt: skip
        example = _toml(float(f"{3 * scatters[response.name]:.2g}")) if scatters else "10"
        hint = "; this is three times its scatter" if scatters else ""
        lines += [f"{f'# tolerance = {example}':30} # a shift that matters in practice{hint}", ""]
    lines += ["[design]"]
    lines += _lines([
        ("runs", 4, "the day's budget"),
        ("criterion", RECOMMENDED_CRITERION, "the runs that best measure the day effect; see docs/study.md"),
        ("max_radius", radius, "coded distance from the center: as far as the initial day reaches"),
        ("stop_early", False, "true ends a day once every verdict is settled; give tolerances too"),
    ])  # fmt: skip
    recipe = ", ".join(f"{toml_key(f.name)} = {_toml(f.rounded(f.center))}" for f in factors)
    lines += [
        "",
        "[production]",
        "# The recipe to keep on target. This is the center; put your own here.",
        f"settings = {{ {recipe} }}",
    ]
    if simulated:
        effects = ", ".join(f"{toml_key(name)} = {_toml(float(f'{value:.3g}'))}" for name, value in simulated.items())
        lines += [
            "",
            "[simulator]",
            "# Made-up day effects on the links' scales, which only `simulate` and `study` read.",
            f"day_effects = {{ {effects} }}",
        ]
    return "\n".join(lines) + "\n"
