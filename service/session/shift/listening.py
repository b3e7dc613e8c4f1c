"""From the samples outside a run to readings. One ends when its samples do, or after a while if they never stop."""

from dataclasses import replace

from ....adapters.contract import messages as m
from ....adapters.contract.records import Origin, ReadingRecord, SampleRecords
from ....adapters.parsing.numbers import number
from ....engine.errors import InputError
from .. import answers
from ..events import Now
from ..state import Take
from ..step import Step
from . import in_force

_QUIET_S, _LONGEST_QUIET_S = 3.0, 15.0
_INTERVAL_S = 30.0
_MOST_SAMPLES = 20_000
_MOST_WAITING = 20


def listen(step: Step, samples: list[m.ReadSample], received: Now) -> None:
    """Keep these samples for a reading, or count them as dropped."""
    close_if_over(step, received.monotonic)
    setup, state = step.setup_of_the_answer, step.state
    is_heard = state.watch.in_force and not state.with_the_rig and received.monotonic >= state.ear.deaf_until
    valid = [sample for sample in samples if sample.valid and sample.values] if is_heard else []
    sound = next((sample for sample in reversed(valid) if not setup.gate.objection(sample.values)), None)
    if sound and state.in_force:
        _hear(step, sound, received)
    elif sound:  # another day is open. If that ends with no run, the old answer must not come back unchecked
        answers.end(step, "unjudged", is_news=False)
    elif valid and state.watch.open_take is None:
        _tell_of_a_bad_channel(step, valid[-1].values)
    take, ear = step.state.watch.open_take, step.state.ear
    kept = samples[: _MOST_SAMPLES - ear.count] if take else []
    if take and kept:
        rows = [(sample.seq, sample.time, sample.valid, sample.values) for sample in kept]
        step.emit(SampleRecords(take.reading.reading_id, received.wall, received.monotonic, False, rows))
        step.update_ear(count=ear.count + len(kept))
    if len(kept) < len(samples):
        step.count_dropped("samples_over_limit" if take else "samples_without_run", len(samples) - len(kept))


def _tell_of_a_bad_channel(step: Step, values: dict[str, float]) -> None:
    """Where no value at all is possible, there is simply no plume."""
    gate = step.setup_of_the_answer.gate
    if len(bad := [name for name in values if gate.objection({name: values[name]})]) < len(values):
        step.update_ear(ignored=f"{gate.title(bad[0])} had no possible value.")


def _hear(step: Step, sample: m.ReadSample, received: Now) -> None:
    """A sample of a lit gun has come. It opens a reading, unless one is open at the same settings."""
    ear, gap = step.state.ear, received.monotonic - step.state.ear.heard_at
    if gap > _quiet_s(step):
        step.update_ear(is_settled=False, tail_of=None, gap_s=0.0)
        take_the_advice(step)
    else:
        step.update_ear(gap_s=max(gap, ear.gap_s / 2))
    if reported := _reported(step, sample):
        change_settings(step, reported, "plc")
    step.update_ear(heard_at=received.monotonic, heard_wall=received.wall)
    if step.state.watch.open_take is None and len(step.state.watch.takes) < _MOST_WAITING:
        _add(step, Take(_blank(step, received.wall), is_open=True, settles=not step.state.ear.is_settled))
        step.update_ear(opened_at=received.monotonic, count=0)


def _reported(step: Step, sample: m.ReadSample) -> dict[str, float]:
    """The settings that came with it, unless any is impossible, as are the zeros of a tag that nothing writes."""
    setup = step.setup_of_the_answer
    fields = setup.factor_fields.pick(sample.settings) if isinstance(sample.settings, dict) else {}
    settings = {name: value for name, raw in fields.items() if (value := number(raw)) is not None}
    return {} if setup.gate.objection(settings) else settings


