"""A day's diagnosis joined with its stored runs and notes: what the topics, the console and the report show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...engine.answer.answer import Answer
from ...engine.answer.finding import compare
from ...engine.diagnosis.diagnosis import Diagnosis
from ...engine.diagnosis.trends import Trend
from ...engine.diagnosis.verdicts import Verdict
from ...engine.region.factors import Factors
from ..contract.published import Findings, PastRun
from ..contract.records import NoteRecord, RunRecord
from ..contract.transitions import RunStatus
from ..store.database import Store

_NOTES_SHOWN = 10
_NOTE_LENGTH = 300


def findings_of(
    factors: Factors, found: Diagnosis, runs: Sequence[RunRecord], store: Store | None, answer: Answer | None
) -> Findings:
    return Findings(
        runs=past_runs(runs, factors, found.verdicts, answer),
        **{
            name: getattr(found, name)
            for name in ("day_effects", "verdicts", "outliers", "misfits", "history", "advice")
        },
        trends=tuple(_beside_notes(trend, store) for trend in found.trends),
    )


def latest_notes(store: Store) -> tuple[NoteRecord, ...]:
    return tuple(replace(note, text=note.text[:_NOTE_LENGTH]) for note in store.notes(_NOTES_SHOWN))


def past_runs(
    runs: Sequence[RunRecord], factors: Factors, verdicts: Mapping[str, Verdict], advice: Answer | None
) -> tuple[PastRun, ...]:
    return tuple(
        PastRun(
            run_id=run.run_id,
            settings=run.settings,
            responses=run.responses,
            source=run.source,
            excluded=run.excluded,
            reason=run.reason,
            confirmation=compare(run.values, run.predicted, verdicts) if run.source == "correction" else None,
            confirms=_what_it_confirms(run, factors, advice) if run.source == "correction" else None,
        )
        for run in runs
        if run.status == RunStatus.FINISHED
    )


def _what_it_confirms(run: RunRecord, factors: Factors, advice: Answer | None) -> str:
    """Say where a confirming run was sprayed, and whether the advice has moved since.

    The run joins the fit, and so it often moves the very advice that it was to confirm.
    """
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


def _beside_notes(trend: Trend, store: Store | None) -> Trend:
    notes = [note.text for day in (trend.before, trend.since) if store and day for note in store.notes_of(day)]
    notes = list(dict.fromkeys(notes))[-3:]
    quoted = "; ".join(f"“{text[:_NOTE_LENGTH]}”" for text in notes)
    return replace(trend, text=f"{trend.text} Noted around then: {quoted}") if notes else trend
