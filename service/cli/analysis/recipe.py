"""`recipe`: from the specs on the coating to settings, their window, and the runs to send to the lab."""

from pathlib import Path

from ....adapters.campaigns.choosing import ChosenDay
from ....adapters.config.scaffold import recipe_lines
from ....engine.answer.qualifying import FoundRecipe
from ....engine.diagnosis.wording import limits_in_words
from ....engine.errors import InputError
from ..output import print_json, print_table, say, span, working
from ..scope import Scope


def run(scope: Scope, maximize: str | None, minimize: str | None, out: Path | None, as_json: bool) -> None:
    chosen = scope.choose("open")
    process, campaign = chosen.process, chosen.campaign
    if out is not None:
        process.rig.refuse_to_overwrite(out, scope.files)
        if out.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{out}: the maps are a web page, so the name must end in .html.")
    goals = [name and (process.response_fields.name_of(name) or name) for name in (maximize, minimize)]
    with working("Searching"), process.blamed():
        found = campaign.find_recipe(*goals)
    lines = recipe_lines(process.name, chosen.day.recipe, found.settings, found.window) if found.is_sure else []
    if out is not None:
        from ....adapters.report.recipe import write_recipe  # matplotlib is slow to import

        with working("Drawing the maps"):
            write_recipe(chosen, found, lines, out)
    if as_json:
        print_json(vars(found) | {"confidence": campaign.policy.confidence, "config": "\n".join(lines)} | chosen.labels)
        return
    _print(chosen, found)
    if lines:
        say("To spray it, put these in place of those in the config:", "", *lines, "")
    if out is not None:
        say(f"Wrote the maps to {out}.")


def for_the_lab(scope: Scope, count: int, as_json: bool) -> None:
    chosen = scope.choose("open")
    process = chosen.process
    with process.blamed():
        runs = chosen.campaign.runs_for_the_lab(count)
    if as_json:
        print_json({"runs": [{"run": run.run, "settings": run.settings} for run in runs]} | chosen.labels)
        return
    say(f"Send these {count} runs of the initial day to the lab. Their values will tell most about the coating.")
    rows = [[run.run, *(f"{run.settings[name]:.10g}" for name in process.factors.names)] for run in runs]
    print_table(["run", *process.factors.names], rows)


def _print(chosen: ChosenDay, found: FoundRecipe) -> None:
    responses = chosen.campaign.responses
    say(f"{found.text}{chosen.caption}", "")
    rows = [
        [
            f.name,
            f"{found.settings[f.name]:.10g}",
            *([span(found.window[f.name], ".10g")] if found.window else []),
            f.unit,
        ]
        for f in chosen.process.factors
    ]
    print_table(["factor", *(("setting", "window") if found.is_sure else ("closest",)), ""], rows)
    rows = [
        [name, f"{each.mean:.4g}", span(each.mean_interval, ".4g"), span(each.interval, ".4g"),
         limits_in_words(responses[name]) if responses[name].has_limits else responses[name].unit]
        for name, each in found.responses.items()
    ]  # fmt: skip
    print_table(["response", "predicted", "95 % for the mean", "95 % for one run", ""], rows, left=(0, 4))
    say(*found.advice, *[""] * bool(found.advice))
    if found.particles:
        ranges = (
            f"  {name} {span(ends, '.6g')} {responses[name].unit}".rstrip() for name, ends in found.particles.items()
        )
        say("At these settings the coating is sure while the particles stay within:", *ranges, "")
