"""Publishing the day's answer, and recording when `why_ended` finds that it no longer holds."""

from ...adapters.contract.alarms import Code
from ...adapters.contract.answers import PublishedAnswer, record_of_no_answer
from ...adapters.contract.transitions import Stage
from ...adapters.parsing.cron import day_began
from ...engine.answer.answer import Answer
from ...engine.answer.validity import Circumstances, Ending, why_ended
from . import alarms, setpoints
from .events import Assessed, Renewed
from .step import Step

# The other endings are part of a day's work, or have an alarm of their own, unless a part is being sprayed.
_ALARMS: dict[Ending, Code] = {
    **dict.fromkeys(("limits", "region", "models"), Code.CONFIG_CHANGED),
    **dict.fromkeys(
        ("clock", "restore", "late_value", "unsure", "too_old", "unjudged", "failed_part"), Code.ANSWER_ENDED
    ),
}


def review(step: Step) -> None:
    """After every event, so that no change and no passing of time can be missed."""
    if (answer := step.state.standing_answer) and (now := step.state.circumstances):
        end(step, _why_ended(step, answer.correction, now))


def follow(step: Step, event: Assessed) -> None:
    """After a refit. An answer that says to spray stays for as long as it holds, as people have dialled it in."""
    step.update(circumstances=event.circumstances)
    review(step)
    day, latest = step.state.day, step.state.conclusion
    if day and latest and latest.day != day.name and day.check.runs_done:
        end(step, "later_day")
        step.update(conclusion=(latest := None))
    if day is None or event.fresh is None:
        return
    fresh, now = event.fresh
    ending = _why_ended(step, fresh, now)
    if latest is None or latest.recipe != day.recipe or _gives_way(latest, fresh, ending):
        end(step, "replaced")
        answer = PublishedAnswer.of(day.record(), fresh, step.state.findings.verdicts, step.now.wall)
        step.update(conclusion=answer, circumstances=now)
        step.emit(answer.record(step.now.wall, step.setup.region.factors))
        step.log(fresh.text)
        step.update_check(answered_at=day.check.answered_at or step.now.wall)
        end(step, ending, is_news=False)
        _propose_the_repeat(step, fresh)


def renew(step: Step, event: Renewed) -> None:
    """After a reading. The record gets a new answer only where a person would act otherwise on it."""
    old, day = step.state.standing_answer, step.records.day(event.reading.day)
    assert old and day and event.fresh
    (fresh, now), time = event.fresh, step.now.wall
    answer = PublishedAnswer.of(day, fresh, event.verdicts, time)
    if old.correction.advises_as(fresh):
        answer = answer.model_copy(update={"published": old.published})
    else:
        end(step, "replaced")
        step.emit(answer.record(time, step.setups[day.process].region.factors))
        step.log(fresh.text)
    step.update(conclusion=answer, circumstances=now)
    step.update_analysis(confirming=event.confirming)
    if step.day_name == day.name:
        step.update_findings(verdicts=event.verdicts)
    if (proposal := step.state.proposal) and proposal.source == "correction" and proposal.commanded != fresh.settings:
        step.update(proposal=None)


def _propose_the_repeat(step: Step, answer: Answer) -> None:
    """It waits for approval in every mode, as a confirming run does."""
    state = step.state
    is_free = state.proposal is None and state.with_the_rig is None and state.stage == Stage.DONE
    if answer.repeats and answer.judged and state.standing_answer and is_free:
        for run in [each for each in state.analysis.confirming if each.settings == answer.settings][:1]:
            setpoints.propose(step, "correction", run)


def close(step: Step) -> None:
    """A day that closes without an answer leaves its verdicts in the record."""
    day, latest, findings = step.state.day, step.state.conclusion, step.state.findings
    if day and findings.verdicts and not (latest and latest.day == day.name):
        step.emit(record_of_no_answer(day.record(), findings.verdicts, findings.advice, step.now.wall))


def _gives_way(latest: PublishedAnswer, fresh: Answer, ending: Ending | None) -> bool:
    old = latest.correction
    if latest.outdated is None:
        return not old.says_to_spray and not old.advises_as(fresh)
    has_other_runs = (old.basis and old.basis.runs) != (fresh.basis and fresh.basis.runs)
    # A clock that catches up proves nothing, and nothing was watched after an answer had grown too old.
    return has_other_runs or (ending is None and latest.ending not in ("clock", "too_old"))


def _why_ended(step: Step, answer: Answer, now: Circumstances) -> Ending | None:
    return why_ended(answer, now, step.now.wall, day_began(step.now.wall, step.setup.zone, step.setup.day_ends_at))


def end(step: Step, ending: Ending | None, is_news: bool = True) -> None:
    if ending is None or (answer := step.state.standing_answer) is None:
        return
    ended = answer.with_ending(ending, step.now.wall)
    step.update(conclusion=ended)
    step.emit(ended.record_of_ending(step.now.wall))
    in_mid_part = Code.ANSWER_ENDED if step.state.watch.part and ending != "replaced" else None
    if is_news and answer.correction.says_to_spray and (code := _ALARMS.get(ending, in_mid_part)):
        alarms.sound(step, code, f"The answer of the day {answer.day} no longer holds. {ended.outdated}", about=ending)
