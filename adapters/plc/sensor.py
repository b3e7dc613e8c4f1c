"""Telling the sensor's new readings from old and half-written ones, by its Count."""

import math
from collections.abc import Mapping

from ..contract.controller import Payload
from .link import Link
from .orders import Log, Steps
from .tags import Doubtful, Tag, Tags

_OFTEN = 0.1
_JUMPS_BY_CHANCE = 2


def numbers(held: Mapping[Tag, float | Doubtful], tags: Mapping[str, Tag]) -> dict[str, float | None]:
    """By name, and fit for JSON."""
    return {name: _number(held[tag]) for name, tag in tags.items()}


def good_numbers(held: Mapping[Tag, float | Doubtful], tags: Mapping[str, Tag]) -> dict[str, float]:
    """By name, those that the PLC vouches for."""
    values = ((name, held[tag]) for name, tag in tags.items())
    return {name: value for name, value in values if not isinstance(value, Doubtful) and math.isfinite(value)}


def doubts(held: Mapping[Tag, float | Doubtful]) -> list[str]:
    return [f"{tag.name} is {value.quality}" for tag, value in held.items() if isinstance(value, Doubtful)]


def _number(value: float | Doubtful) -> float | None:
    number = value.value if isinstance(value, Doubtful) else value
    return number if number is not None and math.isfinite(number) else None


class Sensor:
    def __init__(self, tags: Tags, link: Link) -> None:
        self._tags, self._link = tags, link
        self._count: float | None = None
        self._has_count, self._told = True, set[str]()
        self._readings = self._jumps = 0
        self._has_warned = False

    def look_away(self) -> None:
        """The reading that stands at the next look was taken before it, at an unknown time."""
        self._count, self._has_count, self._told = None, True, set()

    def look(self) -> Steps[Payload | None]:
        """The reading, if there is a new one. All the time for which Count has no value makes one invalid reading."""
        tags = self._tags
        if tags.count is None:
            return None
        before = yield from self._link.read(tags.count)
        count, had_count = _number(before[tags.count]), self._has_count
        self._has_count = count is not None
        if count is None:
            yield from self._tell(before)
            return dict.fromkeys(tags.values) | {"valid": False} if had_count else None
        if self._count is None or self._count == count:
            self._count = count
            return None
        held = yield from self._link.read(*tags.values.values(), *filter(None, [tags.valid]))
        if (yield from self._link.read(tags.count)) != before:
            return None
        self._readings += 1
        self._jumps += (count - self._count) % 2**16 > 1
        self._count = count
        if self._jumps > max(_JUMPS_BY_CHANCE, _OFTEN * self._readings) and not self._has_warned:
            self._has_warned = True
            yield Log(f"{tags.count.name} often jumps, so readings are missed. Shorten plc.poll_s.")
        yield from self._tell(held := {**before, **held})
        is_valid = not doubts(held) and (tags.valid is None or bool(held[tags.valid]))
        return numbers(held, tags.values) | {"valid": is_valid}

    def _tell(self, held: Mapping[Tag, float | Doubtful]) -> Steps[None]:
        """Of each doubt once in a run, and once between two runs."""
        if news := [doubt for doubt in doubts(held) if doubt not in self._told]:
            self._told.update(news)
            yield Log(f"The sensor's readings are invalid while {', '.join(news)}.")
