"""The session's state as `service/state` shows it."""

from ...adapters.contract.published import CurrentRun, Phase, ServiceState, Shift
from .alarms import active_alarms
from .setup import Setups, setup_now
from .shift.in_force import must_turn
from .state import State


def view(state: State, setups: Setups) -> ServiceState:
    day, live, setup = state.day, state.live, setup_now(state, setups)
    if live is not None and day is None and not live.is_in_progress:
        live = None  # withdrawn when its day closed
    ahead = [run for run in (live and live.run, state.proposal) if run is not None]
    withdrawn, has_samples = (live.withdrawn, live.has_samples) if live else (False, False)
    current = CurrentRun(**vars(ahead[0]), withdrawn=withdrawn, has_samples=has_samples) if ahead else None
    answer = state.shown_answer
    return ServiceState(
        phase=live.run.status.value if live else _phase_at_rest(state),  # pyright: ignore[reportArgumentType]
        paused=state.paused,
        pause_reason=state.pause_reason,
        mode=(day and day.mode) or setup.mode,
        criterion=day.check.criterion if day else setup.policy.criterion,
        day=day.name if day else None,
        runs_done=day.check.runs_done if day else 0,
        runs_planned=day.check.runs if day else setup.policy.runs,
        run=current,
        plan=[run.settings for run in (*ahead, *state.plan)],
        plan_extrapolates=[run.extrapolates for run in (*ahead, *state.plan)],
        alarms=tuple(state.alarms.shown.values()),
        unacknowledged=state.alarms.unacknowledged,
        active_alarms=active_alarms(state, setups),
        conclusion=answer,
        correction=answer.correction if day and answer and answer.outdated is None else None,
        shift=_shift(state, setups),
        parts=state.watch.parts,
        unknown_runs=state.unknown_runs,
        dropped=state.dropped,
        recipe=day.recipe if day else None,
        conditions=day.conditions if day else {},
        initial=day is not None and day.is_initial,
        simulated=day is not None and day.simulated,
        **dict(state.findings.model_copy(update={"process": day.process} if day else {})),
    )


def _shift(state: State, setups: Setups) -> Shift | None:
    known, answer = state.in_force, state.shown_answer
    if not (known and answer and answer.process in setups):
        return None
    turn = must_turn(state, setups[answer.process].region.factors)
    return Shift(
        cleared=answer.cleared and not (turn or state.with_the_rig or state.store_failure),
        turn=turn,
        settings=known.settings,
        settings_from=known.origin,
        is_reading=bool(state.watch.takes),
        ignored=state.ear.ignored,
        readings=state.watch.readings,
    )


def _phase_at_rest(state: State) -> Phase:
    if state.day is None:
        return "idle"
    if state.needs_plan:
        return "planning"
    if state.proposal is not None:
        return "awaiting_approval"
    return "done" if state.day.is_done else "planning"
