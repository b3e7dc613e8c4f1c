"""What a command learns when it brings config and store together, and what a writer makes the store know."""

import logging
from dataclasses import dataclass

from ...engine.errors import InputError
from ..contract.records import InitialRecord, how_to_begin, in_force
from ..rig import config_edits
from ..rig.process import Lab
from ..store.database import Store
from .baseline import describe, settled
from .initial_days import against, initial_days_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class News:
    """Sentences on edits of the config, and on the initial days."""

    config: list[str]
    initials: list[str]


def consult(lab: Lab, store: Store | None) -> list[InitialRecord]:
    """For a command that only reads: the process's initial days, with a warning of all that has changed."""
    lineage = initial_days_of(lab, store)
    for sentence in filter(None, (*(config_edits.changes(lab, store) if store else ()), lineage.announcement)):
        log.warning("%s", sentence)
    return lineage.initials


def start_up(lab: Lab, store: Store, time: float) -> News:
    """For the daemon. After an InputError nothing is committed, so a file that cannot be fitted replaces nothing."""
    config_edits.attach(lab, store, write=True)
    config_edits.record_config(lab, store, time)
    day = store.day(store.open_day() or "")
    if day is not None and day.process not in lab.processes:
        raise InputError(
            f"{lab.path}: lacks the process {day.process}, whose day {day.name} is open. Put it back, and end that day."
        )
    news = News([], [])
    for each in lab.processes.values():
        lineage, _ = initial_days_of(each, store), each.region
        lineage.store(store, time)
        news.config.extend(config_edits.changes(each, store))
        news.initials.extend(filter(None, [lineage.announcement]))
        config_edits.remember(each, store)
        if (initial := in_force(lineage.initials)) is None:
            log.warning("%s", how_to_begin(each.process, len(lab.processes) > 1))
        if initial is None or initial.runs is None:
            continue  # the daemon's own is settled with each refit, where a fault can be mended by command
        whole = settled(against(each, store, initial), store)
        if whole.memory is not None:
            store.write(whole.memory)
        for fit in whole.lab.campaign().fits.values():
            log.info("%s%s", f"{each.process}: " * (len(lab.processes) > 1), describe(fit))
    store.commit()
    return news
