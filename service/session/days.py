"""Opening and closing days, by command or by the schedule."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import count
from typing import Any

from ...adapters.contract.published import Findings
from ...adapters.contract.records import DayRecord
from ...adapters.contract.transitions import IN_PROGRESS, RunStatus, Stage
from ...adapters.parsing.cron import next_firing
from ...engine.design.criteria import Criterion
from .events import BackUp
from .moves import DAY_IS_DONE, Step
from .state import Day


def open_day(step: Step, name: str | None = None, runs: int | None = None, criterion: Criterion | None = None) -> None:
    policy, taken = step.setup.policy, {step.day_name, *step.setup.initial_groups}
    if step.state.day is not None:
        close_day(step)
    if name is None:
        today = _local(step, step.now.wall).date().isoformat()
        names = (f"{today}-{n}" if n > 1 else today for n in count(1))
        name = next(name for name in names if name not in taken and step.history.day(name) is None)
    day = Day(name, step.now.wall, runs or policy.runs, criterion or policy.criterion, policy.alpha, policy.stop_early)
    step.update(day=day, paused=False, pause_reason=None, aborting_until=0.0)
    step.clear_alarms()
    step.emit(record_of(day))
    step.log(f"The day {name} is open, with {day.runs} runs chosen by the criterion {day.criterion}.")
    step.replan()


def record_of(day: Day) -> DayRecord:
    return DayRecord(day.name, day.opened_at, None, day.runs)


def recount(step: Step, has_new_runs: bool = False, **changes: Any) -> Day:
    """Change the day's budget or its count. All that follows from its being done, or no longer done, is here."""
    before = step.state.day
    assert before is not None
    day, proposal = replace(before, **changes), step.state.proposal
    step.update(day=day)
    if not day.is_done:
        if step.state.pause_reason == DAY_IS_DONE:
            step.update(pause_reason="The day has a run to make again. Resume to go on.")
        return day
    is_confirming = proposal is not None and proposal.source == "correction"
    step.update(plan=(), proposal=proposal if is_confirming else None)
    if has_new_runs or not before.is_done:
        step.withdraw("the day is done", propose_again=False)
        step.pause(DAY_IS_DONE)
        step.emit(BackUp(day.opened_at))
        step.log(" ".join([f"The day {day.name} is done.", *(v.text for v in step.state.findings.verdicts.values())]))
    return day


def end_day(step: Step) -> None:
    """The day closes as soon as no run is in progress."""
    step.update_day(is_ending=True)
    step.update(proposal=None, plan=(), needs_plan=False)
    step.withdraw("the day ended", propose_again=False)


def close_day(step: Step) -> None:
    day = step.state.day
    assert day is not None
    step.withdraw("the day ended", propose_again=False)
    step.update(day=None, paused=False, pause_reason=None, proposal=None, correction=None)
    step.update(findings=Findings(history=step.state.findings.history, notes=step.state.findings.notes))
    step.emit(replace(record_of(day), closed_at=step.now.wall), BackUp(day.opened_at))
    step.log(f"The day {day.name} is closed.")
    step.replan()


def is_busy(step: Step) -> bool:
    """Whether a run is in progress or awaits its result."""
    return bool(step.state.flights_that_are(*IN_PROGRESS, RunStatus.FINISHED))


def follow_schedule(step: Step) -> None:
    """Ask what is due now. The answer is safe to repeat, so no clock change or downtime skips or doubles it."""
    day, expression = step.state.day, step.setup.prepare_day
    began = _latest_day_end(step)
    if day is not None and not day.is_ending and day.opened_at < began:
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
                open_day(step)
                step.pause("The schedule prepared this day. Resume to begin.")


def _local(step: Step, seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, step.setup.zone).replace(tzinfo=None)


def _latest_day_end(step: Step) -> float:
    """A time that the clock shows twice counts the first time; one that it skips counts an hour later."""

    def on(day: date) -> float:
        return datetime.combine(day, step.setup.day_ends_at, step.setup.zone).timestamp()

    today = _local(step, step.now.wall).date()
    return on(today) if on(today) <= step.now.wall else on(today - timedelta(days=1))
