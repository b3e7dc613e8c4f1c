"""`reproduce`: the paper's tables beside ours, with the reason for each difference."""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ....adapters import paper
from ....adapters.campaigns.baseline import Baseline
from ....adapters.rig.rig import Rig
from ....engine.arrays import Array
from ....engine.campaign import TODAY, Campaign
from ....engine.day.surface import Surface
from ....engine.design.criteria import Criterion, Measure, Objective
from ....engine.design.information import Scenario, Stack, information
from ....engine.model.glm import Fit
from ....engine.model.responses import Observation
from ..output import print_json, print_table, say, working

# With these two changes to the printed initial day, the paper's efficiency tables come out as printed.
_VARIANT_FDV = {"10": 1.0, "29": 0.0}
_CHOICES = 200
_BAYESIAN: dict[str, tuple[Criterion, list[float]]] = {
    "bayes_d": ("d", [1]),
    "bayes_d_3": ("d", [0.9, 1, 1.1]),
    "bayes_d_5": ("d", [0.8, 0.9, 1, 1.1, 1.2]),
    "bayes_d1": ("d1", [1]),
    "bayes_d1_3": ("d1", [0.9, 1, 1.1]),
    "compromise": ("compromise", [1]),
}


def run(as_json: bool) -> None:
    baseline = Baseline(Rig(paper.CONFIG).default)
    with working("Reproducing"):
        campaign = baseline.campaign()
        optimal, reference, validation = (
            [run.observation for run in baseline.reader().runs(path, TODAY)] for path in paper.SECOND_DAY
        )
        refits = {"optimal": baseline.campaign(optimal), "reference": baseline.campaign(reference)}
        result = {
            "fits": {
                name: {"bic": fit.bic, "coefficients": fit.coefficients, "standard_errors": fit.standard_errors}
                for name, fit in campaign.fits.items()
            },
            "efficiencies": _efficiencies(campaign),
            "designs": _designs(baseline),
            "observed_d_efficiency": {
                n: _observed(refits["reference"].fits[n], refits["optimal"].fits[n]) for n in campaign.fits
            },
            "validation_rmse": {
                n: c.prediction_errors(validation) for n, c in (refits | {"uncorrected": campaign}).items()
            },
            "coverage": {k: _coverage(baseline, [*reference, *validation], k) for k in (1, 2, 4)},
        }
    print_json(result) if as_json else _print(result, list(campaign.fits))


def _efficiencies(campaign: Campaign) -> list[dict[str, Any]]:
    factors, runs = campaign.factors, campaign.observations
    days = {
        "with_printed_day": factors.coded(run.settings for run in runs),
        "with_variant_day": factors.coded(
            {**r.settings, "FDV": _VARIANT_FDV.get(r.run, r.settings["FDV"])} for r in runs
        ),
    }

    def ratio(row: dict[str, Any], name: str, initial: Array) -> float:
        fit, other = campaign.fits[name], row["relative_to"]
        measure: Measure = row["criterion"]
        scenario = Scenario(fit, fit.response.day_effect, information(fit, initial, None))
        objective = Objective(Stack([scenario]), campaign.region, {measure: np.ones(1)})
        designs = (row["design"], f"{other}_{name}" if other.startswith("local") else other)
        logs = objective.value(np.array([factors.coded(paper.design(design)) for design in designs]))
        return float(100 * np.exp(logs[0] - logs[1]))

    return [
        {key: row[key] for key in ("criterion", "design", "relative_to", "printed")}
        | {day: [ratio(row, name, initial) for name in campaign.fits] for day, initial in days.items()}
        for row in paper.expected()["efficiencies"]
    ]


def _designs(baseline: Baseline) -> dict[str, dict[str, Any]]:
    """Each of the paper's designs and ours, by the criterion that it was made for."""
    problems: dict[str, tuple[Criterion, list[float], list[str]]] = {
        f"local_{measure}_{name}": (measure, [1], [name])
        for measure in ("d", "d1")
        for name in baseline.process.config.responses
    }
    problems |= {name: (criterion, spread, []) for name, (criterion, spread) in _BAYESIAN.items()}
    problems["maximin"] = ("maximin", [1], [])
    designs: dict[str, dict[str, Any]] = {}
    for name, (criterion, spread, responses) in problems.items():
        policy = replace(baseline.process.policy, criterion=criterion, day_effect_spread=spread)
        problem = baseline.campaign(policy=policy).problem(responses)
        runs, ours = problem.solve(4)
        theirs = None if name == "maximin" else problem.value(baseline.process.factors.coded(paper.design(name)))
        designs[name] = {"paper": theirs, "ours": ours, "runs": runs}
    return designs


def _observed(reference: Fit, optimal: Fit) -> float:
    logs = [np.linalg.slogdet(fit.covariance(TODAY))[1] for fit in (reference, optimal)]
    return float(100 * np.exp((logs[0] - logs[1]) / optimal.parameters))


