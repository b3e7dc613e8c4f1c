"""What an offline command works on: which process, which day and which recipe, over the store and files."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from ...engine.campaign import TODAY, Campaign
from ...engine.errors import InputError
from ...engine.model.responses import Observation
from ...engine.model.selection import Selection
from ..contract.records import DEFAULT_PROCESS, PRODUCTION, DayRecord, chosen, in_force
from ..rig.config_edits import stored
from ..rig.initial_file import in_day_order
from ..rig.process import Lab
from ..store.database import Store
from ..tables.runs import processes_in
from .baseline import Settled, settled
from .building import campaign_on, initial_of, later_runs
from .initial_days import against
from .known_runs import KnownRuns
from .startup import consult

log = logging.getLogger(__name__)

# The open day or a new one; the latest of the initial day in force; that, but a real one first; the latest of all.
Fallback = Literal["open", "latest", "real", "any"]


@dataclass(frozen=True)
class ChosenDay:
    """`day` need not be a stored one. `selections` are the models that had to be selected just now."""

    lab: Lab
    day: DayRecord
    campaign: Campaign
    selections: dict[str, Selection]

    @property
    def labels(self) -> dict[str, object]:
        """For a JSON result."""
        day = self.day
        return {
            "process": day.process,
            "recipe_name": day.recipe,
            "initial_day": day.initial,
            "simulated": day.simulated,
        }

    @property
    def caption(self) -> str:
        return caption(self.lab, self.day.recipe, self.day.simulated)


def caption(lab: Lab, recipe: str | None, simulated: bool) -> str:
    """In brackets, as much as there is to mistake."""
    parts = [f"process {lab.process}"] * (len(lab.processes) > 1) + [f"recipe {recipe}"] * (len(lab.recipes) > 1)
    parts += [f"initial day {lab.origin.number}"] if lab.origin and lab.origin.number > 1 else []
    parts += ["SIMULATED"] * simulated
    return f" ({', '.join(parts)})" if parts else ""


def choose_day(
    lab: Lab,
    files: Sequence[Path],
    day: str | None,
    fallback: Fallback,
    process: str | None = None,
    recipe: str | None = None,
    models: bool = True,
) -> ChosenDay:
    """The day asked for, else the files' own, else the fallback. Without `models`, each is a mere constant."""
    with stored(lab) as store:
        days = {record.name: record for record in store.days()} if store else {}
        lab = lab.processes[process_of(lab, store, files, day, fallback, process)]
        initials = consult(lab, store)
        force = in_force(initials, for_practice=fallback != "open" and not files)
        lab = against(lab, store, force)
        whole = _with_models(lab, store, models) if files else None  # what a file may hold rests on the links
        blank = DayRecord(TODAY, 0.0, process=lab.process, initial=force.number if force else 0)
        blank = replace(blank, simulated=force is not None and force.simulated)

        known = KnownRuns(whole.lab, store) if whole else KnownRuns(lab, None)
        unnamed = {name for path in files for name in known.read(path, TODAY)}
        days |= known.days(store, blank)
        added = {run_id: run.observation for run_id, run in known.changed.items() if not run.excluded}
        if day is None:
            day = _default_day(lab, store, blank, days, added, unnamed, fallback)
        elif fallback != "open" and day not in days and all(run.day != day for run in lab.initial):
            latest = ", ".join(_names(lab, store, replace(blank, simulated=True), days, added)[-10:]) or "none"
            raise InputError(f"There is no run on the day {day!r}. The latest days are: {latest}.")
        record = _with_recipe(lab, days.get(day) or replace(blank, name=day), recipe)

        origin = initial_of(record, initials)
        if origin and force and origin.rank < force.rank and not record.is_initial:
            log.warning("The day %s was measured against %s. In force now is %s.", day, origin.title, force.title)
        if whole is None or origin != force:
            whole = _with_models(against(lab.processes[lab.process], store, origin), store, models)
        for reason in whole.lab.left_out.values():
            log.warning("%s", reason)
        return ChosenDay(whole.lab, record, campaign_on(whole.lab, store, record, days, added), whole.selections)


def _with_models(lab: Lab, store: Store | None, models: bool) -> Settled:
    if not models:
        lab = lab.with_models(replace(response, link="identity", terms=()) for response in lab.responses)
    return settled(lab, store)


def process_of(
    lab: Lab, store: Store | None, files: Sequence[Path], day: str | None, fallback: Fallback, asked: str | None
) -> str:
    """The one asked for, else that of the day worked on, else that of the files. The wrong powder is no default."""
    names, record = list(lab.processes), store.day(day) if store and day else None
    if record is not None and record.process not in ([asked] if asked in names else names):
        raise InputError(f"The day {day} is of the process {record.process}, not of {asked or ' or '.join(names)}.")
    if asked is not None:
        return chosen("process", asked, names)
    if record is not None or len(names) == 1:
        return record.process if record else DEFAULT_PROCESS
    if files:
        named = [processes_in(path, lab.all_columns, names) for path in files]
        if all(each == named[0] and len(each) == 1 for each in named):
            return named[0][0]
    elif day is None:
        days = [each for each in (store.days() if store else ()) if each.process in names]
        measured = store.first_results() if store else {}
        days = [each for each in days if (each.closed_at is None if fallback == "open" else each.name in measured)]
        if days or fallback != "open":
            return days[-1].process if days else DEFAULT_PROCESS
    raise InputError(f"{lab.path}: has the processes {', '.join(names)}. Name one with --process.")


def _default_day(
    lab: Lab,
    store: Store | None,
    blank: DayRecord,
    days: Mapping[str, DayRecord],
    added: Mapping[str, Observation],
    unnamed: set[str],
    fallback: Fallback,
) -> str:
    names = _names(lab, store, replace(blank, simulated=True), days, added)
    if unnamed and TODAY not in unnamed:
        return next((name for name in reversed(names) if name in unnamed), max(unnamed))
    if unnamed or names[-1:] == [TODAY]:
        return TODAY
    own = [day for day in days.values() if day.process == lab.process]
    if fallback == "open":
        names = [day.name for day in own if day.closed_at is None and day.opened_at and not day.is_initial]
    elif fallback == "real":
        names = [name for name in names if not (name in days and days[name].simulated)] or names
    elif fallback == "any" and store is not None and not names:
        measured = store.first_results()
        names = [day.name for day in own if day.name in measured]
    return names[-1] if names else TODAY if TODAY not in days else "a new day"


def _names(
    lab: Lab, store: Store | None, day: DayRecord, days: Mapping[str, DayRecord], added: Mapping[str, Observation]
) -> list[str]:
    """Of the days with a run in this day's fit, in order."""
    runs = [*(lab.initial if lab.origin else ()), *later_runs(lab, store, day, days, added)]
    return list(dict.fromkeys(run.day for run in in_day_order(runs) if run.day is not None))


def _with_recipe(lab: Lab, day: DayRecord, asked: str | None) -> DayRecord:
    if asked is not None:
        return replace(day, recipe=chosen("recipe", asked, lab.recipes))
    if day.recipe not in lab.recipes:
        log.warning(
            "The config no longer has the recipe %s of the day %s. %s stands in.", day.recipe, day.name, PRODUCTION
        )
        return replace(day, recipe=PRODUCTION)
    return day
