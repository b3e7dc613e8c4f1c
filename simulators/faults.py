"""What can go wrong with a rig, as chances."""

import heapq
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

Envelope = tuple[str, Any]
"""A topic below the rig's prefix, and its payload before it becomes JSON."""


@dataclass(frozen=True)
class Faults:
    """The chance of each fault: per message for the first four, per sample for `spike`, and per run for the rest."""

    drop: float = 0.0
    repeat: float = 0.0
    late: float = 0.0
    reorder: float = 0.0
    spike: float = 0.0
    frozen: float = 0.0
    silent: float = 0.0
    warm_up: float = 0.0
    reject: float = 0.0
    abort: float = 0.0
    restart: float = 0.0
    inexact: float = 0.0


class Link:
    """One direction of a network that drops, repeats, delays and reorders messages."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._order = rng, count()
        self._under_way: list[tuple[float, int, Envelope]] = []

    def carry(self, messages: list[Envelope], now: float, faults: Faults) -> list[Envelope]:
        """Take `messages` on, and give those that arrive by `now`."""
        for message in messages:
            drop, repeat, late, reorder = self._rng.random(4)
            delay = self._rng.uniform(1, 5) if late < faults.late else 0.25 * (reorder < faults.reorder)
            for copy in range(0 if drop < faults.drop else 2 if repeat < faults.repeat else 1):
                heapq.heappush(self._under_way, (now + delay + 0.1 * copy, next(self._order), message))
        arrived: list[Envelope] = []
        while self._under_way and self._under_way[0][0] <= now:
            arrived.append(heapq.heappop(self._under_way)[2])
        return arrived
