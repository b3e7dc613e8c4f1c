"""The daemon's state and findings, for a terminal."""

import shlex
from collections.abc import Mapping

from ...adapters.campaigns.choosing import caption
from ...adapters.contract.answers import PublishedAnswer
from ...adapters.contract.published import Findings, ServiceState
from ...adapters.contract.records import ORIGINS
from ...adapters.rig.process import Process
from ...adapters.rig.rig import Rig
from ...engine.answer.answer import Answer
from .output import print_table, say, span


def describe_values(process: Process, values: Mapping[str, float | None]) -> str:
    """The values with their units, under the names that `ctl` takes and not their labels."""
    units = {name: column.unit for name, column in process.columns.items()}
    return ", ".join(
        f"{name} = {value:.6g} {units.get(name, '')}".rstrip() for name, value in values.items() if value is not None
    )


def headline(rig: Rig, state: ServiceState) -> str:
    process, day = rig.processes.get(state.process, rig.default), "no day is open"
    if state.day:
        name = f"{'initial ' * state.initial}day {state.day}{caption(process, state.recipe, state.simulated)}"
        day = f"{name}, {state.runs_done} of {state.runs_planned} runs done"
    run = f"; run {state.run.run_id}: {describe_values(process, state.run.settings)}" if state.run else ""
    return f"{state.phase}{' (paused)' * state.paused}: {day}{run}"


def print_state(rig: Rig, state: ServiceState) -> None:
    process = rig.processes.get(state.process, rig.default)
    if answer := state.conclusion:
        own = rig.processes.get(answer.process, rig.default)
        print_answer(
            answer, f"The day {answer.day}{caption(own, answer.recipe, answer.simulated)}, measured at {answer.time}."
        )
    if shift := state.shift:
        turn = " They are not the advised ones yet." * shift.turn
        say(f"In force: {describe_values(process, shift.settings)}, {ORIGINS[shift.settings_from]}.{turn}")
        if shift.ignored:
            say(f"The latest samples made no reading. {shift.ignored}")
    for part in (each for each in state.parts if each.ended is None):
        say(f"Part {part.part} is in progress.{f' It is NOT cleared. {part.objection}' * bool(part.objection)}")
    say(headline(rig, state), f"Mode {state.mode}, criterion {state.criterion}.")
    if state.pause_reason:
        say(f"Paused: {state.pause_reason}")
    for run_id in state.unknown_runs:
        say(f"The rig is making the run {run_id}, which was not commanded here. No run goes out until it has ended.")
    if state.run and state.run.extrapolates:
        say("This run lies beyond the runs made so far.")
    if state.phase == "idle":
        for name in rig.processes:
            named = f" process={shlex.quote(name)}" * rig.has_several_processes
            say(f"Next: spraydoe ctl {rig.path} start_day{named}{' initial=true' * (name in state.needs_initial)}")
    elif state.phase == "awaiting_approval" and state.run:
        say(f"Next: spraydoe ctl {rig.path} {'resume' if state.paused else f'approve run_id={state.run.run_id}'}")
    say("")
    if state.runs:
        rows = []
        for run in state.runs:
            settings, responses = describe_values(process, run.settings), describe_values(process, run.responses)
            rows.append([run.run_id, settings, responses or "no value", "excluded" if run.excluded else run.source])
        print_table(["run", "settings", "responses", ""], rows, left=range(4))
    print_findings(process, state, state.correction)
    for alarm in dict.fromkeys((*state.unacknowledged, *state.alarms)):
        waits = f" To do: {alarm.action} Then acknowledge it." * (alarm in state.unacknowledged)
        say(f"Alarm at {alarm.time}, {alarm.code}: {alarm.message}{waits}")
    if state.dropped:
        counts = ", ".join(f"{n:,} {kind.replace('_', ' ')}" for kind, n in state.dropped.items())
        say(f"Dropped so far: {counts}.")


def print_answer(answer: PublishedAnswer, *about: str) -> None:
    text = answer.correction.text
    if answer.outdated:
        text = f"Do not spray: the answer is out of date. {answer.outdated} It was: {text}"
    practice = ["This day is SIMULATED, and says nothing about the real rig."] * answer.simulated
    say(text, *about, *practice, "")


def print_findings(process: Process, findings: Findings, answer: Answer | None) -> None:
    lines = [verdict.text for verdict in findings.verdicts.values()]
    lines += [f"! {flag.text}" for flag in (*findings.outliers, *findings.misfits, *findings.trends)]
    if lines := lines + [line for line in findings.advice if answer is None or line != answer.text]:
        say(*(f"  {line}" for line in lines), "")
    if answer is not None:
        if answer.answer != "check_rig":
            heading = "Corrected settings" if answer.answer == "corrected" else "The best settings found"
            say(f"{heading if answer.moved else 'The recipe'}: {describe_values(process, answer.settings)}")
        rows = [
            [name, *(f"{value:.5g}" for value in (o.target, o.uncorrected, o.corrected)), f"{o.remaining:+.3g}"]
            for name, o in answer.responses.items()
        ]
        there = "at best" if answer.answer == "check_rig" else "at these settings"
        print_table(["predicted", "target", "at the recipe", there, "remains"], rows)
        if advice := [line for line in answer.advice if line not in findings.advice]:
            say(*advice, "")
    for run in findings.runs:
        if run.confirms:
            say(run.confirms)
        for name, check in (run.confirmation or {}).items():
            agreement = "as predicted" if check.agrees else "NOT as predicted"
            say(f"  {name} was {check.observed:.5g}, {agreement} ({span(check.interval, '.5g')}).")
