"""The later days' runs from the store and from files together, and which day to work on."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

from ..engine.campaign import TODAY, Campaign
from ..engine.errors import InputError
from .initial import in_day_order
from .lab import Lab
from .store import Store
from .tables.runs import FileRun

log = logging.getLogger(__name__)


def load_campaign(
    config: str | PathLike[str], data: Iterable[str | PathLike[str]] = (), day: str | None = None
) -> Campaign:
    """The campaign that `spraydoe design CONFIG --data FILE --day NAME` works on. It writes nothing."""
    return gather(Lab(Path(config)), [Path(path) for path in data], day, "open")


def gather(lab: Lab, files: Sequence[Path], day: str | None, fallback: Literal["latest", "open"]) -> Campaign:
    """A campaign over the store and `files`, on the day asked for, else `today`, else the fallback."""
    from_files = [run for path in files for run in lab.reader.runs(path, TODAY)]
    with lab.stored() as store:
        lab.adopt(store)
        later = store.observations(list(lab.config.responses)) if store else []
        later += [run.observation for run in new_runs(from_files, store) if not run.excluded]
        days = list(dict.fromkeys(run.day for run in in_day_order([*lab.initial, *later]) if run.day is not None))
        open_day = store.open_day() if store else None
        if day is not None:
            if fallback == "latest" and day not in (*days, open_day):
                known = ", ".join(days[-10:]) or "none"
                raise InputError(f"There is no run on the day {day!r}. The latest days are: {known}.")
        elif days[-1:] == [TODAY] or any(run.observation.day == TODAY for run in from_files):
            day = TODAY
        elif fallback == "latest":
            day = days[-1] if days else TODAY
        else:
            day = open_day or (TODAY if TODAY not in days else "a new day")
        record = store.day(day) if store else None
    return lab.campaign(later, day, replace(lab.policy, runs=record.runs) if record and record.runs else None)


def new_runs(runs: Iterable[FileRun], store: Store | None) -> list[FileRun]:
    """The runs that are not in the store, each once. One `run_id` on two different runs is an error."""
    fresh: dict[str, FileRun] = {}
    for run in runs:
        stored = store.run(run.run_id) if store else None
        known = stored or fresh.setdefault(run.run_id, run).observation
        if not _agree(run.observation.settings, known.settings):
            problem = f"the run_id {run.run_id} belongs to a run with other settings. Give it its own."
            raise InputError(f"{run.place}: {problem}")
        if not _agree(run.observation.responses, known.responses):
            log.warning("%s: the run %s is known with other responses, and those are kept.", run.place, run.run_id)
    return list(fresh.values())


def _agree(values: Mapping[str, float], known: Mapping[str, float | None]) -> bool:
    """Up to the rounding of a spreadsheet."""
    return all(
        (other := known.get(name)) is not None and math.isclose(value, other, rel_tol=1e-3, abs_tol=1e-6)
        for name, value in values.items()
    )
