"""`fit`: the models, and the effect of each later block and day."""

from dataclasses import replace
from typing import Any

from ....adapters.campaigns.baseline import Baseline, describe_coatings
from ....adapters.config.scaffold import toml_key, toml_value
from ....adapters.contract.records import DEFAULT_PROCESS
from ....engine.campaign import Campaign
from ....engine.diagnosis.diagnosis import gross_error_advice
from ....engine.diagnosis.outliers import screen
from ....engine.model.data import Data
from ....engine.model.glm import Fit
from ....engine.model.selection import Selection, select
from ..output import print_json, print_table, say, span, working
from ..scope import Scope

_DAYS_SHOWN = 15


def run(scope: Scope, choose: bool, hierarchy: bool, as_json: bool, with_table: bool = False) -> None:
    with working("Fitting"):
        chosen = scope.choose("real", models=not choose)  # even a model that cannot be fitted is not in the way
        process, campaign, models = chosen.process, chosen.campaign, chosen.baseline.models
        selections = models.selections
        if choose:
            for name, response in ((name, fit.response) for name, fit in campaign.fits.items()):
                runs = Data.of(name, process.factors, campaign.observations)
                with process.blamed():
                    selections[name] = select(
                        replace(response, link=None, terms=None), process.factors, runs, hierarchy
                    )
            winners = tuple(selections[r.name].winner if r.name in selections else r for r in models.responses)
            runs, models = chosen.baseline.runs, replace(models, responses=winners)
            baseline = Baseline(process, runs=runs, models=models)
            campaign = baseline.campaign(campaign.observations[len(runs) :], campaign.day, recipe=chosen.day.recipe)
        summaries = {n: _summary(campaign, fit, selections.get(n), scope.day) for n, fit in campaign.fits.items()}
        if with_table:
            summaries = {
                n: own | {"summary": str(campaign.fits[n].statsmodels().summary())} for n, own in summaries.items()
            }
        advice = [*gross_error_advice(campaign.evidence.set_aside), *filter(None, [campaign.untold_squares()])]
        coatings, learnt = describe_coatings(campaign), campaign.learnt()
    if as_json:
        print_json({"responses": summaries, "coatings": coatings, "learnt": learnt, "advice": advice} | chosen.labels)
        return
    if chosen.caption:
        say(f"The fit{chosen.caption}.", "")
    for name, summary in summaries.items():
        _print(campaign.fits[name], summary)
    for line in coatings.values():
        say(line, "")
    if learnt:
        say("What the days have shown, with 95 % intervals:", *(f"  {lesson.text}" for lesson in learnt), "")
    for line in advice:
        say(f"! {line}", "")
    place = f"processes.{toml_key(process.name)}." * (process.name != DEFAULT_PROCESS)
    if selections:
        say("Predictions doubt terms that were chosen. If you know these to be right, put them in the config:", "")
    for name, selection in selections.items():
        winner = selection.winner
        say(
            f"[{place}responses.{toml_key(name)}]", f'link = "{winner.link}"', f"terms = {toml_value(winner.terms)}", ""
        )
        if winner.link != process.config.responses[name].link and winner.day_effect:
            say("# day_effect is on the link's scale, so it must change with the link.", "")


def _summary(campaign: Campaign, fit: Fit, selection: Selection | None, only_day: str | None) -> dict[str, Any]:
    days = [day for day in fit.data.day_names if day is not None and only_day in (None, day)]
    screened = [
        screen(fit, day, campaign.recipe, len(campaign.fits), max(campaign.policy.runs, int(fit.data.on(day).sum())))
        for day in days
    ]
    summary = {
        "family": fit.response.family,
        "link": fit.response.link,
        "terms": fit.term_names[1:],
        "runs": len(fit.data.y),
        "bic": fit.bic,
        "dispersion": fit.dispersion,
        "coefficients": fit.coefficients,
        "standard_errors": fit.standard_errors,
        "day_effects": {day: fit.day_effect(day) for day in days},
        "outliers": [outlier for outliers, _ in screened for outlier in outliers],
        "misfits": {day: misfit for day, (_, misfit) in zip(days, screened, strict=True) if misfit},
    }
    if selection is not None:
        ranking = [{"link": f.response.link, "terms": f.term_names[1:], "bic": f.bic} for f in selection.fits]
        summary["selection"] = {"method": selection.method, "compared": selection.compared, "runners_up": ranking[1:]}
    return summary


def _print(fit: Fit, summary: dict[str, Any]) -> None:
    response = fit.response
    say(
        f"{response.name}: {response.family}, {response.link} link, {summary['runs']} runs, "
        f"BIC {fit.bic:.3f}, dispersion {fit.dispersion:.4g}"
    )
    if "summary" in summary:
        say(*summary["summary"].splitlines(), "")
    else:
        errors = fit.standard_errors
        rows = [[term, f"{value:.6g}", f"{errors[term]:.4g}"] for term, value in fit.coefficients.items()]
        print_table(["term (coded)", "estimate", "std. error"], rows)
    if effects := list(summary["day_effects"].items()):
        rows = [
            [day, f"{e.estimate:+.4g}", f"{e.standard_error:.4g}", span(e.interval, "+.4g"), f"{e.p_value:.2g}"]
            for day, e in effects[-_DAYS_SHOWN:]
        ]
        title = "day" if len(effects) <= _DAYS_SHOWN else f"day (latest of {len(effects)})"
        print_table([title, "effect", "std. error", "95 % interval", "p-value"], rows)
    flags = [(outlier.day, outlier.text) for outlier in summary["outliers"]]
    flags += [(day, misfit.text) for day, misfit in summary["misfits"].items()]
    for day, text in flags[-_DAYS_SHOWN:]:
        say(f"! {day}: {text}", "")
    if selection := summary.get("selection"):
        say(f"Chosen by BIC in {selection['method']} search of {selection['compared']:,} models. The runners-up:")
        rows = [[f"{m['bic']:.3f}", m["link"], " + ".join(m["terms"]) or "none"] for m in selection["runners_up"]]
        print_table(["BIC", "link", "terms"], rows, left=(1, 2))
