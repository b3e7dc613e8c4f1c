"""Which run each sample belongs to, and whether the sensor is alive."""

from collections import defaultdict
from dataclasses import replace

from ...adapters.contract.alarms import Code
from ...adapters.contract.messages import Reading
from ...adapters.contract.records import SampleRecords
from ...adapters.contract.transitions import WITH_THE_RIG, RunStatus
from ...engine.model.timing import CLOCK_JUMP_S, DATED
from . import alarms
from .events import Now
from .state import Flight, Watch
from .step import Step

MAX_SAMPLES_PER_RUN = 500_000


def on_samples(step: Step, readings: list[Reading], received: Now) -> None:
    spraying = next((flight.run_id for flight in step.state.flights_that_are(RunStatus.SPRAYING)), "")
    by_run: dict[str, list[Reading]] = defaultdict(list)
    for reading in readings:
        by_run[reading.run_id or spraying].append(reading)
    for run_id, own in by_run.items():
        flight = step.state.flight(run_id)
        if flight is None or flight.intake == "closed":
            step.count_dropped("samples_without_run", len(own))
        else:
            _keep(step, flight, own, received)


def on_gap(step: Step) -> None:
    """Mark a gap in each run that may have been spraying.

    The status `spraying` may be among what was lost. After an outage of ours, `accepted` may be too.
    """
    for flight in step.state.flights_that_are(*WITH_THE_RIG):
        if flight.is_in_progress or flight.had_outage:
            step.put(flight.with_gap())
        if flight.run.status == RunStatus.ACCEPTED:  # it may be the controller's last will
            step.await_samples(flight)


def _keep(step: Step, flight: Flight, readings: list[Reading], received: Now) -> None:
    run_id = flight.run_id
    before = step.state.watches.get(run_id) or Watch(changed_at=received.monotonic)
    room = MAX_SAMPLES_PER_RUN - before.count
    if len(readings) > room:
        step.count_dropped("samples_over_limit", len(readings) - room)
        alarms.sound(
            step, Code.TOO_MANY_SAMPLES, f"Run {run_id} has {MAX_SAMPLES_PER_RUN:,} samples; more are dropped.", run_id
        )
        readings = readings[:room]
    if not readings:
        return
    rows = [(reading.seq, reading.time, reading.valid, reading.values) for reading in readings]
    step.emit(SampleRecords(run_id, received.wall, received.monotonic, flight.had_outage, rows))
    watch, unchanged_s = _watched(before, readings, received.monotonic)
    step.update(watches=step.state.watches | {run_id: watch})

    if flight.run.status == RunStatus.FINISHED:
        step.put(replace(flight, intake="late"))
    elif flight.run.status == RunStatus.SPRAYING and watch.valid > before.valid:
        step.start_timer("silence", run_id)
        if flight.is_manual and not flight.has_samples and watch.valid >= step.setup.min_samples:
            step.put(replace(flight, has_samples=True))
    if 0 < step.setup.frozen_s <= unchanged_s:
        message = f"The sensor has repeated the same values for {unchanged_s:.3g} s in run {run_id}. Check the sensor."
        alarms.sound(step, Code.SENSOR_FROZEN, message, run_id)


def _watched(watch: Watch, readings: list[Reading], now: float) -> tuple[Watch, float]:
    """The watch after these readings, and the longest time for which no response changed."""
    values, changed_at, time, held, longest = watch.values, watch.changed_at, watch.sensor_time, watch.held_on_sensor, 0
    valid = [reading for reading in readings if reading.valid and reading.values]
    for reading in valid:
        if not reading.values.items() <= values.items():
            values, changed_at, held = values | reading.values, now, 0.0
        elif reading.time is not None and time is not None:
            # A clock that gives no date may count milliseconds, so only its small steps are believed.
            step = reading.time - time
            held += step if 0 < step <= (CLOCK_JUMP_S if time >= DATED else 2) else 0
        time, longest = reading.time, max(longest, now - changed_at, held)
    counts, held_s = (watch.count + len(readings), watch.valid + len(valid)), max(now - changed_at, held)
    return Watch(*counts, values, changed_at, time, held, held_s if valid else watch.held_s), longest
