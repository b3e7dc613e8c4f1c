"""A run after the answer is a new check of its day. It says more about now than the morning's runs do."""

from dataclasses import replace

from ....adapters.contract.alarms import Code
from ....adapters.contract.answers import PublishedAnswer
from ....adapters.contract.records import RunRecord
from ....engine.day.course import MORNING_H
from .. import alarms, setpoints
from ..state import Check, Day
from ..step import Step
from . import parts


def dated(step: Step, run: RunRecord) -> RunRecord:
    """The finished run, with its `hours` if the morning is over.

    That lasts for half an hour after the first answer. Under the watch, a reading or a recorded run ends it sooner.
    """
    day, watch = step.state.day, step.state.watch
    if day is None or day.name != run.day or day.check.answered_at is None:
        return run
    is_watched = watch.in_force is not None and watch.in_force.day == day.name
    is_over = run.time > day.check.answered_at + 3600 * MORNING_H or any(
        each.hours for each in step.records.runs(day.name)
    )
    if is_over or (is_watched and (run.source == "recorded" or watch.readings)):
        return replace(run, hours=max(run.time - (step.records.first_result(day.name) or run.time), 1) / 3600)
    return run


def reopen(step: Step) -> None:
    """Take a watched day up again for a new check, though someone has ended it. It is paused, as every done day is."""
    answer, known = step.state.conclusion, step.state.watch.in_force
    if step.state.day or not (answer and known and answer.day == known.day and answer.ending in (None, "too_old")):
        return
    if (record := step.records.day(answer.day)) is None or record.process not in step.setups:
        return
    policy, made = step.setups[record.process].policy, sum(run.is_fitted for run in step.records.runs(record.name))
    check = Check(record.runs or policy.runs, record.criterion or policy.criterion, policy.alpha, True, made, True)
    check = replace(check, done_at=step.now.wall, answered_at=record.opened_at)
    kept = {name: getattr(record, name) for name in ("process", "recipe", "initial", "simulated", "conditions")}
    step.update(day=(day := Day(record.name, record.opened_at, check, **kept)))
    step.emit(day.record())
    setpoints.pause(step, setpoints.DAY_IS_DONE)
    step.reassess()


def notice_a_loss(step: Step, before: PublishedAnswer | None) -> None:
    """Raise an alarm if a new check has taken the clearance from a watched rig."""
    now = step.state.standing_answer
    if not (step.state.in_force and before and now and now.day == before.day and now is not before):
        return
    if (
        before.ending in (None, "further_run")
        and now.recipe == before.recipe
        and before.correction.says_to_spray
        and not now.correction.advises_as(before.correction)
    ):
        suspects = parts.in_words(parts.since_the_last_good_reading(step, now.day, step.now.wall))
        message = f"After a new check, the settings in force are no longer cleared. {suspects}"
        alarms.sound(step, Code.CLEARANCE_LOST, message.strip(), about=now.published or "")
