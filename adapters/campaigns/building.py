"""Which runs belong in a day's fit: those of its process and its initial day, and practice only with practice."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

from ...engine.campaign import Campaign
from ...engine.day.course import PAST_DAYS, Reading
from ...engine.day.past import Marks
from ...engine.design.planning import Policy
from ...engine.errors import InputError
from ...engine.model.responses import Observation
from ...engine.region.factors import Settings
from ..contract.answers import answers_in
from ..contract.records import PRODUCTION, DayRecord, InitialRecord, ReadingRecord
from ..rig.process import Process
from ..store.database import Store
from .baseline import Baseline


def initial_of(day: DayRecord, initials: Sequence[InitialRecord]) -> InitialRecord | None:
    """The initial day that `day` is measured against. An initial day is its own, even if it never came into force."""
    if found := next((initial for initial in initials if initial.number == day.initial), None):
        return found
    if day.is_initial:
        return InitialRecord(day.process, day.initial, 0, day.name, simulated=day.simulated)
    if any(not initial.simulated for initial in initials):
        raise InputError(f"The day {day.name} was measured against an initial file that the store never saw.")
    return None


def later_runs(
    process: Process,
    store: Store | None,
    day: DayRecord,
    days: Mapping[str, DayRecord],
    added: Mapping[str, Observation],
) -> list[Observation]:
    """The runs in `day`'s fit, besides those of its initial day.

    `added` are not stored yet, or replace the stored runs of their ids. `days` has the day of each.
    """
    stored = store.observations(process.name, list(process.config.responses), day.initial) if store else ()
    runs = {**{run.run: run for run in stored}, **added}
    kin = {
        name
        for name, other in days.items()
        if (other.process, other.initial) == (day.process, day.initial)
        and not (other.is_initial or day.is_initial)
        and (day.simulated or not other.simulated)
    }
    return [run for run in runs.values() if run.day in kin]


def campaign_on(
    baseline: Baseline,
    store: Store | None,
    day: DayRecord,
    days: Mapping[str, DayRecord],
    added: Mapping[str, Observation],
    policy: Policy | None = None,
) -> Campaign:
    process = baseline.process
    policy = policy or replace(
        process.policy, runs=day.runs or process.policy.runs, criterion=day.criterion or process.policy.criterion
    )
    recipe = day.recipe if day.recipe in process.recipes else PRODUCTION
    campaign = baseline.campaign(later_runs(process, store, day, days, added), day.name, policy, recipe)
    known = {
        name: process.conditions.usable(each.conditions)
        for name, each in {**days, day.name: day}.items()
        if each.conditions
    }
    campaign.marks = replace(
        _marks(store, day, days, campaign.observations),
        conditions=known,
        described=process.conditions.conditions,
        advised=_advised(store, day, days, campaign.observations),
    )
    if store:
        add_readings(campaign, store)
    return campaign


def add_readings(campaign: Campaign, store: Store, new: Sequence[ReadingRecord] = ()) -> None:
    """Give it its day's readings, with `new` ones that are not stored yet, and the advice that they follow on.

    With the first of them come those of the days before, which show how fast a day moves.
    """
    day, known = campaign.day, campaign.readings
    today = [*store.readings(day), *new] if campaign.runs_done else []
    if not today and not any(run.hours is not None for run in campaign.observations if run.day == day):
        return
    order = dict.fromkeys(run.day for run in campaign.observations if run.day)
    before = [] if day in known else list(takewhile(lambda name: name != day, order))[-PAST_DAYS:]
    readings = {name: _timed(store, name, store.readings(name)) for name in before} | {day: _timed(store, day, today)}
    last = store.conclusion(day)
    said = last.details if last and last.details else {}
    campaign.read(readings, None if said.get("answer") == "check_rig" else said.get("settings"))


def _timed(store: Store, day: str, readings: Sequence[ReadingRecord]) -> list[Reading]:
    began, ends = store.first_result(day) or 0, [-math.inf, *(each.ended for each in readings)]
    return [
        Reading(each.settings, each.responses, (each.time - began) / 3600, max(each.time - end, 0) / 3600)
        for each, end in zip(readings, ends, strict=False)
    ]


def _advised(
    store: Store | None, day: DayRecord, days: Mapping[str, DayRecord], runs: Sequence[Observation]
) -> dict[str, Settings]:
    """The settings that the day before was last told to spray."""
    before = [run.day for run in takewhile(lambda run: run.day != day.name, runs)][-1]
    event = store.conclusion(before) if store and before in days and before else None
    answers = answers_in([event], days[before]) if event and before else []
    return {each.day: each.correction.settings for each in answers if each.correction.says_to_spray}


def _marks(store: Store | None, day: DayRecord, days: Mapping[str, DayRecord], runs: Sequence[Observation]) -> Marks:
    """Which days are simulated, and which come before or first after a maintenance.

    A day is from before a maintenance if its first run is. A day in the past knows of none after its own time.
    """
    simulated = {name for name, other in days.items() if other.simulated}
    notes = [note for note in (store.maintenance() if store else ()) if day.simulated or note.day not in simulated]
    if store is None or not notes:
        return Marks(simulated=simulated)
    order = list(dict.fromkeys(run.day for run in runs if run.day is not None))
    began = store.first_results() | {run.day: -math.inf for run in runs if run.day and run.is_initial}
    times = [began.get(name, math.inf) for name in order]
    firsts = {max((i + 1 for i, time in enumerate(times) if time < note.time), default=0) for note in notes}
    firsts = {first for first in firsts if day.name not in order or first <= order.index(day.name) + 1}
    return Marks({order[i] for i in firsts if i < len(order)}, set(order[: max(firsts, default=0)]), simulated)
