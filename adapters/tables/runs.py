"""Tables of runs: settings, and the responses that were measured at them."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...engine.day.past import Conditions
from ...engine.errors import InputError
from ...engine.model.gate import Gate, Range
from ...engine.model.responses import Observation, Response
from ...engine.region.factors import Factors
from ..contract.conditions import ConditionReader
from ..parsing.columns import Column, key
from ..parsing.numbers import flag, is_missing, number
from ..parsing.times import as_text
from .days import days_of
from .table import Table, read_table

log = logging.getLogger(__name__)

MAX_RUNS_IN_FILE = 20_000
DERIVED_ID = "file-"
BLOCK = Column("block", others=("Blocks", "Blk", "Block No", "Block Nr", "Block Number", "Blocknummer", "Blöcke"))
_CODED_REACH = 3.0  # no usual design goes further in coded units
_OF_EXPORTS = ("process", "simulated", "initial_day")
REVISION, HOURS = "run_revision", "hours_after_first_run"
_ONLY_WRITTEN = re.compile("(run_)?(time|source|samples|gap|reason|note|number_in_day|amended)")  # by an export
_BOOKKEEPING = (
    Column("run_id"),
    Column(REVISION),
    Column(HOURS),
    Column("day"),
    Column("excluded"),
    *map(Column, _OF_EXPORTS),
    Column("run", others=("Nr", "No", "RunOrder", "Versuch")),
)


@dataclass(frozen=True)
class FileRun:
    """`run_id` is the file's own, or else derived from the row, so that reading it twice gives the same.

    `columns` are the names that the file has a column for. `simulated` and `initial_day` come from an export.
    """

    run_id: str
    observation: Observation
    excluded: bool
    place: str
    columns: tuple[str, ...] = ()
    simulated: bool = False
    initial_day: str = ""
    conditions: Conditions = field(default_factory=dict)

    @property
    def has_own_id(self) -> bool:
        return not self.run_id.startswith(DERIVED_ID)


@dataclass(frozen=True)
class RunReader:
    """Without a `gate`, as for the initial day itself, a file is held against the config and its own bulk.

    Rows that name another of the `processes` than the first are passed over.
    """

    factors: Factors
    responses: Sequence[Response]
    columns: Mapping[str, Column]
    gate: Gate | None = None
    processes: Sequence[str] = ()
    conditions: ConditionReader = field(default_factory=ConditionReader)

    def settings(self, path: Path) -> list[dict[str, float]]:
        """Every row's settings, whether it was measured or not."""
        table = self._of_process(self._table(path, self.factors.names))
        numbers = table.numbers(self.factors.names)
        rows = [i for i in range(len(table.rows)) if any(column[i] is not None for column in numbers.values())]
        if not rows:
            raise table.error("has no settings below its header.")
        settings = self._settings(table, numbers, rows)
        self._require_possible(table, dict(zip(rows, settings, strict=True)))
        return settings

    def runs(self, path: Path, day: str, initial: bool = False) -> list[FileRun]:
        """The rows that have a response."""
        return [row for row in self.rows(path, day, initial) if row.observation.responses]

    def rows(self, path: Path, day: str, initial: bool = False) -> list[FileRun]:
        """The rows that have a response or an id. Those that name no day belong to `day`.

        The `initial` file must have a column for every response, and only there does a block mean anything.
        """
        names = [response.name for response in self.responses]
        whole = self._table(path, [*self.factors.names, *names])
        table = self._of_process(whole)
        absent = [self.columns[r.name] for r in self.responses if r.name not in table.found and not r.late]
        if initial or table.found.keys().isdisjoint(names):
            table.require(absent)
        for column in absent:
            log.warning("%s has no column for %s, so its runs count for the other responses only.", path, column.name)
        with_a_unit = [name for name, each in self.conditions.conditions.items() if each.unit is not None]
        numbers = table.numbers([*self.factors.names, *names, *with_a_unit, HOURS])
        cells = ({n: numbers[n][i] for n in names if n in numbers} for i in range(len(table.rows)))
        values = ({name: value for name, value in row.items() if value is not None} for row in cells)
        measured = {i: row for i, row in enumerate(values) if row}
        if not measured and not initial:
            log.warning("%s has no measured run yet.", path)
        named = days_of(whole, {table.rows[i][0] for i in measured}, day)
        days = [named[table.rows[i][0]] for i in measured]
        blocks = _blocks(table, list(measured)) if initial else {}

        runs: dict[int, FileRun] = {}
        repeats: Counter[str] = Counter()
        for i, settings, day_name in zip(measured, self._settings(table, numbers, list(measured)), days, strict=True):
            content = repr((day_name, sorted(settings.items()), sorted(measured[i].items())))
            repeats[content] += 1
            digest = hashlib.sha256(f"{content}{repeats[content]}".encode()).hexdigest()
            given = _text(table, "run_id", i)
            label = given or _text(table, "run", i) or str(len(runs) + 1)
            hours = numbers[HOURS][i] if HOURS in numbers and not initial else None
            observation = Observation(settings, measured[i], day_name, label, blocks.get(i), hours)
            runs[i] = _file_run(table, i, given or f"{DERIVED_ID}{digest[:12]}", observation)
            runs[i] = replace(runs[i], conditions=self._conditions(table, numbers, i))
        counted = {i: run.observation for i, run in runs.items() if not run.excluded}
        self._require_possible(table, {i: {**run.settings, **run.responses} for i, run in counted.items()})
        for i in range(len(table.rows)):
            if i not in runs and (given := _text(table, "run_id", i)):
                settings = {name: value for name in self.factors.names if (value := numbers[name][i]) is not None}
                runs[i] = _file_run(table, i, given, Observation(settings, {}, None, given))
        return [runs[i] for i in sorted(runs)]

    def _table(self, path: Path, names: Sequence[str]) -> Table:
        further = self.conditions.columns
        table = _read(path, [*(self.columns[name] for name in names), *further.values()], {**self.columns, **further})
        table.require(self.columns[name] for name in self.factors.names)
        return table

    def _conditions(self, table: Table, numbers: Mapping[str, list[float | None]], i: int) -> Conditions:
        found: dict[str, float | str] = {}
        for name in filter(table.found.__contains__, self.conditions.conditions):
            try:
                value = numbers[name][i] if name in numbers else self.conditions.value(name, _text(table, name, i))
            except InputError as error:
                raise table.error(str(error), table.rows[i][0], table.found[name]) from None
            found |= {} if value is None else {name: value}
        return found

    def _of_process(self, table: Table) -> Table:
        if named := _processes(table, self.processes):
            table = replace(table, rows=[row for i, row in enumerate(table.rows) if named[i] == self.processes[0]])
            if not table.rows:
                others = ", ".join(filter(None, dict.fromkeys(named)))
                raise table.error(f"has runs of the process {others}, and none of {self.processes[0]}.")
        table.warn()
        return table

    def _settings(
        self, table: Table, numbers: dict[str, list[float | None]], rows: list[int]
    ) -> list[dict[str, float]]:
        columns: dict[str, list[float]] = {}
        for name in self.factors.names:
            columns[name] = []
            for i in rows:
                if (value := numbers[name][i]) is None:
                    problem = "the setting is missing. Fill it in, or remove the row."
                    raise table.error(problem, table.rows[i][0], table.found[name])
                columns[name].append(value + 0.0)
        return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]

    def _require_possible(self, table: Table, rows: Mapping[int, Mapping[str, float]]) -> None:
        if not rows:
            return
        columns = {name: [row[name] for row in rows.values()] for name in self.factors.names}
        gate = self.gate or Gate(self.factors, self.responses, {}, _bulk(self.factors, columns))
        if mixed_up := _mixed_units(gate.spans, columns):
            factor = next(factor for factor in self.factors if factor.name == mixed_up[0])
            i = max(rows, key=lambda i: abs(rows[i][factor.name] - factor.center))
            problem = f"{rows[i][factor.name]:g} is far outside {factor.range_text}. {mixed_up[1]}"
            raise table.error(problem, table.rows[i][0], table.found[factor.name])
        for i, row in rows.items():
            for name, value in row.items():
                if problem := gate.objection({name: value}):
                    remedy = (
                        "Check it and its unit." if name in columns else "Leave the cell empty if there was no reading."
                    )
                    raise table.error(f"{problem} {remedy}", table.rows[i][0], table.found[name])


