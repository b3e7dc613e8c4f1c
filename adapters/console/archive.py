"""What the page takes from the store, and not from the topics: all days, one day, and the files to download."""

import re
import time
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...engine.answer.wording import HEADLINES, as_a_finding
from ...engine.diagnosis.history import ShiftSeries
from ...engine.errors import InputError
from .. import audit, parts
from ..campaigns.answers import DayAnswers, published_answers
from ..campaigns.choosing import ChosenDay, choose_day
from ..campaigns.findings import past_runs
from ..contract.records import DayRecord, chosen
from ..report.part import write_part_report
from ..rig.process import Process
from ..rig.reading import existing
from ..rig.rig import Rig
from ..transfer.exports import export_runs
from .feed import description


def history(rig: Rig, name: str) -> dict[str, Any]:
    """Every day of a process. Each stretch of the charts is measured against its own initial day."""
    process = rig.processes[chosen("process", name, rig.processes)]
    late = [response.name for response in process.responses if response.late]
    with existing(rig) as store:
        runs = [run for run in store.runs() if run.process == name and run.is_fitted]
        answers: dict[str | None, dict[str, str]] = defaultdict(dict)  # each day's last one for each recipe
        for event in store.events("conclusion"):
            if event.details and event.details.get("answer"):
                answers[event.day][event.details["recipe"]] = HEADLINES[event.details["answer"]]
        days, maintenance = [day for day in store.days() if day.process == name], store.maintenance()
    counts, waiting = Counter(run.day for run in runs), Counter(r.day for r in runs if set(late) - set(r.values))
    stretches = _stretches(process, [day for day in days if day.name in counts and not day.is_initial])
    return {
        "lab": description(process),
        "recipe": stretches[-1].day.recipe if stretches else None,
        "stretches": [_shifts(each) for each in stretches],
        "trends": stretches[-1].campaign.diagnose().trends if stretches else (),
        "learnt": stretches[-1].campaign.learnt() if stretches else (),
        "bands": stretches[-1].campaign.bands() if stretches else {},
        "maintenance": maintenance,
        "days": [
            vars(day) | {"runs": counts[day.name], "late": waiting[day.name], "answers": answers[day.name]}
            for day in days
        ],
    }


def _stretches(process: Process, days: list[DayRecord]) -> list[ChosenDay]:
    """The last day against each initial day, all at the latest recipe. Practice shows only while it is all there is."""
    days = [day for day in days if not day.simulated] or days
    recipe = next((day.recipe for day in reversed(days) if day.recipe in process.recipes), None)
    stretches: list[ChosenDay] = []
    for name in {day.initial: day.name for day in days}.values() or [None]:  # the initial file may hold later days
        with suppress(InputError):  # a stretch that gives no fit has no chart, and its days are still listed
            stretches.append(choose_day(process.rig, [], name, "real", process.name, recipe))
    return stretches


def _shifts(found: ChosenDay) -> dict[str, Any]:
    campaign = found.campaign
    histories = {name: ShiftSeries.of(campaign.evidence, name, campaign.recipe) for name in campaign.evidence.fits}
    return {name: each.latest(campaign.marks, len(each.days)) for name, each in histories.items()}


def day(rig: Rig, name: str) -> dict[str, Any]:
    """A day's runs as they are now, each answer as it was published, and the recomputed one if that differs."""
    with existing(rig) as store:
        if (record := store.day(name)) is None:
            raise InputError(f"There is no day {name[:70]!r}.")
        process, runs = rig.processes[chosen("process", record.process, rig.processes)], store.runs(name)
        try:
            answers = DayAnswers.of(choose_day(rig, [], name, "any"), store, time.time())
            published, again = (
                answers.published,
                answers.computed if answers.is_by_hand else answers.recomputed(record.recipe),
            )
        except InputError:  # it gives no fit, and its record is shown all the same
            published, again = published_answers(rig, store, record, time.time()), None
        return {
            "lab": description(process),
            "day": record,
            "conditions": process.conditions.describe(record.conditions),
            "answers": published,
            "recomputed": again and dict(again) | {"finding": as_a_finding(again.correction)},
            "runs": past_runs(runs, process.factors, {}, None),
            "notes": store.notes_of(name),
            "amendments": store.events("amendment", name),
        }


def find_parts(rig: Rig, text: str) -> dict[str, Any]:
    with existing(rig) as store:
        return {"parts": parts.search(store, text)}


def part(rig: Rig, name: str) -> dict[str, Any]:
    with existing(rig) as store:
        sprayings = parts.sprayings_of(store, name)
    process = rig.processes.get(sprayings[-1].part.process or "", rig.default)
    return {"lab": description(process), "sprayings": sprayings}


def download(rig: Rig, file: str, subject: str | None) -> tuple[str, bytes]:
    """A name to save it under, which is safe in a header, and its content. `subject` is a day or a part."""
    with TemporaryDirectory() as folder, existing(rig) as store:
        if file == "report.html":
            from ..report.page import write_report  # matplotlib is slow to import

            write_report(found := choose_day(rig, [], subject, "any"), Path(folder, file))
            subject = found.day.name
        elif file == "part.html":
            write_part_report(rig, subject or "", Path(folder, file))
        elif file in ("runs.xlsx", "runs.csv"):
            export_runs(Path(folder, file), rig, store)
            subject = None
        elif file in ("audit.xlsx", "audit.csv"):
            audit.write(Path(folder, file), audit.audit(store, subject), rig.zone)
        else:
            raise InputError("There is no such file.")
        name = "-".join(filter(None, [rig.config.rig.id, subject, file]))
        return re.sub(r"[^A-Za-z0-9._-]+", "_", name), Path(folder, file).read_bytes()
