"""What the page takes from the store, and not from the topics: all days, one day, and the files to download."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...engine.diagnosis.history import History
from ...engine.errors import InputError
from .. import audit
from ..campaigns.choosing import ChosenDay, choose_day
from ..campaigns.findings import past_runs
from ..contract.records import DayRecord, chosen
from ..rig.config_edits import existing
from ..rig.process import Lab
from ..transfer.exports import export_runs
from .feed import description


def history(rig: Lab, process: str) -> dict[str, Any]:
    """Every day of a process. Each stretch of the charts is measured against its own initial day."""
    lab = rig.processes[chosen("process", process, rig.processes)]
    late = [response.name for response in lab.responses if response.late]
    with existing(rig) as store:
        runs = [run for run in store.runs() if run.process == process and run.is_fitted]
        answers = {event.day: (event.details or {}).get("answer") for event in store.events("conclusion")}
        days, maintenance = [day for day in store.days() if day.process == process], store.maintenance()
    counts, waiting = Counter(run.day for run in runs), Counter(r.day for r in runs if set(late) - set(r.values))
    stretches = _stretches(rig, process, [day for day in days if day.name in counts and not day.is_initial])
    return {
        "lab": description(lab),
        "recipe": stretches[-1].day.recipe if stretches else None,
        "stretches": [_shifts(each) for each in stretches],
        "trends": stretches[-1].campaign.diagnose().trends if stretches else (),
        "maintenance": maintenance,
        "days": [
            vars(day) | {"runs": counts[day.name], "late": waiting[day.name], "answer": answers.get(day.name)}
            for day in days
        ],
    }


def _stretches(rig: Lab, process: str, days: list[DayRecord]) -> list[ChosenDay]:
    """The last day against each initial day, all at the latest recipe. Practice shows only while it is all there is."""
    days = [day for day in days if not day.simulated] or days
    recipe = next((day.recipe for day in reversed(days) if day.recipe in rig.processes[process].recipes), None)
    subjects: list[ChosenDay] = []
    for name in {day.initial: day.name for day in days}.values() or [None]:  # the initial file may hold later days
        with suppress(InputError):  # a stretch that gives no fit has no chart, and its days are still listed
            subjects.append(choose_day(rig, [], name, "real", process, recipe))
    return subjects


def _shifts(subject: ChosenDay) -> dict[str, Any]:
    campaign = subject.campaign
    histories = {name: History.of(campaign.evidence, name, campaign.recipe) for name in campaign.evidence.fits}
    return {name: each.latest(campaign.marks, len(each.days)) for name, each in histories.items()}


def day(rig: Lab, name: str) -> dict[str, Any]:
    """Its runs as they are now, and its conclusion as it was then."""
    with existing(rig) as store:
        if (record := store.day(name)) is None:
            raise InputError(f"There is no day {name[:70]!r}.")
        lab, then = rig.processes[chosen("process", record.process, rig.processes)], store.conclusion(name)
        return {
            "lab": description(lab),
            "day": record,
            "concluded": then and (then.details or {}) | {"time": then.time},
            "runs": past_runs(store.runs(name), lab.factors, {}, None),
            "notes": store.notes_of(name),
            "amendments": store.events("amendment", name),
        }


def download(rig: Lab, file: str, day: str | None) -> tuple[str, bytes]:
    """A name to save it under, which is safe in a header, and its content."""
    with TemporaryDirectory() as folder, existing(rig) as store:
        if file == "report.html":
            from ..report.page import write_report  # matplotlib is slow to import

            write_report(subject := choose_day(rig, [], day, "any"), Path(folder, file))
            day = subject.day.name
        elif file in ("runs.xlsx", "runs.csv"):
            export_runs(Path(folder, file), rig, store)
            day = None
        elif file in ("audit.xlsx", "audit.csv"):
            audit.write(Path(folder, file), audit.audit(store, day))
        else:
            raise InputError("There is no such file.")
        name = "-".join(filter(None, [rig.config.rig.id, day, file]))
        return re.sub(r"[^A-Za-z0-9._-]+", "_", name), Path(folder, file).read_bytes()
