"""The session's one entry. Each event is handled by its own rule, and `_advance` then does what has become possible."""

from contextlib import suppress
from dataclasses import replace

from ...adapters.contract.alarms import Code
from ...adapters.contract.messages import COMMAND_LIFE_S, ReadSample, Request, read_samples, read_status
from ...adapters.contract.published import Gap, Result, RollCall
from ...adapters.contract.records import ResultRecord
from ...adapters.contract.transitions import RunStatus, Stage
from ...adapters.parsing.payloads import parse_json
from ...engine.errors import InputError
from . import absence, alarms, answers, calendar, days, setpoints, strays, timeouts
from . import events as e
from .commands import apply_brake, on_request
from .samples import on_gap, on_samples
from .setup import Records, Setups
from .shift import checks, in_force, judging, listening
from .state import Flight, State
from .statuses import on_status
from .step import Step


def handle(state: State, event: e.Event, now: e.Now, setups: Setups, records: Records) -> tuple[State, list[e.Effect]]:
    step = Step(state, setups, records, now)
    match event:
        case e.Burst():
            _on_burst(step, event)
        case e.Overheard():
            with suppress(InputError):
                strays.notice(step, read_status(event.payload))
        case Request() if event.is_brake:  # nothing else is tried, so nothing else can fail and take it along
            on_request(step, event)
            return step.state, step.effects
        case e.Braked():
            apply_brake(step, event.name)
            return step.state, step.effects
        case Request():
            on_request(step, event)
        case e.Tick():
            timeouts.fire_due(step)
            absence.forget_rival(step)
            listening.close_if_over(step, now.monotonic)
        case e.Calendar():
            calendar.follow_schedule(step)
        case e.Stored():
            step.update(circumstances=event.circumstances)
        case e.Assessed() if event.revision == state.analysis.revision:
            _on_assessed(step, event)
            checks.notice_a_loss(step, state.conclusion)
        case e.Renewed() if event.revision == state.analysis.revision:
            judging.on_renewed(step, event)
        case e.Planned() if event.revision == state.analysis.revision:
            _on_planned(step, event)
        case e.Started():
            absence.on_started(step, event)
        case e.Away():
            absence.on_away(step, "The daemon was frozen or cut off.")
        case e.Present():
            step.update(is_present=True)
        case e.Connected():
            absence.on_connected(step, event)
        case e.Rival():
            absence.on_rival(step)
        case e.Stopping():
            setpoints.withdraw(step, "the daemon is stopping", propose_again=True)
            return step.state, step.effects
        case e.StoreFailed():
            step.update(store_failure=event.cause)
            setpoints.halt(step, Code.STORE_FAILED, event.cause)
        case e.StoreRecovered():
            step.update(store_failure=None)
            step.log("The store can be written again.")
            step.reassess()
            calendar.follow_schedule(step)
        case e.Trouble():
            (setpoints.halt if event.pause else alarms.sound)(step, event.code, event.message)
            return step.state, step.effects  # going on may be the very thing that failed
    answers.review(step)
    in_force.begin_to_watch(step)
    if step.state.store_failure is None:
        _advance(step)
    return step.state, step.effects


def _advance(step: Step) -> None:
    # After a restart, a day closes only with its first refit, which brings its verdicts back.
    has_findings = step.state.is_present or step.state.analysis.status == "current"
    if step.state.stage == Stage.ENDING and has_findings and not days.is_busy(step):
        days.close_day(step)
        calendar.follow_schedule(step)
    if _needs_approval(step) and (run := step.state.proposal) and run.approved and _approval_left_s(step) <= 0:
        setpoints.pause(
            step, f"The run could not be sent within {COMMAND_LIFE_S:g} s of its approval. Approve it again."
        )
    state = step.state
    finished = state.flights_that_are(RunStatus.FINISHED)
    if state.analysis.status == "due" and all(flight.is_backlog_whole for flight in finished):
        step.update_analysis(status="running")
        step.emit(
            e.Assess(
                state.analysis.revision,
                state.day,
                tuple(flight.run for flight in finished),
                state.standing_answer,
                state.amendments_seen,
            )
        )
    judging.hand_off(step)
    if state.analysis.status != "current" or state.live is not None:
        return
    if state.proposal is None and state.plan:
        step.update(plan=state.plan[1:])
        setpoints.propose(step, "design", state.plan[0])
    _command_proposal(step)


def _needs_approval(step: Step) -> bool:
    return step.mode == "approve" or (step.state.proposal is not None and step.state.proposal.source == "correction")


def _approval_left_s(step: Step) -> float:
    return step.state.approved_until - step.now.monotonic


def _command_proposal(step: Step) -> None:
    """Send the proposal to the rig as a setpoint, unless something holds it up.

    An approved setpoint lives no longer than its approval, so that a controller that comes back cannot start it.
    """
    state, run = step.state, step.state.proposal
    if run is None or state.paused or state.unknown_runs or not state.is_present:
        return
    life_s = step.setup.accept_timeout_s
    if _needs_approval(step):
        if not run.approved:
            return
        life_s = min(life_s, _approval_left_s(step))
    flight = Flight(run.becomes(RunStatus.COMMANDED, time=step.now.wall), step.now.wall + life_s)
    step.update(proposal=None)
    step.put(flight)
    step.start_timer("expire", run.run_id, life_s + 0.001)  # at expires_at itself it may still be accepted
    step.log(f"Run {run.run_id} is commanded.")
    setpoints.publish_setpoint(step, flight)


