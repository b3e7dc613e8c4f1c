"""Opening and closing days, by command or by the schedule."""

from collections.abc import Container
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import count
from math import inf
from typing import Any

from ...adapters.contract.messages import StartDay
from ...adapters.contract.published import Findings, rfc3339
from ...adapters.contract.records import DEFAULT_PROCESS, PRODUCTION, chosen
from ...adapters.contract.transitions import IN_PROGRESS, RunStatus, Stage
from ...adapters.parsing.cron import next_firing
from ...engine.errors import InputError
from . import conclusions, initials
from .events import BackUp
from .moves import DAY_IS_DONE, Step
from .state import Day

_OUTLAST_A_DAY = ("process", "needs_initial", "history", "notes")


def open_day(step: Step, asked: StartDay) -> None:
    """The wrong powder is never a default."""
    if asked.process is None and len(step.setups) > 1:
        raise InputError(f"Name the process: {', '.join(step.setups)}.")
    process = chosen("process", asked.process or DEFAULT_PROCESS, step.setups)
    setup = step.setups[process]
    recipe, policy = chosen("recipe", asked.recipe or PRODUCTION, setup.recipes), setup.policy
    rules = policy.runs, asked.criterion or policy.criterion, policy.alpha, policy.stop_early
    name = _free_name(step, asked.day, setup.initial_groups)
    day = Day(name, step.now.wall, *rules, process=process, recipe=recipe, is_initial=asked.initial)
    day = initials.placed(step, day, asked.runs)
    if step.state.day is not None:
        close_day(step)
    step.update(day=day, paused=False, pause_reason=None, aborting_until=0.0, conclusion=None)
    step.update(findings=step.state.findings.model_copy(update={"history": {}, "advice": ()}))
    step.clear_alarms()
    step.emit(day.record())
    kind = "initial day" if day.is_initial else "day"
    step.log(f"The {kind} {name} is open: {day.runs} runs, process {process}, recipe {recipe}.")
    step.replan()


def _free_name(step: Step, name: str | None, in_file: Container[str | None]) -> str:
    if name is None:
        today = _local(step, step.now.wall).date().isoformat()
        names = (f"{today}-{n}" if n > 1 else today for n in count(1))
        return next(name for name in names if name not in in_file and step.history.day(name) is None)
    if step.history.day(name) is not None:
        raise InputError(f"There is a day called {name} already. Choose another name, or give none.")
    if name in in_file:
        raise InputError(f"The initial data has a day called {name}. Choose another name.")
    return name


def require_open(step: Step) -> Day:
    day = step.state.day
    if day is None or day.is_ending:
        raise InputError("No day is open. Send start_day first.", plain="No day is open.")
    return day


def recount(step: Step, has_new_runs: bool = False, **changes: Any) -> Day:
    """Change the day's budget or its count. All that follows from its being done, or no longer done, is here."""
    before = step.state.day
    assert before is not None
    day, proposal = replace(before, **changes), step.state.proposal
    done_at = step.now.wall if has_new_runs else day.done_at or step.now.wall
    step.update(day=replace(day, done_at=done_at if day.is_done else None))
    if not day.is_done:
        step.update(conclusion=None)
        if step.state.pause_reason == DAY_IS_DONE:
            step.update(pause_reason="The day has a run to make again. Resume to go on.")
        return day
    is_confirming = proposal is not None and proposal.source == "correction"
    step.update(plan=(), proposal=proposal if is_confirming else None)
    if has_new_runs or not before.is_done:
        step.withdraw("the day is done", propose_again=False)
        step.pause(DAY_IS_DONE)
        if day.is_initial:
            initials.decide(step)
        step.emit(BackUp(day.opened_at))
        findings = step.state.findings
        said = [findings.correction] if findings.correction else findings.verdicts.values()
        step.log(" ".join([f"The day {day.name} is done.", *(each.text for each in said)]))
    return day


def change_recipe(step: Step, recipe: str) -> None:
    """What was advised for the old one is not shown, or sprayed, under the new one's name."""
    step.update_day(recipe=recipe)
    step.emit(require_open(step).record())
    may_be_check = step.setup.policy.check_first
    if any(run.source == "correction" or (run.source == "design" and may_be_check) for run in step.state.standing):
        step.withdraw("the recipe has changed", propose_again=False)
    if step.state.proposal is not None and step.state.proposal.source == "correction":
        step.update(proposal=None)
    blank = {"verdicts": {}, "correction": None, "advice": (), "history": {}, "trends": ()}
    step.update(findings=step.state.findings.model_copy(update=blank), correction=None, conclusion=None)
    if require_open(step).is_done or may_be_check:
        step.replan()
    else:
        step.reassess()


def end_day(step: Step) -> None:
    """The day closes as soon as no run is in progress."""
    step.update_day(is_ending=True)
    step.update(proposal=None, plan=(), needs_plan=False)
    step.withdraw("the day ended", propose_again=False)


def close_day(step: Step) -> None:
    day = step.state.day
    assert day is not None
    step.withdraw("the day ended", propose_again=False)
    conclusions.keep(step)
    if day.is_initial:
        initials.decide(step)
    step.update(day=None, paused=False, pause_reason=None, proposal=None, correction=None)
    step.update(findings=Findings(**{name: getattr(step.state.findings, name) for name in _OUTLAST_A_DAY}))
    step.emit(day.record(closed_at=step.now.wall), BackUp(day.opened_at))
    step.log(f"The day {day.name} is closed.")
    step.replan()


def is_busy(step: Step) -> bool:
    """Whether a run is in progress or awaits its result."""
    return bool(step.state.flights_that_are(*IN_PROGRESS, RunStatus.FINISHED))


def follow_schedule(step: Step) -> None:
    """Ask what is due now. The answer is safe to repeat, so no clock change or downtime skips or doubles it."""
    day, expression = step.state.day, step.setup.prepare_day
    began = _latest_day_end(step)
    if day is None and (answer := step.state.conclusion) and answer.time < rfc3339(began):
        conclusions.outdate(step, "It is from an earlier day.")
    # An initial day may take several shifts, so its time runs from when it is done.
    if day and not day.is_ending and ((day.done_at or inf) if day.is_initial else day.opened_at) < began:
        step.log(f"It is past day_ends_at, so the day {day.name} ends.")
        end_day(step)
    elif expression is not None and step.state.stage != Stage.ENDING and step.state.store_failure is None:
        now, served = step.now.wall, step.state.schedule_served_at
        since = _local(step, began) - timedelta(seconds=1)
        if served is not None and served < now + 86_400:  # a mark further ahead came from a wrong clock
            since = max(since, _local(step, served))
        firing = next_firing(expression, since)
        if firing is not None and firing <= _local(step, now):
            step.update(schedule_served_at=now)
            in_use = day is not None and (not day.is_done or is_busy(step) or step.state.proposal is not None)
            if not in_use and (day is None or _local(step, day.opened_at) < firing):
                _prepare(step)


def _prepare(step: Step) -> None:
    try:
        open_day(step, StartDay())
    except InputError as error:
        step.log(f"The schedule prepares no day, which needs start_day. {error}")
    else:
        step.pause("The schedule prepared this day. Resume to begin.")


def _local(step: Step, seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, step.setup.zone).replace(tzinfo=None)


def _latest_day_end(step: Step) -> float:
    """A time that the clock shows twice counts the first time; one that it skips counts an hour later."""

    def on(day: date) -> float:
        return datetime.combine(day, step.setup.day_ends_at, step.setup.zone).timestamp()

    today = _local(step, step.now.wall).date()
    return on(today) if on(today) <= step.now.wall else on(today - timedelta(days=1))
