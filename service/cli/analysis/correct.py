"""`correct`: may I spray today, and with what?"""

import time
from typing import Any

from ....adapters.campaigns.answers import DayAnswers
from ....adapters.campaigns.findings import findings_of
from ....adapters.parsing.times import rfc3339
from ....adapters.rig.reading import stored
from ....engine.answer.wording import as_a_finding
from ....engine.errors import InputError
from ..display import print_answer, print_findings
from ..output import print_json, say
from ..scope import Scope


def run(scope: Scope, as_json: bool) -> None:
    chosen = scope.choose("latest")
    process, campaign, recipe = chosen.process, chosen.campaign, chosen.day.recipe
    if not campaign.runs_done:
        raise InputError("There is no run of a later day to correct for. Give one with --data FILE.")
    with stored(process.rig) as store:
        day = DayAnswers.of(chosen, store, time.time())
        findings = findings_of(process.factors, day.found, (), store, None)
        last = store.conclusion(campaign.day) if store else None
    if day.computed is None:
        raise InputError(f"The day {campaign.day} has no run that gives a shift at the production settings.")
    latest, recomputed = day.latest(recipe), day.recomputed(recipe)
    leading = latest or day.computed
    # An answer that stands is the one that the rig's page shows, whatever a fresh search would prefer.
    answer = (leading if recomputed and leading.outdated is None else day.computed).correction
    if as_json:
        concluded: dict[str, Any] | None = last and (last.details or {}) | {"time": rfc3339(last.time)}
        shown = findings.model_dump(include={"verdicts", "outliers", "misfits", "trends"})
        head = {"day": campaign.day, "recipe": campaign.recipe.settings} | chosen.labels
        advice = list(dict.fromkeys((*findings.advice, *answer.advice)))
        record = {"outdated": leading.outdated, "concluded": concluded, "answers": day.published}
        print_json(head | vars(answer) | shown | {"advice": advice} | record)
        return
    print_answer(leading)
    if latest is None:
        say(f"This is computed now. The daemon has published no answer of that day for the recipe {recipe}.", "")
    elif recomputed:
        say(f"Recomputed from the runs and the config as they are now: {as_a_finding(recomputed.correction)}", "")
    say(f"The day {campaign.day}{chosen.caption}, from {campaign.runs_done} runs. In brackets are 95 % intervals.")
    print_findings(process, findings, answer)
