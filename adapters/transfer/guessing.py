"""Which columns of an initial day are factors and which are responses, and the factors' levels."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from ...engine.errors import InputError
from ...engine.model.responses import MAX_RESPONSES
from ...engine.region.factors import MAX_FACTORS, Factor
from ..config.sections import RESERVED
from ..parsing.columns import Column, key, split_unit
from ..parsing.numbers import is_missing, readings
from ..tables.cells import Uncomputed
from ..tables.runs import BLOCK
from ..tables.table import Table

Role = Literal["factor", "response", "ignored"]

_BOOKKEEPING = re.compile(
    r"(run|versuch|lauf|trial|exp(eriment)?|test|sample|probe|std|lfd)?(s?n[or]|s?nummer|number|id|order)?"
    r"|pttype|centerpt|point(type)?|day|date|datum|tag|uhrzeit|index|seq|valid|excluded|samples|runrevision"
)
_CLOCK = ("time", "zeit")
_ALSO_QUANTITIES = ("id", "no", "index", "std", "exp", "probe", "point")  # inner diameter, nitric oxide, …
_SPARSE = 0.6  # of the rows
_FEWEST_STEPS = 10  # across a factor's range
_FIRST_SERIAL = 40_000  # a date as a spreadsheet counts it. Seconds since 1970 are larger still


@dataclass(frozen=True)
class Guess:
    header: str
    name: str
    label: str
    unit: str
    role: Role
    reason: str
    values: list[float]
    is_sparse: bool = False  # as a column of lab values is


def guess_columns(table: Table, overrides: Mapping[str, Role]) -> list[Guess]:
    """Guess each column's role.

    A factor was set, so it has few levels that repeat. A response was measured, so its values differ.
    """
    positions = [i for i, title in enumerate(table.header) if title]
    forced: dict[int, Role] = {}
    for name, role in overrides.items():
        best = max(positions, key=lambda i: Column(name).rank(table.header[i]))
        if not Column(name).rank(table.header[best]):
            raise table.error(f"has no column {name!r}. Its columns are {', '.join(filter(None, table.header))}.")
        forced[best] = role

    reasons = {i: "as you said" if i in forced else _why_ignored(table, i) for i in positions}
    used = [i for i in positions if forced.get(i, "ignored" if reasons[i] else "") != "ignored"]
    table.found = {str(i): i for i in used}
    table.take(table.rows)  # with the columns known, footers can be told from data
    numbers = table.numbers(table.found)
    guesses: list[Guess] = []
    most = max((sum(value is not None for value in column) for column in numbers.values()), default=0)
    for i in positions:
        values = [value for value in numbers.get(str(i), ()) if value is not None]
        levels = len(set(values))
        is_sparse = len(values) <= _SPARSE * most
        role = "ignored" if i not in used else "factor" if _looks_set(values) and not is_sparse else "response"
        label = split_unit(table.header[i])[0]
        name = _name(label, {guess.name for guess in guesses})
        reason = reasons[i] or f"{levels} different values in {len(values)} rows{', so from the lab' * is_sparse}"
        guesses.append(
            Guess(table.header[i], name, label, table.units[i], forced.get(i, role), reason, values, is_sparse)
        )
    return guesses


def _why_ignored(table: Table, position: int) -> str:
    cells = [cell for cell in table.cells(position) if not is_missing(cell)]
    values = [next(iter(read.values())) for cell in cells if (read := readings(cell))]
    if any(isinstance(cell, Uncomputed) for cell in cells) and not _BOOKKEEPING.fullmatch(key(table.header[position])):
        return ""  # to be refused by name
    if len(values) <= len(cells) / 2:
        return "not numbers" if cells else "empty"
    if _is_bookkeeping(table.header[position], table.units[position], values):
        return "bookkeeping"
    return "does not vary" if len(set(values)) == 1 else ""


def _looks_set(values: Sequence[float]) -> bool:
    return len(set(values)) <= min(7, len(values) / 2)


def _is_bookkeeping(header: str, unit: str, values: Sequence[float]) -> bool:
    """Whether a column only keeps the books, going by its name.

    Where the name may also be a quantity's, such as a spray time, the values decide.
    """
    name, levels = key(split_unit(header)[0] if unit else header), sorted(set(values))
    counts = all(value.is_integer() for value in levels)
    in_steps_of_one = counts and all(b - a == 1 for a, b in pairwise(levels))
    if sorted(values) == list(range(1, len(values) + 1)) or BLOCK.rank(header):
        return True
    if name in _CLOCK:
        runs_on = list(values) == sorted(values)
        if not _looks_set(values):
            return runs_on or not unit
        is_hour = runs_on and in_steps_of_one and levels[0] >= 6
        return not unit and (is_hour or levels[0] >= _FIRST_SERIAL)
    if unit:
        return False
    if name == "gap":  # in an export, a flag
        return set(levels) <= {0, 1}
    if name in _ALSO_QUANTITIES:
        return counts and (in_steps_of_one or not _looks_set(values))
    return bool(_BOOKKEEPING.fullmatch(name))


def _name(label: str, taken: set[str]) -> str:
    """A name that works in a constraint, on a command line and as a JSON field."""
    name = re.sub(r"\W+", "_", label).strip("_") or "column"
    name = name if name == label and len(name) <= 3 else name.lower()
    while name in taken or name in RESERVED:
        name += "_"
    return name


def require_usable(table: Table, guesses: Sequence[Guess]) -> None:
    for role, most in (("factor", MAX_FACTORS), ("response", MAX_RESPONSES)):
        if not 1 <= (count := sum(guess.role == role for guess in guesses)) <= most:
            raise table.error(
                f"has {count} columns that look like a {role}, and 1 to {most} are needed. Use --{role} and --ignore."
            )
    for guess in guesses:
        if guess.role != "ignored" and len(set(guess.values)) < 2:
            raise InputError(f'{table.path}, column "{guess.header}": does not vary, so it cannot be a {guess.role}.')


def factor_of(guess: Guess) -> Factor:
    """The factor for a column. In a factorial or central composite design, the factorial levels become -1 and 1."""
    low, high = min(guess.values), max(guess.values)
    center = _tidy((low + high) / 2)
    distances = sorted({_tidy(abs(value - center), high - low) for value in guess.values} - {0})
    scale = distances[0] if len(distances) <= 2 else _tidy((high - low) / 4)
    factor = Factor(guess.name, low, high, center, scale, unit=guess.unit, label=guess.label)
    return replace(factor, resolution=_dial_step(factor, [*guess.values, center]))


def _dial_step(factor: Factor, values: Sequence[float]) -> float:
    """The coarsest round step that has every value on it, and leaves room to correct. Else the default."""
    widest = (factor.max - factor.min) / _FEWEST_STEPS
    powers = range(math.floor(math.log10(widest)) + 1, math.floor(math.log10(factor.step)) - 2, -1)
    for step in (float(f"{digit}e{power}") for power in powers for digit in (5, 1)):
        if factor.step <= step <= widest * (1 + 1e-9) and all(map(replace(factor, resolution=step).is_on_step, values)):
            return step
    return factor.step


def _tidy(value: float, size: float | None = None) -> float:
    return round(value, 9 - math.floor(math.log10(size or abs(value) or 1)))
