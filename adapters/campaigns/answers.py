"""What config and store say of a day's answers: what they rest on now, and so whether they hold."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

from ...engine.answer.answer import Answer
from ...engine.answer.basis import Basis, Run
from ...engine.answer.decision import responses_needed
from ...engine.answer.recipe import Recipe
from ...engine.answer.validity import Circumstances, Ending, judge_again, why_ended
from ...engine.campaign import Campaign
from ...engine.diagnosis.diagnosis import Diagnosis
from ...engine.errors import InputError
from ...engine.model.responses import Response
from ..contract.answers import PublishedAnswer, answers_in
from ..contract.records import DayRecord, EventRecord, ReadingRecord, RunRecord, in_force, numbers_of
from ..parsing.cron import day_began
from ..rig.rig import Rig
from ..store.database import Store
from .baseline import Baseline
from .building import campaign_on, initial_of
from .choosing import ChosenDay


def circumstances_of(rig: Rig, store: Store, published: PublishedAnswer) -> Circumstances:
    """From the store alone, with no fit. It is quick enough for the daemon to ask after every change."""
    with suppress(InputError):
        if (day := store.day(published.day)) and (baseline := _baseline_of(rig, store, day)):
            now = circumstances_on(baseline, store, day, store.runs(day.name))
            return replace(now, has_other_recipe=day.recipe != published.recipe)
    return Circumstances(None)


def circumstances_on(
    baseline: Baseline,
    store: Store | None,
    day: DayRecord,
    runs: Sequence[RunRecord],
    models: Sequence[Response] = (),
    new: Sequence[ReadingRecord] = (),
) -> Circumstances:
    """`runs` are the day's, and like the `new` readings may not be stored yet. `models` are those of a fit at hand."""
    process, numbers = baseline.process, numbers_of(runs)
    fitted = [
        Run(
            r.run_id,
            numbers[r.run_id],
            r.settings,
            r.values,
            r.time or None,
            r.predicted if r.source == "correction" else {},
        )
        for r in runs
        if r.is_fitted
    ]
    basis = Basis.of(
        fitted,
        baseline.runs,
        models or baseline.known_models,
        recipe := process.recipes[day.recipe],
        process.region,
        process.policy.confidence,
    )
    if store is None or not fitted:
        return Circumstances(basis)
    first, force = fitted[0].run_id, in_force(store.initials(process.name), for_practice=day.simulated)
    date = datetime.fromtimestamp(basis.time or 0, process.rig.zone).date().isoformat()
    return Circumstances(
        replace(
            basis,
            maintenances=store.maintenances(before=first),
            read_at=_read_at(recipe, [*store.readings(day.name), *new]),
        ),
        store.maintenances(),
        is_restored=store.is_restored_since(first),
        has_later_day=store.has_day_after(fitted[-1].run_id, date),
        has_other_initial_day=force is not None and force.number != day.initial,
        has_failed_part=_has_failed_part(recipe, store.events("lab", day.name), basis.time or 0),
        valid_hours=watch.valid_hours if (watch := process.config.watch) else None,
    )


def _read_at(recipe: Recipe, readings: Sequence[ReadingRecord]) -> float | None:
    """A reading that lacks a response says nothing new of it."""
    names = responses_needed(recipe.responses) or recipe.responses
    prompt = (name for name in names if not recipe.responses[name].late)
    latest = [next((each.time for each in reversed(readings) if name in each.responses), 0) for name in prompt]
    return min(latest, default=readings[-1].time if readings else 0) or None


def _has_failed_part(recipe: Recipe, entries: Sequence[EventRecord], since: float) -> bool:
    """Whether the lab has put a part beyond its specs since that time. A later value replaces an earlier one."""
    values = {(e.subject, name): v for e in entries if e.time >= since for name, v in (e.details or {})["new"].items()}
    specs = {name: each.specs for name, each in recipe.responses.items()}
    return any(name in specs and not specs[name][0] <= value <= specs[name][1] for (_, name), value in values.items())


