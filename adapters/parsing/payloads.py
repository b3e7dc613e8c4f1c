"""Reading JSON as gateways really send it: padded, with numbers as text, and with NaN in any spelling."""

import json
import math
import re
from contextlib import suppress
from datetime import datetime, tzinfo
from itertools import accumulate
from typing import Any

from pydantic_core import from_json

from ...engine.errors import InputError
from .numbers import is_missing, readings

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16

_STRING = r'"(?:[^"\\]|\\.)*+"?'
_NOT_A_NUMBER = re.compile(rf"({_STRING})|[-+]?\b(?:nan|inf(?:inity)?)\b", re.IGNORECASE | re.DOTALL)
_NOT_A_BRACKET = re.compile(rf'{_STRING}|[^"\[\]{{}}]++', re.DOTALL)
_FLAGS: dict[str, bool] = dict.fromkeys(
    ("true", "t", "yes", "y", "on", "ok", "good", "valid", "ja", "j", "wahr", "x"), True
)
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "off", "nok", "bad", "invalid", "nein", "falsch"), False)
_CLOCK = re.compile(r"(?<![\d:])(\d{1,3}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?\s*(?:([AP])\.?M)?")
_EPOCH_SECONDS_BELOW = 1e11  # the year 5138 in seconds, and 1973 in milliseconds


def parse_json(payload: bytes) -> Any:
    """Raises InputError, and quickly, for a payload that is too large, too deep or not JSON."""
    if len(payload) > MAX_BYTES:
        raise InputError(f"the payload is larger than the limit of {MAX_BYTES:,} bytes")
    if payload.count(b"{") + payload.count(b"[") <= MAX_DEPTH:
        with suppress(ValueError):
            return from_json(payload)  # the usual case, and the fastest
    is_wide = payload.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = payload.decode("utf-16" if is_wide else "utf-8", "replace").strip("\ufeff\x00 \t\r\n")
    if text.count("{") + text.count("[") > MAX_DEPTH:
        depths = accumulate(1 if bracket in "[{" else -1 for bracket in _NOT_A_BRACKET.sub("", text))
        if max(depths, default=0) > MAX_DEPTH:
            raise InputError(f"the payload is nested deeper than the limit of {MAX_DEPTH} levels")
    try:
        try:
            value = json.loads(text)
        except json.JSONDecodeError:
            value = json.loads(_NOT_A_NUMBER.sub(lambda match: match[1] or "null", text))
    except ValueError as error:
        raise InputError(f"the payload is not JSON ({error})") from None
    if "\\ud" in text or "\\uD" in text:  # half of a surrogate pair is valid JSON, but cannot be stored
        return json.loads(json.dumps(value, ensure_ascii=False).encode("utf-8", "replace"))
    return value


def number(value: Any) -> float | None:
    """A finite number from a machine, or None. Where a mark could also group thousands, it is the decimal one."""
    if type(value) is str:
        return min(readings(value.strip()).values(), key=abs, default=None)
    try:
        return float(value) if type(value) in (float, int) and math.isfinite(value) else None
    except OverflowError:
        return None


def typed_number(value: Any) -> float | None:
    """A number from a person, or None if they gave none. An error's message goes on from the field's name."""
    if is_blank(value):
        return None
    if (result := number(value)) is None:
        raise InputError(f"must be a number, not {str(value)[:40]!r}")
    if type(value) is str and "," in value and (other := max(readings(value.strip()).values(), key=abs)) != result:
        raise InputError(f"is {value.strip()}, which can mean {result:g} or {other:g}. Write one of those")
    return result


def is_blank(value: Any) -> bool:
    return value is None or value != value or (isinstance(value, str) and is_missing(value.strip()))


def flag(value: Any, blank: bool) -> bool | None:
    """None if it cannot be read."""
    if isinstance(value, bool):
        return value
    if is_blank(value):
        return blank
    if (numeric := number(value)) is not None:
        return numeric != 0
    return _FLAGS.get(value.strip().lower()) if isinstance(value, str) else None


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
