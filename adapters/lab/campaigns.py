"""The later days' runs from the store and from files together, and which day to work on."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from ...engine.campaign import TODAY, Campaign
from ...engine.errors import InputError
from .continuity import stored
from .initial import in_day_order
from .lab import Lab
from .matching import KnownRuns
from .models import consult


def gather(lab: Lab, files: Sequence[Path], day: str | None, fallback: Literal["latest", "open"]) -> Campaign:
    """A campaign over the store and `files`, on the day asked for, else the files' own, else the fallback."""
    with stored(lab) as store:
        lab = consult(lab, store)
        known = KnownRuns(lab, store if files else None)
        unnamed = {name for path in files for name in known.read(path, TODAY)}
        runs = {run.run: run for run in (store.observations(list(lab.config.responses)) if store else ())}
        runs |= {run_id: run.observation for run_id, run in known.changed.items() if not run.excluded}
        later = list(runs.values())
        days = list(dict.fromkeys(run.day for run in in_day_order([*lab.initial, *later]) if run.day is not None))
        open_day = store.open_day() if store else None
        if day is not None:
            if fallback == "latest" and day not in (*days, open_day):
                known = ", ".join(days[-10:]) or "none"
                raise InputError(f"There is no run on the day {day!r}. The latest days are: {known}.")
        elif unnamed and TODAY not in unnamed:
            day = next((name for name in reversed(days) if name in unnamed), max(unnamed))
        elif unnamed or days[-1:] == [TODAY]:
            day = TODAY
        elif fallback == "latest":
            day = days[-1] if days else TODAY
        else:
            day = open_day or (TODAY if TODAY not in days else "a new day")
        record = store.day(day) if store else None
    return lab.campaign(later, day, replace(lab.policy, runs=record.runs) if record and record.runs else None)
