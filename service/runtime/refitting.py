"""The refit after each change to the data, and what the day's runs then say."""

from dataclasses import replace

from ...adapters.contract.published import Findings
from ...adapters.contract.records import RunRecord
from ...adapters.lab.findings import findings_of, past_runs
from ...adapters.lab.lab import Lab
from ...adapters.store.database import Store
from ...engine.campaign import Campaign
from ..session.events import Assess, Assessed
from .measuring import measured, result_of
from .planning import FAILURES, cause_of, forecast

_NO_DAY = "\n"  # no day can have this name


def refit(lab: Lab, store: Store, job: Assess) -> tuple[Assessed, Campaign | None]:
    """The campaign is for the plan that may follow."""
    day, name, responses = job.day, job.day.name if job.day else _NO_DAY, list(lab.config.responses)
    new = {run.run_id: measured(lab, store, run) for run in job.finished}
    finished = tuple(run for run, _ in new.values())

    def runs_of(day: str) -> list[RunRecord]:
        return [new[run.run_id][0] if run.run_id in new else run for run in store.runs(day)]

    runs = runs_of(name)
    runs_done = sum(run.is_fitted and run.source != "correction" for run in runs)
    findings = {name: Findings(runs=past_runs(runs, lab.factors, {}, None))}
    campaign, is_settled, correction, error = None, False, None, None
    try:
        later = [run for run in store.observations(responses) if run.run not in new]
        later += [run.observation(responses) for run in finished if run.is_fitted]
        policy = day and replace(lab.policy, runs=day.runs, criterion=day.criterion, alpha=day.alpha)
        campaign = lab.campaign(later, name, policy)
        diagnosis = campaign.diagnose()
        is_settled = diagnosis.is_settled
        is_done = day is not None and replace(day, runs_done=runs_done, is_settled=is_settled).is_done
        findings[name] = findings_of(campaign, diagnosis, runs, store, with_correction=is_done)
        if (advice := findings[name].correction) is not None:
            correction = forecast(campaign, advice.settings)
        for other in {run.day for run in finished} - {name}:  # the rig took a run of a day since closed
            past = lab.campaign(later, other)
            findings[other] = findings_of(past, past.diagnose(), runs_of(other), None, with_correction=False)
    except FAILURES as failure:
        error = cause_of(failure)
    results = tuple(result_of(run, taken, findings.get(run.day, Findings())) for run, taken in new.values())
    return Assessed(job.revision, finished, results, runs_done, is_settled, findings[name], correction, error), campaign
