"""Many simulated days through the real `Campaign`, to compare ways of choosing runs.

Each day draws its own initial day. All strategies then meet the same initial day and the same noise, so
their differences are measured more exactly than their levels. Errors are in standard deviations of a run
at the recipe.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..engine.answer.answer import Answer
from ..engine.campaign import Campaign
from ..engine.design.criteria import Criterion
from ..engine.design.planning import Policy
from ..engine.diagnosis.diagnosis import Diagnosis
from ..engine.diagnosis.shifts import Shifts
from ..engine.diagnosis.verdicts import status_of
from ..engine.errors import InputError
from ..engine.model.responses import Observation, Response
from ..engine.region.factors import Settings
from ..engine.region.region import Region
from .plant import Plant
from .truths import TOLERANCE_SCATTERS, Truth, World

_FURTHER_RUNS = 8  # made anywhere within the initial day's reach, to see whether their intervals hold them

Scores = dict[str, float]


@dataclass(frozen=True)
class Strategy:
    """Our sequential policy under `criterion` within `region`, or else the `fixed` runs, which may be none.

    With `check_first` the day also stops early. Under `c` it does too, and must be 95 % sure. With `chooses`, the
    product chooses links and terms, and is not given the true ones.
    """

    name: str
    region: Region
    criterion: Criterion | None = None
    fixed: Sequence[Settings] = ()
    check_first: bool = False
    chooses: bool = False

    def policy(self, base: Policy) -> Policy:
        is_c, runs = self.criterion == "c", len(self.fixed) or base.runs
        return replace(
            base,
            runs=runs,
            criterion=self.criterion or "d",
            check_first=self.check_first,
            stop_early=self.check_first or is_c,
            confidence=0.95 if is_c else base.confidence,
        )

    def told(self, true: Response) -> Response:
        """What the product is told of a response. A `day_effect` is on the true link's scale, and so goes with it."""
        return replace(true, link=None, terms=None, day_effect=0.0) if self.chooses else true


@dataclass(frozen=True)
class Estimate:
    """A mean over days, with its Monte Carlo error."""

    mean: float
    error: float


@dataclass(frozen=True)
class _Look:
    """What a day says after a run. `found` are the responses that would be `shifted` if they had no tolerance."""

    diagnosis: Diagnosis
    is_settled: bool
    found: set[str]

    @classmethod
    def at(cls, campaign: Campaign) -> "_Look":
        recipe, tests = campaign.recipe, (len(campaign.fits), campaign.looks)
        shifts = {
            name: Shifts.at(recipe.point[None], each, recipe) for name, each in campaign.evidence.surfaces.items()
        }
        found = {name for name, each in shifts.items() if status_of(each, None, *tests)[0] == "shifted"}
        return cls(campaign.diagnose(), campaign.is_settled, found)

    def status(self, name: str) -> str | None:
        return verdict.status if (verdict := self.diagnosis.verdicts.get(name)) else None


