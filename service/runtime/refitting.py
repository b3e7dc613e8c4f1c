"""The refit after each change to the data, and what the day's runs then say."""

from contextlib import suppress
from dataclasses import dataclass, replace

from ...adapters.campaigns.answers import checked_again, circumstances_of, circumstances_on, day_of
from ...adapters.campaigns.baseline import Baseline, describe_models
from ...adapters.campaigns.building import campaign_on, initial_of
from ...adapters.campaigns.choosing import ChosenDay
from ...adapters.campaigns.findings import findings_of, latest_notes, past_runs
from ...adapters.campaigns.initial_days import as_initial
from ...adapters.contract.answers import PublishedAnswer
from ...adapters.contract.published import Findings
from ...adapters.contract.records import DayRecord, MetaRecord, RunRecord, in_force
from ...adapters.rig.process import Process
from ...adapters.rig.rig import Rig
from ...adapters.store.database import Store
from ...engine.answer.answer import Answer
from ...engine.answer.validity import Circumstances
from ...engine.campaign import Campaign
from ...engine.design.initial import InitialDesign
from ...engine.diagnosis.diagnosis import Diagnosis
from ...engine.errors import InputError
from ..session.events import Assess, Assessed
from ..session.state import Day
from .lab import lab_news
from .measuring import measured, result_of
from .planning import FAILURES, cause_of, prospect

_NO_DAY = "\n"  # no day can have this name


@dataclass(frozen=True)
class _Refit:
    findings: Findings
    chosen: ChosenDay | None = None
    is_settled: bool = False
    fit: tuple[Campaign, Diagnosis, Circumstances] | None = None  # where an answer is made or judged
    fresh: tuple[Answer, Circumstances] | None = None
    error: str | None = None
    models: MetaRecord | None = None


def refit(rig: Rig, store: Store, job: Assess) -> tuple[Assessed, ChosenDay | None]:
    """Measure the finished runs, refit, and judge the day.

    A day is returned with its fit: the open one for the plan that may follow, or else the one that is watched.
    """
    days = {day.name: day for day in store.days()}
    taken = [
        measured(Baseline.in_force(rig.processes.get(days[run.day].process, rig.default), store), store, run)
        for run in job.finished
    ]
    new = {run.run_id: run for run, _ in taken}

    def refit_of(record: DayRecord, day: Day | None) -> tuple[_Refit, int]:
        runs = _runs_of(store, record, new)
        runs_done = sum(run.is_fitted and run.source != "correction" for run in runs)
        process, day = rig.processes.get(record.process, rig.default), day and day.with_check(runs_done=runs_done)
        bare = Findings(runs=past_runs(runs, process.factors, {}, None))
        try:
            if record.is_initial:
                return _of_initial(process, store, record, runs, bare) if day and day.is_done else _Refit(
                    bare
                ), runs_done
            return _of_later(process, store, record, days, new, day, job.standing), runs_done
        except FAILURES as failure:
            return _Refit(bare, error=cause_of(failure)), runs_done

    record = job.day.record() if job.day else _between_days(rig, store, days)
    today, runs_done = refit_of(record, job.day)
    # The rig may have taken a run of a day that has since closed.
    findings = {name: refit_of(days[name], None)[0].findings for name in {r.day for r in new.values()} - {record.name}}
    findings[record.name] = today.findings
    results = tuple(result_of(run, values, findings[run.day], days[run.day].simulated) for run, values in taken)
    lacking = tuple(name for name in rig.processes if in_force(store.initials(name)) is None)
    advice = (*today.findings.advice, *(rig.processes[n].how_to_begin for n in lacking if not job.day))
    of_rig = {"process": record.process, "needs_initial": lacking, "advice": advice, "notes": latest_notes(store)}
    shown = today.findings.model_copy(update=of_rig)
    standing, circumstances, answers = job.standing, None, [today.fresh[0]] if today.fresh else []
    chosen = today.chosen
    if standing and standing.day == record.name:
        circumstances = checked_again(rig, store, standing, today.fit)
        answers.append(standing.correction)
    elif standing and not runs_done:
        closed, fit = None, None
        with suppress(*FAILURES):  # `checked_again` then finds that it is not sure
            if closed := day_of(rig, store, standing):
                fit = closed.campaign, closed.campaign.diagnose(), circumstances_of(rig, store, standing)
        circumstances = checked_again(rig, store, standing, fit)
        if job.day is None:
            chosen, answers = closed if fit else None, [standing.correction]
    confirming = tuple(prospect(chosen.campaign, each.settings) for each in answers) if chosen else ()
    lab = lab_news(rig, store, list(new.values()), job.amendments_seen)
    outcome = runs_done, today.is_settled, shown, lab, today.fresh, circumstances, confirming, today.error, today.models
    return Assessed(job.revision, tuple(new.values()), results, *outcome), chosen


