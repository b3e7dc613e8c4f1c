"""A day's diagnosis joined with its stored runs and notes: what the topics, the console and the report show."""

from collections.abc import Sequence
from dataclasses import replace

from ...engine.answer.finding import Correction
from ...engine.campaign import Campaign
from ...engine.diagnosis.diagnosis import Diagnosis
from ...engine.diagnosis.trends import Trend
from ...engine.errors import InputError
from ...engine.region.factors import Factors
from ..contract.published import Confirmation, Findings, PastRun
from ..contract.records import NoteRecord, RunRecord
from ..contract.transitions import RunStatus
from ..store.database import Store

_NOTES_SHOWN = 10
_NOTE_LENGTH = 300


def findings_of(
    campaign: Campaign, diagnosis: Diagnosis, runs: Sequence[RunRecord], store: Store | None, with_correction: bool
) -> Findings:
    correction, advice = None, diagnosis.advice
    if with_correction:
        try:
            correction = campaign.correct()
        except InputError as error:
            advice = (*advice, f"There are no corrected settings. {error}")
    targets = {name: verdict.target for name, verdict in diagnosis.verdicts.items()}
    return Findings(
        runs=past_runs(runs, campaign.factors, targets, correction),
        **{name: getattr(diagnosis, name) for name in ("day_effects", "verdicts", "outliers", "misfits", "history")},
        advice=advice,
        correction=correction,
        trends=tuple(_beside_notes(trend, store) for trend in diagnosis.trends),
    )


def latest_notes(store: Store) -> tuple[NoteRecord, ...]:
    return tuple(replace(note, text=note.text[:_NOTE_LENGTH]) for note in store.notes(_NOTES_SHOWN))


def past_runs(
    runs: Sequence[RunRecord], factors: Factors, targets: dict[str, float], advice: Correction | None
) -> tuple[PastRun, ...]:
    return tuple(
        PastRun(
            run_id=run.run_id,
            settings=run.settings,
            responses=run.responses,
            source=run.source,
            excluded=run.excluded,
            reason=run.reason,
            confirmation=_confirmation(run, targets) if run.source == "correction" else None,
            confirms=_what_it_confirms(run, factors, advice) if run.source == "correction" else None,
        )
        for run in runs
        if run.status == RunStatus.FINISHED
    )


def _what_it_confirms(run: RunRecord, factors: Factors, advice: Correction | None) -> str:
    """The run joins the fit, and so it often moves the very advice that it was to confirm."""
    text = f"The confirming run {run.run_id} was sprayed at {factors.describe(run.settings)}."
    if run.excluded:
        text += " It is excluded."
    if advice is not None and advice.settings != run.commanded:
        moved = ", ".join(
            f"{factor.called} from {run.commanded[factor.name]:.10g} to {advice.settings[factor.name]:.10g}"
            for factor in factors
            if advice.settings[factor.name] != run.commanded[factor.name]
        )
        text += f" The advice has moved since ({moved}), and this run did not try it."
    return text


def _confirmation(run: RunRecord, targets: dict[str, float]) -> dict[str, Confirmation]:
    return {
        name: Confirmation(
            target=targets.get(name),
            predicted=prediction.mean,
            interval=prediction.interval,
            observed=run.values[name],
            agrees=prediction.interval[0] <= run.values[name] <= prediction.interval[1],
        )
        for name, prediction in run.predicted.items()
        if name in run.values
    }


def _beside_notes(trend: Trend, store: Store | None) -> Trend:
    notes = [note.text for day in (trend.before, trend.since) if store and day for note in store.notes_of(day)]
    notes = list(dict.fromkeys(notes))[-3:]
    quoted = "; ".join(f"“{text[:_NOTE_LENGTH]}”" for text in notes)
    return replace(trend, text=f"{trend.text} Noted around then: {quoted}") if notes else trend