def checked_again(
    rig: Rig, store: Store, published: PublishedAnswer, fit: tuple[Campaign, Diagnosis, Circumstances] | None = None
) -> Circumstances:
    """Its circumstances, with what a fit of the runs as they are now says of it. `fit` is its day's, if at hand."""
    answer, now = published.correction, fit[2] if fit else circumstances_of(rig, store, published)
    if now.basis is None or not answer.says_to_spray:
        return now
    try:
        if fit is None and (chosen := day_of(rig, store, published)):
            fit = chosen.campaign, chosen.campaign.diagnose(), now
        flaw = fit and judge_again(
            answer, fit[0].evidence, fit[0].region, fit[0].recipe, fit[1], fit[0].policy.confidence
        )
    except (ValueError, ArithmeticError):  # what cannot be fitted is not sure
        flaw = "unsure"
    return replace(now, flaw=flaw)


def day_of(rig: Rig, store: Store, published: PublishedAnswer) -> ChosenDay | None:
    """The answer's day with its fit, unless the config has lost its process or recipe."""
    if (day := store.day(published.day)) and (baseline := _baseline_of(rig, store, day)):
        return ChosenDay(
            baseline, day, campaign_on(baseline, store, day, {each.name: each for each in store.days()}, {})
        )
    return None


def published_answers(rig: Rig, store: Store, day: DayRecord, time: float) -> list[PublishedAnswer]:
    """Every answer of the day. The last is judged now if no end of it is recorded, as the daemon may be down."""
    answers = answers_in(store.events(day=day.name, kind=("conclusion", "answer_ended")), day)
    if answers and (last := answers[-1]).outdated is None:
        answers[-1] = last.with_ending(_why_ended(rig, last.correction, checked_again(rig, store, last), time))
    return answers


@dataclass(frozen=True)
class DayAnswers:
    """What was `published` on a day, for any recipe, and what its `runs` give if they are `computed` now.

    A day `is_by_hand` if files brought its runs. No daemon has answered for those, so the computed answer is theirs.
    """

    runs: list[RunRecord]
    found: Diagnosis
    published: list[PublishedAnswer]
    computed: PublishedAnswer | None
    is_by_hand: bool

    @classmethod
    def of(cls, chosen: ChosenDay, store: Store | None, time: float) -> Self:
        rig, day, campaign = chosen.process.rig, chosen.day, chosen.campaign
        stored = store.runs(day.name) if store else []
        known = {run.run_id for run in stored}
        runs = stored + [
            RunRecord.imported(seen.run, day.name, seen.settings, 0, responses=dict(seen.responses))
            for seen in campaign.observations
            if seen.day == day.name and seen.run not in known
        ]
        found, computed = campaign.diagnose(), None
        if found.verdicts:
            now = circumstances_on(chosen.baseline, store, day, runs, chosen.baseline.models.responses)
            assert now.basis is not None
            with chosen.process.blamed():
                answer = campaign.answer_on(now.basis, found)
            computed = PublishedAnswer.of(day, answer, found.verdicts, time).with_ending(
                _why_ended(rig, answer, now, time)
            )
        published = published_answers(rig, store, day, time) if store and stored else []
        is_by_hand = len(runs) > len(stored) or all(run.source == "imported" for run in stored)
        return cls(runs, found, published, computed, is_by_hand)

    def latest(self, recipe: str) -> PublishedAnswer | None:
        """The answer that counts for this recipe, if there is one."""
        if self.is_by_hand:
            return self.computed
        return next((answer for answer in reversed(self.published) if answer.recipe == recipe), None)

    def recomputed(self, recipe: str) -> PublishedAnswer | None:
        """The computed answer, unless it only repeats the `latest`."""
        latest, computed = self.latest(recipe), self.computed
        if latest is None or computed is None:
            return computed
        old, new = latest.correction, computed.correction
        is_alike = old.advises_as(new) and (old.basis and old.basis.runs) == (new.basis and new.basis.runs)
        return None if is_alike and (old.basis and old.basis.limits) == (new.basis and new.basis.limits) else computed


def _baseline_of(rig: Rig, store: Store, day: DayRecord) -> Baseline | None:
    """None if the config has lost the day's process or recipe."""
    if (process := rig.processes.get(day.process)) is None or day.recipe not in process.recipes:
        return None
    return Baseline(process, store, initial_of(day, store.initials(day.process)))


def _why_ended(rig: Rig, answer: Answer, now: Circumstances, time: float) -> Ending | None:
    return why_ended(answer, now, time, day_began(time, rig.zone, rig.config.schedule.day_ends_at))
