"""Tables that spraydoe writes. It can read its run sheets and exports of runs back."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...engine.arrays import Array
from ...engine.campaign import TODAY
from ...engine.region.factors import Settings
from ..contract.records import RunRecord, numbers_of
from ..contract.transitions import RunStatus
from ..parsing.columns import Column, key
from ..rig.process import Process
from ..rig.rig import Rig
from ..store.database import Store
from ..tables.days import as_day
from ..tables.escapes import as_name
from ..tables.runs import HOURS, REVISION
from ..tables.write import Remarked, Value, write_columns, write_table
from .revisions import Change, changes_of


def write_run_sheet(path: Path, process: Process, runs: Sequence[Settings], day: str | None = None) -> None:
    """The runs to make, with an empty column for each response."""
    own = {"day": None if day == TODAY else day, "process": process.name if process.rig.has_several_processes else None}
    own = {title: value for title, value in own.items() if value is not None}
    blanks: list[Value] = [None] * len(process.responses)
    rows = [
        [number, *map(as_name, own.values()), *(run[n] for n in process.factors.names), *blanks]
        for number, run in enumerate(runs, 1)
    ]
    write_table(path, ["run", *own, *_titles(path, process.columns)], rows)


def export_runs(path: Path, rig: Rig, store: Store, process: str | None = None) -> int:
    """Each finished run, and then each note in a row of its own. Returns the number of runs."""
    runs = [run for run in _runs(store, process) if run.status == RunStatus.FINISHED]
    columns, days = rig.processes[process].columns if process else rig.all_columns, {d.name: d for d in store.days()}
    changes, numbers, rows = changes_of(store), numbers_of(runs), list[list[Value]]()
    conditions = rig.processes[process].conditions.columns if process else rig.condition_columns
    hours = [HOURS] * any(run.hours for run in runs)
    for run in runs:
        values, remarks, day = run.settings | run.responses, _remarks(changes[run.run_id], rig), days[run.day]
        cells = (Remarked(values.get(n), remarks[n]) if n in remarks else values.get(n) for n in columns)
        rows.append(
            [as_name(run.run_id), as_day(run.day), datetime.fromtimestamp(run.time, rig.zone), *cells,
             run.source, run.samples, int(run.gap), int(run.excluded), run.reason, None,
             as_name(run.process), day.initial, int(day.simulated), len(changes[run.run_id]),
             numbers[run.run_id], ", ".join(remarks) or None,
             *(_as_cell(day.conditions.get(name)) for name in conditions), *[run.hours] * len(hours)]
        )  # fmt: skip
    rows += [
        [
            None,
            note.day,
            datetime.fromtimestamp(note.time, rig.zone),
            *[None] * (len(columns) + 5),
            note.text,
            *[None] * (6 + len(conditions) + len(hours)),
        ]
        for note in store.notes()
    ]
    after = ("source", "samples", "gap", "excluded", "reason", "note", "process", "initial_day", "simulated", REVISION)
    titles = [*_own(["time"], columns), *_titles(path, columns), *_own([*after, "number_in_day", "amended"], columns)]
    write_table(path, ["run_id", "day", *titles, *_titles(path, conditions), *hours], rows)
    return len(runs)


def export_samples(path: Path, rig: Rig, store: Store, process: str | None = None) -> int:
    columns = {c.name: c for c in (rig.processes[process].response_columns if process else rig.sensor_columns)}
    simulated, count = {day.name for day in store.days() if day.simulated}, 0

    def parts() -> Iterator[list[Value | NDArray[Any]]]:
        nonlocal count
        for run in _runs(store, process):
            for block in store.samples(run.run_id, run.process):
                count += len(block)
                (has_seq, valid, *_), (time, received, _) = block.flags, block.times
                seq = block.seq if has_seq.all() else np.where(has_seq, block.seq.astype(object), np.array(None))
                yield [run.run_id, run.day, seq, time, _rfc3339(received), valid.astype(int),
                       *map(block.values, columns), run.process, int(run.day in simulated)]  # fmt: skip

    header = ["run_id", "day", "seq", "time", "received", "valid", *_titles(path, columns)]
    write_columns(path, [*header, *_own(["process", "simulated"], columns)], parts())
    return count


def _remarks(changes: Sequence[Change], rig: Rig) -> dict[str, str]:
    """For each amended value of a run, what it was before each amendment."""
    remarks: dict[str, str] = {}
    for change in changes:
        entry, when = change.entry, datetime.fromtimestamp(change.entry.time, rig.zone).strftime("%Y-%m-%d %H:%M")
        for name, old in (change.old or {}).items():
            was = "empty" if old is None else f"{old:.10g}"
            remarks[name] = (
                f"{remarks.get(name, '')} It was {was} until {entry.by or 'someone'} amended it on {when}.".strip()
            )
    return remarks


def _as_cell(condition: float | str | None) -> Value:
    return as_name(condition) if isinstance(condition, str) else condition


def _runs(store: Store, process: str | None) -> list[RunRecord]:
    return [run for run in store.runs() if process in (None, run.process)]


def _rfc3339(times: Array) -> NDArray[np.str_]:
    distinct, places = np.unique(times, return_inverse=True)
    fraction, whole = np.modf(distinct)
    milliseconds = whole.astype(np.int64) * 1000 + np.rint(fraction * 1e6).astype(np.int64) // 1000
    return np.datetime_as_string(milliseconds.astype("datetime64[ms]"), timezone="UTC")[places]


def _own(titles: Iterable[str], columns: Mapping[str, Column]) -> list[str]:
    taken = set(map(key, columns))  # a factor may well be called `gap`
    return [f"run_{title}" if key(title) in taken else title for title in titles]


def _titles(path: Path, columns: Mapping[str, Column]) -> list[str]:
    """A workbook is for people, so its headers carry units. A program finds the bare names in a CSV."""
    with_units = path.suffix.lower() == ".xlsx"
    return [f"{name} [{column.unit}]" if with_units and column.unit else name for name, column in columns.items()]