def _coverage(baseline: Baseline, day: list[Observation], k: int) -> dict[str, Any]:
    """Tell k of the day's runs, and predict the others: as a mere shift, and as spraydoe does.

    The interval score is the width, plus 40 times the distance of a value outside, in standard deviations.
    """
    choices = list(combinations(range(len(day)), k))
    choices = np.random.default_rng(0).permutation(choices)[:_CHOICES].tolist()
    scatters = {name: fit.scatter(float(fit.fitted.mean())) for name, fit in baseline.campaign().fits.items()}
    widths, outside = defaultdict(list), defaultdict(list)
    for chosen in choices:
        evidence, others = (
            baseline.campaign(day[i] for i in chosen).evidence,
            [r for i, r in enumerate(day) if i not in chosen],
        )
        points = baseline.process.factors.coded(run.settings for run in others)
        evidence = replace(evidence, fits=evidence.screened)  # each choice counts whole, even if a run of it is refuted
        for name, fit in evidence.fits.items():
            even = Surface.of(fit, np.flatnonzero(fit.data.on(TODAY)), np.zeros(()), fit.dispersion)
            for kind, surface in (("mere_shift", even), ("ours", evidence.surfaces[name])):
                means, margins = surface.runs_at(points)
                misses = np.abs([run.responses[name] for run in others] - means)
                widths[kind].append(2 * margins / scatters[name])
                outside[kind].append(np.maximum(misses - margins, 0) / scatters[name])
    return {
        kind: {"coverage": np.mean(np.equal(far, 0)), "interval_score": np.mean(widths[kind]) + 40 * np.mean(far)}
        for kind, far in outside.items()
    }


def _print(result: dict[str, Any], names: list[str]) -> None:
    printed = paper.printed()
    say("The data and printed values are those of Dette, Hoyden, Kuhnt and Schorning.", "")
    say("1. Models: estimate (standard error)")
    rows: list[list[str]] = []
    for name, bic in zip(names, printed["bic"], strict=True):
        fit = result["fits"][name]
        rows.append([name, "BIC", f"{bic:.3f}", f"{fit['bic']:.3f}"])
        for term, theirs in printed["coefficients"][name].items():
            ours = fit["coefficients"][term], fit["standard_errors"][term]
            rows.append(["", term, *("{:.4f} ({:.4f})".format(*pair) for pair in (theirs, ours))])
    print_table(["response", "term", "paper", "ours"], rows, left=(0, 1))
    say(
        "The paper swaps the standard errors of K^2 and FDV^2 for flame intensity. Other last digits are rounding.",
        "Its 'logistic' link for velocity is the log link.",
        "For velocity and flame width, `fit --select` finds models with a lower BIC than these.",
        "",
        "2. Efficiencies in %: paper / ours with the printed initial day / ours with the variant day",
    )
    columns = ("printed", "with_printed_day", "with_variant_day")
    rows = []
    for row in result["efficiencies"]:
        cells = (" / ".join(f"{row[column][i]:.2f}" for column in columns) for i in range(4))
        rows.append([row["criterion"].upper(), row["design"], row["relative_to"], *cells])
    print_table(["", "design", "relative to", *names], rows, left=(0, 1, 2))
    gaps = np.abs([np.subtract(row["printed"], row["with_variant_day"]) for row in result["efficiencies"]]).round(2)
    say(
        "The paper's fits follow from its printed initial day, but these tables do not. With FDV = +1 in run 10",
        f"and FDV = 0 in run 29 (the variant day), {(gaps <= 0.05).sum()} of {gaps.size} cells agree to 0.05 points.",
        "That the authors used that matrix is our inference. For the other cells we found no cause.",
        "",
        "3. Designs, each by its own criterion",
    )
    rows = [
        [name, "not computed" if d["paper"] is None else f"{d['paper']:.4f}", f"{d['ours']:.4f}"]
        for name, d in result["designs"].items()
    ]
    print_table(["design", "paper's", "ours"], rows)
    say(
        "Ours are searched on the printed initial day, and scored there; --json lists their runs.",
        "The paper's caption swaps the five-value design and the reference design.",
        "",
        "4. The real second day: paper / ours",
    )
    pairs = [("observed D-efficiency, %", printed["observed_d_efficiency"], result["observed_d_efficiency"])]
    pairs += [
        (f"validation RMSE, {name}", printed["validation"].get(name), ours)
        for name, ours in result["validation_rmse"].items()
    ]
    rows = [
        [title, *(f"{f'{theirs[i]:.2f}' if theirs else '–'} / {ours[name]:.2f}" for i, name in enumerate(names))]
        for title, theirs, ours in pairs
    ]
    print_table(["", *names], rows)
    say(
        "The paper's 'MSE' is a root mean squared error.",
        "Its observed efficiency is (det cov_reference / det cov_optimal)^(1/(p+1)).",
        "Under 100 %, the reference design had the smaller estimated covariance.",
        "",
        "5. Not in the paper: tell k of that day's 18 reference and validation runs, and predict the others",
    )
    rows = [
        [str(k), *(f"{100 * each['coverage']:.1f} / {each['interval_score']:.1f}" for each in kinds.values())]
        for k, kinds in result["coverage"].items()
    ]
    print_table(["k", "the day as a mere shift", "ours"], rows)
    say(
        f"The % of values within their 95 % interval / the interval score, over up to {_CHOICES} choices of the runs.",
        "A lower score is better. Our two constants were chosen on this same day.",
    )
