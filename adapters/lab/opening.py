"""What a command learns when it brings config and store together, and what a writer makes the store know."""

import logging
from dataclasses import dataclass

from ...engine.errors import InputError
from ..contract.records import InitialRecord, how_to_begin, in_force
from ..store.database import Store
from . import continuity
from .lab import Lab
from .lineage import against, lineage_of
from .models import describe, settled

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class News:
    """Sentences on edits of the config, and on the initial days."""

    config: list[str]
    initials: list[str]


def consult(lab: Lab, store: Store | None) -> list[InitialRecord]:
    """For a command that only reads: the process's initial days, with a warning of all that has changed."""
    lineage = lineage_of(lab, store)
    for sentence in filter(None, (*(continuity.changes(lab, store) if store else ()), lineage.announcement)):
        log.warning("%s", sentence)
    return lineage.initials


def adopt(lab: Lab, store: Store, time: float) -> News:
    """For the daemon. After an InputError nothing is committed, so a file that cannot be fitted replaces nothing."""
    continuity.attach(lab, store, write=True)
    continuity.record_config(lab, store, time)
    day = store.day(store.open_day() or "")
    if day is not None and day.process not in lab.processes:
        raise InputError(
            f"{lab.path}: lacks the process {day.process}, whose day {day.name} is open. Put it back, and end that day."
        )
    news = News([], [])
    for each in lab.processes.values():
        lineage, _ = lineage_of(each, store), each.region
        lineage.store(store, time)
        news.config.extend(continuity.changes(each, store))
        news.initials.extend(filter(None, [lineage.announcement]))
        continuity.remember(each, store)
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