def _runs_of(store: Store, day: DayRecord, new: dict[str, RunRecord]) -> list[RunRecord]:
    return [new.get(run.run_id, run) for run in store.runs(day.name)]


def _between_days(rig: Rig, store: Store, days: dict[str, DayRecord]) -> DayRecord:
    """A blank day to refit while none is open.

    The history shown is that of the latest day's process, and of practice only while there is nothing else.
    """
    latest = next((day for day in reversed(days.values()) if day.process in rig.processes), DayRecord(_NO_DAY, 0.0))
    initial = in_force(store.initials(latest.process), for_practice=True)
    blank = DayRecord(_NO_DAY, 0.0, None, None, latest.process, latest.recipe, initial.number if initial else 0)
    measured_days = store.first_results()
    kin = (d for d in days.values() if (d.process, d.initial) == (blank.process, blank.initial) and not d.is_initial)
    if initial is None:
        return replace(blank, is_initial=True)  # so there is nothing to fit
    return replace(blank, simulated=all(d.simulated for d in kin if d.name in measured_days))


def _of_initial(process: Process, store: Store, record: DayRecord, runs: list[RunRecord], bare: Findings) -> _Refit:
    """Fit an initial day, and describe its models.

    They are remembered only once it closes, as a run may yet be mended.
    """
    seen, origin = as_initial(process, runs), initial_of(record, store.initials(process.name))
    if objection := InitialDesign(process.region).objection(seen, process.awaited):
        return _Refit(
            bare.model_copy(update={"advice": (f"It can carry no model. {objection} Give the day more runs.",)})
        )
    assert origin is not None
    baseline = Baseline(process, store, origin, runs=seen)
    advice = (*describe_models(baseline.campaign()), *baseline.models.left_out.values())
    return _Refit(bare.model_copy(update={"advice": advice}))


def _of_later(
    process: Process,
    store: Store,
    record: DayRecord,
    days: dict[str, DayRecord],
    new: dict[str, RunRecord],
    day: Day | None,
    standing: PublishedAnswer | None,
) -> _Refit:
    baseline = Baseline(process, store, initial_of(record, store.initials(process.name)))
    added = {run.run_id: run.observation(list(process.config.responses)) for run in new.values() if run.is_fitted}
    policy = day and replace(process.policy, runs=day.check.runs, criterion=day.check.criterion, alpha=day.check.alpha)
    campaign = campaign_on(baseline, store, record, days, added, policy)
    found, is_settled, runs = campaign.diagnose(), campaign.is_settled, _runs_of(store, record, new)
    is_done = day is not None and day.with_check(is_settled=is_settled).is_done
    fit, fresh = None, None
    if record.recipe in process.recipes and (is_done or (standing and standing.day == record.name)):
        fit = campaign, found, (now := circumstances_on(baseline, store, record, runs, baseline.models.responses))
        try:
            if is_done and now.basis:
                fresh = campaign.answer_on(now.basis, found), now
        except InputError as error:
            found = replace(found, advice=(*found.advice, f"There are no corrected settings. {error}"))
    findings = findings_of(process.factors, found, runs, store, fresh and fresh[0])
    if day is not None and not campaign.runs_done:
        with suppress(InputError):  # the plan reports a region that is empty
            findings = findings.model_copy(update={"forecast": campaign.forecast()})
    return _Refit(
        findings, ChosenDay(baseline, record, campaign), is_settled, fit, fresh, models=baseline.models.memory
    )
