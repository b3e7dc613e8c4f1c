"""The work that takes time, done off the loop: measuring runs, refitting, planning and backing up."""

from dataclasses import replace
from importlib.metadata import version

from ...adapters.contract.published import Findings, Result
from ...adapters.contract.records import PlanRecord, RunRecord
from ...adapters.lab.continuity import attach
from ...adapters.lab.findings import findings_of, past_runs
from ...adapters.lab.lab import Lab
from ...adapters.store.backups import back_up
from ...adapters.store.database import Store, StoreError
from ...engine.campaign import Campaign
from ...engine.design.planning import Policy
from ...engine.errors import InputError
from ...engine.model.measurement import Measurement, measure
from ...engine.region.factors import Settings
from ..session.events import Assess, Assessed, BackUp, Event, Job, MakePlan, Planned, Trouble
from ..session.state import Day, Forecast

_NO_DAY = "\n"  # no day can have this name
# Whatever wild values do to the numerics, the run must get its result. Only then can a person exclude it.
_FAILURES = (ValueError, ArithmeticError)


class Analyst:
    """Reads the store through a connection of its own, and never writes to it."""

    def __init__(self, lab: Lab) -> None:
        self.lab, self.store = lab, Store.for_reading(lab.store_path)
        attach(lab, self.store)
        self._names = list(lab.config.responses)
        self._version = version("spraydoe")
        self._latest: tuple[int, Campaign] | None = None

    def do(self, job: Job) -> Event | None:
        match job:
            case Assess():
                return self._assess(job)
            case MakePlan():
                return self._plan(job)
            case BackUp():
                return _back_up(self.lab, job)

    def _assess(self, job: Assess) -> Assessed:
        day, name = job.day, job.day.name if job.day else _NO_DAY
        measured = {run.run_id: self._measured(run) for run in job.finished}
        finished = [run for run, _ in measured.values()]

        def runs_of(day: str) -> list[RunRecord]:
            return [measured[run.run_id][0] if run.run_id in measured else run for run in self.store.runs(day)]

        runs = runs_of(name)
        runs_done = sum(run.is_fitted and run.source != "correction" for run in runs)
        findings = {name: Findings(runs=past_runs(runs, self.lab.factors, {}, None))}
        is_settled, correction, error = False, None, None
        try:
            stored = [run for run in self.store.observations(self._names) if run.run not in measured]
            later = stored + [run.observation(self._names) for run in finished if run.is_fitted]
            campaign = self.lab.campaign(later, name, day and self._policy(day))
            self._latest = (job.revision, campaign)
            diagnosis = campaign.diagnose()
            is_settled = diagnosis.is_settled
            is_done = day is not None and replace(day, runs_done=runs_done, is_settled=is_settled).is_done
            findings[name] = findings_of(campaign, diagnosis, runs, self.store, with_correction=is_done)
            if (advice := findings[name].correction) is not None:
                correction = _forecast(campaign, advice.settings)
            for other in {run.day for run in finished} - {name}:  # the rig took a run of a day since closed
                past = self.lab.campaign(later, other)
                findings[other] = findings_of(past, past.diagnose(), runs_of(other), None, with_correction=False)
        except _FAILURES as failure:
            error = _cause(failure)
        results = tuple(_result(run, taken, findings.get(run.day, Findings())) for run, taken in measured.values())
        return Assessed(
            job.revision, tuple(finished), results, runs_done, is_settled, findings[name], correction, error
        )

    def _measured(self, run: RunRecord) -> tuple[RunRecord, Measurement]:
        taken = measure(self.store.sample_arrays(run.run_id, self._names), self.lab.sample_rules)
        if run.values.keys() >= set(self._names):  # all were read by a person
            taken = replace(taken, doubts=())
        responses = {name: run.values.get(name, value) for name, value in taken.responses.items()}
        run = replace(run, responses=responses, samples=taken.samples, gap=run.gap or taken.gap)
        if not run.values:
            run = replace(run, reason=run.reason or self._why_empty(taken))
        if problem := self.lab.gate.objection(run.settings | run.values):
            run = replace(
                run, excluded=True, reason=f"The rig reported what cannot be: {problem} {run.reason or ''}".strip()
            )
        return run, taken

    def _why_empty(self, taken: Measurement) -> str:
        came = ", ".join(filter(None, (f"{taken.samples} came", taken.left_out_text)))
        return (
            f"No response had {self.lab.config.run.min_samples} usable samples ({came}). "
            f"Check the sensor, and that its fields are called {', '.join(self._names)} or an alias."
        )

    def _policy(self, day: Day) -> Policy:
        return replace(self.lab.policy, runs=day.runs, criterion=day.criterion, alpha=day.alpha)

    def _plan(self, job: MakePlan) -> Planned:
        assert self._latest is not None and self._latest[0] == job.revision, "a plan follows its assessment"
        campaign, day = self._latest[1], job.day
        fixed = tuple(_forecast(campaign, settings) for settings in job.fixed)
        left = day.runs - day.runs_done - len(fixed)
        if left <= 0:
            return Planned(job.revision, fixed)
        used = self.store.sprayed(day.name)
        try:
            plan = campaign.plan(left, at_most=True, fixed=job.fixed, avoid=day.skipped, used=used)
        except _FAILURES as failure:
            return Planned(job.revision, fixed, error=None if fixed else _cause(failure))
        inputs = {
            "config": self.lab.config.model_dump(mode="json", include={"factors", "responses", "design"}),
            "policy": campaign.policy,
            "models": {n: {"link": f.response.link, "coefficients": f.coefficients} for n, f in campaign.fits.items()},
            "day_effects": plan.assumed_day_effects,
            "fixed": job.fixed,
            "skipped": day.skipped,
        }
        record = PlanRecord(job.time, day.name, campaign.policy.seed, self._version, inputs, plan.runs, plan.efficiency)
        runs = tuple(_forecast(campaign, settings) for settings in plan.runs)
        return Planned(job.revision, fixed, runs, record, tuple(plan.warnings))


def _cause(failure: Exception) -> str:
    return str(failure) if isinstance(failure, InputError) else f"The computation broke down ({failure!r:.100})."


def _forecast(campaign: Campaign, settings: Settings) -> Forecast:
    return Forecast(dict(settings), campaign.extrapolates(settings), campaign.predict(settings))


def _result(run: RunRecord, taken: Measurement, findings: Findings) -> Result:
    return Result(
        run_id=run.run_id,
        day=run.day,
        settings=run.settings,
        responses=run.responses,
        samples=run.samples,
        left_out=taken.left_out,
        counted=run.is_fitted,
        reason=run.reason if not run.is_fitted else None,
        gap=run.gap,
        warnings=taken.doubts,
        day_effects=findings.day_effects,
        verdicts=findings.verdicts,
        outliers=findings.outliers,
        confirmation=next((past.confirmation for past in findings.runs if past.run_id == run.run_id), None),
    )


def _back_up(lab: Lab, job: BackUp) -> Trouble | None:
    try:
        if kept := lab.config.storage.backups_kept:
            back_up(lab.store_path, job.day_opened_at, kept)
    except (OSError, StoreError, InputError) as error:
        return Trouble("backup_failed", f"The backup failed ({error}). Check the disk.", pause=False)
    return None
