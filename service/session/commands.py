"""The operator's commands. A handler raises InputError to refuse, and then nothing that it did counts."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

from ...adapters.contract import messages as m
from ...adapters.contract.published import Reply
from ...adapters.contract.records import CommandRecord, RunRecord, chosen
from ...adapters.contract.transitions import IN_PROGRESS, WITH_THE_RIG, RunStatus
from ...adapters.parsing.times import instant
from ...engine.design.initial import InitialDesign
from ...engine.design.planning import require_runs
from ...engine.errors import InputError
from . import bookkeeping, days, setpoints, strays
from .events import Log
from .shift import checks, listening, parts
from .state import Prospect
from .step import Step

RIVAL = "Another daemon is running under this rig's id. Stop one of the two, wait half a minute, and resume."


def on_request(step: Step, request: m.Request) -> None:
    if request.id and not request.is_brake and (first := step.records.reply(request.id)):
        step.emit(Reply.model_validate_json(first))
        return
    attempt = replace(step, effects=[])
    try:
        reply = Reply(id=request.id, command=request.name, ok=True, run_id=_obey(attempt, request))
    except InputError as error:
        reply = Reply(id=request.id, command=request.name, ok=False, error=str(error), plain=error.plain)
        step.emit(Log(f"The command {request.name} is refused: {error}", is_warning=True))
    else:
        step.log(f"The command {request.name} is accepted.")
        step.state = attempt.state
        step.emit(*attempt.effects)
    said = request.id, request.name, request.text, reply.payload().decode(), request.by, request.reason
    step.emit(CommandRecord(step.now.wall, step.day_name, *said), reply)


def apply_brake(step: Step, name: str) -> None:
    _HANDLERS[m.COMMANDS[name]](step, m.COMMANDS[name]())


def _obey(step: Step, request: m.Request) -> str | None:
    command = request.command
    if command is None:
        name, complaint = request.fault or ("", "")
        raise InputError(request.error, plain=name and f"{step.setup.gate.title(name)} {complaint}")
    if not request.is_brake and step.state.store_failure:
        raise InputError(step.state.store_failure)
    if isinstance(command, m.StartDay | m.Resume) and step.now.monotonic < step.state.rival_until:
        raise InputError(RIVAL)
    if not request.is_brake:
        step.holds_s = _time_left(step, command, request.waited_s)
    return _HANDLERS[type(command)](step, command)


def _time_left(step: Step, command: m.Command, waited_s: float) -> float:
    """For how many more seconds the command holds. Raises InputError if it is too late."""
    late = "It reached the daemon too late."
    if waited_s > m.COMMAND_LIFE_S:
        raise InputError("The daemon was away when this came. Look at the state, and send it again.", plain=late)
    deadline = inf if command.expires_at is None else instant(command.expires_at, step.setup.zone)
    if deadline is None:
        raise InputError("expires_at is not a time. Write it like 2026-12-21T14:30:00Z.")
    if deadline < step.now.wall:
        raise InputError("The command had expired when it arrived. Send it again, and check both clocks.", plain=late)
    return min(deadline - step.now.wall, m.COMMAND_LIFE_S - waited_s)


def start_day(step: Step, command: m.StartDay) -> None:
    day = step.state.day
    if day is not None and (not day.is_done or days.is_busy(step)):
        raise InputError(
            f"The day {day.name} is unfinished. Go on with it (resume), or close it with end_day.",
            plain="A day is open already, and is unfinished.",
        )
    parts.end_any(step)
    days.open_day(step, command)


def end_day(step: Step, _: m.EndDay) -> None:
    if step.state.day is None:
        raise InputError("No day is open.")
    days.end_day(step)


def approve(step: Step, command: m.Approve) -> None:
    days.require_open(step)
    proposal = step.state.proposal
    if proposal is None or proposal.run_id != command.run_id:
        raise _stale(step, command.run_id, proposal)
    if step.state.paused:
        raise InputError("The day is paused. Send resume first.", plain="The day has been paused.")
    if (run_id := step.state.with_the_rig) is not None:
        why = "is still with the rig. Approve the next one when it has ended."
        raise InputError(f"Run {run_id} {why}", plain=f"A run {why}")
    step.update(proposal=replace(proposal, approved=True), approved_until=step.now.monotonic + step.holds_s)


def override(step: Step, command: m.Override) -> str:
    day, replaced = days.require_open(step), _next_run(step, command.run_id)
    under_way = [f for f in step.state.flights_that_are(*IN_PROGRESS, RunStatus.FINISHED) if f.run.day == day.name]
    if day.is_done or day.check.runs_done + len(under_way) >= day.check.runs:
        none = "No run is left today to replace."
        raise InputError(f"{none} Add one first: set runs={day.check.runs + 1}.", plain=none)
    settings = step.setup.factor_fields.require(command.settings, "factor")
    return _propose_instead(step, (replaced.commanded if replaced else {}) | settings)


def skip(step: Step, command: m.Skip) -> None:
    day, run = days.require_open(step), _next_run(step, command.run_id)
    if run is None:
        raise InputError("There is no proposal to skip.")
    setpoints.withdraw(step, "skipped", propose_again=False)
    step.update(proposal=None)
    if run.source == "override" and day.check.before_repeat:
        _set_budget(step, *day.check.before_repeat)
    elif run.source != "correction":
        step.update_check(skipped=(*day.check.skipped, run.commanded))
    setpoints.replan(step)


def pause(step: Step, _: m.Pause) -> None:
    setpoints.pause(step, "An operator paused the day.")


def resume(step: Step, _: m.Resume) -> None:
    day, state = days.require_open(step), step.state
    step.update(paused=False, pause_reason=None, aborting_until=0.0)
    if state.analysis.status == "running":
        step.reassess()  # it may have died of the error that caused the pause
    elif not (day.is_done or state.proposal or state.plan or state.live):
        setpoints.replan(step)  # the last attempt to plan failed


def abort(step: Step, _: m.Abort) -> None:
    for flight in step.state.flights_that_are(*WITH_THE_RIG):
        is_unmade = flight.run.status == RunStatus.COMMANDED and (flight.propose_again or not flight.withdrawn)
        again = is_unmade and flight.run.source == "override"
        setpoints.cancel(step, replace(flight, propose_again=again), "aborted by an operator", stop=True)
    for stray in step.state.strays:
        strays.stop(step, stray, "aborted by an operator")
    step.update(aborting_until=step.now.monotonic + step.setup.accept_timeout_s)
    setpoints.pause(step, "An operator aborted.")


def repeat_run(step: Step, command: m.RepeatRun) -> str:
    day, run = days.require_open(step), bookkeeping.measured_run(step, command.run_id)
    if run.process != day.process:
        raise InputError(f"Run {run.run_id} is of the process {run.process}, and today is of {day.process}.")
    ahead = [flight.run for flight in step.state.flights if flight.propose_again] + [_next_run(step, None)]
    if waiting := next((run for run in ahead if run and run.source == "override"), None):
        why = "is next. Make it or skip it first."
        raise InputError(f"The run {waiting.run_id}, which a person chose, {why}", plain=f"A run chosen by hand {why}")
    _set_budget(step, max(day.check.runs, day.check.runs_done) + 1)
    step.update_check(before_repeat=(day.check.runs, day.check.stop_early))
    return _propose_instead(step, run.commanded)


def set_policy(step: Step, command: m.Set) -> None:
    day = days.require_open(step)
    if command.mode is not None and command.mode != step.mode:
        step.update_day(mode=command.mode)
        if command.mode == "auto":
            setpoints.pause(step, "The mode is now auto. Resume to let runs go out unasked.")
        elif not all(flight.run.approved for flight in step.state.flights_that_are(RunStatus.COMMANDED)):
            setpoints.withdraw(step, "runs now need approval", propose_again=True)
    if command.runs is not None:
        if day.is_initial:
            InitialDesign(step.setup.region).require_budget(command.runs)
            step.update_check(sheet=())
        _set_budget(step, command.runs)
    if command.recipe is not None and (recipe := chosen("recipe", command.recipe, step.setup.recipes)) != day.recipe:
        days.change_recipe(step, recipe)
    if changes := command.model_dump(include={"criterion", "alpha"}, exclude_none=True):
        step.update_check(**changes)
        setpoints.replan(step)
    if command.conditions is not None:
        step.update_day(conditions=step.setup.conditions.read(command.conditions, day.conditions))
        days.foresee_anew(step)
    step.emit(days.require_open(step).record())


def confirm(step: Step, _: m.Confirm) -> str:
    checks.reopen(step)
    day, state = days.require_open(step), step.state
    if day.is_initial:
        raise InputError("An initial day has no corrected settings. Start a day that is measured against it.")
    settings = state.shown_answer and state.shown_answer.correction.settings
    run = next((each for each in state.analysis.confirming if each.settings == settings), None)
    if run is None or state.needs_plan:
        raise InputError("There are no corrected settings yet. They come when the day's runs are done.")
    if state.with_the_rig is not None or days.is_busy(step):
        raise InputError("A run is still with the rig. Confirm when it has ended.")
    return setpoints.propose(step, "correction", run)


_HANDLERS: dict[type[m.Command], Callable[[Step, Any], str | None]] = {
    m.StartDay: start_day,
    m.EndDay: end_day,
    m.Approve: approve,
    m.Override: override,
    m.Skip: skip,
    m.Pause: pause,
    m.Resume: resume,
    m.Abort: abort,
    m.ExcludeRun: bookkeeping.exclude_or_include,
    m.IncludeRun: bookkeeping.exclude_or_include,
    m.AmendRun: bookkeeping.amend_run,
    m.RepeatRun: repeat_run,
    m.Set: set_policy,
    m.RecordRun: bookkeeping.record_run,
    m.RecordReading: listening.record_reading,
    m.DialIn: listening.dial_in,
    m.StartPart: parts.start_part,
    m.EndPart: parts.end_part,
    m.RecordLab: parts.record_lab,
    m.Confirm: confirm,
    m.Note: bookkeeping.note,
    m.Acknowledge: bookkeeping.acknowledge,
}


def _next_run(step: Step, run_id: str | None) -> RunRecord | None:
    """The next run that the rig has not accepted, which must be the one that a command names."""
    run = step.state.proposal or next(iter(step.state.standing), None)
    if run_id is not None and (run is None or run.run_id != run_id):
        raise _stale(step, run_id, run)
    return run


def _stale(step: Step, run_id: str, current: RunRecord | None) -> InputError:
    instead = f"The proposal is now {current.run_id}." if current else "There is no proposal now."
    number, named = step.state.number_of(run_id), step.records.run(run_id)
    if named and named.day == step.day_name:
        plain = f"Someone else has approved run {number}." if named.approved else f"Run {number} has gone to the rig."
    else:
        plain = f"Run {number} has changed since you looked. Check its settings again."
    return InputError(f"The run_id {run_id} is stale. {instead} Look at the state again.", plain=plain)


def _propose_instead(step: Step, settings: dict[str, float]) -> str:
    step.setup.region.require_allowed(settings)
    setpoints.withdraw(step, "overridden", propose_again=False)
    run_id = setpoints.propose(step, "override", Prospect(step.setup.region.tidy(settings), False, {}))
    setpoints.replan(step)
    return run_id


def _set_budget(step: Step, runs: int, stop_early: bool | None = None) -> None:
    """Set the open day's number of runs, and replan.

    `stop_early` stays as it is, unless the day is done: whoever then asks for more runs wants them made.
    """
    require_runs(runs)
    day = days.require_open(step)
    setpoints.replan(step)
    stop_early = day.check.stop_early and not day.is_done if stop_early is None else stop_early
    days.recount(step, runs=runs, stop_early=stop_early, before_repeat=None)
    step.emit(days.require_open(step).record())
