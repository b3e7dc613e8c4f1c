"""From a finished run's samples to its values, and to the result that the rig gets."""

from dataclasses import replace

from ...adapters.campaigns.baseline import Baseline
from ...adapters.contract.published import Findings, Result
from ...adapters.contract.records import RunRecord
from ...adapters.store.database import Store
from ...engine.model.measurement import Measurement, measure


def measured(baseline: Baseline, store: Store, run: RunRecord) -> tuple[RunRecord, Measurement]:
    process = baseline.process
    names = process.awaited
    taken = measure(store.sample_arrays(run.run_id, run.process, names), baseline.sample_rules)
    if run.values.keys() >= set(names):  # all were read by a person
        taken = replace(taken, doubts=())
    responses = {name: run.values.get(name, taken.responses.get(name)) for name in process.config.responses}
    run = replace(run, responses=responses, samples=taken.samples, gap=run.gap or taken.gap)
    if not (run.values or run.reason):
        came = ", ".join(filter(None, (f"{taken.samples} came", taken.left_out_text)))
        remedy = f"Check the sensor, and that its fields are called {', '.join(names)} or an alias."
        run = replace(run, reason=f"No response had {process.config.run.min_samples} usable samples ({came}). {remedy}")
    if problem := baseline.gate().objection(run.settings | run.values):
        reason = f"The rig reported what cannot be: {problem} {run.reason or ''}".strip()
        run = replace(run, excluded=True, reason=reason)
    return run, taken


def result_of(run: RunRecord, taken: Measurement, findings: Findings, simulated: bool) -> Result:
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
        process=run.process,
        simulated=simulated,
    )