def change_settings(step: Step, settings: dict[str, float], origin: Origin) -> None:
    """These are now in force, and the factors that they leave out stay. A report that merely jitters changes nothing.

    No reading spans two settings, and the gun must settle at the new ones.
    """
    if (known := step.state.in_force) is None:
        return
    if not step.setup_of_the_answer.region.factors.are_near(known.settings, known.settings | settings):
        close(step)
    elif origin == known.origin == "plc":
        return
    step.update_watch(in_force=replace(known, settings=known.settings | settings, origin=origin))


def take_the_advice(step: Step) -> None:
    """Where settings are only assumed, new advice counts as followed once the gun has been away from the sensor."""
    known, wanted = step.state.in_force, in_force.advised(step.state)
    if known and wanted and known.origin == "advised":
        change_settings(step, wanted, "advised")


def close_if_over(step: Step, now: float) -> None:
    state, setup = step.state, step.setup_of_the_answer
    if state.watch.open_take is None:
        return
    if now - state.ear.heard_at > _quiet_s(step) or state.with_the_rig or not state.in_force:
        close(step)
    elif now - state.ear.opened_at >= max(_INTERVAL_S, 2 * setup.settle_s, 2 * setup.frozen_s):
        cut(step)


def cut(step: Step) -> None:
    """End a reading that may go on, if it has enough samples already. What follows needs no settling."""
    ear, setup = step.state.ear, step.setup_of_the_answer
    is_long = ear.count >= 2 * setup.min_samples and ear.heard_at - ear.opened_at >= 2 * setup.settle_s
    if step.state.watch.open_take and is_long:
        close(step)
        step.update_ear(is_settled=True)


def close(step: Step) -> None:
    ear = step.state.ear
    if take := step.state.watch.open_take:
        reading = replace(take.reading, ended=max(ear.heard_wall, take.reading.time))
        closed = replace(take, reading=reading, is_open=False, tail_of=ear.tail_of)
        step.update_watch(takes=(*step.state.watch.takes[:-1], closed))
    step.update_ear(is_settled=False)


def after_a_run(step: Step, run_id: str) -> None:
    """Samples that come straight on are its tail: the gun is still at its settings, or ramps down."""
    step.update_ear(heard_at=step.now.monotonic, tail_of=run_id, gap_s=0.0, is_settled=False)


def record_reading(step: Step, command: m.RecordReading) -> None:
    in_force.require_watched(step)
    setup = step.setup_of_the_answer
    given = setup.response_fields.require(command.responses, "response")
    values = {name: value for name, value in given.items() if value is not None}
    for name, value in values.items():
        setup.gate.require_possible(name, value)
        if name not in setup.awaited:
            raise InputError(f"{name} comes from the lab, and is no part of a reading. Use record_lab.")
    if not values or step.state.with_the_rig:
        raise InputError("A run is with the rig." if values else "A reading needs a value of at least one response.")
    close(step)
    take_the_advice(step)
    if command.settings:
        change_settings(step, in_force.typed(step, command.settings), "operator")
    _add(step, Take(replace(_blank(step, step.now.wall), responses=values, by=command.by)))


def dial_in(step: Step, command: m.DialIn) -> None:
    in_force.require_watched(step)
    settings = in_force.typed(step, command.settings) or in_force.advised(step.state)
    if not settings:
        raise InputError("No settings are advised, so give those that are dialled in.")
    change_settings(step, settings, "operator")


def _quiet_s(step: Step) -> float:
    """The silence that ends a reading. It is longer for a slow sensor, and until its pace is known."""
    if step.state.watch.open_take and step.state.ear.count < 2:
        return _LONGEST_QUIET_S
    return min(max(_QUIET_S, 2 * step.state.ear.gap_s), _LONGEST_QUIET_S)


def _blank(step: Step, time: float) -> ReadingRecord:
    known, answer = step.state.in_force, step.state.conclusion
    assert known and answer
    return ReadingRecord(step.new_id(), known.day, answer.process, time, time, known.settings, known.origin)


def _add(step: Step, take: Take) -> None:
    step.update_watch(takes=(*step.state.watch.takes, take))
