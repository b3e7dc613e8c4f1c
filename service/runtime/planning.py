"""The rest of the day's runs, each with its forecast, and a record of all that went into the choice."""

from importlib.metadata import version

from ...adapters.contract.records import PlanRecord
from ...adapters.rig.process import Process
from ...adapters.store.database import Store
from ...engine.campaign import Campaign
from ...engine.design.initial import InitialDesign
from ...engine.design.planning import Taken
from ...engine.errors import InputError
from ...engine.region.factors import Settings
from ..session.events import MakePlan, Planned
from ..session.state import Prospect

# Whatever wild values do to the numerics, the run must get its result. Only then can a person exclude it.
FAILURES = (ValueError, ArithmeticError)
_VERSION = version("spraydoe")


def make_plan(process: Process, store: Store, campaign: Campaign, job: MakePlan) -> Planned:
    day, fixed = job.day, tuple(prospect(campaign, settings) for settings in job.fixed)
    if (left := day.check.runs - day.check.runs_done - len(fixed)) <= 0:
        return Planned(job.revision, fixed)
    try:
        plan = campaign.plan(left, at_most=True, fixed=job.fixed, avoid=day.check.skipped, used=store.sprayed(day.name))
    except FAILURES as failure:
        return Planned(job.revision, fixed, error=None if fixed else cause_of(failure))
    inputs = {
        "config": process.config.model_dump(mode="json", include={"factors", "responses", "design"}),
        "policy": campaign.policy,
        "models": {
            n: {"link": f.response.link, "coefficients": f.coefficients} for n, f in campaign.evidence.fits.items()
        },
        "day_effects": plan.assumed_day_effects,
        "fixed": job.fixed,
        "skipped": day.check.skipped,
    }
    record = PlanRecord(job.time, day.name, campaign.policy.seed, _VERSION, inputs, plan.runs, plan.efficiency)
    runs = tuple(prospect(campaign, settings) for settings in plan.runs)
    return Planned(job.revision, fixed, runs, record, tuple(plan.warnings))


def plan_initial(process: Process, store: Store, job: MakePlan) -> Planned:
    """Plan the rest of an initial day. There is no model yet, so nothing is forecast."""
    day, design, seed = job.day, InitialDesign(process.region, process.responses), process.policy.seed
    made = [*(run.commanded for run in store.runs(day.name) if run.is_fitted), *job.fixed]
    sheet, warnings = day.check.sheet, ()
    try:
        if not sheet:
            plan = design.plan(day.check.runs, seed)
            sheet, warnings = tuple(plan.runs), plan.warnings
        taken = Taken(store.sprayed(day.name), job.fixed, day.check.skipped)
        rest = design.rest(sheet, made, left, taken, seed) if (left := day.check.runs - len(made)) > 0 else []
    except FAILURES as failure:
        return Planned(job.revision, error=None if job.fixed else cause_of(failure), sheet=sheet)
    return Planned(job.revision, runs=tuple(Prospect(run, False, {}) for run in rest), warnings=warnings, sheet=sheet)


def prospect(campaign: Campaign, settings: Settings) -> Prospect:
    return Prospect(dict(settings), campaign.extrapolates(settings), campaign.predict(settings))


def cause_of(failure: Exception) -> str:
    return str(failure) if isinstance(failure, InputError) else f"The computation broke down ({failure!r:.100})."
