"""The questions that a store answers."""

import math
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
from pydantic_core import from_json

from ...engine.diagnosis.prediction import Prediction
from ...engine.model.measurement import Samples
from ...engine.model.responses import Observation
from ..contract.records import (
    CommandRecord,
    DayRecord,
    EventRecord,
    InitialRecord,
    NoteRecord,
    PartRecord,
    ReadingRecord,
    RunRecord,
)
from ..contract.transitions import RunStatus
from . import samples

T = TypeVar("T")


def columns_of(kind: type) -> str:
    return ", ".join(f'"{field.name}"' for field in fields(kind))


RUNS_BEFORE_MAINTENANCE = "runs_before_maintenance"  # by the id of each note, that of the last run begun before it
_RUN_FIELDS = [field.name for field in fields(RunRecord)]


def _decoded(kind: type[T], row: Sequence[Any], *as_json: str) -> T:
    """The record of a row, of which these columns hold JSON."""
    named = zip(vars(kind)["__dataclass_fields__"], row, strict=True)
    return kind(*(from_json(value) if name in as_json and value else value for name, value in named))


class Queries:
    """What is read has each response under the name that its process's `renamed` gives for the stored one."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.db = connection
        self.renamed: dict[str, dict[str, str]] = {}

    def get(self, key: str) -> Any:
        text = self._one("SELECT value FROM meta WHERE key = ?", key)
        return None if text is None else from_json(text)

    def run(self, run_id: str) -> RunRecord | None:
        return next(iter(self._runs("run_id = ?", run_id)), None)

    def runs(self, day: str | None = None) -> list[RunRecord]:
        return self._runs("TRUE") if day is None else self._runs("day = ?", day)

    def sprayed(self, day: str) -> list[dict[str, float]]:
        """The settings that have taken a candidate on this day."""
        return [run.commanded for run in self.runs(day) if run.status in (RunStatus.FINISHED, RunStatus.ABORTED)]

    def has_runs(self, process: str) -> bool:
        return self._one("SELECT 1 FROM runs WHERE process = ?", process) is not None

    def has_samples(self, run_id: str) -> bool:
        """Whether any sample is stored for this run, which must have no result yet."""
        return self._one("SELECT 1 FROM samples WHERE run_id = ?", run_id) is not None

    def has_ended(self, run_id: str) -> bool:
        """Whether the rig has ever given this run a final status."""
        final = "json_extract(text, '$.state') NOT IN ('accepted', 'spraying')"
        return self._one(f"SELECT 1 FROM events WHERE subject = ? AND +kind = 'status' AND {final}", run_id) is not None

    def measured_responses(self, process: str) -> set[str]:
        query = "SELECT DISTINCT key FROM runs, json_each(responses) WHERE value IS NOT NULL AND process = ?"
        return {self.renamed.get(process, {}).get(name) or name for (name,) in self.db.execute(query, (process,))}

    def observations(self, process: str, responses: Sequence[str], initial: int | None = None) -> list[Observation]:
        """The runs that count, with these responses only, by day and then in their order.

        With `initial`, only those of the later days that were measured against it.
        """
        rows = self.db.execute(
            "SELECT settings, responses, day, run_id, hours FROM days JOIN runs ON name = day WHERE days.process = ? "
            "AND (? IS NULL OR initial = ? AND NOT is_initial) AND status = 'finished' AND NOT excluded "
            "ORDER BY days.id, runs.id",
            (process, initial, initial),
        )
        seen: list[Observation] = []
        for settings, measured, day, run_id, hours in rows:
            named = self._named(process, from_json(measured))
            if values := {name: value for name in responses if (value := named.get(name)) is not None}:
                seen.append(Observation(from_json(settings), values, day, run_id, hours=hours))
        return seen

    def day(self, name: str) -> DayRecord | None:
        return next(iter(self._days("name = ?", name)), None)

    def days(self) -> list[DayRecord]:
        return self._days("TRUE")

    def open_day(self) -> str | None:
        return self._one("SELECT name FROM days WHERE closed_at IS NULL ORDER BY id DESC")

    def initials(self, process: str) -> list[InitialRecord]:
        rows = self.db.execute(
            "SELECT number, rank, name, runs, runs IS NULL AND name IN (SELECT name FROM days WHERE simulated) "
            "FROM initials WHERE process = ? ORDER BY rank",
            (process,),
        )
        return [
            InitialRecord(process, number, rank, name, runs and self._observed(process, runs), bool(simulated))
            for number, rank, name, runs, simulated in rows
        ]

    def next_initial(self, process: str) -> int:
        """A number that no initial day of the process has, or was meant to have."""
        used = "SELECT initial FROM days WHERE process = ? UNION SELECT number FROM initials WHERE process = ?"
        return 1 + (self._one(f"SELECT max(initial) FROM ({used})", process, process) or 0)

    def readings(self, day: str) -> list[ReadingRecord]:
        """Those that count, in order."""
        query = f"SELECT {columns_of(ReadingRecord)} FROM readings WHERE day = ? AND responses != '{{}}' ORDER BY id"
        found = [_decoded(ReadingRecord, row, "settings", "responses") for row in self.db.execute(query, (day,))]
        for each in found:
            self._named(each.process, each.responses)
        return found

    def last_good_reading(self, day: str) -> float | None:
        """When it began."""
        return self._one("SELECT time FROM readings WHERE day = ? AND advice = 'go_on' ORDER BY id DESC", day)

    def parts(self, since: float = -math.inf, until: float = math.inf) -> list[PartRecord]:
        """Those in progress at any time in between. One part ends as the next begins."""
        first = "(SELECT ifnull(max(time), ?) FROM parts WHERE time <= ?)"
        return self._parts(f"time BETWEEN {first} AND ? AND ifnull(ended > ?, TRUE)", since, since, until, since)

    def last_part(self) -> PartRecord | None:
        return next(iter(self._parts("id = (SELECT max(id) FROM parts)")), None)

    def sprayings(self, part: str) -> list[PartRecord]:
        """Each time that a part of this name was sprayed."""
        return self._parts("part = ?", part)

    def parts_like(self, text: str, most: int) -> list[PartRecord]:
        """The latest whose name or order holds the text."""
        holds = 'instr(lower(part), lower(?)) OR instr(lower("order"), lower(?))'
        return self._parts(f"id IN (SELECT id FROM parts WHERE {holds} ORDER BY id DESC LIMIT ?)", text, text, most)

    def samples(self, run_id: str, process: str) -> Iterator[samples.Block]:
        """Of a run or a reading."""
        renamed = self.renamed.get(process, {})
        for block in samples.read(self.db, run_id):
            yield replace(block, names=[renamed.get(name, name) for name in block.names])

    def sample_arrays(self, run_id: str, process: str, responses: list[str]) -> Samples:
        parts = [np.vstack([b.flags, b.seq, b.times, *map(b.values, responses)]) for b in self.samples(run_id, process)]
        table = np.hstack([np.empty((8 + len(responses), 0)), *parts])
        (has_seq, valid, outage, early), (seq, time, _, arrived, *values) = table[:4] > 0, table[4:]
        named = dict(zip(responses, values, strict=True))
        return Samples(named, valid, time, arrived, outage, np.where(has_seq, seq, np.nan), early)

    def result(self, run_id: str) -> str | None:
        return self._one("SELECT payload FROM results WHERE run_id = ?", run_id)

    def reply(self, command_id: str) -> str | None:
        return self._one("SELECT reply FROM commands WHERE command_id = ? ORDER BY id", command_id)

    def commands(self, day: str | None = None) -> list[CommandRecord]:
        query = f"SELECT {columns_of(CommandRecord)} FROM commands WHERE ? IS NULL OR day = ? ORDER BY id"
        rows = self.db.execute(query, (day, day))
        return [CommandRecord(*row) for row in rows]

    def events(self, kind: str | Sequence[str] = (), day: str | None = None) -> list[EventRecord]:
        """All of them, or only those of some kinds, or of one day."""
        kinds = [kind] if isinstance(kind, str) else kind
        wanted = [f"{'+' * (day is not None)}kind IN ({', '.join('?' * len(kinds))})"] * bool(kinds) + ["day = ?"] * (
            day is not None
        )
        return self._events(" AND ".join(wanted) or "TRUE", *kinds, *([] if day is None else [day]))

    def conclusion(self, day: str) -> EventRecord | None:
        last = "id = (SELECT max(id) FROM events WHERE day = ? AND +kind = 'conclusion')"
        return next(iter(self._events(last, day)), None)

    def notes(self, latest: int = -1) -> list[NoteRecord]:
        return self._notes("FROM notes ORDER BY id DESC LIMIT ?", latest)[::-1]

    def notes_of(self, day: str) -> list[NoteRecord]:
        """The day's own notes, and those written before or after it while no day was open."""
        return self._notes(
            "FROM notes, days WHERE name = ? AND (day = name OR day IS NULL AND time "
            "BETWEEN coalesce((SELECT max(closed_at) FROM days AS d WHERE d.id < days.id), 0) AND "
            "coalesce((SELECT min(opened_at) FROM days AS d WHERE d.id > days.id), time)) ORDER BY notes.id",
            day,
        )

    def maintenance(self) -> list[NoteRecord]:
        return self._notes("FROM notes WHERE maintenance ORDER BY id")

    def maintenances(self, before: str | None = None) -> int:
        """How many were noted, or how many `before` that run began.

        That goes by the order in which they were stored, whatever the clock did. Earlier releases kept only the times.
        """
        by_time = "SELECT ifnull(max(id), 0) FROM runs WHERE runs.time < notes.time"
        notes = self.db.execute(f"SELECT id, ({by_time}) FROM notes WHERE maintenance")
        after, place = self.get(RUNS_BEFORE_MAINTENANCE) or {}, self._place(before)
        return sum(after.get(str(note), timed) < place for note, timed in notes)

    def is_restored_since(self, run_id: str) -> bool:
        return any(int(event.subject) >= self._place(run_id) for event in self.events("restore"))

    def has_day_after(self, run_id: str, date: str) -> bool:
        """Whether another day has a later run in the fit. Imported days named for an earlier `date` are history."""
        is_history = (
            "later.source = 'imported' AND later.day GLOB '[0-9][0-9][0-9][0-9]-[0-9][0-9]-*' AND later.day < ?"
        )
        has_value = "EXISTS (SELECT 1 FROM json_each(later.responses) WHERE value IS NOT NULL)"
        return bool(
            self._one(
                "SELECT 1 FROM runs AS own JOIN runs AS later ON later.id > own.id AND later.day != own.day "
                "WHERE own.run_id = ? AND later.status = 'finished' AND NOT later.excluded "
                f"AND {has_value} AND NOT ({is_history})",
                run_id,
                date,
            )
        )

    def first_results(self) -> dict[str, float]:
        """When each day's first run finished."""
        return dict(self.db.execute("SELECT day, min(time) FROM runs WHERE status = 'finished' GROUP BY day"))

    def first_result(self, day: str) -> float | None:
        return self._one("SELECT min(time) FROM runs WHERE day = ? AND status = 'finished'", day)

    def _place(self, run_id: str | None) -> float:
        """A run's position in the order of storing. One that is not stored comes after all others."""
        return self._one("SELECT id FROM runs WHERE run_id = ?", run_id or "") or math.inf

    def _one(self, query: str, *parameters: str | None) -> Any:
        row = self.db.execute(query, parameters).fetchone()
        return row[0] if row else None

    def _events(self, condition: str, *parameters: str) -> list[EventRecord]:
        rows = self.db.execute(
            f"SELECT {columns_of(EventRecord)} FROM events WHERE {condition} ORDER BY id", parameters
        )
        events = (EventRecord(*row) for row in rows)
        return [replace(e, details=from_json(e.details)) if isinstance(e.details, str) else e for e in events]

    def _parts(self, condition: str, *parameters: object) -> list[PartRecord]:
        rows = self.db.execute(f"SELECT {columns_of(PartRecord)} FROM parts WHERE {condition} ORDER BY id", parameters)
        return [_decoded(PartRecord, row, "settings", "conditions", "answer", "predicted") for row in rows]

    def _notes(self, clauses: str, *parameters: object) -> list[NoteRecord]:
        rows = self.db.execute(f"SELECT time, day, text, maintenance {clauses}", parameters)
        return [NoteRecord(time, day, text, bool(maintenance)) for time, day, text, maintenance in rows]

    def _days(self, condition: str, *parameters: str) -> list[DayRecord]:
        rows = self.db.execute(f"SELECT {columns_of(DayRecord)} FROM days WHERE {condition} ORDER BY id", parameters)
        return [
            DayRecord(
                *row, is_initial=bool(first), simulated=bool(simulated), criterion=criterion, conditions=from_json(read)
            )
            for *row, first, simulated, criterion, read in rows
        ]

    def _runs(self, condition: str, *parameters: str) -> list[RunRecord]:
        rows = self.db.execute(f"SELECT {columns_of(RunRecord)} FROM runs WHERE {condition} ORDER BY id", parameters)
        return [self._run(dict(zip(_RUN_FIELDS, row, strict=True))) for row in rows]

    def _run(self, row: dict[str, Any]) -> RunRecord:
        row |= {name: from_json(row[name]) for name in ("commanded", "settings")}
        row |= {name: self._named(row["process"], from_json(row[name])) for name in ("responses", "predicted")}
        row |= {name: bool(row[name]) for name in ("approved", "gap", "excluded", "extrapolates")}
        row["predicted"] = {name: Prediction(p["mean"], tuple(p["interval"])) for name, p in row["predicted"].items()}
        row["status"] = RunStatus(row["status"])
        return RunRecord(**row)

    def _observed(self, process: str, text: str) -> list[Observation]:
        return [Observation(**run | {"responses": self._named(process, run["responses"])}) for run in from_json(text)]

    def _named(self, process: str, values: dict[str, Any]) -> dict[str, Any]:
        for old, new in self.renamed.get(process, {}).items():
            if old in values and values.get(new) is None:
                values[new] = values.pop(old)
        return values
