"""What the calendar makes due: ending a day, and preparing the next."""

from datetime import datetime, timedelta
from math import inf

from ...adapters.contract.messages import StartDay
from ...adapters.contract.transitions import Stage
from ...adapters.parsing.cron import day_began, next_firing
from ...engine.errors import InputError
from . import setpoints
from .days import end_day, is_busy, open_day
from .step import Step


def follow_schedule(step: Step) -> None:
    """Ask what is due now. The answer is safe to repeat, so no clock change or downtime skips or doubles it."""
    day, expression = step.state.day, step.setup.prepare_day
    began = day_began(step.now.wall, step.setup.zone, step.setup.day_ends_at)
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
    """Open a day, paused. With several processes, it takes the one that was used last, and that day's recipe."""
    last = next((day for day in reversed(step.records.days()) if day.process in step.setups and day.runs), None)
    asked = StartDay()
    if last and len(step.setups) > 1:
        recipe = last.recipe if last.recipe in step.setups[last.process].recipes else None
        asked = StartDay(process=last.process, recipe=recipe)
    try:
        open_day(step, asked)
    except InputError as error:
        step.log(f"The schedule prepares no day, which needs start_day. {error}")
    else:
        setpoints.pause(step, "The schedule prepared this day. Resume to begin.")


def _local(step: Step, seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, step.setup.zone).replace(tzinfo=None)
