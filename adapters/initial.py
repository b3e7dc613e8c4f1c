"""The initial day as its file gives it, and the order of days."""

import re
from dataclasses import replace
from pathlib import Path

from ..engine.campaign import TODAY
from ..engine.errors import InputError
from ..engine.responses import Observation
from .tables.runs import RunReader


def read_initial(reader: RunReader, path: Path) -> list[Observation]:
    """If the file names several days, the first is the initial one and the others get their own effects."""
    runs = in_day_order([run.observation for run in reader.runs(path, TODAY, True) if not run.excluded])
    if not runs:
        raise InputError(f"{path}: has no measured run yet. Fill in the responses of the initial day.")
    return [replace(run, day=None) if run.day == runs[0].day else run for run in runs]


def in_day_order(runs: list[Observation]) -> list[Observation]:
    """Days keep the order in which they came, except that those named by a date sort among themselves."""
    days = list(dict.fromkeys(run.day for run in runs))
    dated = {day for day in days if day and re.match(r"\d{4}-\d\d-\d\d", day)}
    by_date = iter(sorted((day for day in days if day and day in dated), key=lambda day: day[:10]))
    position = {next(by_date) if day in dated else day: index for index, day in enumerate(days)}
    return sorted(runs, key=lambda run: position[run.day])
