"""What the controller reports. It is the truth, whatever was commanded."""

from dataclasses import replace

from ...adapters.contract.alarms import Code
from ...adapters.contract.messages import Status, read_typed
from ...adapters.contract.published import Result
from ...adapters.contract.records import DEFAULT_PROCESS, EventRecord, RampRecord, ResultRecord, RunRecord
from ...adapters.contract.transitions import FINAL, IN_PROGRESS, RUN_LIFE, RunStatus
from ...adapters.parsing.numbers import is_blank, number
from . import alarms, setpoints, strays
from .shift import checks, listening
from .state import Flight
from .step import Step


def on_status(step: Step, status: Status) -> None:
    step.emit(
        EventRecord(step.now.wall, step.day_name, "status", status.run_id, status.model_dump_json(exclude_none=True))
    )
    step.update(rig_is_simulated=bool(status.simulated))
    flight = step.state.flight(status.run_id)
    stored = step.records.run(status.run_id) if flight is None else None
    if stored is not None and stored.status == RunStatus.EXPIRED:
        step.put(flight := Flight(stored, withdrawn=True))
    if status.is_final and (flight.is_live if flight else step.state.stray(status.run_id)):
        listening.after_a_run(step, status.run_id)
    strays.notice(step, status)
    if flight is None:
        if status.state == RunStatus.FINISHED:
            _answer_again(step, status.run_id, stored)
        return

    before, reported = flight.run, RunStatus(status.state)
    if before.status in FINAL or reported not in (before.status, *RUN_LIFE[before.status]):
        return
    _notice_practice(step, before, status)
    if flight.cancel is not None and (not flight.cancel.stop or status.is_final):
        flight = replace(flight, cancel=None)
        step.stop_timers(flight.run_id, "cancel", "cancel_alarm")
    run = before.becomes(reported, settings=_really_set(step, before, status))
    flight = replace(flight, run=run, is_manual=bool(flight.is_manual or status.manual or step.setup.manual))
    if reported == RunStatus.ACCEPTED:  # so the controller is there, whatever a `rig/gap` suggested
        step.stop_timers(run.run_id, "silence")
    if reported == before.status:
        step.put(flight)
        return

    step.log(f"Run {run.run_id}: {status.state}{f' ({status.reason})' if status.reason else ''}.")
    step.stop_timers(run.run_id, "resend", "expire")
    if reported in (RunStatus.REJECTED, RunStatus.ABORTED):
        _on_failure(step, flight, status, was_expired=before.status == RunStatus.EXPIRED)
        return
    if before.status not in IN_PROGRESS:
        flight = _on_acceptance(step, flight, was_expired=before.status == RunStatus.EXPIRED)
    if reported == RunStatus.SPRAYING:
        step.await_samples(flight)
        step.emit(RampRecord(run.run_id))
    if reported == RunStatus.FINISHED:
        step.stop_timers(run.run_id, "overrun", "silence")
        # After an outage the status may be days old, so the run keeps the time at which it was commanded.
        time = run.time if flight.had_outage else step.now.wall
        flight = replace(flight, run=checks.dated(step, replace(_with_readings(step, run, status), time=time)))
        if step.records.has_samples(run.run_id):  # so what comes now is the ramp down
            flight = replace(flight, intake="closed")
        if not flight.is_backlog_whole:
            step.start_timer("backlog", run.run_id)
        setpoints.replan(step)
    step.put(flight)


def _on_acceptance(step: Step, flight: Flight, was_expired: bool) -> Flight:
    step.start_timer("overrun", flight.run_id)
    if was_expired:
        setpoints.halt(
            step,
            Code.LATE_ACCEPTANCE,
            f"The rig took run {flight.run_id} after its setpoint had expired.",
            flight.run_id,
        )
    if flight.withdrawn:
        setpoints.replan(step)
    return replace(flight, propose_again=False, withdrawn=flight.cancel is not None)


