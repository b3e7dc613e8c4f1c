"""The local wall clock: cron expressions, and where one day of the calendar ends and the next begins."""

import re
from datetime import datetime, time, timedelta, tzinfo
from functools import lru_cache

from cronsim import CronSim, CronSimError

_EXAMPLE = 'such as "0 7 * * mon-fri"'
_LONGEST_STEPS = (60, 24, 31, 12, 7)
_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")


def day_began(now: float, zone: tzinfo, ends_at: time) -> float:
    """When the clock last showed `ends_at`. If it shows that twice the first counts, and if never, an hour later."""
    today = datetime.fromtimestamp(now, zone).date()
    ends = (datetime.combine(today - timedelta(days=back), ends_at, zone).timestamp() for back in range(3))
    return next(end for end in ends if end <= now)


def next_firing(expression: str, after: datetime) -> datetime | None:
    """The first firing later than `after`. Both are wall-clock readings without a zone."""
    return next(CronSim(parse(expression), after), None)


@lru_cache
def parse(expression: str) -> str:
    """The line as cronsim reads it. Raises ValueError, also where cronsim would drop a part or guess."""
    fields = expression.lower().split()
    if len(fields) != 5:
        raise ValueError(f"needs five fields, {_EXAMPLE}")
    for field, longest in zip(fields, _LONGEST_STEPS, strict=True):
        for start, step in re.findall(r"([^,]*)/([0-9]+)", field):
            if not 0 < int(step) <= longest or start in ("l", "lw", "last"):
                raise ValueError(f"has a step that cannot be taken in {start}/{step}. Change it, or leave it out")
    minute, hour, days, month, weekdays = fields
    days = re.sub(r"\blast\b", "l", days)
    line = " ".join([minute, hour, days, month, ",".join(map(_spelt_out, weekdays.split(",")))])
    try:
        fires = next(CronSim(line, datetime(2000, 1, 1)), None)
    except CronSimError as error:
        raise ValueError(f"has a {str(error).lower()} in {expression!r}. Write a cron line, {_EXAMPLE}") from None
    if not fires:
        raise ValueError(f"never fires, as no date matches {expression!r}. Change it, or leave it out")
    return line


def _spelt_out(weekdays: str) -> str:
    """A range of weekdays may run past Sunday, as `fri-mon` does, which cronsim takes only as a list."""
    numbered = re.sub(rf"\b({'|'.join(_WEEKDAYS)})\b", lambda name: str(_WEEKDAYS.index(name[0])), weekdays)
    if re.fullmatch(r"[0-9]+/[0-9]+", numbered):  # Sunday is 7 as well, so programs differ on where this ends
        raise ValueError(f"has a step from a single weekday in {weekdays}. Give a range, such as mon-fri/2")
    match = re.fullmatch(r"0*([0-7])-0*([0-7])(?:/([0-9]+))?", numbered)
    if match is None:
        return weekdays
    first, last = int(match[1]), int(match[2])
    return ",".join(str(day % 7) for day in range(first, last + 1 + 7 * (last < first), int(match[3] or 1)))
