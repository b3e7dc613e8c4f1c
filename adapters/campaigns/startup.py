"""What a command learns when it brings config and store together, and what a writer makes the store know."""

import logging
from dataclasses import dataclass

from ...engine.errors import InputError
from ..contract.records import InitialRecord, in_force
from ..rig import config_edits
from ..rig.process import Process
from ..rig.rig import Rig
from ..store.database import Store
from .baseline import Baseline, describe_models
from .initial_days import initial_days_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class News:
    """Sentences on edits of the config, and on the initial days."""

    config: list[str]
    initials: list[str]


def consult(process: Process, store: Store | None) -> list[InitialRecord]:
    """For a command that only reads: the process's initial days, with a warning of all that has changed."""
    initial_days = initial_days_of(process, store)
    for sentence in filter(None, (*(config_edits.changes(process, store) if store else ()), initial_days.announcement)):
        log.warning("%s", sentence)
    return initial_days.initials


def start_up(rig: Rig, store: Store, time: float) -> News:
    """Bring the store up to date with the config and the initial files, for the daemon.

    After an InputError nothing is committed, so a file that cannot be fitted replaces nothing.
    """
    config_edits.attach(rig, store, write=True)
    config_edits.record_config(rig, store, time)
    day = store.day(store.open_day() or "")
    if day is not None and day.process not in rig.processes:
        raise InputError(
            f"{rig.path}: lacks the process {day.process}, whose day {day.name} is open. Put it back, and end that day."
        )
    news = News([], [])
    for each in rig.processes.values():
        initial_days, _ = initial_days_of(each, store), each.region
        initial_days.store(store, time)
        news.config.extend(config_edits.changes(each, store))
        news.initials.extend(filter(None, [initial_days.announcement]))
        config_edits.remember(each, store)
        if (initial := in_force(initial_days.initials)) is None:
            log.warning("%s", each.how_to_begin)
        if initial is None or initial.runs is None:
            continue  # the daemon's own is settled with each refit, where a fault can be mended by command
        baseline = Baseline(each, store, initial)
        if memory := baseline.models.memory:
            store.write(memory)
        for line in describe_models(baseline.campaign()):
            log.info("%s%s", f"{each.name}: " * rig.has_several_processes, line)
    store.commit()
    return news
