"""A day's conditions as a person or a file gives them."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...engine.day.past import Condition, Conditions
from ...engine.errors import InputError
from ..parsing.columns import Column
from ..parsing.fields import FieldNames
from ..parsing.numbers import is_blank, typed_number

_LONGEST = 64


class ConditionReader:
    """The `conditions` of a process, and the `columns` under which they are known."""

    def __init__(self, conditions: Sequence[Condition] = (), columns: Sequence[Column] = ()) -> None:
        self.conditions, self.columns = {each.name: each for each in conditions}, {each.name: each for each in columns}
        self._names = FieldNames(columns)

    def read(self, given: Mapping[str, Any], known: Conditions | None = None) -> dict[str, float | str]:
        """Those that were `known`, with the `given` ones in their place. One that is given blank is missing."""
        if given and not self.conditions:
            raise InputError("The config has no [conditions]. Add each there, such as [conditions.humidity].")
        values = {name: self.value(name, value) for name, value in self._names.require(given, "condition").items()}
        return {name: value for name, value in {**(known or {}), **values}.items() if value is not None}

    def value(self, name: str, given: Any) -> float | str | None:
        condition = self.conditions[name]
        if is_blank(given):
            return None
        if condition.unit is not None:
            if (number := typed_number(given)) is None:
                raise InputError(f"The condition {condition.called} must be a number, not {str(given)[:40]!r}.")
            return number
        if isinstance(given, dict | list) or len(text := " ".join(str(given).split())) > _LONGEST:
            raise InputError(f"The condition {condition.called} must be a text of up to {_LONGEST} characters.")
        if condition.levels is None:
            return text
        if (level := next((each for each in condition.levels if each.casefold() == text.casefold()), None)) is None:
            raise InputError(f"The condition {condition.called} is one of {', '.join(condition.levels)}, not {text!r}.")
        return level

    def usable(self, stored: Conditions) -> dict[str, float | str]:
        """Without those that the config no longer has, or now has as the other kind."""
        kinds = {name: each.unit is None for name, each in self.conditions.items()}
        return {name: value for name, value in stored.items() if kinds.get(name) == isinstance(value, str)}

    def describe(self, stored: Conditions) -> str:
        def one(name: str, value: float | str) -> str:
            condition = self.conditions.get(name, Condition(name))
            shown = value if isinstance(value, str) else f"{value:g} {condition.unit or ''}"
            return f"{condition.called} {shown}".rstrip()

        return ", ".join(one(name, value) for name, value in stored.items())
