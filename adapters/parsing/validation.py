"""pydantic's errors as sentences that name the key."""

from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from .text import odd_character_note


def explain(error: ValidationError, model: type[BaseModel], whole: str) -> list[str]:
    """One sentence for each fault in a config or a command, unknown keys first."""
    lines: list[str] = []
    for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")[:5]:
        *parents, key = fault["loc"] or (whole,)
        place = ".".join(str(part)[:60] for part in (*parents, key))
        fields = _fields_at(model, parents)
        if fault["type"] == "extra_forbidden":
            nearest = get_close_matches(str(key), fields, n=1, cutoff=0.5)
            remedy = f"Did you mean {' or '.join(nearest)}?" if nearest else f"Known keys: {', '.join(fields)}."
            if key == "password":
                remedy = "A password does not belong in this file: use password_env or password_file."
            lines.append(f"{place} is not a known key. {remedy}")
        elif fault["type"] == "missing":
            lines.append(f"{place} is required. Add it.")
        elif fault["type"] == "value_error":
            lines.append(f"{place} {fault['msg'].removeprefix('Value error, ')}.")
        else:
            reason = fields[key].description if fault["type"] == "string_pattern_mismatch" else fault["msg"]
            lines.append(f"{place} cannot be {str(fault['input'])[:60]!r}. {reason}.")
        refused = key if fault["type"] == "extra_forbidden" else fault["input"]
        if isinstance(refused, str) and fault["type"] != "string_too_long":
            lines[-1] += odd_character_note(refused)
    return lines


def first_fault(error: ValidationError) -> tuple[str, str] | None:
    """The innermost key of the first fault, and the rest of a plain sentence that begins with its label."""
    fault = error.errors()[0]
    if not fault["loc"] or not fault["msg"].startswith(("Value error, ", "Input ")):
        return None
    is_empty = fault["type"] == "value_error" and not str(fault["input"]).strip()
    complaint = "needs a number" if is_empty else fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return str(fault["loc"][-1])[:60], f"{complaint}."


def _fields_at(model: type[BaseModel], location: list[int | str]) -> dict[Any, Any]:
    for part in location:
        if field := model.model_fields.get(str(part)):
            inner = get_args(field.annotation)
            kinds = (field.annotation, *inner, *(kind for each in inner for kind in get_args(each)))
            model = next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), model)
    return dict(model.model_fields)
