"""Telling the sensor's new readings from old and half-written ones, by its Count."""

import math
from collections.abc import Mapping

from ...simulators.controller import Payload
from .link import Link
from .orders import Log, Steps
from .tags import Tag, Tags

_OFTEN = 0.1
_JUMPS_BY_CHANCE = 2


def numbers(held: Mapping[Tag, float], tags: Mapping[str, Tag]) -> dict[str, float | None]:
    """By name, and fit for JSON."""
    return {name: held[tag] if math.isfinite(held[tag]) else None for name, tag in tags.items()}


class Sensor:
    def __init__(self, tags: Tags, link: Link) -> None:
        self._tags, self._link = tags, link
        self._count: int | None = None
        self._readings = self._jumps = 0
        self._has_warned = False

    def look_away(self) -> None:
        """The reading that stands at the next look was taken before it, while the gun did not spray."""
        self._count = None

    def look(self) -> Steps[Payload | None]:
        """The reading, if there is a new one."""
        tags = self._tags
        if tags.count is None:
            return None
        count = (yield from self._link.read(tags.count))[tags.count]
        if self._count in (None, count):
            self._count = count
            return None
        held = yield from self._link.read(*tags.values.values(), *filter(None, [tags.valid]))
        if (yield from self._link.read(tags.count))[tags.count] != count:
            return None
        self._readings += 1
        self._jumps += (count - self._count) % 2**16 > 1
        self._count = count
        if self._jumps > max(_JUMPS_BY_CHANCE, _OFTEN * self._readings) and not self._has_warned:
            self._has_warned = True
            yield Log(f"{tags.count.name} often jumps, so readings are missed. Shorten plc.poll_s.")
        return numbers(held, tags.values) | {"valid": tags.valid is None or bool(held[tags.valid])}
