"""What the calendar makes due: ending a day, and preparing the next."""

from datetime import date, datetime, timedelta
from math import inf

from ...adapters.contract.messages import StartDay
from ...adapters.contract.published import rfc3339
from ...adapters.contract.transitions import Stage
from ...adapters.parsing.cron import next_firing
from ...engine.errors import InputError
from . import conclusions, setpoints
from .days import end_day, is_busy, open_day
from .step import Step


def follow_schedule(step: Step) -> None:
    """Ask what is due now. The answer is safe to repeat, so no clock change or downtime skips or doubles it."""
    day, expression = step.state.day, step.setup.prepare_day
    began = _latest_day_end(step)
    if day is None and (answer := step.state.conclusion) and answer.time < rfc3339(began):
        conclusions.outdate(step, "It is from an earlier day.")
    # An initial day may take several shifts, so its time runs from when it is done.
    if day and not day.is_ending and ((day.check.done_at or inf) if day.is_initial else day.opened_at) < began:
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
        setpoints.pause(step, "The schedule prepared this day. Resume to begin.")


def _local(step: Step, seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, step.setup.zone).replace(tzinfo=None)


def _latest_day_end(step: Step) -> float:
    """A time that the clock shows twice counts the first time; one that it skips counts an hour later."""

    def on(day: date) -> float:
        return datetime.combine(day, step.setup.day_ends_at, step.setup.zone).timestamp()

    today = _local(step, step.now.wall).date()
    return on(today) if on(today) <= step.now.wall else on(today - timedelta(days=1))