@dataclass(frozen=True)
class Edit:
    """A row of an edited export. `values` has None for an empty cell.

    `revision` is how many changes the run had when it was exported, if the file says so.
    """

    run_id: str
    values: dict[str, float | None]
    excluded: bool | None
    revision: int | None
    place: str


def read_edits(path: Path, columns: Mapping[str, Column]) -> list[Edit]:
    """Any of the columns will do beside `run_id`, such as one late response alone."""
    table = _read(path, list(columns.values()), columns)
    if "run_id" not in table.found:
        raise table.error("has no column run_id, which says what run a row amends. Start from an export.")
    if not (numbers := table.numbers(columns)):
        table.require(columns.values())
    table.warn()
    edits: list[Edit] = []
    for i, (row, _) in enumerate(table.rows):
        values = {name: column[i] for name, column in numbers.items()}
        if run_id := _text(table, "run_id", i):
            excluded = _flag(table, "excluded", i) if "excluded" in table.found else None
            revision = number(_text(table, REVISION, i))
            edits.append(
                Edit(run_id, values, excluded, None if revision is None else int(revision), f"{path}, row {row}")
            )
        elif any(value is not None for value in values.values()):
            raise table.error("has no run_id. Import a new run without --amend.", row)
    return edits


def processes_in(path: Path, columns: Mapping[str, Column], known: Sequence[str]) -> list[str]:
    """Those that the file's rows name."""
    return [name for name in dict.fromkeys(_processes(_read(path, list(columns.values()), columns), known)) if name]


