"""Lab values that have just come, against their limits and against what was predicted without them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf

from ...adapters.campaigns.baseline import Baseline
from ...adapters.campaigns.building import campaign_on, initial_of
from ...adapters.contract.records import DayRecord, EventRecord, RunRecord, named_parts, numbers_of
from ...adapters.parts import lab_values
from ...adapters.rig.process import Process
from ...adapters.rig.rig import Rig
from ...adapters.store.database import Store
from ...engine.diagnosis.prediction import Prediction
from ...engine.diagnosis.wording import limits_in_words
from ..session.events import LabNews
from .planning import FAILURES

_WIDER = 1.4  # than the 95 % interval, so that about one sound value in a hundred contradicts it


def lab_news(rig: Rig, store: Store, new: Sequence[RunRecord], amendments_seen: int | None) -> LabNews:
    """On the late values of the `new` runs, and of the amendments and parts beyond those seen.

    With None, all count as seen.
    """
    late = {name: {r.name for r in process.responses if r.late} for name, process in rig.processes.items()}
    if not any(late.values()):
        return LabNews(None)
    entries, come = store.events(("amendment", "lab")), defaultdict[str, dict[str, set[str]]](dict)
    unseen = entries[len(entries) if amendments_seen is None else amendments_seen :]
    of_parts, changed = [entry for entry in unseen if entry.kind == "lab"], [(run, run.values) for run in new]
    for entry in unseen:
        changed += [(run, (entry.details or {})["new"]) for run in filter(None, [store.run(entry.subject)])]
    for run, values in changed:
        if run.is_fitted and (names := late.get(run.process, set()).intersection(values, run.values)):
            come[run.day].setdefault(run.run_id, set()).update(names)
    objections: list[str] = []
    for day in filter(None, map(store.day, dict.fromkeys([*come, *(entry.day or "" for entry in of_parts)]))):
        runs = [next((each for each in new if each.run_id == run.run_id), run) for run in store.runs(day.name)]
        own = [entry for entry in of_parts if entry.day == day.name]
        with suppress(*FAILURES):  # the refit reports what cannot be fitted
            process = None if day.is_initial else rig.processes.get(day.process)
            if process and (said := list(_Lab(process, store, day, runs, come[day.name]).objections(own))):
                objections.append(f"A lab value of the day {day.name} is amiss. {' '.join(said)}")
    return LabNews(len(entries), tuple(objections))


class _Lab:
    """A day as it was known without the values that have `come` for its runs."""

    def __init__(
        self, process: Process, store: Store, day: DayRecord, runs: Sequence[RunRecord], come: dict[str, set[str]]
    ) -> None:
        self.store, self.day, self.runs, self.come, names = store, day, runs, come, list(process.config.responses)
        without = {
            run.run_id: replace(run, responses=run.responses | dict.fromkeys(come.get(run.run_id, ()))).observation(
                names
            )
            for run in runs
            if run.is_fitted
        }
        baseline = Baseline(process, store, initial_of(day, store.initials(process.name)))
        self.campaign = campaign_on(baseline, store, day, {each.name: each for each in store.days()}, without)
        self.usual, self.responses = (
            self.campaign.usual(),
            (process.recipes.get(day.recipe) or self.campaign.recipe).responses,
        )

    def objections(self, of_parts: Sequence[EventRecord]) -> Iterator[str]:
        numbers = numbers_of(self.runs)
        for run in (each for each in self.runs if each.run_id in self.come):
            values = {name: run.values[name] for name in sorted(self.come[run.run_id])}
            yield from self._faults(
                f"In run {numbers[run.run_id]}", run.time, values, self.campaign.predict(run.settings)
            )
        for part, values in lab_values(self.store, of_parts):
            predicted = {name: Prediction(**each) for name, each in part.predicted.items() if not part.objection}
            yield from self._faults(f"On part {part.part}", part.time, values, predicted)

    def _faults(
        self, where: str, time: float, values: Mapping[str, float], predicted: Mapping[str, Prediction]
    ) -> Iterator[str]:
        for name in filter(self.responses.__contains__, values):
            response, value = self.responses[name], values[name]
            is_beyond = not self._is_within(name, value)
            faults = [f"beyond its {limits_in_words(response)}"] * is_beyond
            if expected := predicted.get(name):
                low, high = (expected.mean + _WIDER * (end - expected.mean) for end in expected.interval)
                faults += [f"far from the predicted {expected.mean:.3g}"] * (not low <= value <= high)
            if faults:
                shown = f"{value:g} {response.unit}".rstrip()
                yield f"{where}, {response.called} is {shown}: {', and '.join(faults)}."
            if is_beyond and (suspects := self._suspects(name, time)):
                yield named_parts("the last good lab value", suspects)

    def _is_within(self, name: str, value: float) -> bool:
        band = self.campaign.recipe.band(self.responses[name], target := self.usual.get(name, value))
        return not band or band[0] <= value - target <= band[1]

    def _suspects(self, name: str, time: float) -> list[str]:
        """The parts of this process between the good values on either side of that time."""
        store, process = self.store, self.day.process
        seen = {run.time: run.values.get(name) for run in store.runs() if run.process == process and run.is_fitted}
        of_parts = lab_values(store, store.events("lab"))
        seen |= {part.time: values[name] for part, values in of_parts if part.process == process and name in values}
        good = [at for at, value in seen.items() if value is not None and self._is_within(name, value)]
        since, until = (
            max((at for at in good if at < time), default=-inf),
            min((at for at in good if at > time), default=inf),
        )
        parts = (part for part in store.parts(since, until) if part.process in (process, None))
        return list(dict.fromkeys(part.part for part in parts if part.time not in (since, until)))
