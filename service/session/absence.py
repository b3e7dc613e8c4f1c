"""Coming back: after a restart, a freeze or a lost connection. Whoever was away asks first."""

from dataclasses import replace

from ...adapters.contract.alarms import Code
from ...adapters.contract.published import HEARTBEAT_LIFE_S
from ...adapters.contract.records import PRODUCTION
from ...adapters.contract.transitions import WITH_THE_RIG, RunStatus
from ...adapters.parsing.payloads import parse_json
from . import alarms, calendar, commands, days, initials, setpoints, timeouts
from .events import Connected, Started
from .shift import judging
from .step import Step

_BACKLOG_S = 5.0


def on_started(step: Step, event: Started) -> None:
    step.update(token=event.token)
    for flight in step.state.flights:
        step.put(replace(flight, is_backlog_whole=flight.is_backlog_whole and not flight.is_live))
    timeouts.begin_again(step)
    on_away(step, "The daemon restarted.")
    judging.recall(step)
    for brake in event.brakes:
        commands.apply_brake(step, brake)
    for code, news in ((Code.CONFIG_CHANGED, event.config_news), (Code.INITIAL_DAY, event.initial_news)):
        for text in news:
            alarms.sound(step, code, text, about=text)
    initials.follow_the_file(step)
    _exclude_the_impossible(step)
    _hold_to_the_config(step)
    calendar.follow_schedule(step)


def on_away(step: Step, cause: str) -> None:
    """Note the outage, take back any approval, and pause unless the day may go on by itself.

    An operator may have seen the daemon offline and gone into the booth, or have sent a command that is lost.
    """
    step.update(is_present=False)
    _ignore_the_backlog(step)
    for flight in step.state.flights:
        step.put(replace(flight, had_outage=flight.had_outage or flight.is_live))
    day = step.state.day
    if day is not None and not step.state.paused and (day.is_done or not step.setup.resume_after_restart):
        setpoints.pause(step, f"{cause} Resume to go on.")
    if step.state.proposal is not None:
        step.update(proposal=replace(step.state.proposal, approved=False))


def on_connected(step: Step, event: Connected) -> None:
    """Mark a gap in the rig's runs if the broker went away or did not keep our session: it may have lost samples."""
    if step.state.has_connected or not event.session_was_kept:
        for flight in step.state.flights_that_are(*WITH_THE_RIG):
            step.put(replace(flight, had_outage=True).with_gap())
    step.update(has_connected=True)
    step.update_ear(deaf_until=0.0)
    if event.session_was_kept:
        _ignore_the_backlog(step)


def _ignore_the_backlog(step: Step) -> None:
    """Samples that waited at the broker are of any age, and must not make an answer look fresh."""
    step.update_ear(deaf_until=step.now.monotonic + _BACKLOG_S)


def on_roll_call(step: Step, payload: bytes) -> None:
    """Mark each flight's backlog as whole if the roll call is our own.

    Ours went to the end of our queue at the broker before we connected. A full queue would have dropped it.
    """
    if parse_json(payload) == {"instance": step.state.token}:
        step.update_ear(deaf_until=0.0)
        for flight in step.state.flights:
            step.put(replace(flight, is_backlog_whole=True))


def on_rival(step: Step) -> None:
    step.update(rival_until=step.now.monotonic + HEARTBEAT_LIFE_S)
    setpoints.halt(step, Code.SECOND_DAEMON, commands.RIVAL)


def forget_rival(step: Step) -> None:
    if 0 < step.state.rival_until <= step.now.monotonic:
        step.update(rival_until=0.0)


def _exclude_the_impossible(step: Step) -> None:
    """Exclude stored runs with an impossible value, which an earlier release or config may have let in."""
    for process, setup in step.setups.items():
        for seen in step.records.observations(process, setup.responses):
            problem = setup.gate.objection({**seen.settings, **seen.responses}, is_new=False)
            if problem and not step.state.flight(seen.run) and (run := step.records.run(seen.run)):
                step.emit(replace(run, excluded=True, reason=problem))
                alarms.sound(
                    step, Code.IMPOSSIBLE_RUN, f"Run {seen.run} of the day {run.day} is excluded. {problem}", seen.run
                )
                setpoints.replan(step)


def _hold_to_the_config(step: Step) -> None:
    """Drop any setpoint, recipe, proposal or plan that no longer holds.

    The config may have changed while the daemon was down.
    """
    for flight in step.state.flights_that_are(RunStatus.COMMANDED):
        if flight.expires_at < step.now.wall or (step.mode == "approve" and not flight.run.approved):
            setpoints.withdraw(step, "the daemon restarted", propose_again=True)
    if (day := step.state.day) and not day.is_ending and day.recipe not in step.setup.recipes:
        days.change_recipe(step, PRODUCTION)
        setpoints.halt(
            step, Code.CONFIG_CHANGED, f"The config has lost today's recipe {day.recipe}. {PRODUCTION} takes its place."
        )
    proposal, plan = step.state.proposal, step.state.plan
    if proposal is not None and (problem := setpoints.objection(step, proposal.commanded, proposal.source)):
        step.update(proposal=None)
        alarms.sound(
            step, Code.SETPOINT_REFUSED, f"The proposal {proposal.run_id} is dropped. {problem}", proposal.run_id
        )
        setpoints.replan(step)
    elif any(setpoints.objection(step, run.settings, "design") for run in plan):
        setpoints.replan(step)
