"""`import`: runs, sensor logs or amendments, all of them or none."""

import time
from collections.abc import Sequence

from ....adapters.contract.messages import MAX_TEXT
from ....adapters.contract.records import EventRecord, RunRecord
from ....adapters.parsing.times import DayColumn
from ....adapters.rig.rig import Rig
from ....adapters.store.database import Store, StoreBusyError
from ....adapters.transfer.imports import Importer
from ....engine.errors import InputError
from ..arguments import login, numbers
from ..display import describe_values
from ..output import print_json, say, working
from ..scope import Scope


def run(scope: Scope, settings: str | None, amend: bool, by: str | None, reason: str | None, as_json: bool) -> None:
    rig = Rig(scope.config)
    if amend and (settings or scope.day):
        raise InputError("--amend finds each run by its run_id, so it takes no --settings or --day.")
    if max(len(by or ""), len(reason or "")) > MAX_TEXT:
        raise InputError(f"--by and --reason take up to {MAX_TEXT:,} characters.")
    if amend and not rig.store_path.exists():
        raise InputError(f"{rig.store_path}: there is no store, and so no run to amend.")
    try:
        day = DayColumn([]).name(scope.day) if scope.day else None
    except ValueError as error:
        raise InputError(f"--day: {error}") from None
    try:
        store = Store.for_writing(rig.store_path)
    except StoreBusyError:
        raise InputError(
            f"{rig.store_path}: a daemon is running on this store. Stop it first, or "
            f"{'mend' if amend else 'add'} each run with `spraydoe ctl CONFIG {'amend' if amend else 'record'}_run`."
        ) from None
    amendments: list[EventRecord] = []
    added: list[RunRecord] = []
    with store, working("Importing"):
        importer = Importer(rig, store, scope.process, time.time(), by or login(), reason)
        importer.prepare()
        if amend:
            amendments = importer.amendments(scope.files)
        elif settings is None:
            added = importer.runs(scope.files, day)
        else:
            at = numbers([settings], "--settings")
            added = [run for path in scope.files for run in importer.log(path, at, day)]
        store.commit()
    _tell_amended(amendments, as_json) if amend else _tell_added(rig, added, as_json)


def _tell_amended(entries: Sequence[EventRecord], as_json: bool) -> None:
    if as_json:
        print_json({"added": 0, "amended": len(entries), "amendments": [entry.details for entry in entries]})
    else:
        say(f"Amended {len(entries)} run{'s' * (len(entries) != 1)}.", *(f"  {entry.text}" for entry in entries))


def _tell_added(rig: Rig, added: Sequence[RunRecord], as_json: bool) -> None:
    if as_json:
        keys = ("run_id", "day", "process", "settings", "responses", "samples")
        print_json({"added": len(added), "runs": [{key: getattr(run, key) for key in keys} for run in added]})
    elif not added:
        say("Added 0 runs: the store has every measured run of these files already.")
    else:
        say(f"Added {len(added)} run{'s' * (len(added) > 1)} to {', '.join(dict.fromkeys(run.day for run in added))}.")
        for run in (run for run in added if run.samples):
            say(f"  {describe_values(rig.processes[run.process], run.responses)}, from {run.samples} samples")
