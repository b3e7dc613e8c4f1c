"""Runs from files into the store. The caller commits, so that a bad file adds nothing."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from pathlib import Path

from ...engine.campaign import TODAY
from ...engine.errors import InputError
from ...engine.model.measurement import measure
from ..campaigns.baseline import Baseline
from ..campaigns.choosing import process_of
from ..campaigns.initial_days import InitialDays, initial_days_of, number_for_a_file
from ..campaigns.known_runs import KnownRuns, joined
from ..contract.amendments import amend
from ..contract.messages import read_samples
from ..contract.records import DayRecord, EventRecord, RunRecord, SampleRecords, chosen, in_force
from ..rig.config_edits import attach, record_config
from ..rig.process import Process
from ..rig.rig import Rig
from ..store.database import Store
from ..tables import sensor_log
from ..tables.runs import Edit, processes_in, read_edits, unknown_columns
from ..tables.table import warn_of_unknown
from .revisions import changes_of, is_same, require_fresh

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Importer:
    """`process` is the one that was asked for, if any."""

    rig: Rig
    store: Store
    process: str | None
    now: float
    by: str | None = None
    reason: str | None = None

    def prepare(self) -> None:
        attach(self.rig, self.store, write=True)
        record_config(self.rig, self.store, self.now)
        if self.process is not None:
            chosen("process", self.process, self.rig.processes)

    def runs(self, files: Sequence[Path], day: str | None) -> list[RunRecord]:
        """Import the files' runs.

        Returns those that are new, or that fill in a response which an earlier import lacked.
        """
        by_process: dict[str, list[Path]] = defaultdict(list)
        for path in files:
            is_open = self.process is None and self.rig.has_several_processes
            named = processes_in(path, self.rig.all_columns, list(self.rig.processes)) if is_open else []
            for process in named or [self._process_of(day)]:
                by_process[process].append(path)
        added = [run for process, paths in by_process.items() for run in self._runs_of(process, paths, day or TODAY)]
        self._name_unknown_columns(files)
        return added

    def log(self, path: Path, settings: dict[str, float], day: str | None) -> list[RunRecord]:
        """A sensor's log as one run, measured as the daemon would."""
        baseline, blank = self._open(self._process_of(day))
        record = joined(self.store, replace(blank, name=day or TODAY))
        added = _from_log(baseline, self.store, path, settings, record.name, self.now)
        self._write(added, {record.name: record}, [path])
        self.store.pack({run.run_id for run in self.store.runs() if run.source != "imported"}, at_once=True)
        return added

    def amendments(self, files: Sequence[Path]) -> list[EventRecord]:
        entries: list[EventRecord] = []
        gates = cache(lambda process: self._open(process)[0].gate())
        for path in files:
            edits, changes = read_edits(path, self.rig.all_columns), changes_of(self.store)
            seen: set[str] = set()
            for edit in edits:
                run = self.store.run(edit.run_id)
                if run is None or run.process not in self.rig.processes or edit.run_id in seen:
                    problem = (
                        "has a row above already" if edit.run_id in seen else "is no run of the config's processes"
                    )
                    raise InputError(f"{edit.place}: {edit.run_id[:70]} {problem}.")
                seen.add(edit.run_id)
                if self.process not in (None, run.process):
                    continue
                try:
                    values = _edited(self.rig.processes[run.process], run, edit)
                    require_fresh(run, values, changes[run.run_id], edit.revision)
                    amended = amend(run, values, gates(run.process), self.now, self.by, self.reason)
                except InputError as error:
                    raise InputError(f"{edit.place}: {error}") from None
                if amended is not None:
                    entries.append(replace(amended[1], details={**(amended[1].details or {}), "file": path.name}))
                    self.store.write(amended[0])
                    self.store.write(entries[-1])
        self._name_unknown_columns(files)
        return entries

    def _name_unknown_columns(self, files: Sequence[Path]) -> None:
        for path in files:
            if unknown := unknown_columns(path, self.rig.all_columns | self.rig.condition_columns):
                warn_of_unknown(path, unknown)

    def _process_of(self, day: str | None) -> str:
        return process_of(self.rig, self.store, [], day or TODAY, "latest", self.process)

    def _open(self, name: str) -> tuple[Baseline, DayRecord]:
        """The process on its initial day, and what a new day of it looks like. The initial day may come later."""
        process, store = self.rig.processes[name], self.store
        try:
            initial_days = initial_days_of(process, store)
            if initial_days.new is not None:
                Baseline(process, store, initial_days.new).campaign()
        except InputError as error:
            if store.initials(name):
                raise
            log.warning("%s The runs are imported all the same.", error)
            initial_days = InitialDays([])
        initial_days.store(store, self.now)
        if initial_days.announcement:
            log.warning("%s", initial_days.announcement)
        initial = in_force(initial_days.initials)
        number = initial.number if initial else number_for_a_file(process, store)
        return Baseline(process, store, initial), DayRecord("", self.now, self.now, process=name, initial=number)

    def _runs_of(self, process: str, files: Sequence[Path], day: str) -> list[RunRecord]:
        baseline, blank = self._open(process)
        known, added = KnownRuns(baseline.process, self.store, baseline.reader()), []
        for path in files:
            known.read(path, day)
        for run_id, row in known.changed.items():
            seen = row.observation
            new = RunRecord.imported(run_id, seen.day or day, seen.settings, self.now, excluded=row.excluded)
            run = self.store.run(run_id) or replace(new, process=process, hours=seen.hours)
            values = {name: seen.responses.get(name) for name in baseline.process.config.responses}
            added.append(replace(run, responses=run.responses | values))
        self._write(added, known.days(self.store, blank), files)
        return added

    def _write(self, runs: Sequence[RunRecord], days: Mapping[str, DayRecord], files: Sequence[Path]) -> None:
        names = ", ".join(path.name for path in files)
        by_day: dict[str, list[RunRecord]] = defaultdict(list)
        for run in runs:
            by_day[run.day].append(run)
        for day in (each for name, each in days.items() if name not in by_day and each != self.store.day(name)):
            read = self.rig.processes[day.process].conditions.describe(day.conditions)
            text = f"Its conditions are imported from {names}: {read}."
            log.warning("The day %s has no new run. %s", day.name, text)
            self.store.write(day)
            self.store.write(
                EventRecord(self.now, day.name, "import", names, text, {"run_ids": []}, self.by, self.reason)
            )
        for name, own in by_day.items():
            first, latest = (datetime.fromtimestamp(t, self.rig.zone).date() for t in (days[name].opened_at, self.now))
            if name == TODAY and first != latest:
                raise InputError(f"The store's day `today` was imported on {first}. Name this day with --day {latest}.")
            ids = [run.run_id for run in own]
            text = f"{len(ids)} run{'s are' if len(ids) > 1 else ' is'} imported from {names}."
            entry = EventRecord(self.now, name, "import", names, text, {"run_ids": ids}, self.by, self.reason)
            for record in (days[name], *own, entry):
                self.store.write(record)


