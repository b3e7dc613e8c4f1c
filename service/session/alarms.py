"""Raising alarms, and telling which need someone now. Acknowledging one does not end its cause."""

from collections.abc import Container
from dataclasses import replace

from ...adapters.contract.alarms import Code
from ...adapters.contract.published import Alarm
from ...adapters.contract.records import EventRecord
from ...adapters.parsing.times import rfc3339
from .events import Log
from .setup import Setups, setup_now
from .state import State
from .step import Step

_INTERVAL_S = 30.0
_SHOWN = 8
_WATCHED = (
    Code.SENSOR_SILENT,
    Code.SENSOR_FROZEN,
    Code.CANCEL_UNANSWERED,
    Code.UNKNOWN_RUN,
    Code.STORE_FAILED,
    Code.SECOND_DAEMON,
)
_MENDED_BY_A_GOOD_RUN = (
    Code.SETPOINT_EXPIRED,
    Code.SETPOINT_REJECTED,
    Code.SETPOINT_REFUSED,
    Code.RUN_FAILED,
    Code.RUN_TIMEOUT,
)


def sound(step: Step, code: Code, message: str, run_id: str | None = None, about: str = "") -> None:
    """Raise an alarm: at most one in 30 s for each code, run, and whatever else it is `about`."""
    now, before, key = step.now, step.state.alarms, (code, f"{run_id or ''}{about}")
    recent = {other: at for other, at in before.raised_at.items() if now.monotonic - at < _INTERVAL_S}
    if key in recent:
        return
    plain = _plain(step, code, message, run_id)
    time, waiting = rfc3339(now.wall), before.unacknowledged
    alarm = Alarm(
        code=code, message=message, time=time, action=code.action, day=step.day_name, run_id=run_id, plain=plain
    )
    if code.needs_a_person:
        waiting = [old for old in waiting if (old.code, old.message) != (code, message)]
        surplus = [old for old in waiting if old.code == code][: 1 - _SHOWN]
        waiting = (*(old for old in waiting if old not in surplus), alarm)
    shown = {other: old for other, old in before.shown.items() if other != key} | {key: alarm}
    step.update(alarms=replace(before, shown=shown, raised_at=recent | {key: now.monotonic}, unacknowledged=waiting))
    # No flood of one kind pushes out the latest alarm of another.
    clear(step, keep={*list(shown)[-_SHOWN:], *{other[0]: other for other in shown}.values()})
    record = EventRecord(now.wall, step.day_name, "alarm", code, message, {"plain": plain})
    step.emit(alarm, record, Log(f"ALARM {code}: {message}", is_warning=True))


def _plain(step: Step, code: Code, message: str, run_id: str | None) -> str:
    """The message with labels in place of names, and with today's number in place of the id of a run that is ours."""
    if run_id and code != Code.IMPOSSIBLE_RUN and not step.state.stray(run_id):
        message = message.replace(run_id, str(step.state.number_of(run_id)))
    for name in (*step.setup.region.factors.names, *step.setup.responses):
        message = message.replace(f" {name} = ", f" {step.setup.gate.title(name)} = ")
    return message


def clear(step: Step, keep: Container[tuple[str, str]] = ()) -> None:
    """Take the alarms off show, but for those to `keep` and those whose cause lasts."""
    stay, before = lasting(step.state, step.setups), step.state.alarms
    step.update(alarms=replace(before, shown={k: a for k, a in before.shown.items() if k in keep or a in stay}))


def active_alarms(state: State, setups: Setups) -> tuple[Alarm, ...]:
    """The alarms whose cause is seen to last, and the unacknowledged ones whose cause is not seen to be gone."""
    waiting = (
        alarm for alarm in state.alarms.unacknowledged if alarm.code not in _WATCHED and not _is_over(alarm, state)
    )
    return (*waiting, *lasting(state, setups))


def lasting(state: State, setups: Setups) -> tuple[Alarm, ...]:
    """The alarms of `_WATCHED` whose cause is still there."""
    running, frozen_s = [f.run_id for f in state.flights if f.is_in_progress], setup_now(state, setups).frozen_s
    causes = [(Code.SENSOR_SILENT, run_id) for run_id in running if ("silence", run_id) not in state.timers]
    causes += [
        (Code.SENSOR_FROZEN, id_) for id_, seen in state.tallies.items() if id_ in running and seen.held_s >= frozen_s
    ]
    causes += [(Code.CANCEL_UNANSWERED, run.run_id) for run in (*state.flights, *state.strays) if run.cancel]
    causes += [(Code.UNKNOWN_RUN, run_id) for run_id in state.unknown_runs]
    causes += [(Code.STORE_FAILED, "")] * bool(state.store_failure) + [(Code.SECOND_DAEMON, "")] * bool(
        state.rival_until
    )
    return tuple(state.alarms.shown[cause] for cause in causes if cause in state.alarms.shown)


def _is_over(alarm: Alarm, state: State) -> bool:
    is_of_today = state.day is not None and alarm.day == state.day.name
    if alarm.code in _MENDED_BY_A_GOOD_RUN:
        return alarm.time < rfc3339(state.alarms.sprayed_well_at)
    if alarm.code == Code.OUTLIER and is_of_today and alarm.run_id:
        return all(outlier.run != alarm.run_id for outlier in state.findings.outliers)
    if alarm.code == Code.MISFIT and is_of_today:
        return not state.findings.misfits
    return alarm.code == Code.MAINTENANCE and not is_of_today
