"""How each run has changed since it was stored, so that an old export cannot undo a change."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...engine.errors import InputError
from ..contract.records import EventRecord, RunRecord
from ..parsing.times import rfc3339
from ..store.database import Store

_SPREADSHEET_DIGITS = range(7, 18)


@dataclass(frozen=True)
class Change:
    """One amendment of a run, with the `old` values that it replaced, or None for an import that filled some in."""

    entry: EventRecord
    old: dict[str, float | None] | None


def changes_of(store: Store) -> dict[str, list[Change]]:
    """Each run's changes, in order. A run's revision is their number."""
    changes: dict[str, list[Change]] = defaultdict(list)
    imported: set[str] = set()
    for entry in store.events(("amendment", "import")):
        details = entry.details or {}
        if entry.kind == "amendment":
            run = store.run(entry.subject)
            renamed = store.renamed.get(run.process, {}) if run else {}
            old = {renamed.get(name) or name: value for name, value in details["old"].items()}
            changes[entry.subject].append(Change(entry, old))
        else:
            for run_id in imported.intersection(details["run_ids"]):
                changes[run_id].append(Change(entry, None))
            imported.update(details["run_ids"])
    return changes


def require_fresh(
    run: RunRecord, edited: Mapping[str, float | None], changes: Sequence[Change], revision: int | None
) -> None:
    """Raise InputError if an edited row would undo a change.

    A row with a `revision` may not touch what has changed since. One without may not bring an old value back.
    """
    is_known = revision is not None and 0 <= revision <= len(changes)
    now = run.responses | run.settings
    for change in reversed(changes[revision:] if is_known else changes):
        for name, value in edited.items():
            if change.old is None:
                undoes = value is None
            else:
                undoes = name in change.old and (is_known or is_same(value, change.old[name]))
            if undoes and value != now.get(name):
                raise InputError(
                    f"{name} of run {run.run_id} was changed at {rfc3339(change.entry.time)}, and this file would undo "
                    f"that. {change.entry.text} Export again and edit the new file, or use amend_run."
                )


def is_same(typed: float | None, stored: float | None) -> bool:
    """Whether a typed value is the stored one, which may come back from a spreadsheet rounded."""
    if typed is None or stored is None:
        return typed == stored
    return any(float(f"{stored:.{digits}g}") == typed for digits in _SPREADSHEET_DIGITS)
