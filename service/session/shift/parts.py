"""What each part is sprayed with, and why that was allowed. A part is never refused, since nothing here can stop it."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from pydantic_core import to_jsonable_python

from ....adapters.contract import messages as m
from ....adapters.contract.alarms import Code
from ....adapters.contract.published import PastPart
from ....adapters.contract.records import EventRecord, PartRecord, ReadingRecord, named_parts
from ....engine.errors import InputError
from .. import alarms
from ..step import Step
from . import in_force, listening

_SHOWN, _SHOWN_S = 60, 86_400.0
_TO_SCAN_S = 90.0


def start_part(step: Step, command: m.StartPart) -> None:
    """A scanner may send a code twice, which begins nothing new."""
    given, now = in_force.typed(step, command.settings), step.state.watch.part
    if now and now.part == command.part and command.order in (None, now.order) and not given:
        return
    end_any(step)
    listening.cut(step)
    listening.take_the_advice(step)
    if given:
        listening.change_settings(step, given, "operator")
    _begin(step, _new(step, command, given))


def after_a_failure(step: Step, reading: ReadingRecord) -> None:
    """A part that was scanned while this reading awaited its answer was not cleared after all."""
    for part in step.records.parts(reading.time):
        if part.time >= reading.time and not part.objection:
            _begin(step, replace(part, objection="The reading just before it did not clear the rig."))


def end_part(step: Step, command: m.EndPart) -> None:
    if (now := step.state.watch.part) is None or command.part not in (None, now.part):
        raise InputError(f"The part in progress is {now.part}." if now else "No part is in progress.")
    end_any(step)


def end_any(step: Step) -> None:
    if step.state.watch.part and (part := step.records.last_part()):
        _keep(step, replace(part, ended=max(step.now.wall, part.time)))


def record_lab(step: Step, command: m.RecordLab) -> None:
    """Add lab values to the record of a part's latest spraying. The refit compares them with their limits."""
    if not (sprayings := step.records.sprayings(command.part)):
        raise InputError(f"There is no part {command.part!r}.")
    part = sprayings[-1]
    setup = step.setups.get(part.process or "", step.setup)
    values = setup.response_fields.require(command.responses, "response")
    for name, value in values.items():
        setup.gate.require_possible(name, value)
        if name in setup.awaited:
            raise InputError(f"{name} comes from the sensor, and not from the lab. Use record_reading.")
    text = f"Lab values of part {part.part}: {', '.join(f'{name} = {value:g}' for name, value in values.items())}."
    details = {"part": part.part, "new": values}
    day = part.day or next((each.name for each in reversed(step.records.days())), None)  # whose recipe has the limits
    step.emit(EventRecord(step.now.wall, day, "lab", part.spraying_id, text, details, command.by, command.reason))
    step.reassess()


def since_the_last_good_reading(step: Step, day: str, failed_at: float) -> list[str]:
    """Without a good reading, since the day's first run.

    A part that ended just after the good one was finished by then, and only waited for the next to be scanned.
    """
    since = step.records.last_good_reading(day) or step.records.first_result(day) or step.now.wall
    soon = min(since + _TO_SCAN_S, failed_at)
    return list(dict.fromkeys(p.part for p in step.records.parts(since) if p.time >= since or (p.ended or inf) > soon))


def in_words(suspects: Sequence[str]) -> str:
    return named_parts("the last good reading", suspects)


def recall(step: Step) -> None:
    last = step.records.last_part()
    found = [each for each in step.records.parts(step.now.wall - _SHOWN_S) if each != last]
    step.update_watch(parts=tuple(PastPart(**vars(each)) for each in [*found, last][-_SHOWN:] if each))


def _new(step: Step, command: m.StartPart, given: dict[str, float]) -> PartRecord:
    state, known = step.state, step.state.in_force
    answer = state.shown_answer
    day = step.records.day(answer.day if answer else step.day_name or "")
    advised = answer.correction.settings if answer and answer.correction.says_to_spray else {}
    settings = known.settings if known else advised | given
    origin = known.origin if known else "operator" if given else "advised" if advised else None
    predicted = next((each.predicted for each in state.analysis.confirming if each.settings == advised), {})
    return PartRecord(
        spraying_id=step.new_id(),
        part=command.part,
        order=command.order,
        time=step.now.wall,
        ended=None,
        by=command.by,
        day=day and day.name,
        process=day and day.process,
        recipe=day and day.recipe,
        settings=settings,
        settings_from=origin,
        conditions=day.conditions if day else {},
        objection=_objection(step, settings),
        answer=answer and answer.model_dump(mode="json"),
        predicted=to_jsonable_python(predicted),
    )


def _objection(step: Step, settings: dict[str, float]) -> str | None:
    if (answer := step.state.shown_answer) is None:
        return "No answer stood."
    if answer.outdated:
        return f"The answer was out of date. {answer.outdated}"
    if not answer.correction.says_to_spray:
        return f"The answer was “{answer.correction.headline}”."
    factors = step.setup_of_the_answer.region.factors
    if not factors.are_near(settings, answer.correction.settings):
        return f"Its settings were not the cleared ones, {factors.describe(answer.correction.settings)}."
    return None


def _begin(step: Step, part: PartRecord) -> None:
    _keep(step, part)
    if part.objection:
        message = f"Part {part.part} was started without clearance. {part.objection}"
        alarms.sound(step, Code.PART_UNCLEARED, message, about=part.spraying_id)


def _keep(step: Step, part: PartRecord) -> None:
    shown = {each.spraying_id: each for each in (*step.state.watch.parts, PastPart(**vars(part)))}
    step.update_watch(parts=tuple(shown.values())[-_SHOWN:])
    step.emit(part)
