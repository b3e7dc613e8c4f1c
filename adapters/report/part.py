"""A part's record as one self-contained HTML file."""

from pathlib import Path

from ..contract.records import ORIGINS
from ..parts import sprayings_of
from ..rig.reading import existing
from ..rig.rig import Rig
from .rendering import render_for_the_rig


def write_part_report(rig: Rig, name: str, out: Path) -> None:
    with existing(rig) as store:
        sprayings = sprayings_of(store, name)
    units = {name: column.unit for name, column in (rig.all_columns | rig.condition_columns).items()}
    render_for_the_rig("part.html", out, rig, sprayings=sprayings, units=units, origins=ORIGINS)
