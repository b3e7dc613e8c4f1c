"""`study`: which truths and strategies to compare, and how to show the result."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np
from joblib import Parallel, delayed

from ....adapters import paper
from ....adapters.report.plots import save_study_plot
from ....adapters.rig.process import Process
from ....engine.campaign import Campaign
from ....engine.design.criteria import Criterion
from ....engine.errors import InputError
from ....engine.region.region import Region
from ....simulators.histories import HISTORIES, play_history
from ....simulators.shifts import COURSES, PARTS, play_unadjusted, shares_of
from ....simulators.study import Estimate, Scores, Strategy, Study, summarize
from ....simulators.truths import TOLERANCE_SCATTERS, Truth, World
from ..output import print_json, progress, say
from ..scope import Scope
from .gun import OF_THE_GUN, study_the_gun
from .scores import print_scores

Summary = dict[str, dict[str, dict[str, Estimate]]]

_FOR_ANSWERS = ("d1-radius", "check", "c")
_ACCURACY = {
    "prediction_error": "error inside",
    "prediction_error_everywhere": "error in box",
    "miss": "miss",
    "coverage": "coverage %",
    "run_coverage": "of runs %",
    "flagged": "flagged %",
    "failed": "failed %",
}
_DECISIONS = {
    "false_alarm": "false alarms %",
    "power": "power %",
    "called_normal": "normal %",
    "ever_normal": "at any look %",
    "called_shifted": "shifted %",
    "runs": "runs",
    "cleared": "cleared %",
    "answered": "answered %",
    "right": "rightly %",
    "stated": "stated %",
}
_PARTS = {
    "bad_passed": "bad passed %", "band_passed": "by the band %", "good_held": "good held %",
    "band_held": "by the band %", "right": "passed rightly %", "stated": "stated %",
}  # fmt: skip
_TRENDS = {"drift": "a drift %", "step": "a step %", "nothing": "nothing %", "failed": "failed %"}


def run(
    scope: Scope,
    days: int,
    strategies: list[str],
    truths: list[str],
    plot: Path,
    jobs: int | None,
    seed: int,
    as_json: bool,
) -> None:
    if plot.suffix.lower() not in (".png", ".svg", ".pdf") or not plot.parent.is_dir():
        raise InputError(f"{plot}: the plot needs a folder that exists, and a name that ends in .png, .svg or .pdf.")
    if set(truths) & OF_THE_GUN.keys():
        study_the_gun(days, truths, jobs, seed, as_json)
        return
    chosen = scope.choose("open")
    process, base = chosen.process, chosen.baseline.campaign(recipe=chosen.day.recipe)
    all_truths, all_strategies = (
        {t.name: t for t in _truths(process, base)},
        {s.name: s for s in _strategies(process, base)},
    )
    truths = [
        name for name in _chosen([*all_truths, *HISTORIES, *COURSES, *OF_THE_GUN], truths) if name not in OF_THE_GUN
    ]
    chosen, histories = _chosen(list(all_strategies), strategies), [name for name in truths if name in HISTORIES]
    pairs = [
        (truth, [all_strategies[n] for n in (chosen if strategies or not truth.is_for_answers else _FOR_ANSWERS)])
        for truth in all_truths.values()
        if truth.name in truths
    ]
    with process.blamed():
        study = Study(World(base, seed), pairs)
    played = Parallel(jobs or -1, return_as="generator")(delayed(_play)(study, truths, day) for day in range(days))
    scores: list[Any] = list(progress(played, days, "Simulated days"))
    shifts = {name: shares_of([day.pop((name, "")) for day in scores]) for name in truths if name in COURSES}
    summary = summarize(scores)
    trends = {name: summary.pop(name)[""] for name in histories}
    if plotted := [t.name for t, _ in pairs if not t.is_for_answers] or list(summary):
        no_bar = dict.fromkeys(_ACCURACY, Estimate(np.nan, np.nan))  # for a strategy whose every day failed
        save_study_plot({truth: {s: no_bar | row for s, row in summary[truth].items()} for truth in plotted}, plot)
    truths_played = [truth for truth, _ in pairs]
    if as_json:
        head = {"days": days, "seed": seed, "plot": plot if plotted else None, "truths": truths_played}
        print_json(head | {"results": summary, "trends": trends, "shifts": shifts})
    else:
        _print(truths_played, summary, trends)
        if shifts:
            say(f"Shifts of {PARTS} parts on which one response moves, and nothing is adjusted.")
            print_scores("truth", shifts, _PARTS)
        where = f" The plot is {plot}." * bool(plotted)
        say(f"All of this is simulated: means over {days} days, each ± its Monte Carlo error.{where}")


def _play(study: Study, truths: Sequence[str], day: int) -> dict[tuple[str, str], Scores]:
    others = dict.fromkeys(HISTORIES, play_history) | dict.fromkeys(COURSES, play_unadjusted)
    return study.play(day) | {(name, ""): others[name](study.world, name, day) for name in truths if name in others}


def _print(truths: Sequence[Truth], summary: Summary, trends: dict[str, dict[str, Estimate]]) -> None:
    for truth in truths:
        say(f"Truth: {truth.name}. {truth.description}")
        print_scores("strategy", summary[truth.name], _ACCURACY)
        print_scores("strategy", summary[truth.name], _DECISIONS)
    if trends:
        say("What one response's history of 40 days is called. For `steady` and `wander`, that of any response.")
        print_scores("truth", trends, _TRENDS)
    if truths:
        say(
            "Errors and the miss after correction are in standard deviations; `inside` is the initial day's reach.",
            "Coverage is that of the shift's 95 % interval, and that `of runs` is of the predictions of further runs.",
            f"False alarms and power are without tolerances. All else has them at {TOLERANCE_SCATTERS} standard "
            "deviations.",
            "Runs are with early stop. `answered` days say recipe or corrected, and `rightly` is the share of those",
            "on which every response is truly within its tolerance there. `stated` is the chance that they gave.",
        )
    if any(scores["failed"].mean for rows in (*summary.values(), trends) for scores in rows.values()):
        say(
            "A day has failed if its runs gave no fit or no correction, or led to settings with no positive true mean.",
            "The other figures leave such days out.",
        )


def _chosen(known: list[str], names: Sequence[str]) -> list[str]:
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"{unknown[0]!r} is none of {', '.join(known)}.")
    return [name for name in known if name in names or not names]


def _is_the_papers(base: Campaign) -> bool:
    fits = paper.expected()["fits"]
    links = {name: response.link for name, response in base.responses.items()}
    return list(base.factors.names) == paper.expected()["factors"] and links == {n: f["link"] for n, f in fits.items()}


def _truths(process: Process, base: Campaign) -> list[Truth]:
    """The truths to study.

    A shifted day has the simulator's effects, else the paper's real ones, else two standard deviations.
    """
    if process.config.simulator.day_effects:
        effects = {name: each for name, each in process.config.simulator.day_effects.items() if name in base.fits}
    elif _is_the_papers(base):
        effects = {name: effect["estimate"] for name, effect in paper.expected()["day_effects"]["all"].items()}
    else:
        effects = {name: 2 * fit.link_scatter for name, fit in base.evidence.fits.items()}
    return [
        Truth("normal", {}),
        Truth("shifted", effects),
        Truth("bent", effects, bent=True),
        Truth("sloped", effects, slopes=0.5),
        Truth("random", {}, spread=2.5),
        Truth("tilted", {}, spread=2.5, slopes=0.5),
        Truth("bad_run", {}, bad_run=5),
        Truth("edge", {}, one_off=TOLERANCE_SCATTERS),
        Truth("far", {}, one_off=7),
    ]


def _strategies(process: Process, base: Campaign) -> list[Strategy]:
    factors, design = base.factors, process.config.design
    covered = np.linalg.norm(factors.coded(run.settings for run in base.observations), axis=1).max()
    whole = Region(factors, None, design.constraints, base.region.candidates)
    limited = Region(factors, design.max_radius or float(covered), design.constraints, base.region.candidates)
    strategies = [Strategy("none", whole)]
    if _is_the_papers(base):
        for name, source in (("reference", "reference"), ("paper", "bayes_d_5")):
            runs = [factors.settings(np.array(list(run.values()))) for run in paper.design(source)]
            strategies.append(Strategy(name, whole, fixed=runs))
    else:  # what the paper does: one D-optimal design, planned once
        once = Campaign(whole, base.responses.values(), base.observations).plan(design.runs)
        strategies.append(Strategy("fixed", whole, fixed=once.runs))
    for criterion in (each for each in get_args(Criterion) if each != "c"):
        strategies += [Strategy(criterion, whole, criterion), Strategy(f"{criterion}-radius", limited, criterion)]
    check = Strategy("check", limited, "d1", check_first=True)
    return [*strategies, check, Strategy("c", limited, "c"), Strategy("c-chosen", limited, "c", chooses=True)]