def _edited(process: Process, run: RunRecord, edit: Edit) -> dict[str, float | None]:
    """The cells that a person has changed. A late value may have come since the export, so its empty cell is none."""
    if edit.excluded not in (None, run.excluded):
        log.warning("%s: `excluded` is not amended. Use exclude_run or include_run.", edit.place)
    known, edited = run.responses | run.settings, {}
    for name, value in edit.values.items():
        if name not in process.columns:
            if value is not None:
                raise InputError(f"the process {run.process} has no {name}.")
        elif value is None and name in run.settings:
            raise InputError(f"the setting of {name} is missing.")
        elif value is None:
            edited |= {} if process.config.responses[name].late else {name: None}
        elif not is_same(value, known.get(name)):
            edited[name] = value
    return edited


def _from_log(
    baseline: Baseline, store: Store, path: Path, settings: dict[str, float], day: str, now: float
) -> list[RunRecord]:
    process = baseline.process
    settings = process.factor_fields.require(settings, "factor")
    process.factors.require_complete(settings)
    process.factors.require_within_limits(settings)
    settings = process.region.tidy(settings)
    readings, _ = read_samples(
        sensor_log.read_samples(path, process.response_columns), process.sample_fields, process.rig.zone
    )
    rows = [(None, reading.time, reading.valid, reading.values) for reading in readings]
    run_id = _id_of(rows)
    # The first release could not read every kind of time, and knew such a log by its other columns.
    untimed = [(seq, None, valid, values) for seq, _, valid, values in rows]
    if (known := store.run(run_id) or store.run(_id_of(untimed))) is not None:
        if known.settings != settings:
            raise InputError(
                f"{path}: is in the store already, as run {known.run_id} at {process.factors.describe(known.settings)}."
            )
        return []
    # A log has no times of arrival, which is just what an outage hides.
    store.write(SampleRecords(run_id, now, 0.0, True, rows))
    run = RunRecord.imported(run_id, day, settings, now, samples=len(rows), process=process.name)
    measurement = measure(
        store.sample_arrays(run.run_id, run.process, list(process.config.responses)), baseline.sample_rules
    )
    run = replace(run, responses=measurement.responses)
    left_out = f"Left out of {len(rows)} samples: {measurement.left_out_text}." * bool(measurement.left_out)
    if not run.values:
        problem = f"no response has {process.config.run.min_samples} usable samples. Check `valid` and [run]."
        raise InputError(f"{path}: {problem} {left_out}".rstrip())
    for remark in filter(None, (*measurement.doubts, left_out)):
        log.warning("%s: %s", path, remark)
    return [run]


def _id_of(rows: Sequence[object]) -> str:
    return "log-" + hashlib.sha256(repr(rows).encode()).hexdigest()[:12]
