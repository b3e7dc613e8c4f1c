"""What goes to the rig and what is taken back: proposals, setpoints, cancels, and the pause that holds them up."""

from dataclasses import replace

from ...adapters.contract.alarms import Code
from ...adapters.contract.published import Cancel, Setpoint
from ...adapters.contract.records import RunRecord, Source
from ...adapters.contract.transitions import RunStatus
from ...adapters.parsing.times import rfc3339
from ...engine.errors import InputError
from ...engine.region.factors import Settings
from . import alarms
from .state import Flight, Prospect
from .step import Step

DAY_IS_DONE = "The day is done."


def halt(step: Step, code: Code, message: str, run_id: str | None = None) -> None:
    """Raise an alarm, and pause."""
    alarms.sound(step, code, message, run_id)
    pause(step, message)


def pause(step: Step, reason: str) -> None:
    """Pause the day, and take back any setpoint and approval: what was safe to spray then may not be after a pause."""
    if step.state.day is not None:
        step.update(paused=True, pause_reason=reason)
    if step.state.proposal is not None:
        step.update(proposal=replace(step.state.proposal, approved=False))
    withdraw(step, "paused", propose_again=True)


def replan(step: Step) -> None:
    """Refit and plan afresh. A proposal that a person chose stays.

    The change may leave a day that was done with a run to make. An earlier `resume` was not meant for that run.
    """
    if step.state.day is not None and step.state.day.is_done and not step.state.paused:
        pause(step, DAY_IS_DONE)
    proposal = step.state.proposal
    kept = proposal if proposal is not None and proposal.source == "override" else None
    step.update(plan=(), needs_plan=step.state.day is not None, proposal=kept)
    step.reassess()


def new_run(step: Step, source: Source, prospect: Prospect) -> RunRecord:
    assert step.state.day is not None
    return RunRecord(
        run_id=step.new_id(),
        day=step.state.day.name,
        source=source,
        status=RunStatus.PROPOSED,
        commanded=prospect.settings,
        settings=prospect.settings,
        time=step.now.wall,
        extrapolates=prospect.extrapolates,
        predicted=prospect.predicted,
        process=step.state.day.process,
    )


def propose(step: Step, source: Source, prospect: Prospect) -> str:
    run = new_run(step, source, prospect)
    step.update(proposal=run)
    step.log(f"Run {run.run_id} is proposed ({source}): {step.setup.region.factors.describe(run.settings)}.")
    return run.run_id


def objection(step: Step, settings: Settings, source: Source) -> str | None:
    """Why today's config does not let the rig be given these settings. Only our own choice must be a candidate."""
    region = step.setup.region
    try:
        region.require_allowed(settings)
    except InputError as error:
        return error.plain
    if source == "design" and region.candidates is not None:
        used = step.records.sprayed(step.day_name or "")
        if settings not in region.unused_candidates(used):
            return "These settings are none of the candidates that are left today."
    return None


def publish_setpoint(step: Step, flight: Flight) -> None:
    """Check a setpoint against the config, and send it or halt. This is the only way out for one, first or repeated."""
    run = flight.run
    if problem := objection(step, run.commanded, run.source):
        withdraw(step, "outside the region", propose_again=False)
        halt(step, Code.SETPOINT_REFUSED, f"Run {run.run_id} is not sent. {problem}", run.run_id)
        return
    units = {factor.name: factor.unit for factor in step.setup.region.factors}
    expires_at = rfc3339(flight.expires_at)
    setpoint = Setpoint(
        run_id=run.run_id,
        day=run.day,
        settings=run.commanded,
        units=units,
        expires_at=expires_at,
        source=run.source,
        process=run.process,
    )
    if step.state.is_present:
        step.emit(setpoint)
    step.start_timer("resend", run.run_id)


def withdraw(step: Step, reason: str, propose_again: bool) -> None:
    """Take back a setpoint that the rig has not accepted yet."""
    for flight in step.state.flights_that_are(RunStatus.COMMANDED):
        again = propose_again and flight.run.source != "design" and (flight.propose_again or not flight.withdrawn)
        flight = replace(flight, propose_again=again)
        step.put(flight)
        if flight.cancel is None:
            cancel(step, flight, reason, stop=False)


def cancel(step: Step, flight: Flight, reason: str, stop: bool) -> None:
    cancel = Cancel(run_id=flight.run_id, reason=reason, stop=stop)
    step.put(replace(flight, cancel=cancel, withdrawn=True))
    send_cancel(step, cancel)


def send_cancel(step: Step, cancel: Cancel) -> None:
    run_id = cancel.run_id
    step.emit(cancel)
    step.log(f"Run {run_id} is {'to be stopped' if cancel.stop else 'withdrawn'}: {cancel.reason}.")
    step.stop_timers(run_id, "resend")
    step.start_timer("cancel", run_id)
    if ("cancel_alarm", run_id) not in step.state.timers:  # pressing Abort again must not put the alarm off
        step.start_timer("cancel_alarm", run_id)


def propose_again(step: Step, run: RunRecord) -> None:
    """A person's run that was taken back or cut short returns as a proposal, under a new id."""
    day = step.state.day
    if step.state.proposal is None and day and day.name == run.day and not day.is_ending:
        propose(step, run.source, Prospect(run.commanded, run.extrapolates, run.predicted))
