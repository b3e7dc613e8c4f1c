"""Opening, counting and closing days."""

from collections.abc import Container
from dataclasses import replace
from datetime import datetime
from itertools import count
from typing import Any

from ...adapters.contract.messages import StartDay
from ...adapters.contract.published import Findings
from ...adapters.contract.records import DEFAULT_PROCESS, PRODUCTION, chosen
from ...adapters.contract.transitions import IN_PROGRESS, RunStatus
from ...engine.errors import InputError
from . import alarms, answers, initials, setpoints
from .events import BackUp
from .state import Check, Day
from .step import Step

_OUTLAST_A_DAY = ("process", "needs_initial", "history", "notes")


def open_day(step: Step, asked: StartDay) -> None:
    """Close any open day and open a new one.

    One of several processes must be named: a default may be the wrong powder.
    """
    if asked.process is None and len(step.setups) > 1:
        raise InputError(f"Name the process: {', '.join(step.setups)}.")
    process = chosen("process", asked.process or DEFAULT_PROCESS, step.setups)
    setup = step.setups[process]
    recipe, policy = chosen("recipe", asked.recipe or PRODUCTION, setup.recipes), setup.policy
    check = Check(policy.runs, asked.criterion or policy.criterion, policy.alpha, policy.stop_early)
    name = _free_name(step, asked.day, setup.initial_groups)
    day = Day(name, step.now.wall, check, process=process, recipe=recipe, is_initial=asked.initial)
    day = initials.placed(step, replace(day, conditions=setup.conditions.read(asked.conditions)), asked.runs)
    if step.state.day is not None:
        close_day(step)
    step.update(day=day, paused=False, pause_reason=None, aborting_until=0.0)
    step.update_findings(history={}, advice=())
    alarms.clear(step)
    step.emit(day.record())
    kind = "initial day" if day.is_initial else "day"
    step.log(f"The {kind} {name} is open: {day.check.runs} runs, process {process}, recipe {recipe}.")
    setpoints.replan(step)


def _free_name(step: Step, name: str | None, in_file: Container[str | None]) -> str:
    if name is None:
        today = datetime.fromtimestamp(step.now.wall, step.setup.zone).date().isoformat()
        names = (f"{today}-{n}" if n > 1 else today for n in count(1))
        return next(name for name in names if name not in in_file and step.records.day(name) is None)
    if step.records.day(name) is not None:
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
    day, proposal = before.with_check(**changes), step.state.proposal
    done_at = step.now.wall if has_new_runs else day.check.done_at or step.now.wall
    step.update(day=day.with_check(done_at=done_at if day.is_done else None))
    if not day.is_done:
        if step.state.pause_reason == setpoints.DAY_IS_DONE:
            step.update(pause_reason="The day has a run to make again. Resume to go on.")
        return day
    is_confirming = proposal is not None and proposal.source == "correction"
    step.update(plan=(), proposal=proposal if is_confirming else None)
    if has_new_runs or not before.is_done:
        setpoints.withdraw(step, "the day is done", propose_again=False)
        setpoints.pause(step, setpoints.DAY_IS_DONE)
        if day.is_initial:
            initials.put_in_force(step)
        step.emit(BackUp(day.opened_at))
        step.log(f"The day {day.name} is done.")
    return day


def foresee_anew(step: Step) -> None:
    """What the forecast rests on has changed. Under `c` that may move the next run, even one that has gone out."""
    if (day := step.state.day) is None or day.check.criterion != "c" or day.is_done:
        step.reassess()
        return
    if any(run.source == "design" for run in step.state.standing):
        setpoints.withdraw(step, "the forecast has changed", propose_again=False)
    setpoints.replan(step)


def change_recipe(step: Step, recipe: str) -> None:
    """Switch today's recipe. What was advised for the old one is not shown, or sprayed, under the new one's name."""
    step.update_day(recipe=recipe)
    step.emit(require_open(step).record())
    may_be_check = step.setup.policy.check_first or require_open(step).check.criterion == "c"
    if any(run.source == "correction" or (run.source == "design" and may_be_check) for run in step.state.standing):
        setpoints.withdraw(step, "the recipe has changed", propose_again=False)
    if step.state.proposal is not None and step.state.proposal.source == "correction":
        step.update(proposal=None)
    step.update_findings(verdicts={}, advice=(), history={}, trends=(), forecast=None)
    if require_open(step).is_done or may_be_check:
        setpoints.replan(step)
    else:
        step.reassess()


def end_day(step: Step) -> None:
    """Drop the plan and withdraw any setpoint. The day closes as soon as no run is in progress."""
    step.update_day(is_ending=True)
    step.update(proposal=None, plan=(), needs_plan=False)
    setpoints.withdraw(step, "the day ended", propose_again=False)


def close_day(step: Step) -> None:
    day = step.state.day
    assert day is not None
    setpoints.withdraw(step, "the day ended", propose_again=False)
    answers.close(step)
    if day.is_initial:
        initials.put_in_force(step)
    step.update(day=None, paused=False, pause_reason=None, proposal=None)
    kept = Findings(**{name: getattr(step.state.findings, name) for name in _OUTLAST_A_DAY})
    step.update_analysis(findings=kept)
    step.emit(day.record(closed_at=step.now.wall), BackUp(day.opened_at))
    step.log(f"The day {day.name} is closed.")
    setpoints.replan(step)


def is_busy(step: Step) -> bool:
    """Whether a run is in progress or awaits its result."""
    return bool(step.state.flights_that_are(*IN_PROGRESS, RunStatus.FINISHED))
