"""`export`, `audit`, `restore` and `report`."""

from pathlib import Path

from ....adapters import audit as trail
from ....adapters.contract.records import chosen
from ....adapters.rig.reading import existing
from ....adapters.rig.rig import Rig
from ....adapters.store import backups
from ....adapters.transfer.exports import export_runs, export_samples
from ....engine.errors import InputError
from ..output import print_json, say, working
from ..scope import Scope


def export(config: Path, out: Path, samples: bool, process: str | None, as_json: bool) -> None:
    rig = Rig(config)
    rig.refuse_to_overwrite(out)
    process = process and chosen("process", process, rig.processes)
    with existing(rig) as store, working("Exporting"):
        count = (export_samples if samples else export_runs)(out, rig, store, process)
    kind = "samples" if samples else "runs"
    print_json({kind: count, "file": out}) if as_json else say(f"Wrote {count:,} {kind} to {out}.")


def audit(
    config: Path, day: str | None, run_id: str | None, out: Path | None, as_json: bool, part: str | None = None
) -> None:
    if part is not None and (day or run_id):
        raise InputError("--part takes neither --day nor --run. A part knows its own day.")
    rig = Rig(config)
    if out is not None:
        rig.refuse_to_overwrite(out)
    with existing(rig) as store:
        entries = trail.audit(store, day, run_id) if part is None else trail.audit_of_part(store, part)
    if out is not None:
        trail.write(out, entries, rig.zone)
    if as_json:
        print_json({"entries": entries})
    elif out is not None:
        say(f"Wrote {len(entries):,} entries to {out}.")
    else:
        say(*map(trail.line, entries))


def restore(config: Path, backup: Path) -> None:
    rig = Rig(config)
    aside = backups.restore(rig.store_path, backup, rig.config.rig.id)
    say(f"{rig.store_path} is now a copy of {backup}." + (f" The store that was there is {aside}." if aside else ""))


def report_on_part(scope: Scope, part: str, out: Path) -> None:
    from ....adapters.report.part import write_part_report

    if scope.day or scope.files or scope.process or scope.recipe:
        raise InputError("--part takes no --day, --data, --process or --recipe. A part's record is what it was.")
    (rig := Rig(scope.config)).refuse_to_overwrite(out)
    write_part_report(rig, part, out)
    say(f"Wrote the report of the part {part} to {out}.")


def report(scope: Scope, out: Path) -> None:
    from ....adapters.report.page import write_report  # matplotlib is slow to import

    with working("Writing the report"):
        found = scope.choose("any")
        found.process.rig.refuse_to_overwrite(out, scope.files)
        write_report(found, out, only_its_recipe=scope.recipe is not None)
    say(f"Wrote the report of the day {found.day.name}{found.caption} to {out}.")
