"""The daemon's state and findings, for a terminal."""

import shlex
from collections.abc import Mapping

from ...adapters.campaigns.choosing import caption
from ...adapters.contract.published import Findings, ServiceState
from ...adapters.rig.process import Lab
from .output import print_table, say, span


def describe_values(lab: Lab, values: Mapping[str, float | None]) -> str:
    """By name, as `ctl` takes them."""
    units = {name: column.unit for name, column in lab.columns.items()}
    return ", ".join(
        f"{name} = {value:.6g} {units.get(name, '')}".rstrip() for name, value in values.items() if value is not None
    )


def headline(lab: Lab, state: ServiceState) -> str:
    lab, day = lab.processes.get(state.process, lab), "no day is open"
    if state.day:
        name = f"{'initial ' * state.initial}day {state.day}{caption(lab, state.recipe, state.simulated)}"
        day = f"{name}, {state.runs_done} of {state.runs_planned} runs done"
    run = f"; run {state.run.run_id}: {describe_values(lab, state.run.settings)}" if state.run else ""
    return f"{state.phase}{' (paused)' * state.paused}: {day}{run}"


def print_state(lab: Lab, state: ServiceState) -> None:
    lab = lab.processes.get(state.process, lab)
    if answer := state.conclusion:
        old = f" That is out of date. {answer.outdated}" * bool(answer.outdated)
        as_of = f" (the day {answer.day}, at {answer.time})" * (state.day is None)
        say(f"{answer.correction.text}{as_of}{old}", "")
    say(headline(lab, state), f"Mode {state.mode}, criterion {state.criterion}.")
    if state.pause_reason:
        say(f"Paused: {state.pause_reason}")
    for run_id in state.unknown_runs:
        say(f"The rig is making the run {run_id}, which was not commanded here. No run goes out until it has ended.")
    if state.run and state.run.extrapolates:
        say("This run lies beyond the runs made so far.")
    if state.phase == "idle":
        for name in lab.processes:
            process = f" process={shlex.quote(name)}" * (len(lab.processes) > 1)
            say(f"Next: spraydoe ctl {lab.path} start_day{process}{' initial=true' * (name in state.needs_initial)}")
    elif state.phase == "awaiting_approval" and state.run:
        say(f"Next: spraydoe ctl {lab.path} {'resume' if state.paused else f'approve run_id={state.run.run_id}'}")
    say("")
    if state.runs:
        rows = []
        for run in state.runs:
            settings, responses = describe_values(lab, run.settings), describe_values(lab, run.responses)
            rows.append([run.run_id, settings, responses or "no value", "excluded" if run.excluded else run.source])
        print_table(["run", "settings", "responses", ""], rows, left=range(4))
    print_findings(lab, state)
    for alarm in dict.fromkeys((*state.unacknowledged, *state.alarms)):
        waits = f" To do: {alarm.action} Then acknowledge it." * (alarm in state.unacknowledged)
        say(f"Alarm at {alarm.time}, {alarm.code}: {alarm.message}{waits}")
    if state.dropped:
        counts = ", ".join(f"{n:,} {kind.replace('_', ' ')}" for kind, n in state.dropped.items())
        say(f"Dropped so far: {counts}.")


def print_answer(findings: Findings) -> None:
    if findings.correction is not None:
        say(findings.correction.text, "")


def print_findings(lab: Lab, findings: Findings) -> None:
    correction = findings.correction
    lines = [verdict.text for verdict in findings.verdicts.values()]
    lines += [f"! {flag.text}" for flag in (*findings.outliers, *findings.misfits, *findings.trends)]
    if lines := lines + findings.remarks:
        say(*(f"  {line}" for line in lines), "")
    if correction is not None:
        say(f"{correction.heading}: {describe_values(lab, correction.settings)}")
        rows = [
            [name, *(f"{value:.5g}" for value in (o.target, o.uncorrected, o.corrected)), f"{o.remaining:+.3g}"]
            for name, o in correction.responses.items()
        ]
        print_table(["predicted", "target", "at the recipe", "at these settings", "remains"], rows)
        if advice := [line for line in correction.advice if line not in findings.advice]:
            say(*advice, "")
    for run in findings.runs:
        if run.confirms:
            say(run.confirms)
        for name, check in (run.confirmation or {}).items():
            agreement = "as predicted" if check.agrees else "NOT as predicted"
            say(f"  {name} was {check.observed:.5g}, {agreement} ({span(check.interval, '.5g')}).")
