"""Reading JSON as gateways really send it: padded, with numbers as text, and with NaN in any spelling."""

import json
import math
import re
from contextlib import suppress
from datetime import datetime, time, tzinfo
from itertools import accumulate
from typing import Any

from pydantic_core import from_json

from ..engine.errors import InputError

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16

_STRING = r'"(?:[^"\\]|\\.)*+"?'
_NOT_A_NUMBER = re.compile(rf"({_STRING})|[-+]?\b(?:nan|inf(?:inity)?)\b", re.IGNORECASE | re.DOTALL)
_NOT_A_BRACKET = re.compile(rf'{_STRING}|[^"\[\]{{}}]++', re.DOTALL)
_TRUE = {"1", "1.0", "true", "yes", "y", "on", "ok", "good", "valid", "ja", "wahr", "x"}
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
    """A finite number, or None. In text, a comma is the decimal mark: gateways do not group thousands."""
    if type(value) not in (float, int, str):
        return None
    try:
        result = float(value.replace(",", ".") if type(value) is str else value)
    except (ValueError, OverflowError):
        return None
    return result if math.isfinite(result) else None


def flag(value: Any) -> bool:
    """An absent flag is true: most sensors send none."""
    if isinstance(value, str):
        return value.strip().lower() in _TRUE or not value.strip()
    return value is None or bool(value)


def instant(value: Any, zone: tzinfo) -> float | None:
    """Seconds since 1970 from RFC 3339, from epoch seconds or milliseconds, or from a time of day alone."""
    if (epoch := number(value)) is not None:
        while abs(epoch) >= _EPOCH_SECONDS_BELOW:
            epoch /= 1000
        return epoch
    if not isinstance(value, str):
        return None
    text = value.strip().upper()
    try:
        if re.match(r"\d\d?:", text):
            clock = time.fromisoformat(text if text[2] == ":" else f"0{text}")
            return clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except (ValueError, OverflowError, IndexError):
        return None
