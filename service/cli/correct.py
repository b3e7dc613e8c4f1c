"""`correct`: is today normal, and if not, what to set."""

from pathlib import Path

from ...adapters.lab.campaigns import gather
from ...adapters.lab.continuity import stored
from ...adapters.lab.findings import findings_of
from ...adapters.lab.lab import Lab
from ...engine.errors import InputError
from .display import print_findings
from .output import print_json, say


def run(config: Path, data: list[Path], day: str | None, as_json: bool) -> None:
    lab = Lab(config)
    campaign = gather(lab, data, day, "latest")
    if not campaign.runs_done:
        raise InputError("There is no run of a later day to correct for. Give one with --data FILE.")
    with lab.blamed():
        correction = campaign.correct()
    with stored(lab) as store:
        findings = findings_of(campaign, campaign.diagnose(), (), store, with_correction=False)
    if as_json:
        advice = list(dict.fromkeys((*findings.advice, *correction.advice)))
        shown = findings.model_dump(include={"verdicts", "outliers", "misfits", "trends"})
        print_json({"day": campaign.day, "recipe": campaign.production} | vars(correction) | shown | {"advice": advice})
        return
    say(f"The day {campaign.day}, from {campaign.runs_done} runs. In brackets are 95 % intervals.")
    print_findings(lab, findings.model_copy(update={"correction": correction}))
