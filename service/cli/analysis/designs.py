"""`design` and `evaluate`."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ....adapters.campaigns.choosing import ChosenDay, process_of
from ....adapters.rig.rig import Rig
from ....adapters.transfer.exports import write_run_sheet
from ....engine.design.initial import InitialDesign
from ....engine.errors import InputError
from ....engine.region.factors import Factors, Settings
from ..arguments import numbers
from ..output import print_json, print_table, say, working
from ..scope import Scope

log = logging.getLogger(__name__)


def design(
    scope: Scope,
    policy: dict[str, Any],
    responses: list[str],
    runs: int | None,
    out: Path | None,
    as_json: bool,
) -> None:
    chosen = _choose(scope, policy)
    process, campaign = chosen.process, chosen.campaign
    if runs is None and campaign.runs_done >= campaign.policy.runs:
        runs = campaign.policy.runs
        log.warning("The day's budget is spent. These are %d runs beyond it.", runs)
    with working("Searching"), process.blamed():
        plan = campaign.plan(runs, responses=responses)
    for warning in plan.warnings:
        log.warning("%s", warning)
    if out is not None:
        process.rig.refuse_to_overwrite(out, scope.files)
        write_run_sheet(out, process, plan.runs, campaign.day if scope.day or campaign.runs_done else None)
    if as_json:
        print_json({"criterion": campaign.policy.criterion, "day": campaign.day} | chosen.labels | vars(plan))
        return
    if chosen.caption:
        say(f"The day {campaign.day}{chosen.caption}.")
    print_runs(campaign.factors, plan.runs, plan.extrapolates)
    say(f"Efficiency {plan.efficiency:.4f} by the criterion {campaign.policy.criterion}, where 1 is the ideal.")
    if not responses and campaign.is_checking and campaign.factors.are_same(plan.runs[0], campaign.recipe.settings):
        say("This is the morning check. Optimal runs follow once the day looks shifted, or with --criterion.")
    if any(plan.extrapolates):
        say("A run that extrapolates lies beyond the runs made so far. `max_radius` keeps runs nearer.")
    if out is not None:
        say(f"The run sheet is {out}. Fill in the responses, then pass it to `import` or `--data`.")


def initial(
    scope: Scope, policy: dict[str, Any], responses: list[str], runs: int | None, out: Path | None, as_json: bool
) -> None:
    """The plan that `start_day` with `initial` would follow."""
    if scope.files or responses or policy["criterion"] or policy["alpha"] is not None:
        raise InputError("--initial plans without a model, so it takes no --data, --response, --criterion or --alpha.")
    rig = Rig(scope.config)
    process = rig.processes[process_of(rig, None, [], None, "open", scope.process)]
    planner = InitialDesign(process.region, process.responses)
    seed = process.policy.seed if policy["seed"] is None else policy["seed"]
    with working("Searching"), process.blamed():
        plan = planner.plan(planner.usual_runs if runs is None else runs, seed)
    for warning in plan.warnings:
        log.warning("%s", warning)
    if out is not None:
        process.rig.refuse_to_overwrite(out)
        write_run_sheet(out, process, plan.runs)
    if as_json:
        print_json({"process": process.name} | vars(plan))
        return
    print_runs(process.factors, plan.runs)
    say(f"A {'central composite' if plan.is_composite else 'D-optimal'} design. Spray it in this order.")
    if out is not None:
        say(f"The run sheet is {out}. Fill in the responses, then name it in data.initial.")


def evaluate(
    scope: Scope,
    policy: dict[str, Any],
    responses: list[str],
    file: Path,
    detect: list[str],
    as_json: bool,
) -> None:
    chosen = _choose(scope, policy)
    campaign = chosen.campaign
    runs = chosen.baseline.reader().settings(file)
    for number, run in enumerate(runs, 1):
        if problem := campaign.region.violation(run):
            log.warning("Run %d of %s could not be commanded. %s", number, file, problem)
    try:
        with working("Scoring"):
            evaluation = campaign.evaluate(runs, numbers(detect, "--detect"), responses=responses)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    extrapolates = [campaign.extrapolates(run) for run in runs]
    if as_json:
        print_json(
            {"criterion": campaign.policy.criterion, "runs": runs, "extrapolates": extrapolates}
            | chosen.labels
            | vars(evaluation)
        )
        return
    print_runs(campaign.factors, runs, extrapolates)
    say(f"Efficiency {evaluation.efficiency:.4f} by the criterion {campaign.policy.criterion}.", "")
    rows: list[list[str]] = []
    for name, scores in evaluation.responses.items():
        efficiencies, p = (f"{value:.4f}" for value in (scores.d, scores.d1, scores.i)), scores.precision
        rows.append([name, *efficiencies, f"{p.day_effect:+.4g}", f"{p.standard_error:.4g}", f"{p.power:.1%}"])
    print_table(["response", "D", "D1", "I", "day effect to detect", "its std. error", "power"], rows)
    say("One run fewer or more: the best standard error and power that so many runs can give each response.")
    rows = [
        [str(budget.runs), *(f"{p.standard_error:.4g}, {p.power:.1%}" for p in budget.responses.values())]
        for budget in evaluation.budgets
    ]
    print_table(["runs", *evaluation.responses], rows)


def print_runs(factors: Factors, runs: Sequence[Settings], extrapolates: Sequence[bool] = ()) -> None:
    header = ["run", *(f"{f.name} [{f.unit}]" if f.unit else f.name for f in factors)]
    rows = [[str(number), *(f"{run[name]:.10g}" for name in factors.names)] for number, run in enumerate(runs, 1)]
    for row, beyond in zip(rows, extrapolates, strict=False):
        row.append("yes" if beyond else "no")
    print_table(header + ["extrapolates"] * bool(extrapolates), rows)


def _choose(scope: Scope, policy: dict[str, Any]) -> ChosenDay:
    chosen = scope.choose("open")
    changes = {name: value for name, value in policy.items() if value is not None}
    if "criterion" in changes:
        changes["check_first"] = False
    chosen.campaign.policy = replace(chosen.campaign.policy, **changes)
    return chosen
