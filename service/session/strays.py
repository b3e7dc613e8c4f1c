"""Runs that the rig says it is making, though none is ours: started by hand, or by a daemon with another store."""

from dataclasses import replace

from ...adapters.contract.alarms import Code
from ...adapters.contract.messages import Status
from ...adapters.contract.published import Cancel
from ...adapters.contract.transitions import RunStatus
from . import setpoints
from .state import Stray
from .step import Step

_KEPT = 8  # a rig makes one run at a time, so older ones have ended


def notice(step: Step, status: Status) -> None:
    """Keep track of every run that a status shows in progress, and that no flight stands for."""
    run_id, state = status.run_id, step.state
    stray, flight = state.stray(run_id), state.flight(run_id)
    for other in state.strays:
        if status.is_final if other is stray else other.may_be_echo and other.cancel is None:
            _forget(step, other)
    if status.is_final or stray or (flight and flight.run.status != RunStatus.FINISHED):
        return
    stray = Stray(run_id, may_be_echo=step.records.run(run_id) is not None or step.records.has_ended(run_id))
    for old in step.state.strays[: 1 - _KEPT]:
        _forget(step, old)
    step.update(strays=(*step.state.strays, stray))
    if not stray.may_be_echo:
        message = f"The rig is making the run {run_id}, which was not commanded here. Let it end, or abort it."
        setpoints.halt(step, Code.UNKNOWN_RUN, message, run_id)
        if step.now.monotonic < step.state.aborting_until:
            stop(step, stray, "aborted by an operator")


def stop(step: Step, stray: Stray, reason: str) -> None:
    cancel = Cancel(run_id=stray.run_id, reason=reason, stop=True)
    step.update(strays=tuple(replace(s, cancel=cancel) if s.run_id == stray.run_id else s for s in step.state.strays))
    setpoints.send_cancel(step, cancel)


def _forget(step: Step, stray: Stray) -> None:
    step.update(strays=tuple(other for other in step.state.strays if other.run_id != stray.run_id))
    step.stop_timers(stray.run_id, "cancel", "cancel_alarm")
