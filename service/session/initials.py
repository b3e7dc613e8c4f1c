"""Which initial day a day is measured against, and when one that the daemon has made comes into force."""

from dataclasses import replace

from ...adapters.contract.alarms import Code
from ...adapters.contract.records import EventRecord, InitialRecord, RunRecord, how_to_begin, in_force
from ...engine.design.initial import InitialDesign
from ...engine.errors import InputError
from . import alarms, setpoints
from .state import Day
from .step import Step


def placed(step: Step, day: Day, runs: int | None) -> Day:
    """A day that is about to open, with its initial day and its budget."""
    if day.is_initial:
        design = InitialDesign(step.setups[day.process].region)
        design.require_budget(runs := runs or design.usual_runs)
        return replace(day.with_check(runs=runs, stop_early=False), initial=step.records.next_initial(day.process))
    known = step.records.initials(day.process)
    if (initial := in_force(known, for_practice=step.state.rig_is_simulated)) is None:
        practice = " A simulated one serves only the simulator." * any(each.simulated for each in known)
        plain = "There is no initial day yet. An engineer must make one first."
        raise InputError(how_to_begin(day.process, len(step.setups) > 1) + practice, plain=plain + practice)
    return replace(day.with_check(runs=runs or day.check.runs), initial=initial.number, simulated=initial.simulated)


def put_in_force(step: Step) -> None:
    """Put the open initial day in force, once it is done or closes.

    If it can carry no model, raise an alarm instead.
    """
    day, setup = step.state.day, step.setup
    assert day is not None
    changed = [run for run in step.effects if isinstance(run, RunRecord) and run.day == day.name]
    runs = {run.run_id: run for run in (*step.records.runs(day.name), *changed)}.values()
    seen = [run.observation(list(setup.awaited)) for run in runs if run.is_fitted]
    known = step.records.initials(day.process)
    own = next((each for each in known if each.number == day.initial and each.rank), None)
    if objection := InitialDesign(setup.region).objection(seen, setup.awaited):
        text = f"The initial day {day.name} can carry no model, and replaces nothing. {objection}"
        step.emit(*([replace(own, rank=0)] if own else []))
        alarms.sound(step, Code.INITIAL_DAY, text, about=f"{day.name} {day.is_ending}")
    elif own is None:
        new = InitialRecord(day.process, day.initial, 1 + max((each.rank for each in known), default=0), day.name)
        whose = f" of the process {day.process}" * (len(step.setups) > 1)
        text = f"The day {day.name} is initial day {day.initial}{whose}, with {len(seen)} runs. "
        text += "It is simulated, so no real day uses it." if day.simulated else "No older day enters its fits."
        details = {"process": day.process, "number": day.initial}
        step.emit(new, EventRecord(step.now.wall, day.name, "initial_day", day.process, text, details))
        step.log(text)
        lacking = tuple(name for name in step.state.findings.needs_initial if name != day.process or day.simulated)
        step.update_findings(needs_initial=lacking)


def follow_the_file(step: Step) -> None:
    """Move the open day to the initial day in force, as a new file may have come.

    A day with runs stays, with an alarm.
    """
    day = step.state.day
    if day is None or day.is_initial:
        return
    initial = in_force(step.records.initials(day.process))
    if initial is None or initial.number == day.initial:
        return
    if step.records.runs(day.name):
        text = f"The open day {day.name} stays with initial day {day.initial}. The next day has {initial.title}."
        alarms.sound(step, Code.INITIAL_DAY, text, about=text)
        return
    moved = replace(day, initial=initial.number, simulated=False)
    step.update(day=moved)
    step.emit(moved.record())
    setpoints.replan(step)
