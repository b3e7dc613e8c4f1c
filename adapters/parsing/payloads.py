"""Reading JSON as gateways really send it: padded, in UTF-16, and with NaN in any spelling."""

import json
import re
from contextlib import suppress
from itertools import accumulate
from typing import Any

from pydantic_core import from_json

from ...engine.errors import InputError

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16

_STRING = r'"(?:[^"\\]|\\.)*+"?'
_NOT_A_NUMBER = re.compile(rf"({_STRING})|[-+]?\b(?:nan|inf(?:inity)?)\b", re.IGNORECASE | re.DOTALL)
_NOT_A_BRACKET = re.compile(rf'{_STRING}|[^"\[\]{{}}]++', re.DOTALL)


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
