"""Which run each sample belongs to, and whether the sensor is alive."""

from collections import defaultdict
from dataclasses import replace

from ...adapters.contract.alarms import Code
from ...adapters.contract.messages import ReadSample
from ...adapters.contract.records import SampleRecords
from ...adapters.contract.transitions import WITH_THE_RIG, RunStatus
from ...engine.model.timing import CLOCK_JUMP_S, DATED
from . import alarms
from .events import Now
from .shift.listening import listen
from .state import Flight, Tally
from .step import Step

MAX_SAMPLES_PER_RUN = 500_000


def on_samples(step: Step, samples: list[ReadSample], received: Now) -> None:
    spraying = next((flight.run_id for flight in step.state.flights_that_are(RunStatus.SPRAYING)), "")
    by_run: dict[str, list[ReadSample]] = defaultdict(list)
    for sample in samples:
        by_run[sample.run_id or spraying].append(sample)
    for run_id, own in by_run.items():
        flight = step.state.flight(run_id)
        if not run_id:
            listen(step, own, received)
        elif flight is None or flight.intake == "closed":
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


def _keep(step: Step, flight: Flight, samples: list[ReadSample], received: Now) -> None:
    run_id = flight.run_id
    before = step.state.tallies.get(run_id) or Tally(changed_at=received.monotonic)
    room = MAX_SAMPLES_PER_RUN - before.count
    if len(samples) > room:
        step.count_dropped("samples_over_limit", len(samples) - room)
        alarms.sound(
            step, Code.TOO_MANY_SAMPLES, f"Run {run_id} has {MAX_SAMPLES_PER_RUN:,} samples; more are dropped.", run_id
        )
        samples = samples[:room]
    if not samples:
        return
    rows = [(sample.seq, sample.time, sample.valid, sample.values) for sample in samples]
    step.emit(SampleRecords(run_id, received.wall, received.monotonic, flight.had_outage, rows))
    tally, unchanged_s = _tallied(before, samples, received.monotonic)
    step.update(tallies=step.state.tallies | {run_id: tally})

    if flight.run.status == RunStatus.FINISHED:
        step.put(replace(flight, intake="late"))
    elif flight.run.status == RunStatus.SPRAYING and tally.valid > before.valid:
        step.start_timer("silence", run_id)
        if flight.is_manual and not flight.has_samples and tally.valid >= step.setup.min_samples:
            step.put(replace(flight, has_samples=True))
    if 0 < step.setup.frozen_s <= unchanged_s:
        message = f"The sensor has repeated the same values for {unchanged_s:.3g} s in run {run_id}. Check the sensor."
        alarms.sound(step, Code.SENSOR_FROZEN, message, run_id)


def _tallied(tally: Tally, samples: list[ReadSample], now: float) -> tuple[Tally, float]:
    """The tally after these samples, and the longest time for which no response changed."""
    values, changed_at, time, held, longest = tally.values, tally.changed_at, tally.sensor_time, tally.held_on_sensor, 0
    valid = [sample for sample in samples if sample.valid and sample.values]
    for sample in valid:
        if not sample.values.items() <= values.items():
            values, changed_at, held = values | sample.values, now, 0.0
        elif sample.time is not None and time is not None:
            # A clock that gives no date may count milliseconds, so only its small steps are believed.
            step = sample.time - time
            held += step if 0 < step <= (CLOCK_JUMP_S if time >= DATED else 2) else 0
        time, longest = sample.time, max(longest, now - changed_at, held)
    counts, held_s = (tally.count + len(samples), tally.valid + len(valid)), max(now - changed_at, held)
    return Tally(*counts, values, changed_at, time, held, held_s if valid else tally.held_s), longest
