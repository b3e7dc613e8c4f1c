"""The work that takes time, done off the loop: measuring runs, refitting, planning and backing up."""

from dataclasses import replace
from importlib.metadata import version

from ..adapters.backups import back_up
from ..adapters.findings import findings_of, past_runs
from ..adapters.lab import Lab
from ..adapters.published import Findings, Result
from ..adapters.records import PlanRecord, RunRecord
from ..adapters.store import Store, StoreError
from ..engine.campaign import Campaign
from ..engine.errors import InputError
from ..engine.factors import Settings
from ..engine.measurement import Measurement, measure
from ..engine.planning import Policy
from .events import Assess, Assessed, BackUp, Event, Job, MakePlan, Planned, Trouble
from .state import Day, Forecast

_NO_DAY = "\n"  # no day can have this name


class Analyst:
    """Reads the store through a connection of its own, and never writes to it."""

    def __init__(self, lab: Lab, store: Store) -> None:
        self.lab, self.store = lab, store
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
        is_done = day is not None and runs_done >= day.runs
        findings, correction, error = {name: Findings(runs=past_runs(runs, {}))}, None, None
        try:
            stored = [run for run in self.store.observations(self._names) if run.run not in measured]
            later = stored + [run.observation(self._names) for run in finished if run.is_fitted]
            campaign = self.lab.campaign(later, name, day and self._policy(day))
            self._latest = (job.revision, campaign)
            diagnosis = campaign.diagnose()
            is_done = is_done or (day is not None and day.stop_early and diagnosis.is_settled)
            findings[name] = findings_of(campaign, diagnosis, runs, self.store, with_correction=is_done)
            if (advice := findings[name].correction) is not None:
                correction = _forecast(campaign, advice.settings)
            for other in {run.day for run in finished} - {name}:  # the rig took a run of a day since closed
                past = self.lab.campaign(later, other)
                findings[other] = findings_of(past, past.diagnose(), runs_of(other), None, with_correction=False)
        except InputError as failure:
            error = str(failure)
        results = tuple(
            _result(run, left_out, findings.get(run.day, Findings())) for run, left_out in measured.values()
        )
        return Assessed(job.revision, tuple(finished), results, runs_done, is_done, findings[name], correction, error)

    def _measured(self, run: RunRecord) -> tuple[RunRecord, dict[str, int]]:
        measurement = measure(self.store.sample_arrays(run.run_id, self._names), self.lab.sample_rules)
        run = replace(
            run,
            responses=run.responses or measurement.responses,
            samples=measurement.samples,
            gap=run.gap or measurement.gap,
        )
        return run if run.values else replace(run, reason=self._why_empty(measurement)), measurement.left_out

    def _why_empty(self, measurement: Measurement) -> str:
        left_out = "".join(f", {count} {reason.replace('_', ' ')}" for reason, count in measurement.left_out.items())
        return (
            f"No response had {self.lab.config.run.min_samples} usable samples ({measurement.samples} came{left_out}). "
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
        used = [run.commanded for run in self.store.runs(day.name) if run.status in ("finished", "aborted")]
        try:
            plan = campaign.plan(left, at_most=True, fixed=job.fixed, avoid=day.skipped, used=used)
        except InputError as error:
            return Planned(job.revision, fixed, error=None if fixed else str(error))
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


def _forecast(campaign: Campaign, settings: Settings) -> Forecast:
    return Forecast(dict(settings), campaign.extrapolates(settings), campaign.predict(settings))


def _result(run: RunRecord, left_out: dict[str, int], findings: Findings) -> Result:
    return Result(
        run_id=run.run_id,
        day=run.day,
        settings=run.settings,
        responses=run.responses,
        samples=run.samples,
        left_out=left_out,
        counted=run.is_fitted,
        reason=run.reason if not run.is_fitted else None,
        gap=run.gap,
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
