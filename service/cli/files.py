"""`import`, `export`, `restore` and `report`."""

import time
from pathlib import Path

from ...adapters.lab.continuity import attach, stored
from ...adapters.lab.exports import export_runs, export_samples
from ...adapters.lab.imports import import_log, import_runs
from ...adapters.lab.lab import Lab
from ...adapters.parsing.times import DayColumn
from ...adapters.store import backups
from ...adapters.store.database import Store, StoreBusyError
from ...engine.campaign import TODAY
from ...engine.errors import InputError
from .arguments import numbers
from .display import describe_values
from .output import print_json, say, working


def import_files(config: Path, files: list[Path], settings: str | None, day: str | None, as_json: bool) -> None:
    lab, now = Lab(config), time.time()
    try:
        day = DayColumn([]).name(day) if day else TODAY
    except ValueError as error:
        raise InputError(f"--day: {error}") from None
    try:
        store = Store.for_writing(lab.store_path)
    except StoreBusyError:
        raise InputError(
            f"{lab.store_path}: a daemon is running on this store. Stop it first, or add each run with "
            "`spraydoe ctl CONFIG record_run`."
        ) from None
    with store, working("Importing"):
        attach(lab, store, write=True)
        if settings is None:
            added = import_runs(lab, store, files, day, now)
        else:
            at = numbers([settings], "--settings")
            added = [run for path in files for run in import_log(lab, store, path, at, day, now)]
        store.commit()
    if as_json:
        keys = ("run_id", "day", "settings", "responses", "samples")
        print_json({"added": len(added), "runs": [{key: getattr(run, key) for key in keys} for run in added]})
    elif not added:
        say("Added 0 runs: the store has every measured run of these files already.")
    else:
        say(f"Added {len(added)} run{'s' * (len(added) > 1)} to {', '.join(dict.fromkeys(run.day for run in added))}.")
        say(*(f"  {describe_values(lab, run.responses)}, from {run.samples} samples" for run in added if run.samples))


def export(config: Path, out: Path, samples: bool, as_json: bool) -> None:
    lab = Lab(config)
    lab.refuse_to_overwrite(out)
    with stored(lab) as store, working("Exporting"):
        if store is None:
            raise InputError(f"{lab.store_path}: there is no store yet. `serve` and `import` create it.")
        count = (export_samples if samples else export_runs)(out, lab, store)
    kind = "samples" if samples else "runs"
    print_json({kind: count, "file": out}) if as_json else say(f"Wrote {count:,} {kind} to {out}.")


def restore(config: Path, backup: Path) -> None:
    lab = Lab(config)
    aside = backups.restore(lab.store_path, backup)
    say(f"{lab.store_path} is now a copy of {backup}." + (f" The store that was there is {aside}." if aside else ""))


def report(config: Path, out: Path, day: str | None, data: list[Path]) -> None:
    from ...adapters.report.page import write_report  # matplotlib is slow to import

    lab = Lab(config)
    lab.refuse_to_overwrite(out, data)
    with working("Writing the report"):
        name = write_report(lab, data, day, out)
    say(f"Wrote the report of the day {name} to {out}.")