def _on_failure(step: Step, flight: Flight, status: Status, was_expired: bool) -> None:
    reason, is_chosen = status.reason or "no reason given", flight.run.source == "override"
    step.emit(replace(flight.run, reason=reason))
    step.forget(flight.run_id)
    if was_expired:
        return
    if not flight.withdrawn:
        code = Code.SETPOINT_REJECTED if status.state == RunStatus.REJECTED else Code.RUN_FAILED
        loss = " The settings chosen by hand are dropped." * (is_chosen and code == Code.SETPOINT_REJECTED)
        message = f"The rig {status.state} run {flight.run_id}: {reason}.{loss} Check the rig, then resume."
        setpoints.halt(step, code, message, flight.run_id)
    setpoints.replan(step)
    is_cut_short = status.state == RunStatus.ABORTED and not (step.state.day and step.state.day.is_done)
    if flight.propose_again or (is_chosen and is_cut_short):
        setpoints.propose_again(step, flight.run)


def _answer_again(step: Step, run_id: str, stored: RunRecord | None) -> None:
    """Send a run's stored result, or else one that does not count.

    Every `finished` gets a result, and a repeat gets the same one.
    """
    if (payload := step.records.result(run_id)) is not None:
        step.emit(Result.model_validate_json(payload))
        return
    day = step.records.day(stored.day) if stored else step.state.day
    result = Result(
        run_id=run_id,
        day=stored.day if stored else None,
        settings=stored.settings if stored else {},
        responses=dict.fromkeys((step.setup_of(stored) if stored else step.setup).responses),
        counted=False,
        reason=f"The run had already ended as {stored.status}." if stored else "This daemon did not command the run.",
        process=day.process if day else DEFAULT_PROCESS,
        simulated=step.state.rig_is_simulated,
    )
    step.emit(ResultRecord(run_id, result.payload().decode()), result)
    step.log(f"Run {run_id} finished, and does not count. {result.reason}")


def _really_set(step: Step, run: RunRecord, status: Status) -> dict[str, float]:
    settings, setup = dict(run.settings), step.setup_of(run)
    for name, reported in setup.factor_fields.pick(status.settings or {}).items():
        if (value := number(reported)) is not None:
            settings[name] = value
        elif not is_blank(reported):
            message = f"The rig reports {name} = {str(reported)[:40]!r} for run {run.run_id}, which is no number."
            alarms.sound(step, Code.BAD_MESSAGE, f"{message} It is taken to be {settings[name]:g}.", run.run_id)
    for factor in setup.region.factors if settings != run.settings else ():
        if abs(settings[factor.name] - run.commanded[factor.name]) > (factor.max - factor.min) / 4:
            message = (
                f"The rig reports {factor.called} = {settings[factor.name]:g} for run {run.run_id}, where "
                f"{run.commanded[factor.name]:g} was commanded. If the report is wrong, exclude the run."
            )
            alarms.sound(step, Code.SETTINGS_DIFFER, message, run.run_id)
    return settings


def _with_readings(step: Step, run: RunRecord, status: Status) -> RunRecord:
    """The run with the values that a person read off the sensor. They stand in for its samples."""
    setup = step.setup_of(run)
    typed, refusals = read_typed(status.readings or {}, setup.response_fields, setup.gate)
    reason = f"A reading is refused: {' '.join(map(str, refusals))}" if refusals else None
    if reason:
        alarms.sound(step, Code.BAD_MESSAGE, f"Run {run.run_id}: {reason}", run.run_id)
    return replace(run, responses=dict(typed), reason=reason)


def _notice_practice(step: Step, run: RunRecord, status: Status) -> None:
    """Mark the day as simulated if this run is, and raise an alarm where real and simulated runs mix.

    A run that the rig rejects does not count for that.
    """
    day = step.records.day(run.day)
    if day is None or status.state == RunStatus.REJECTED:
        return
    if status.simulated and not day.simulated:
        step.emit(replace(day, simulated=True))
        if step.day_name == day.name:
            step.update_day(simulated=True)
        step.log(f"Run {run.run_id} is simulated, and so is the day {day.name}.")
        if any(other.is_fitted for other in step.records.runs(day.name)):
            message = f"Run {run.run_id} is simulated. The real runs of the day {day.name} are now in no real fit."
            alarms.sound(step, Code.SIMULATED_RUN, f"{message} Never run the simulator beside a rig.", run.run_id)
    elif day.simulated and not status.simulated and run.status == RunStatus.COMMANDED:
        message = f"Run {run.run_id} is real, but the day {day.name} is simulated, and is in no real fit. End the day."
        is_made_up = any(each.number == day.initial and each.simulated for each in step.records.initials(day.process))
        (setpoints.halt if is_made_up else alarms.sound)(step, Code.SIMULATED_RUN, message, run.run_id)
