"""Times as seconds, and dates as the names of days: each usual spelling becomes 2026-12-21."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any

from .numbers import number

_MONTHS = ("jan", "feb", "mar|mär|mrz", "apr", "may|mai", "jun", "jul", "aug", "sep", "oct|okt", "nov", "dec|dez")
_TIME = re.compile(r"(?:,?\s+|T)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m|z|utc|[-+]\d\d:?\d\d)?$", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,?\s+", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)|(20\d\d)()([01]\d)([0-3]\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_DAY_MONTH = re.compile(r"(?P<d>\d\d?)(?:st|nd|rd|th)?[-. ]*(?P<m>[^\W\d]{3,9})[-., ]*(?P<y>\d{4}|\d\d)")
_MONTH_DAY = re.compile(r"(?P<m>[^\W\d]{3,9})[-. ]*(?P<d>\d\d?)(?:st|nd|rd|th)?[-, ]+(?P<y>\d{4}|\d\d)")
_EXCEL_SERIALS = range(40_000, 60_000)  # 2009 to 2064
_CLOCK = re.compile(r"(?<![\d:])(\d{1,3}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?\s*(?:([AP])\.?M)?")
_EPOCH_SECONDS_BELOW = 1e11  # the year 5138 in seconds, and 1973 in milliseconds


def instant(value: Any, zone: tzinfo) -> float | None:
    """Seconds since 1970 from RFC 3339, or from epoch seconds or milliseconds."""
    if (epoch := number(value)) is not None:
        while abs(epoch) >= _EPOCH_SECONDS_BELOW:
            epoch /= 1000
        return epoch
    try:
        moment = datetime.fromisoformat(value.strip().upper())
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except (ValueError, OverflowError, AttributeError):
        return None


def clock_reading(value: Any, zone: tzinfo) -> float | None:
    """A sample's time. Only differences are used, so the time of day is enough, however its date is written."""
    if (seconds := instant(value, zone)) is not None or not isinstance(value, str):
        return seconds
    if (match := _CLOCK.search(value[:100].upper())) is None:
        return None
    first, second, third, fraction, half = match.groups()
    if third is None and fraction is not None:  # minutes and seconds
        first, second, third = "0", first, second
    hours = int(first) % 12 + 12 * (half == "P") if half else int(first)
    return hours * 3600 + int(second) * 60 + float(f"{third or 0}.{fraction or 0}")


class DayColumn:
    """Whether 01/02/2026 is in January or February is decided by the column's other dates, or not at all."""

    def __init__(self, cells: Iterable[object]) -> None:
        found = [match for cell in cells if (match := _YEAR_LAST.fullmatch(_bare(cell))) and match[2] != "."]
        self._day_first = any(int(match[1]) > 12 for match in found)
        self._month_first = any(int(match[3]) > 12 for match in found)

    def name(self, cell: object) -> str:
        """Raises ValueError for a date that does not exist or is ambiguous."""
        if isinstance(cell, date):
            return (cell.date() if isinstance(cell, datetime) else cell).isoformat()
        text = _bare(cell)
        if re.fullmatch(r"\d{5}([.,]\d+)?", text) and int(text[:5]) in _EXCEL_SERIALS:
            return (date(1899, 12, 30) + timedelta(int(text[:5]))).isoformat()
        if match := _YEAR_FIRST.fullmatch(text):
            year, _, month, day = (part for part in match.groups() if part is not None)
            return _iso(year, int(month), day, cell)
        if match := _YEAR_LAST.fullmatch(text):
            first, separator, second, year = match.groups()
            if separator != "." and int(first) != int(second) and self._day_first == self._month_first:
                raise ValueError(f"{cell} can be day/month or month/day. Write dates as year-month-day.")
            day, month = (second, first) if separator != "." and self._month_first else (first, second)
            return _iso(year, int(month), day, cell)
        if match := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text):
            for month, names in enumerate(_MONTHS, 1):
                if re.match(names, match["m"].lower()):
                    return _iso(match["y"], month, match["d"], cell)
        return as_text(cell)


def as_text(cell: object) -> str:
    """A cell that holds a name. A workbook gives the name 2 as the number 2.0."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _bare(cell: object) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", as_text(cell)[:100]))


def _iso(year: str, month: int, day: str, cell: object) -> str:
    try:
        return date(int(year) + 2000 * (len(year) == 2), month, int(day)).isoformat()
    except ValueError:
        raise ValueError(f"{cell} is not a date. Write dates as year-month-day.") from None


def rfc3339(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
