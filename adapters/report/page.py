"""A day as one self-contained HTML file."""

import base64
import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...engine.diagnosis.adequacy import checks
from ...engine.errors import InputError
from ..campaigns.choosing import ChosenDay
from ..campaigns.findings import findings_of
from ..contract.records import CommandRecord, RunRecord
from ..files import replacing
from ..rig.reading import stored
from .plots import response_svg, runs_shown

_DECIDERS = {
    "design": "chosen by spraydoe",
    "override": "operator's override",
    "correction": "confirming run",
    "recorded": "made and recorded by hand",
    "imported": "from a file",
}


def write_report(chosen: ChosenDay, out: Path) -> None:
    process, campaign, day = chosen.process, chosen.campaign, chosen.day.name
    with stored(process.rig) as store:
        runs = store.runs(day) if store else []
        known = {run.run_id for run in runs}
        runs += [
            RunRecord.imported(seen.run, day, seen.settings, 0, responses=dict(seen.responses))
            for seen in campaign.observations
            if seen.day == day and seen.run not in known
        ]
        if not runs:
            raise InputError("There is no run to report on yet. Finish a day, or give one with --data FILE.")
        findings = findings_of(campaign, campaign.diagnose(), runs, store, with_correction=campaign.runs_done > 0)
        notes, then = (store.notes_of(day), store.conclusion(day)) if store else ([], None)
        alarms, amendments = (store.events(kind, day) if store else [] for kind in ("alarm", "amendment"))
        approvers = _approvers(store.commands(day) if store else ())

    fits = campaign.evidence.fits

    def picture(name: str) -> str:
        flagged = [outlier.run for outlier in findings.outliers if outlier.response == name]
        svg = response_svg(fits[name], day, flagged, findings.history[name])
        return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined
    )
    environment.filters |= {
        "figure": lambda value, form=".5g": "–" if value is None else format(value, form),
        "clock": lambda seconds: datetime.fromtimestamp(seconds, process.rig.zone).strftime("%H:%M") if seconds else "",
        "titled": lambda item: (
            (getattr(item, "title", "") or item.label or item.name) + (f" ({item.unit})" if item.unit else "")
        ),
        "moment": lambda seconds: datetime.fromtimestamp(seconds, process.rig.zone).strftime("%Y-%m-%d %H:%M"),
        "decider": lambda run: _decider(run, approvers.get(run.run_id)),
    }
    page = environment.get_template("report.html").render(
        rig=process.config.rig.id,
        campaign=campaign,
        responses=process.responses,
        runs=runs,
        findings=findings,
        notes=notes,
        alarms=alarms,
        day=chosen.day,
        origin=chosen.baseline.origin,
        then=then,
        amendments=amendments,
        amended={(entry.subject, name) for entry in amendments for name in (entry.details or {})["new"]},
        picture=picture,
        checks={name: checks(fit, runs_shown(fit, findings.history[name])) for name, fit in fits.items()},
        fits=fits,
        version=version("spraydoe"),
        written=datetime.now(process.rig.zone).strftime("%Y-%m-%d %H:%M %Z"),
    )
    with replacing(out) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _approvers(commands: Sequence[CommandRecord]) -> dict[str, str | None]:
    approvals = (each for each in commands if each.command == "approve" and json.loads(each.reply)["ok"])
    with suppress(ValueError):  # only the start of a very long payload is stored
        return {str(json.loads(each.payload)["run_id"]): each.by for each in approvals}
    return {}


def _decider(run: RunRecord, approver: str | None) -> str:
    if run.source in ("recorded", "imported"):
        return _DECIDERS[run.source]
    how = f"approved by {approver or 'an operator'}" if run.approved else "sent in auto mode"
    return f"{_DECIDERS[run.source]}, {how}"
