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

from ..engine.arrays import Array
from ..engine.campaign import Campaign
from ..engine.design.criteria import Criterion
from ..engine.diagnosis.diagnosis import Diagnosis
from ..engine.diagnosis.history import expected_effect
from ..engine.errors import InputError
from ..engine.model.responses import Observation
from ..engine.region.factors import Settings
from ..engine.region.region import Region
from .plant import Plant

TOLERANCE_SCATTERS = 3

Scores = dict[str, float]


@dataclass(frozen=True)
class Truth:
    name: str
    day_effects: Mapping[str, float]
    bent: bool = False


@dataclass(frozen=True)
class Strategy:
    """Our sequential policy under `criterion` within `region`, or else the `fixed` runs, which may be none."""

    name: str
    region: Region
    criterion: Criterion | None = None
    fixed: Sequence[Settings] = ()


@dataclass(frozen=True)
class Estimate:
    """A mean over days, with its Monte Carlo error."""

    mean: float
    error: float


class Study:
    """`base` gives the true models, the initial day's settings, the recipe and the budget."""

    def __init__(self, base: Campaign, truths: Sequence[Truth], strategies: Sequence[Strategy], seed: int = 0) -> None:
        self.base, self.truths, self.strategies, self.seed = base, truths, strategies, seed
        self.recipe = base.recipe.point
        self.targets = {name: float(fit.predict(self.recipe)) for name, fit in base.fits.items()}
        if impossible := [name for name, target in self.targets.items() if not np.isfinite(target)]:
            raise InputError(f"The model of {impossible[0]} has no positive mean at the recipe. Change one of them.")
        self.initial = [run for run in base.observations if run.is_initial]
        for truth in truths:
            Plant(base.fits, truth.day_effects).require_possible(
                [base.recipe.settings, *(r.settings for r in self.initial)]
            )
        self.scatters = {name: fit.scatter(self.targets[name]) for name, fit in base.fits.items()}
        self.responses = [
            replace(response, tolerance=TOLERANCE_SCATTERS * self.scatters[name])
            for name, response in base.responses.items()
        ]
        box = Region(base.factors).space
        self.everywhere = box.sobol_sample(np.inf)[:512]
        self.covered = box.bounded(base.coverage.slack).sobol_sample(np.inf)[:512]

    def play(self, day: int) -> dict[tuple[str, str], Scores]:
        """The scores of one day, by truth and strategy.

        A day has `failed`, and no other score, if its runs cannot be fitted or corrected for, or if it ends at
        settings where the truth has no mean.
        """
        scores: dict[tuple[str, str], Scores] = {}
        first_runs: dict[str, tuple[list[Observation], Settings | None]] = {}
        for truth in self.truths:
            initial = self._initial_day(truth, day)
            for strategy in self.strategies:
                scores[truth.name, strategy.name] = {"failed": 1.0}
                policy = replace(self.base.policy, stop_early=False, criterion=strategy.criterion or "d")
                policy = replace(policy, runs=len(strategy.fixed) or policy.runs)
                with suppress(InputError), np.errstate(over="ignore"):
                    campaign = Campaign(strategy.region, self.responses, initial, policy, self.base.recipe.settings)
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
        plant, rng, upcoming = Plant(self.base.fits, truth.day_effects, truth.bent), self._rng(day, 1), iter(first)
        looks: list[Diagnosis] = []
        while settings := next(upcoming, None) or (goes_on and campaign.ask()):
            campaign.tell(settings, plant.spray(settings, rng))
            looks.append(campaign.diagnose())
        return self._errors(campaign, plant) | self._decisions(looks, plant)

    def _rng(self, day: int, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, day, stream])

    def _initial_day(self, truth: Truth, day: int) -> list[Observation]:
        """Each block has the effects that were fitted to it."""
        fits, rng, runs = self.base.fits, self._rng(day, 0), []
        for run in self.initial:
            effects = {n: fit.effect(run.group) for n, fit in fits.items() if run.group in fit.data.day_names}
            runs.append(replace(run, responses=Plant(fits, effects, truth.bent).spray(run.settings, rng)))
        return runs

    def _errors(self, campaign: Campaign, plant: Plant) -> Scores:
        def prediction_error(points: Array) -> float:
            errors = []
            for name, fit in campaign.fits.items():
                gamma = expected_effect(fit, campaign.day) if campaign.runs_done else 0.0
                errors.append((fit.predict(points, gamma) - plant.means(name, points)) / self.scatters[name])
            return float(np.mean(np.sqrt(np.nanmean(np.square(errors), axis=1))))

        sprayed = campaign.factors.coded([campaign.correct().settings])[0] if campaign.runs_done else self.recipe
        misses = [
            abs(plant.means(name, sprayed) - target) / self.scatters[name] for name, target in self.targets.items()
        ]
        return {
            "prediction_error": prediction_error(self.covered),
            "prediction_error_everywhere": prediction_error(self.everywhere),
            "miss": float(np.mean(misses)),
        }

    def _decisions(self, looks: list[Diagnosis], plant: Plant) -> Scores:
        if not looks:
            return {"runs": 0.0}
        shifts = {name: float(plant.means(name, self.recipe)) - target for name, target in self.targets.items()}
        final = looks[-1].verdicts
        scores = {
            f"coverage_{name}": float(v.interval[0] <= shifts[name] <= v.interval[1]) for name, v in final.items()
        }
        scores["coverage"] = float(np.mean(list(scores.values())))
        scores["flagged"] = float(any(look.outliers or look.misfits for look in looks))
        scores["runs"] = float(next((n for n, look in enumerate(looks, 1) if look.is_settled), len(looks)))

        def found(look: Diagnosis) -> set[str]:
            """Shifted with no tolerance. Whatever is shifted with a tolerance is among these."""
            return {name for name, v in look.verdicts.items() if v.decision_interval[0] * v.decision_interval[1] > 0}

        if real := {name for name, effect in plant.day_effects.items() if effect}:
            scores["power"] = len(found(looks[-1]) & real) / len(real)
        else:
            # At any look: that bounds the rate with or without tolerances, and wherever a day stops.
            scores["false_alarm"] = float(any(found(look) for look in looks))
        return scores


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
