"""Lab values that have just come, against their limits and against what was predicted without them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ...adapters.campaigns.baseline import Baseline
from ...adapters.campaigns.building import campaign_on, initial_of
from ...adapters.contract.records import DayRecord, RunRecord, numbers_of
from ...adapters.rig.process import Process
from ...adapters.rig.rig import Rig
from ...adapters.store.database import Store
from ...engine.diagnosis.wording import limits_in_words
from ..session.events import LabNews
from .planning import FAILURES

_WIDER = 1.4  # than the 95 % interval, so that about one sound value in a hundred contradicts it


def lab_news(rig: Rig, store: Store, new: Sequence[RunRecord], amendments_seen: int | None) -> LabNews:
    """On the late values of the `new` runs, and of the amendments beyond those seen. With None, all count as seen."""
    late = {name: {r.name for r in process.responses if r.late} for name, process in rig.processes.items()}
    if not any(late.values()):
        return LabNews(None)
    amendments, come = store.events("amendment"), defaultdict[str, dict[str, set[str]]](dict)
    changed = [(run, run.values) for run in new]
    for entry in amendments[len(amendments) if amendments_seen is None else amendments_seen :]:
        changed += [(run, (entry.details or {})["new"]) for run in filter(None, [store.run(entry.subject)])]
    for run, values in changed:
        if run.is_fitted and (names := late.get(run.process, set()).intersection(values, run.values)):
            come[run.day].setdefault(run.run_id, set()).update(names)
    objections: list[str] = []
    for day in filter(None, map(store.day, come)):
        runs = [next((each for each in new if each.run_id == run.run_id), run) for run in store.runs(day.name)]
        with suppress(*FAILURES):  # the refit reports what cannot be fitted
            if not day.is_initial and (
                said := list(_objections(rig.processes[day.process], store, day, runs, come[day.name]))
            ):
                objections.append(f"A lab value of the day {day.name} is amiss. {' '.join(said)}")
    return LabNews(len(amendments), tuple(objections))


def _objections(
    process: Process, store: Store, day: DayRecord, runs: Sequence[RunRecord], come: dict[str, set[str]]
) -> Iterator[str]:
    numbers, own = numbers_of(runs), [run for run in runs if run.run_id in come]
    without = {
        run.run_id: replace(run, responses=run.responses | dict.fromkeys(come.get(run.run_id, ()))).observation(
            list(process.config.responses)
        )
        for run in runs
        if run.is_fitted
    }
    baseline = Baseline(process, store, initial_of(day, store.initials(process.name)))
    campaign = campaign_on(baseline, store, day, {each.name: each for each in store.days()}, without)
    usual = campaign.usual()
    for run in own:
        predicted = campaign.predict(run.settings)
        for name in sorted(come[run.run_id]):
            response, value = (process.recipes.get(day.recipe) or campaign.recipe).responses[name], run.values[name]
            faults, band = [], campaign.recipe.band(response, target := usual.get(name, value))
            if band and not band[0] <= value - target <= band[1]:
                faults.append(f"beyond its {limits_in_words(response)}")
            if expected := predicted.get(name):
                low, high = (expected.mean + _WIDER * (end - expected.mean) for end in expected.interval)
                faults += [f"far from the predicted {expected.mean:.3g}"] * (not low <= value <= high)
            if faults:
                shown = f"{value:g} {response.unit}".rstrip()
                yield f"In run {numbers[run.run_id]}, {response.called} is {shown}: {', and '.join(faults)}."
