"""Which alarms need someone now. Acknowledging one does not end its cause, and the end of its cause needs nobody."""

from ...adapters.contract.published import Alarm, rfc3339
from .setup import Setups, setup_now
from .state import State

_WATCHED = ("sensor_silent", "sensor_frozen", "cancel_unanswered", "unknown_run", "store_failed", "second_daemon")
_MENDED_BY_A_GOOD_RUN = ("setpoint_expired", "setpoint_rejected", "setpoint_refused", "run_failed", "run_timeout")


def active_alarms(state: State, setups: Setups) -> tuple[Alarm, ...]:
    """Those whose cause is seen to last, and the unacknowledged ones whose cause is not seen to be gone."""
    waiting = (alarm for alarm in state.unacknowledged if alarm.code not in _WATCHED and not _is_over(alarm, state))
    return (*waiting, *lasting(state, setups))


def lasting(state: State, setups: Setups) -> tuple[Alarm, ...]:
    """The alarms of `_WATCHED` whose cause is still there."""
    running, frozen_s = [f.run_id for f in state.flights if f.is_in_progress], setup_now(state, setups).frozen_s
    causes = [("sensor_silent", run_id) for run_id in running if ("silence", run_id) not in state.timers]
    causes += [
        ("sensor_frozen", id_) for id_, seen in state.watches.items() if id_ in running and seen.held_s >= frozen_s
    ]
    causes += [("cancel_unanswered", run.run_id) for run in (*state.flights, *state.strays) if run.cancel]
    causes += [("unknown_run", run_id) for run_id in state.unknown_runs]
    causes += [("store_failed", "")] * bool(state.store_failure) + [("second_daemon", "")] * bool(state.rival_until)
    return tuple(state.alarms[cause] for cause in causes if cause in state.alarms)


def _is_over(alarm: Alarm, state: State) -> bool:
    is_of_today = state.day is not None and alarm.day == state.day.name
    if alarm.code in _MENDED_BY_A_GOOD_RUN:
        return alarm.time < rfc3339(state.sprayed_well_at)
    if alarm.code == "outlier" and is_of_today and alarm.run_id:
        return all(outlier.run != alarm.run_id for outlier in state.findings.outliers)
    if alarm.code == "misfit" and is_of_today:
        return not state.findings.misfits
    return alarm.code == "maintenance" and not is_of_today
