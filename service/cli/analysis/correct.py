"""`correct`: may I spray today, and with what?"""

from typing import Any

from ....adapters.campaigns.findings import findings_of
from ....adapters.contract.published import rfc3339
from ....adapters.rig.reading import stored
from ....engine.errors import InputError
from ..display import describe_values, print_answer, print_findings
from ..output import print_json, say
from ..scope import Scope


def run(scope: Scope, as_json: bool) -> None:
    chosen = scope.choose("latest")
    process, campaign = chosen.process, chosen.campaign
    if not campaign.runs_done:
        raise InputError("There is no run of a later day to correct for. Give one with --data FILE.")
    with process.blamed():
        correction = campaign.correct()
    with stored(process.rig) as store:
        findings = findings_of(campaign, campaign.diagnose(), (), store, with_correction=False)
        then = store.conclusion(campaign.day) if store else None
    concluded: dict[str, Any] | None = then and (then.details or {}) | {"time": rfc3339(then.time)}
    if as_json:
        advice = list(dict.fromkeys((*findings.advice, *correction.advice)))
        shown = findings.model_dump(include={"verdicts", "outliers", "misfits", "trends"})
        head = {"day": campaign.day, "recipe": campaign.recipe.settings} | chosen.labels
        print_json(head | vars(correction) | shown | {"advice": advice, "concluded": concluded})
        return
    findings = findings.model_copy(update={"correction": correction})
    print_answer(findings)
    say(f"The day {campaign.day}{chosen.caption}, from {campaign.runs_done} runs. In brackets are 95 % intervals.")
    print_findings(process, findings)
    if concluded and concluded["settings"] not in (None, correction.settings):
        advised = describe_values(process, concluded["settings"])
        say(f"On that day, for the recipe {concluded['recipe']}, the advice was {advised}.")
