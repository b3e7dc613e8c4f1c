"""Mending a stored run, by command or from a file. The old values stay in the trail."""

from collections.abc import Mapping
from dataclasses import replace

from ...engine.errors import InputError
from ...engine.model.gate import Gate
from .records import EventRecord, RunRecord
from .transitions import RunStatus


def amend(
    run: RunRecord, values: Mapping[str, float | None], gate: Gate, time: float, by: str | None, reason: str | None
) -> tuple[RunRecord, EventRecord] | None:
    """The run with these settings and responses, and its entry in the trail. None if it has them already."""
    if run.status != RunStatus.FINISHED:
        raise InputError(f"Run {run.run_id} is {run.status}. Only a finished run can be amended.")
    before = run.responses | run.settings
    new = {name: value for name, value in values.items() if value != before.get(name)}
    if not new:
        return None
    given = {name: value for name, value in new.items() if value is not None}
    for name, value in given.items():
        gate.require_possible(name, value)
    settings = run.settings | {name: value for name, value in given.items() if name in run.settings}
    responses = run.responses | {name: value for name, value in new.items() if name not in run.settings}
    amended = replace(run, settings=settings, responses=responses, reason=run.reason if run.values else None)
    if run.values and not amended.values:
        raise InputError(
            f"That leaves run {run.run_id} with no value. To take it out of the fits, use exclude_run.",
            plain="That leaves the run with no value. To take it out of the fits, press Exclude.",
        )
    old = {name: before.get(name) for name in new}
    changes = ", ".join(f"{name} from {_shown(old[name])} to {_shown(value)}" for name, value in new.items())
    text = f"Run {run.run_id} is amended: {changes}.{' It stays excluded until include_run.' * run.excluded}"
    details = {"run_id": run.run_id, "old": old, "new": new}
    return amended, EventRecord(time, run.day, "amendment", run.run_id, text, details, by, reason)


def _shown(value: float | None) -> str:
    return "no value" if value is None else f"{value:.10g}"
