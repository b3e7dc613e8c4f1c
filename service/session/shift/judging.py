"""Each reading renews the answer: go on, turn a knob, read again, or stop."""

from dataclasses import replace
from math import inf

from ....adapters.contract.alarms import Code
from ....adapters.contract.published import PastReading, ReadingResult
from ....adapters.contract.records import Advice, ReadingRecord
from ....adapters.parsing.times import rfc3339
from ....engine.answer.answer import Answer
from ....engine.region.factors import Factors
from .. import alarms, answers
from ..events import Renew, Renewed
from ..step import Step
from . import listening, parts

_PATIENCE_S = 30.0
_SHOWN = 160
# They name no settings, since an alarm may stay on show while the advice moves on.
_LOSSES: dict[Advice, str] = {
    "read_again": "A reading has put the rig's clearance in doubt.",
    "turn": "A reading shows that the settings in force are no longer cleared.",
    "stop": "A reading shows that the rig must be checked.",
}


def hand_off(step: Step) -> None:
    """Have the oldest reading judged. If that takes too long, the answer ends, as it may no longer be true."""
    state = step.state
    if not state.watch.takes or state.watch.takes[0].is_open:
        return
    if state.ear.judged_by == inf:
        step.update_ear(judged_by=step.now.monotonic + _PATIENCE_S)
    elif state.ear.judged_by < step.now.monotonic and state.in_force:
        answers.end(step, "unjudged")
    if state.analysis.status == "current":
        step.update_analysis(status="running")
        step.emit(Renew(state.analysis.revision, state.watch.takes[0], step.state.standing_answer))


def on_renewed(step: Step, event: Renewed) -> None:
    reading, take = event.reading, step.state.watch.takes[0]
    is_a_rest = not take.settles and reading.samples < 2 * step.setup_of_the_answer.min_samples
    step.update_analysis(status="current")
    step.update_watch(takes=step.state.watch.takes[1:])
    step.update_ear(judged_by=inf, ignored=None if reading.responses or is_a_rest else reading.text)
    if event.failed:
        answers.end(step, "unjudged")
    if event.fresh and step.state.standing_answer:
        fresh, factors = event.fresh[0], step.setups[reading.process].region.factors
        reading = replace(reading, advice=_advice(fresh, reading, factors), chance=fresh.chance, text=fresh.text)
        answers.renew(step, event)
        _announce(step, reading, fresh)
        if reading.advice != "go_on":
            parts.after_a_failure(step, reading)
        step.update_ear(tail_of=None)
        _show(step, reading)
    step.emit(reading)


def recall(step: Step) -> None:
    """After a restart: the reading that was under way is over, and the display gets back what the store has."""
    listening.close(step)
    step.update_watch(readings=())
    for reading in step.records.readings(known.day) if (known := step.state.watch.in_force) else ():
        _show(step, reading)
    parts.recall(step)


def _advice(answer: Answer, reading: ReadingRecord, factors: Factors) -> Advice:
    if answer.answer == "check_rig":
        return "stop"
    if not factors.are_near(answer.settings, reading.settings):
        return "turn"
    return "go_on" if answer.says_to_spray else "read_again"


def _announce(step: Step, reading: ReadingRecord, fresh: Answer) -> None:
    watch, answer, advice = step.state.watch, step.state.conclusion, reading.advice
    assert answer and advice
    suspects = [] if advice == "go_on" else parts.since_the_last_good_reading(step, reading.day, reading.time)
    step.emit(
        ReadingResult(
            **{name: value for name, value in vars(reading).items() if name != "time"},
            time=rfc3339(reading.time),
            simulated=answer.simulated,
            cleared=answer.cleared and advice == "go_on",
            advised=None if advice == "stop" else fresh.settings,
            part=watch.part and watch.part.part,
            suspect_parts=suspects,
        )
    )
    if advice != "go_on" and advice != (watch.readings[-1].advice if watch.readings else None):
        message = f"{_LOSSES[advice]} {parts.in_words(suspects)}"
        alarms.sound(step, Code.CLEARANCE_LOST, message.strip(), about=reading.reading_id)


def _show(step: Step, reading: ReadingRecord) -> None:
    """Past a limit, every second of the earlier ones makes room."""
    shown = (*step.state.watch.readings, PastReading(**vars(reading)))
    step.update_watch(readings=shown if len(shown) <= _SHOWN else shown[:-40:2] + shown[-40:])
