"""Cron expressions on the local wall clock."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from apscheduler.triggers.cron import CronTrigger

_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat", "sun")


def next_firing(expression: str, after: datetime) -> datetime | None:
    """The first firing later than `after`. Both are wall-clock readings without a zone.

    APScheduler skips or doubles firings around a clock change, so it is only ever shown UTC.
    """
    start = after.replace(tzinfo=UTC) + timedelta(microseconds=1)
    firings = [trigger.get_next_fire_time(None, start) for trigger in parse(expression)]
    return min((firing.replace(tzinfo=None) for firing in firings if firing), default=None)


@lru_cache
def parse(expression: str) -> tuple[CronTrigger, ...]:
    """Raises ValueError. As in cron, Sunday is 0, and a day of the month or of the week is enough."""
    fields = expression.lower().split()
    if len(fields) != 5:
        raise ValueError('needs five fields, such as "0 7 * * mon-fri"')
    minute, hour, day, month, weekdays = fields
    weekdays = ",".join(_weekday_names(part) for part in weekdays.split(","))
    either = day != "*" and weekdays != "*"
    return tuple(
        CronTrigger(minute=minute, hour=hour, day=d, month=month, day_of_week=w, timezone=UTC)
        for d, w in ([(day, "*"), ("*", weekdays)] if either else [(day, weekdays)])
    )


def _weekday_names(part: str) -> str:
    """APScheduler counts from Monday, so numbers and ranges are spelt out."""
    numbered = re.sub("|".join(_WEEKDAYS), lambda name: str(_WEEKDAYS.index(name[0])), part)
    match = re.fullmatch(r"([0-7])(?:-([0-7]))?(?:/([1-7]))?", numbered.replace("*/", "0-6/"))
    if match is None:
        return part
    first, last = int(match[1]), int(match[2] or match[1])
    days = range(first, last + 1 + 7 * (last < first), int(match[3] or 1))
    return ",".join(_WEEKDAYS[day % 7] for day in days)
