"""What an offline command works on: which process, which day and which recipe, over the store and files."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from ...engine.campaign import TODAY, Campaign
from ...engine.errors import InputError
from ...engine.model.responses import Observation
from ..contract.records import DEFAULT_PROCESS, PRODUCTION, DayRecord, chosen, in_force
from ..rig.initial_file import in_day_order
from ..rig.process import Process
from ..rig.reading import stored
from ..rig.rig import Rig
from ..store.database import Store
from ..tables.runs import processes_in
from .baseline import Baseline, Models
from .building import campaign_on, initial_of, later_runs
from .known_runs import KnownRuns
from .startup import consult

log = logging.getLogger(__name__)

# The open day or a new one; the latest of the initial day in force; that, but a real one first; the latest of all.
Fallback = Literal["open", "latest", "real", "any"]


@dataclass(frozen=True)
class ChosenDay:
    """A day with its fit. It need not be a stored one."""

    baseline: Baseline
    day: DayRecord
    campaign: Campaign

    @property
    def process(self) -> Process:
        return self.baseline.process

    @property
    def labels(self) -> dict[str, object]:
        """The day's process, recipe and initial day, and whether it is simulated, for a JSON result."""
        day = self.day
        return {
            "process": day.process,
            "recipe_name": day.recipe,
            "initial_day": day.initial,
            "simulated": day.simulated,
        }

    @property
    def caption(self) -> str:
        origin = self.baseline.origin
        return caption(self.process, self.day.recipe, self.day.simulated, origin.number if origin else 1)


def caption(process: Process, recipe: str | None, simulated: bool, initial_day: int = 1) -> str:
    """The process, recipe and initial day in brackets, each only where it could be mistaken, and any SIMULATED."""
    parts = [f"process {process.name}"] * process.rig.has_several_processes
    parts += [f"recipe {recipe}"] * (len(process.recipes) > 1) + [f"initial day {initial_day}"] * (initial_day > 1)
    parts += ["SIMULATED"] * simulated
    return f" ({', '.join(parts)})" if parts else ""


def choose_day(
    rig: Rig,
    files: Sequence[Path],
    day: str | None,
    fallback: Fallback,
    process_name: str | None = None,
    recipe: str | None = None,
    models: bool = True,
) -> ChosenDay:
    """The day asked for, else the files' own, else the fallback. Without `models`, each is a mere constant."""
    with stored(rig) as store:
        days = {record.name: record for record in store.days()} if store else {}
        process = rig.processes[process_of(rig, store, files, day, fallback, process_name)]
        bare = tuple(r if r.follows else replace(r, link="identity", terms=()) for r in process.responses)
        constants = None if models else Models(bare)
        initials = consult(process, store)
        force = in_force(initials, for_practice=fallback != "open" and not files)
        baseline = Baseline(process, store, force, models=constants)
        blank = DayRecord(TODAY, 0.0, process=process.name, initial=force.number if force else 0)
        blank = replace(blank, simulated=force is not None and force.simulated)

        unnamed, added = set[str](), dict[str, Observation]()
        if files:
            known = KnownRuns(process, store, baseline.reader(baseline.models.responses))
            unnamed = {name for path in files for name in known.read(path, TODAY)}
            days |= known.days(store, blank)
            added = {run_id: run.observation for run_id, run in known.changed.items() if not run.excluded}
        if day is None:
            day = _default_day(baseline, store, blank, days, added, unnamed, fallback)
        elif fallback != "open" and day not in days and all(run.day != day for run in baseline.runs):
            latest = ", ".join(_names(baseline, store, replace(blank, simulated=True), days, added)[-10:]) or "none"
            raise InputError(f"There is no run on the day {day!r}. The latest days are: {latest}.")
        record = _with_recipe(process, days.get(day) or replace(blank, name=day), recipe)

        origin = initial_of(record, initials)
        if origin and force and origin.rank < force.rank and not record.is_initial:
            log.warning("The day %s was measured against %s. In force now is %s.", day, origin.title, force.title)
        if origin != force:
            baseline = Baseline(process, store, origin, models=constants)
        for reason in baseline.models.left_out.values():
            log.warning("%s", reason)
        return ChosenDay(baseline, record, campaign_on(baseline, store, record, days, added))


def process_of(
    rig: Rig, store: Store | None, files: Sequence[Path], day: str | None, fallback: Fallback, asked: str | None
) -> str:
    """The process asked for, else that of the day worked on, else that of the files.

    Raises InputError where that leaves it open, as a default could be the wrong powder.
    """
    names, record = list(rig.processes), store.day(day) if store and day else None
    if record is not None and record.process not in ([asked] if asked in names else names):
        raise InputError(f"The day {day} is of the process {record.process}, not of {asked or ' or '.join(names)}.")
    if asked is not None:
        return chosen("process", asked, names)
    if record is not None or len(names) == 1:
        return record.process if record else DEFAULT_PROCESS
    if files:
        named = [processes_in(path, rig.all_columns, names) for path in files]
        if all(each == named[0] and len(each) == 1 for each in named):
            return named[0][0]
    elif day is None:
        days = [each for each in (store.days() if store else ()) if each.process in names]
        measured = store.first_results() if store else {}
        days = [each for each in days if (each.closed_at is None if fallback == "open" else each.name in measured)]
        if days or fallback != "open":
            return days[-1].process if days else DEFAULT_PROCESS
    raise InputError(f"{rig.path}: has the processes {', '.join(names)}. Name one with --process.")


def _default_day(
    baseline: Baseline,
    store: Store | None,
    blank: DayRecord,
    days: Mapping[str, DayRecord],
    added: Mapping[str, Observation],
    unnamed: set[str],
    fallback: Fallback,
) -> str:
    names = _names(baseline, store, replace(blank, simulated=True), days, added)
    if unnamed and TODAY not in unnamed:
        return next((name for name in reversed(names) if name in unnamed), max(unnamed))
    if unnamed or names[-1:] == [TODAY]:
        return TODAY
    own = [day for day in days.values() if day.process == baseline.process.name]
    if fallback == "open":
        names = [day.name for day in own if day.closed_at is None and day.opened_at and not day.is_initial]
    elif fallback == "real":
        names = [name for name in names if not (name in days and days[name].simulated)] or names
    elif fallback == "any" and store is not None and not names:
        measured = store.first_results()
        names = [day.name for day in own if day.name in measured]
    return names[-1] if names else TODAY if TODAY not in days else "a new day"


def _names(
    baseline: Baseline,
    store: Store | None,
    day: DayRecord,
    days: Mapping[str, DayRecord],
    added: Mapping[str, Observation],
) -> list[str]:
    """The names of the days with a run in this day's fit, in order."""
    runs = [*(baseline.runs if baseline.origin else ()), *later_runs(baseline.process, store, day, days, added)]
    return list(dict.fromkeys(run.day for run in in_day_order(runs) if run.day is not None))


def _with_recipe(process: Process, day: DayRecord, asked: str | None) -> DayRecord:
    if asked is not None:
        return replace(day, recipe=chosen("recipe", asked, process.recipes))
    if day.recipe not in process.recipes:
        log.warning(
            "The config no longer has the recipe %s of the day %s. %s stands in.", day.recipe, day.name, PRODUCTION
        )
        return replace(day, recipe=PRODUCTION)
    return day
