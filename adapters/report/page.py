"""A day as one self-contained HTML file."""

import base64
from collections.abc import Sequence
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...engine.errors import InputError
from ..contract.records import RunRecord
from ..files import replacing
from ..lab.campaigns import gather
from ..lab.continuity import stored
from ..lab.findings import findings_of
from ..lab.lab import Lab
from .plots import response_svg

_DECIDERS = {
    "design": "planned by spraydoe",
    "override": "operator's override",
    "correction": "confirming run",
    "recorded": "made and recorded by hand",
    "imported": "from a file",
}


def write_report(lab: Lab, data: Sequence[Path], day: str | None, out: Path) -> str:
    """Returns the name of the day, which is the latest unless `day` is given."""
    campaign = gather(lab, data, day, "latest")
    day = campaign.day
    with stored(lab) as store:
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
        notes, alarms = (store.notes_of(day), store.alarms(day)) if store else ([], [])

    def picture(name: str) -> str:
        flagged = [outlier.run for outlier in findings.outliers if outlier.response == name]
        svg = response_svg(campaign.fits[name], day, flagged, findings.history[name])
        return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined
    )
    environment.filters |= {
        "figure": lambda value, form=".5g": "–" if value is None else format(value, form),
        "clock": lambda seconds: datetime.fromtimestamp(seconds, lab.zone).strftime("%H:%M") if seconds else "",
        "titled": lambda item: (
            (getattr(item, "title", "") or item.label or item.name) + (f" ({item.unit})" if item.unit else "")
        ),
        "decider": _decider,
    }
    page = environment.get_template("report.html").render(
        rig=lab.config.rig.id,
        campaign=campaign,
        runs=runs,
        findings=findings,
        notes=notes,
        alarms=alarms,
        picture=picture,
        version=version("spraydoe"),
        written=datetime.now(lab.zone).strftime("%Y-%m-%d %H:%M %Z"),
    )
    with replacing(out) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return day


def _decider(run: RunRecord) -> str:
    if run.source in ("recorded", "imported"):
        return _DECIDERS[run.source]
    return f"{_DECIDERS[run.source]}, {'approved by an operator' if run.approved else 'sent in auto mode'}"
