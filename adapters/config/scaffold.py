"""A first config with comments, and an example to start from."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from ...engine.model.responses import Response
from ...engine.region.factors import Factor, Settings, Window
from ..contract.records import DEFAULT_PROCESS, PRODUCTION

EXAMPLE_FACTORS = (
    Factor("L", 0.95, 1.35, 1.15, 0.1, 0.01, label="Lambda"),
    Factor("K", 16, 28, 22, 3, 0.1, "l/h", "Kerosene"),
    Factor("D", 220, 380, 300, 40, 1, "mm", "Stand-off distance"),
    Factor("FDV", 5, 15, 10, 2.5, 0.1, "%", "Feeder disc velocity"),
)
"""Illustrative levels. They are made up: the paper gives coded units only."""
EXAMPLE_UNITS = {"temperature": "°C", "velocity": "m/s", "flame_width": "mm", "flame_intensity": ""}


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
    """The text of a first config.

    `scatters` are the responses' standard deviations, and `simulated` the simulator's day effects.
    """
    environment = Environment(trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined)
    environment.filters["key"] = toml_key
    template = environment.from_string(Path(__file__).with_name("scaffold.toml.j2").read_text(encoding="utf-8"))
    return template.render(
        entry=_entry,
        preface=preface,
        rig=rig,
        port=port,
        data=data,
        factors=factors,
        responses=responses,
        tolerances={name: float(f"{3 * scatter:.2g}") for name, scatter in (scatters or {}).items()},
        radius=radius,
        recipe={factor.name: factor.rounded(factor.center) for factor in factors},
        simulated={name: float(f"{effect:.3g}") for name, effect in (simulated or {}).items()},
    )


def recipe_lines(process: str, recipe: str, settings: Settings, window: Window) -> list[str]:
    """A recipe's table. The window is left as a comment, as it would keep a correction from making up for wear."""
    place = ".".join(
        map(
            toml_key,
            [*["processes", process] * (process != DEFAULT_PROCESS), *["recipes"] * (recipe != PRODUCTION), recipe],
        )
    )
    ends = ", ".join(
        f"{toml_key(name)} = [{toml_value(low)}, {toml_value(high)}]" for name, (low, high) in window.items()
    )
    return [
        f"[{place}]",
        f"settings = {toml_value(settings)}",
        "# If corrections must keep to the window too:",
        f"# window = {{ {ends} }}",
    ]


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _entry(key: str, value: object, comment: str = "") -> str:
    pair = f"{key} = {toml_value(value)}"
    return f"{pair:30} # {comment}" if comment else pair