class Study:
    """Each truth with its strategies."""

    def __init__(self, world: World, pairs: Sequence[tuple[Truth, Sequence[Strategy]]]) -> None:
        self.world, self.pairs, base = world, pairs, world.base
        for truth, _ in pairs:
            settings = [base.recipe.settings, *(run.settings for run in world.initial)]
            Plant(world.fits, truth.day_effects).require_possible(settings)
        box = Region(base.factors).space
        self.everywhere = box.sobol_sample(np.inf)[:512]
        self.covered = box.bounded(base.coverage.slack).sobol_sample(np.inf)[:512]

    def play(self, day: int) -> dict[tuple[str, str], Scores]:
        """The scores of one day, by truth and strategy.

        A day has `failed`, and no other score, if its runs cannot be fitted or corrected for, or if it ends at
        settings where the truth has no mean.
        """
        world, scores = self.world, {}
        first_runs: dict[str, tuple[list[Observation], Settings | None]] = {}
        for truth, strategies in self.pairs:
            initial = world.initial_day(day, truth.bent)
            for strategy in strategies:
                scores[truth.name, strategy.name] = {"failed": 1.0}
                policy = strategy.policy(world.base.policy)
                responses = [strategy.told(each) for each in world.responses]
                with suppress(InputError), np.errstate(over="ignore"):
                    campaign = Campaign(strategy.region, responses, initial, policy, world.base.recipe.settings)
                    # The first run depends on the initial day alone, which the truths mostly share.
                    if strategy.criterion and first_runs.get(strategy.name, (None,))[0] != initial:
                        first_runs[strategy.name] = (initial, campaign.ask())
                    first = [first_runs[strategy.name][1]] if strategy.criterion else strategy.fixed
                    played = self._played(campaign, truth, first, bool(strategy.criterion), day)
                    if np.isfinite(list(played.values())).all():
                        scores[truth.name, strategy.name] = played | {"failed": 0.0}
        return scores

    def _played(
        self, campaign: Campaign, truth: Truth, first: Iterable[Settings | None], goes_on: bool, day: int
    ) -> Scores:
        plant, rng, upcoming = self.world.plant(truth, day), self.world.rng(day, "runs"), iter(first)
        looks: list[_Look] = []
        while settings := next(upcoming, None) or (goes_on and campaign.ask()):
            values = plant.spray(settings, rng)
            if truth.bad_run and not looks:
                name, sign = self.world.odd_one(day)
                values[name] += sign * truth.bad_run * self.world.scatters[name]
            campaign.tell(settings, values)
            looks.append(_Look.at(campaign))
        if not looks:
            return self._errors(campaign, plant) | self._answer(None, plant) | {"runs": 0.0}
        scores = self._errors(campaign, plant) | self._answer(campaign.correct(), plant)
        if truth.bad_run and scores["answered"]:
            scores["right"] = float(not campaign.correct().moved)
        return scores | self._intervals(campaign, looks[-1], plant, day) | _decisions(looks, truth, plant)

    def _errors(self, campaign: Campaign, plant: Plant) -> Scores:
        scores, evidence = {}, campaign.evidence
        for score, points in (("prediction_error", self.covered), ("prediction_error_everywhere", self.everywhere)):
            errors = []
            for name, fit in evidence.models.items():
                means = surface.at(points).value if (surface := evidence.surfaces.get(name)) else fit.predict(points)
                errors.append((means - plant.means(name, points)) / self.world.scatters[name])
            scores[score] = float(np.mean(np.sqrt(np.nanmean(np.square(errors), axis=1))))
        return scores

    def _answer(self, correction: Answer | None, plant: Plant) -> Scores:
        world = self.world
        settings = correction.settings if correction else world.base.recipe.settings
        misses = [abs(shift) / world.scatters[name] for name, shift in world.shifts(plant, settings).items()]
        scores = {"miss": float(np.mean(misses))}
        if correction:
            scores["answered"] = float(correction.answer in ("recipe", "corrected"))
        if scores.get("answered"):
            scores["right"] = float(max(misses) <= TOLERANCE_SCATTERS + 1e-9)
        if correction and correction.says_to_spray and correction.chance:
            scores["stated"] = correction.chance
        return scores

    def _intervals(self, campaign: Campaign, last: _Look, plant: Plant, day: int) -> Scores:
        shifts, rng = self.world.shifts(plant, campaign.recipe.settings), self.world.rng(day, "further runs")
        scores = {
            f"coverage_{name}": float(verdict.interval[0] <= shifts[name] <= verdict.interval[1])
            for name, verdict in last.diagnosis.verdicts.items()
        }
        held: list[bool] = []
        for settings in map(campaign.factors.settings, rng.choice(self.covered, _FURTHER_RUNS)):
            values, predicted = plant.spray(settings, rng), campaign.predict(settings)
            held += [p.interval[0] <= values[name] <= p.interval[1] for name, p in predicted.items() if name in values]
        return scores | {"coverage": float(np.mean(list(scores.values()))), "run_coverage": float(np.mean(held))}


def _decisions(looks: list[_Look], truth: Truth, plant: Plant) -> Scores:
    """Score a day's verdicts against the truth.

    An error that counts at any look bounds its rate wherever a day stops.
    """
    stop = next((n for n, look in enumerate(looks, 1) if look.is_settled), len(looks))
    scores = {"runs": stop, "flagged": any(look.diagnosis.outliers or look.diagnosis.misfits for look in looks)}
    off = [name for name, effect in plant.day_effects.items() if effect]
    if not off and not truth.bad_run:
        scores["false_alarm"] = any(look.found for look in looks)
        scores["cleared"] = all(looks[stop - 1].status(name) == "normal" for name in plant.fits)
    elif truth.one_off:
        scores["called_normal"] = looks[stop - 1].status(off[0]) == "normal"
        scores["ever_normal"] = any(look.status(off[0]) == "normal" for look in looks)
        scores["called_shifted"] = looks[-1].status(off[0]) == "shifted"
    elif off:
        scores["power"] = len(looks[-1].found.intersection(off)) / len(off)
    return {name: float(score) for name, score in scores.items()}


def means_of(days: Sequence[Scores]) -> Scores:
    """Of each score, over the days that have it."""
    names = dict.fromkeys(name for each in days for name in each)
    return {name: float(np.mean([each[name] for each in days if name in each])) for name in names}


def summarize(days: Iterable[Mapping[tuple[str, str], Scores]]) -> dict[str, dict[str, dict[str, Estimate]]]:
    """By truth, strategy and score."""
    columns: dict[tuple[str, str, str], list[float]] = defaultdict(list)
    for day in days:
        for (truth, strategy), scores in day.items():
            for score, value in scores.items():
                columns[truth, strategy, score].append(value)
    summary: dict[str, dict[str, dict[str, Estimate]]] = {}
    for (truth, strategy, score), values in columns.items():
        error = float(np.std(values, ddof=1) / np.sqrt(len(values))) if len(values) > 1 else 0.0
        summary.setdefault(truth, {}).setdefault(strategy, {})[score] = Estimate(float(np.mean(values)), error)
    return summary