def unknown_columns(path: Path, columns: Mapping[str, Column]) -> list[str]:
    """Those whose values an import leaves behind."""
    table = _read(path, list(columns.values()), columns)
    is_export = {"run_id", "day", "excluded"} <= table.found.keys() and "samples" in table.header
    return [title for title in table.unknown_columns() if not (is_export and _ONLY_WRITTEN.fullmatch(title))]


def _read(path: Path, wanted: Sequence[Column], columns: Mapping[str, Column]) -> Table:
    taken = {key(name) for column in columns.values() for name in (column.name, *column.others)}
    own = [c for c in _BOOKKEEPING if c.name not in columns and (c.name not in _OF_EXPORTS or key(c.name) not in taken)]
    table = read_table(path, [*wanted, *own])
    if len(table.rows) > MAX_RUNS_IN_FILE:
        raise table.error(f"has {len(table.rows):,} rows; the limit for runs is {MAX_RUNS_IN_FILE:,}. Split it.")
    return table


def _processes(table: Table, known: Sequence[str]) -> list[str]:
    """Each row's process. Nothing if the column is absent or, like `Process: HVOF`, is about something else."""
    named = [_text(table, "process", i) for i in range(len(table.rows))]
    is_ours = any(name in known for name in named) or (known and any(named) and "initial_day" in table.found)
    if not is_ours:
        return []
    values = [position for name, position in table.found.items() if name not in [c.name for c in _BOOKKEEPING]]
    for i, (row, cells) in enumerate(table.rows):
        if not named[i] and any(cells[position] != "" for position in values):
            named[i] = known[0] if len(known) == 1 else ""
            if not named[i]:
                raise table.error("the process is missing. Fill it in.", row, table.found["process"])
        if named[i] and named[i] not in known:
            problem = f"{named[i][:70]!r} is not a process. The config has {', '.join(sorted(known))}."
            raise table.error(problem, row, table.found["process"])
    return named


def _bulk(factors: Factors, columns: Mapping[str, list[float]]) -> dict[str, list[float]]:
    """Each factor's values but for typing errors, where its limits lie among them, as narrowed limits do."""
    bulk: dict[str, list[float]] = {}
    for factor in factors:
        low, high = np.quantile(columns[factor.name], [0.1, 0.9], method="nearest")
        near = [value for value in columns[factor.name] if 4 * low - 3 * high <= value <= 4 * high - 3 * low]
        bulk[factor.name] = near if min(near) <= (factor.min + factor.max) / 2 <= max(near) else []
    return bulk


def _mixed_units(spans: Mapping[str, Range], columns: Mapping[str, list[float]]) -> tuple[str, str] | None:
    """The factor that shows coded settings under a physical config, or the reverse, and what to do."""
    looks_coded = all(abs(value) <= _CODED_REACH for values in columns.values() for value in values)
    is_coded = all(-_CODED_REACH <= low <= 0 <= high <= _CODED_REACH for low, high in spans.values())
    for name, (low, high) in spans.items():
        nearest = min(max(low - value, value - high) for value in columns[name]) / (high - low)
        if looks_coded and not is_coded and (nearest > 0.2 or min(columns[name]) < 0 <= low):
            return name, "The file seems to be in coded units and the config in physical ones. Give physical settings."
        if is_coded and nearest > 0.5:
            return name, "The file seems to be in physical units and the config in coded ones. Put real limits in it."
    return None


def _text(table: Table, name: str, i: int) -> str:
    cell = table.rows[i][1][table.found[name]] if name in table.found else ""
    return "" if is_missing(cell) and not table.is_verbatim(cell) else as_text(cell)


def _flag(table: Table, name: str, i: int) -> bool:
    if (value := flag(text := _text(table, name, i), blank=False)) is None:
        problem = f"{text[:40]!r} is neither yes nor no. Write 1 if the run is {name}, or leave the cell empty."
        raise table.error(problem, table.rows[i][0], table.found[name])
    return value


def _file_run(table: Table, i: int, run_id: str, observation: Observation) -> FileRun:
    place, exported = (
        f"{table.path}, row {table.rows[i][0]}",
        (_flag(table, "simulated", i), _text(table, "initial_day", i)),
    )
    return FileRun(run_id, observation, _flag(table, "excluded", i), place, tuple(table.found), *exported)


def _blocks(table: Table, rows: list[int]) -> dict[int, str]:
    """Each row's block, if a column that is no factor or response names several."""
    free = (i for i, title in enumerate(table.header) if i not in table.found.values() and BLOCK.rank(title))
    if (position := next(free, None)) is None:
        return {}
    cells = table.cells(position)
    names = {
        i: re.sub(r"^block\W*|[.,]0+$", "", as_text(cells[i]), flags=re.I) for i in rows if not is_missing(cells[i])
    }
    if len(set(names.values())) < 2:
        return {}
    for i in rows:
        if i not in names:
            raise table.error("the block is missing. Fill it in, or remove the row.", table.rows[i][0], position)
    return {i: f"block {name}" for i, name in names.items()}