def _on_burst(step: Step, burst: e.Burst) -> None:
    samples: list[ReadSample] = []
    setup = step.setup_of(live.run) if (live := step.state.live) else step.setup_of_the_answer
    for message in burst.messages:
        problem = None
        try:
            if burst.topic == "rig/samples" and message.retained:
                step.count_dropped("samples_without_run")  # a leftover, of unknown age
            elif burst.topic == "rig/samples":
                read, problem = read_samples(parse_json(message.payload), setup.sample_fields, setup.zone)
                samples += read
            elif burst.topic == "rig/status":
                on_status(step, read_status(message.payload))
            elif burst.topic == Gap.topic:
                on_gap(step)
            elif burst.topic == RollCall.topic:
                absence.on_roll_call(step, message.payload)
            else:
                problem = "the rig's topics are rig/samples, rig/status and rig/gap"
        except InputError as error:
            problem = str(error)
        if problem is not None:
            step.count_dropped("bad_messages")
            alarms.sound(step, Code.BAD_MESSAGE, f"A message on {burst.topic[:60]} is dropped: {problem}.")
    on_samples(step, samples, burst.received)


def _on_assessed(step: Step, event: e.Assessed) -> None:
    if any(flight.intake == "late" for flight in step.state.flights):
        for flight in step.state.flights_that_are(RunStatus.FINISHED):
            step.put(replace(flight, intake="closed"))
        step.reassess()
        return
    step.update_analysis(findings=event.findings, confirming=event.confirming, status="current")
    for run, result in zip(event.runs, event.results, strict=True):
        step.forget(run.run_id)
        step.emit(run, ResultRecord(run.run_id, result.payload().decode()), result)
        _announce(step, result)
        if result.counted and run.source != "recorded":
            step.update(alarms=replace(step.state.alarms, sprayed_well_at=run.time))
        elif not result.counted and run.source == "override":
            setpoints.propose_again(step, run)
    step.update(amendments_seen=event.lab.amendments_seen)
    for objection in event.lab.objections:
        alarms.sound(step, Code.LAB_VALUE, objection, about=objection)
    if event.models is not None:
        step.emit(event.models)
    if event.error is not None:
        setpoints.halt(step, Code.FIT_FAILED, f"{event.error} If a run is wrong, exclude it.")
    day = step.state.day
    if day is None:
        answers.follow(step, event)
        return
    _flag(step)
    if any(run.source == "override" and run.is_fitted for run in event.runs):
        step.update_check(before_repeat=None)
    now = days.recount(step, bool(event.runs), runs_done=event.runs_done, is_settled=event.is_settled)
    answers.follow(step, event)
    if now.is_done or day.is_ending or event.error is not None:
        step.update(needs_plan=False)
    elif step.state.needs_plan or day.is_done:
        _request_plan(step)


def _announce(step: Step, result: Result) -> None:
    if not result.counted:
        setpoints.halt(step, Code.RUN_FAILED, f"Run {result.run_id} does not count. {result.reason}", result.run_id)
        return
    if result.warnings:
        alarms.sound(step, Code.RUN_DOUBTFUL, f"Run {result.run_id}: {' '.join(result.warnings)}", result.run_id)
    values = ", ".join(f"{name} = {value:.6g}" for name, value in result.responses.items() if value is not None)
    step.log(f"Run {result.run_id} gave {values}, from {result.samples} samples.")


def _flag(step: Step) -> None:
    """Raise one alarm for each new outlier and misfit."""
    findings = step.state.findings
    offer = "If the answer depends on it, a repeat is asked for."
    flags = [(Code.OUTLIER, f"{o.run} {o.response}", f"{o.text} {offer}", o.run) for o in findings.outliers]
    flags += [(Code.MISFIT, f"{misfit.kind} {misfit.response}", misfit.text, None) for misfit in findings.misfits]
    for code, subject, message, run_id in flags:
        if (day := step.state.day) and subject not in day.check.flagged:
            step.update_check(flagged=(*day.check.flagged, subject))
            alarms.sound(step, code, message, run_id, subject)


def _request_plan(step: Step) -> None:
    state = step.state
    assert state.day is not None
    decided = [flight.run for flight in state.flights if flight.is_in_progress or flight.run in state.standing]
    decided += [state.proposal] if state.proposal else []
    fixed = tuple(run.commanded for run in decided if run.day == state.day.name and run.source != "correction")
    step.update(needs_plan=True)
    step.update_analysis(status="running")
    step.emit(e.MakePlan(state.analysis.revision, state.day, fixed, step.now.wall))


def _on_planned(step: Step, event: e.Planned) -> None:
    step.update_analysis(status="current")
    if not step.state.needs_plan:  # the day was told to end meanwhile
        return
    step.update(plan=event.runs, needs_plan=False)
    step.update_check(sheet=event.sheet)
    for prospect in event.fixed:
        if (proposal := step.state.proposal) and proposal.commanded == prospect.settings:
            step.update(proposal=replace(proposal, extrapolates=prospect.extrapolates, predicted=prospect.predicted))
    if event.record is not None:
        step.emit(event.record)
    for warning in event.warnings:
        alarms.sound(step, Code.REGION_LIMITED, warning, about=warning)
    if event.error is not None:
        setpoints.halt(step, Code.PLAN_FAILED, f"No run could be planned. {event.error}")
