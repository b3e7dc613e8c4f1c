"""The commands that change the record, and ask nothing of the rig."""

from dataclasses import replace
from math import inf

from ...adapters.contract import messages as m
from ...adapters.contract.alarms import Code
from ...adapters.contract.amendments import amend
from ...adapters.contract.published import Alarm
from ...adapters.contract.records import NoteRecord, RunRecord
from ...adapters.contract.transitions import RunStatus
from ...adapters.parsing.times import instant
from ...engine.errors import InputError
from . import alarms, days, setpoints
from .shift import checks
from .state import Flight, Prospect
from .step import Step


def record_run(step: Step, command: m.RecordRun) -> str:
    checks.reopen(step)
    days.require_open(step)
    setup = step.setup
    settings = setup.factor_fields.require(command.settings, "factor")
    setup.region.factors.require_complete(settings)
    setup.region.factors.require_within_limits(settings)
    responses = setup.response_fields.require(command.responses, "response")
    run = setpoints.new_run(step, "recorded", Prospect(setup.region.tidy(settings), False, {}))
    run = run.becomes(RunStatus.FINISHED, responses=dict.fromkeys(setup.responses) | responses)
    for name, value in run.values.items():
        setup.gate.require_possible(name, value)
    if not run.values:
        raise InputError("A run needs a value of at least one response.")
    step.put(Flight(checks.dated(step, run), intake="closed"))
    setpoints.replan(step)
    return run.run_id


def exclude_or_include(step: Step, command: m.ExcludeRun | m.IncludeRun) -> None:
    run, excluded = measured_run(step, command.run_id), isinstance(command, m.ExcludeRun)
    if not excluded and (problem := step.setup_of(run).gate.objection(run.settings | run.values, is_new=False)):
        raise InputError(f"Run {run.run_id} cannot be in a fit. {problem}", plain="Amend its impossible value first.")
    step.emit(replace(run, excluded=excluded, reason=command.reason))
    _refit(step, run, has_changed=run.excluded != excluded)


def amend_run(step: Step, command: m.AmendRun) -> None:
    run = _stored_run(step, command.run_id)
    if run.status == RunStatus.FINISHED and step.state.flight(run.run_id):
        why = "is still being measured. Amend it when its result has come."
        raise InputError(f"Run {run.run_id} {why}", plain=f"That run {why}")
    if (setup := step.setups.get(run.process)) is None:
        raise InputError(f"Run {run.run_id} is of the process {run.process}, which the config no longer has.")
    settings = setup.factor_fields.require(command.settings, "factor")
    values = {**settings, **setup.response_fields.require(command.responses, "response")}
    if amended := amend(run, values, setup.gate, step.now.wall, command.by, command.reason):
        step.emit(*amended)
        step.log(amended[1].text)
        _refit(step, run, has_changed=not run.excluded)


def note(step: Step, command: m.Note) -> None:
    step.emit(NoteRecord(step.now.wall, step.day_name, command.text, command.maintenance))
    day = step.state.day
    if command.maintenance and day and not day.is_done and (day.check.runs_done or days.is_busy(step)):
        # A day has one effect, so no later run can make up for those from before.
        message = "The day's runs so far are from before the maintenance, so it cannot be trusted."
        alarms.sound(step, Code.MAINTENANCE, message)
    if command.maintenance:
        days.foresee_anew(step)
    else:
        step.reassess()


def acknowledge(step: Step, command: m.Acknowledge) -> None:
    """Acknowledge the alarms of one code, or all. `until` spares an alarm that came after the person last looked."""
    if command.code not in (None, *Code):
        raise InputError(f"There is no alarm {command.code!r}. `spraydoe ctl CONFIG status` shows the codes.")
    until = inf if command.until is None else instant(command.until, step.setup.zone)
    if until is None:
        raise InputError("until is not a time. Give the alarm's own time, or none.")

    def is_meant(alarm: Alarm) -> bool:
        return command.code in (None, alarm.code) and (instant(alarm.time, step.setup.zone) or 0) <= until

    left = tuple(alarm for alarm in step.state.alarms.unacknowledged if not is_meant(alarm))
    step.update(alarms=replace(step.state.alarms, unacknowledged=left))


def measured_run(step: Step, run_id: str) -> RunRecord:
    run = _stored_run(step, run_id)
    if run.status != RunStatus.FINISHED or not run.values or step.state.flight(run_id):
        why = "has no measured result, so it is in no fit."
        raise InputError(f"Run {run_id} {why}", plain=f"That run {why}")
    return run


def _stored_run(step: Step, run_id: str) -> RunRecord:
    if (run := step.records.run(run_id)) is None:
        raise InputError(
            f"There is no run {run_id}. `spraydoe ctl CONFIG status` lists today's runs, and `export` all."
        )
    return run


def _refit(step: Step, run: RunRecord, has_changed: bool) -> None:
    """Refit, and replan if the run has changed and is of today's process: no other run bears on today's plan."""
    if has_changed and step.state.day is not None and step.state.day.process == run.process:
        setpoints.replan(step)
    else:
        step.reassess()
