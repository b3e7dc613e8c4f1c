"""`study`: which truths and strategies to compare, and how to show the result."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar, get_args

import numpy as np
from joblib import Parallel, delayed

from ...adapters import paper
from ...adapters.lab.lab import Lab
from ...adapters.report.plots import save_study_plot
from ...engine.campaign import Campaign
from ...engine.design.criteria import Criterion
from ...engine.errors import InputError
from ...engine.region.region import Region
from ...simulators.study import Estimate, Strategy, Study, Truth, summarize
from .output import print_json, print_table, progress, say
from .scope import Scope

Named = TypeVar("Named", Truth, Strategy)

_COLUMNS = {
    "prediction_error": "error inside",
    "prediction_error_everywhere": "error in box",
    "miss": "miss",
    "coverage": "coverage %",
    "false_alarm": "false alarms %",
    "power": "power %",
    "flagged": "flagged %",
    "runs": "runs",
    "failed": "failed %",
}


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
    subject = scope.subject("open")
    lab, base = subject.lab, subject.lab.campaign(recipe=subject.day.recipe)
    chosen = _chosen(_truths(lab, base), truths), _chosen(_strategies(lab, base), strategies)
    with lab.blamed():
        study = Study(base, *chosen, seed)
    played = Parallel(jobs or -1, return_as="generator")(delayed(study.play)(day) for day in range(days))
    summary = summarize(progress(played, days, "Simulated days"))  # pyright: ignore[reportArgumentType]
    no_bar = dict.fromkeys(_COLUMNS, Estimate(np.nan, np.nan))  # for a strategy whose every day failed
    save_study_plot({truth: {s: no_bar | row for s, row in rows.items()} for truth, rows in summary.items()}, plot)
    has_failures = any(scores["failed"].mean for rows in summary.values() for scores in rows.values())
    if as_json:
        print_json({"days": days, "seed": seed, "plot": plot, "truths": study.truths, "results": summary})
        return
    for truth in study.truths:
        effects = ", ".join(f"{name} {value:+.3g}" for name, value in truth.day_effects.items()) or "none"
        say(f"Truth: {truth.name}. Day effects: {effects}.{' Means fall off beyond radius 2.' * truth.bent}")
        rows = summary[truth.name]
        columns = [name for name in _COLUMNS if any(name in scores for scores in rows.values())]
        columns = [name for name in columns if name != "failed" or has_failures]
        cells = [[name, *(_cell(scores.get(c), _COLUMNS[c]) for c in columns)] for name, scores in rows.items()]
        print_table(["strategy", *(_COLUMNS[name] for name in columns)], cells)
    say(
        f"All of this is simulated: means over {days} days, each ± its Monte Carlo error. The plot is {plot}.",
        "Errors and the miss after correction are in standard deviations; `inside` is where the initial day reaches.",
        "False alarms and power are without tolerances.",
        "Runs are with early stop, at tolerances of 3 standard deviations.",
    )
    if has_failures:
        say(
            "A day has failed if its runs gave no fit or no correction, or led to settings with no positive true mean.",
            "The other figures leave such days out.",
        )


def _cell(estimate: Estimate | None, title: str) -> str:
    if estimate is None:
        return "–"
    if title.endswith("%"):
        return f"{100 * estimate.mean:.1f} ± {100 * estimate.error:.1f}"
    return f"{estimate.mean:.2f} ± {estimate.error:.2f}"


def _chosen(options: list[Named], names: Sequence[str]) -> list[Named]:
    known = [option.name for option in options]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"{unknown[0]!r} is none of {', '.join(known)}.")
    return [option for option in options if option.name in names or not names]


def _is_the_papers(base: Campaign) -> bool:
    fits = paper.expected()["fits"]
    links = {name: response.link for name, response in base.responses.items()}
    return list(base.factors.names) == paper.expected()["factors"] and links == {n: f["link"] for n, f in fits.items()}


def _truths(lab: Lab, base: Campaign) -> list[Truth]:
    """A shifted day has the simulator's effects, else the paper's real ones, else two standard deviations."""
    if lab.config.simulator.day_effects:
        effects = lab.config.simulator.day_effects
    elif _is_the_papers(base):
        effects = {name: effect["estimate"] for name, effect in paper.expected()["day_effects"]["all"].items()}
    else:
        effects = {name: 2 * fit.link_scatter for name, fit in base.fits.items()}
    return [Truth("normal", {}), Truth("shifted", effects), Truth("bent", effects, bent=True)]


def _strategies(lab: Lab, base: Campaign) -> list[Strategy]:
    factors, design = base.factors, lab.config.design
    covered = np.linalg.norm(factors.coded(run.settings for run in lab.initial), axis=1).max()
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
    for criterion in get_args(Criterion):
        strategies += [Strategy(criterion, whole, criterion), Strategy(f"{criterion}-radius", limited, criterion)]
    return strategies
