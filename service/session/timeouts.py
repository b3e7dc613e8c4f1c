"""What happens when the rig does not answer, does not finish, or falls silent."""

from dataclasses import replace

from ...adapters.contract.alarms import Code
from ...adapters.contract.transitions import RunStatus
from . import alarms, setpoints
from .state import Flight, Timer
from .step import Step

_EXPIRED_KEPT = 3  # cancels go on for the latest few; older setpoints are long past their expires_at


def fire_due(step: Step) -> None:
    # Sorted, `expire` comes before `resend`: a setpoint is not repeated at the moment that it expires.
    for key in sorted(step.state.timers):
        timer, run_id = key
        if step.state.timers.get(key, float("inf")) <= step.now.monotonic:
            step.stop_timers(run_id, timer)
            if timer in ("cancel", "cancel_alarm"):
                _insist(step, timer, run_id)
            elif (flight := step.state.flight(run_id)) is not None:
                _fire(step, timer, flight)


def begin_again(step: Step) -> None:
    """Start every timer that is needed, as after a restart."""
    for flight in step.state.flights:
        needed: dict[Timer, bool] = {
            "expire": flight.run.status == RunStatus.COMMANDED,
            "resend": flight.run.status == RunStatus.COMMANDED and flight.cancel is None,
            "overrun": flight.is_in_progress,
            "backlog": flight.run.status == RunStatus.FINISHED,
        }
        for timer, is_needed in needed.items():
            if is_needed:
                step.start_timer(timer, flight.run_id)
        if flight.run.status == RunStatus.SPRAYING:
            step.await_samples(flight)
    for run in (*step.state.flights, *step.state.strays):
        if run.cancel is not None:
            step.start_timer("cancel", run.run_id)
            step.start_timer("cancel_alarm", run.run_id)


def _insist(step: Step, timer: Timer, run_id: str) -> None:
    if (cancel := step.state.cancel_of(run_id)) is None:
        return
    if timer == "cancel":
        step.emit(cancel)
        step.start_timer("cancel", run_id)
    else:
        message = f"The rig has not confirmed the cancel of run {run_id}. Make sure by hand that it is not spraying."
        alarms.sound(step, Code.CANCEL_UNANSWERED, message, run_id)


def _fire(step: Step, timer: Timer, flight: Flight) -> None:
    run_id, limits = flight.run_id, step.setup
    match timer:
        case "resend" if step.now.wall <= flight.expires_at:
            setpoints.publish_setpoint(step, flight)
        case "resend" | "expire":
            _expire(step, flight)
        case "overrun":
            setpoints.cancel(step, flight, "timed out", stop=True)
            message = f"Run {run_id} did not finish within {limits.run_timeout_s:g} s. Check the rig, then resume."
            setpoints.halt(step, Code.RUN_TIMEOUT, message, run_id)
        case "backlog" if not flight.is_backlog_whole:
            step.put(flight.with_gap())
        case "silence" if flight.run.status == RunStatus.ACCEPTED:
            message = f"A connection was lost in run {run_id}, and the rig has been silent for {limits.silence_s:g} s."
            alarms.sound(step, Code.SENSOR_SILENT, message, run_id)
        case "silence":
            message = f"No valid sample came for {limits.silence_s:g} s in run {run_id}. Check the sensor."
            alarms.sound(step, Code.SENSOR_SILENT, message, run_id)


def _expire(step: Step, flight: Flight) -> None:
    """Expire a setpoint, cancel it and halt. The rig may have accepted it unheard, and the cancel makes it say so."""
    run_id = flight.run_id
    if not flight.withdrawn:
        flight = replace(flight, propose_again=flight.run.source != "design")
    expired = replace(flight, run=flight.run.becomes(RunStatus.EXPIRED, reason="the rig did not accept it in time"))
    step.stop_timers(run_id, "resend", "expire")
    step.put(expired)
    if flight.cancel is None:
        setpoints.cancel(step, expired, "expired", stop=False)
    setpoints.halt(
        step,
        Code.SETPOINT_EXPIRED,
        f"The rig did not accept run {run_id} in time. Check the controller, then resume.",
        run_id,
    )
    setpoints.replan(step)
    if flight.propose_again:
        setpoints.propose_again(step, flight.run)
    for old in step.state.flights_that_are(RunStatus.EXPIRED)[:-_EXPIRED_KEPT]:
        step.forget(old.run_id)
