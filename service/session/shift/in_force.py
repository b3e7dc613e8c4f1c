"""Which settings the rig has: those that the PLC reports or the operator gave, else the advised ones."""

from collections.abc import Mapping

from ....engine.errors import InputError
from ....engine.region.factors import Factors
from ..state import InForce, State
from ..step import Step


def begin_to_watch(step: Step) -> None:
    """The watch begins with a day's first answer that says to spray. Before that, no settings can be assumed."""
    answer, known = step.state.standing_answer, step.state.watch.in_force
    if not step.setup.watches and known:
        step.update_watch(in_force=None)
    elif step.setup.watches and answer and answer.correction.says_to_spray and not (known and known.day == answer.day):
        step.update_watch(in_force=InForce(answer.day, answer.correction.settings, "advised"), readings=())


def advised(state: State) -> dict[str, float] | None:
    """The settings that the watched answer asks for, be it to spray or to read again."""
    answer = state.conclusion.correction if state.in_force and state.conclusion else None
    return answer.settings if answer and answer.answer != "check_rig" else None


def must_turn(state: State, factors: Factors) -> bool:
    known, wanted = state.in_force, advised(state)
    return bool(known and wanted and not factors.are_near(known.settings, wanted))


def typed(step: Step, given: Mapping[str, float]) -> dict[str, float]:
    """They are what was really dialled in, so they need only be possible."""
    setup = step.setup_of_the_answer
    settings = setup.factor_fields.require(given, "factor")
    for name, value in settings.items():
        setup.gate.require_possible(name, value)
    return settings


def require_watched(step: Step) -> InForce:
    if not step.setup.watches:
        raise InputError("The config has no [watch]. Add that table, and restart.", plain="Readings are not set up.")
    if (known := step.state.in_force) is None:
        raise InputError("No answer stands that has cleared the rig today. A day's runs must clear it first.")
    return known
