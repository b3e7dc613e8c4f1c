"""The fields of a message under our own names. They match as a table's headers do."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from ...engine.errors import InputError
from .columns import Column
from .numbers import is_blank

T = TypeVar("T")


class FieldNames:
    """By name, label or alias, whatever the case. Of two columns that match equally well, the first wins."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._columns = columns
        self._known: dict[str, str | None] = {}

    def name_of(self, field: str) -> str | None:
        if field not in self._known and len(field) <= 100:
            if len(self._known) > 1000:
                self._known.clear()
            best = max(self._columns, key=lambda column: column.rank(field))
            self._known[field] = best.name if best.rank(field) and not best.contradicts_header(field) else None
        return self._known.get(field)

    def pick(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """The fields that are ours. A value under our own name wins over one under an alias."""
        picked: dict[str, Any] = {}
        for field, value in fields.items():
            name = self.name_of(field)
            if name and (name not in picked or is_blank(picked[name]) or (name == field and not is_blank(value))):
                picked[name] = value
        return picked

    def require(self, fields: Mapping[str, T], kind: str) -> dict[str, T]:
        """For what a person typed: a field that is not ours is a typing error."""
        named: dict[str, T] = {}
        for field, value in fields.items():
            if (name := self.name_of(field)) is None:
                known = ", ".join(column.name for column in self._columns)
                raise InputError(f"{field[:60]!r} is not a {kind}. The {kind}s are {known}.")
            if name in named:
                raise InputError(f"{field!r} is not a {kind} of its own: {name} is given twice. Give it once.")
            named[name] = value
        return named
