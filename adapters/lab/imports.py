"""Runs from files into the store. The caller commits, so that a bad file adds nothing."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ...engine.campaign import TODAY
from ...engine.errors import InputError
from ...engine.model.measurement import measure
from ..contract.messages import read_samples
from ..contract.records import DayRecord, RunRecord, SampleRecords
from ..store.database import Store
from ..tables import sensor_log
from .lab import Lab
from .matching import KnownRuns

log = logging.getLogger(__name__)


def import_runs(lab: Lab, store: Store, files: Sequence[Path], day: str, now: float) -> list[RunRecord]:
    """The runs that are new, or that fill in a response which an earlier import lacked."""
    known = KnownRuns(lab, store)
    for path in files:
        known.read(path, day)
    added: list[RunRecord] = []
    for run_id, row in known.changed.items():
        seen, before = row.observation, store.run(run_id)
        run = before or RunRecord.imported(run_id, seen.day or day, seen.settings, now, excluded=row.excluded)
        added.append(replace(run, responses=run.responses | {n: seen.responses.get(n) for n in lab.config.responses}))
        _write(lab, store, added[-1])
    return added


def import_log(lab: Lab, store: Store, path: Path, settings: dict[str, float], day: str, now: float) -> list[RunRecord]:
    """A sensor's log as one run, measured as the daemon would."""
    settings = lab.factor_fields.require(settings, "factor")
    lab.factors.require_complete(settings)
    lab.factors.require_within_limits(settings)
    settings = lab.region.tidy(settings)
    readings, _ = read_samples(sensor_log.read_samples(path, lab.response_columns), lab.sample_fields, lab.zone)
    rows = [(None, reading.time, reading.valid, reading.values) for reading in readings]
    run_id = _id_of(rows)
    # The first release could not read every kind of time, and knew such a log by its other columns.
    untimed = [(seq, None, valid, values) for seq, _, valid, values in rows]
    if (known := store.run(run_id) or store.run(_id_of(untimed))) is not None:
        if known.settings != settings:
            raise InputError(
                f"{path}: is in the store already, as run {known.run_id} at {lab.factors.describe(known.settings)}."
            )
        return []
    # A log has no times of arrival, which is just what an outage hides.
    store.write(SampleRecords(run_id, now, 0.0, True, rows))
    measurement = measure(store.sample_arrays(run_id, list(lab.config.responses)), lab.sample_rules)
    run = RunRecord.imported(run_id, day, settings, now, responses=measurement.responses, samples=len(rows))
    left_out = f"Left out of {len(rows)} samples: {measurement.left_out_text}." * bool(measurement.left_out)
    if not run.values:
        problem = f"no response has {lab.config.run.min_samples} usable samples. Check `valid` and [run]."
        raise InputError(f"{path}: {problem} {left_out}".rstrip())
    for remark in filter(None, (*measurement.doubts, left_out)):
        log.warning("%s: %s", path, remark)
    _write(lab, store, run)
    return [run]


def _id_of(rows: Sequence[object]) -> str:
    return "log-" + hashlib.sha256(repr(rows).encode()).hexdigest()[:12]


def _write(lab: Lab, store: Store, run: RunRecord) -> None:
    day = store.day(run.day)
    if day is None:
        store.write(DayRecord(run.day, run.time, closed_at=run.time))
    elif run.day == TODAY:
        first, latest = (datetime.fromtimestamp(time, lab.zone).date() for time in (day.opened_at, run.time))
        if first != latest:
            raise InputError(f"The store's day `today` was imported on {first}. Name this day with --day {latest}.")
    store.write(run)
