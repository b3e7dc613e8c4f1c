"""The initial experiment as its file gives it, and the order of days."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

from ...engine.campaign import TODAY
from ...engine.errors import InputError
from ...engine.model.responses import Observation
from ..tables.runs import RunReader


class NoInitialError(InputError):
    """The config names no file, or a run sheet that is still empty."""


def read_initial(reader: RunReader, path: Path) -> list[Observation]:
    """The runs by block. Each day in the file is a block, or several if a block column divides it.

    The first block is the initial day. The others get effects of their own, and a whole day stays a day.
    """
    runs = [run.observation for run in reader.runs(path, TODAY, initial=True) if not run.excluded]
    if not runs:
        return []
    blocks: dict[tuple[str | None, str | None], list[Observation]] = defaultdict(list)
    for run in in_day_order(runs):
        blocks[run.day, run.block].append(run)
    days = Counter(day for day, _ in blocks)
    position = {day: index for index, day in enumerate(days)}
    first, *others = sorted(blocks, key=lambda key: (position[key[0]], _number(key[1])))
    initial = [replace(run, day=None, block=None) for run in blocks[first]]
    for day, block in others:
        is_day = days[day] == 1
        name = day if is_day else block if len(days) == 1 else f"{day}, {block}"
        initial += [replace(run, day=day if is_day else None, block=name) for run in blocks[day, block]]
    return initial


def _number(block: str | None) -> float:
    """A block's sort key: its number, since a worksheet may be in any order. Blocks without one stay as they came."""
    return float(match[1]) if (match := re.fullmatch(r"\D*(\d+)", block or "")) else math.inf


def in_day_order(runs: list[Observation]) -> list[Observation]:
    """Days keep the order in which they came, except that those named by a date sort among themselves."""
    days = list(dict.fromkeys(run.day for run in runs))
    dated = {day for day in days if day and re.match(r"\d{4}-\d\d-\d\d", day)}
    by_date = iter(sorted((day for day in days if day and day in dated), key=lambda day: day[:10]))
    position = {next(by_date) if day in dated else day: index for index, day in enumerate(days)}
    return sorted(runs, key=lambda run: position[run.day])
