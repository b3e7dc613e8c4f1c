"""The whole policy behind ask and tell."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .design.evaluation import Evaluation, evaluate
from .design.planning import Policy, Problem, Taken, require_runs
from .diagnosis.correction import Correction, Prediction, correct, predict_run
from .diagnosis.diagnosis import Diagnosis, diagnose
from .diagnosis.history import Marks, expected_effect
from .diagnosis.recipe import Recipe
from .errors import InputError
from .model.glm import Data, Fit
from .model.responses import MAX_RESPONSES, Observation, Response
from .model.selection import select
from .region.coverage import Coverage
from .region.factors import Settings, Window
from .region.region import Region

TODAY = "today"


def is_done(runs_done: int, budget: int, stop_early: bool, is_settled: bool) -> bool:
    """A day is done when its budget is spent or, with `stop_early`, every verdict is settled."""
    return runs_done >= budget or (stop_early and is_settled)


@dataclass(frozen=True)
class Plan:
    """Runs to make, in order. `efficiency` is their value of the criterion, from 0 to 1."""

    runs: list[dict[str, float]]
    extrapolates: list[bool]
    efficiency: float
    assumed_day_effects: dict[str, float]
    warnings: list[str]


class Campaign:
    """The runs of the initial day and of later days, and what to do next on the day `day`.

        while (settings := campaign.ask()) is not None:
            campaign.tell(settings, spray(settings))
        campaign.diagnose(), campaign.correct()

    Everything that goes in or comes out is in physical units.
    """

    def __init__(
        self,
        region: Region,
        responses: Iterable[Response],
        observations: Iterable[Observation],
        policy: Policy | None = None,
        production: Settings | None = None,
        day: str = TODAY,
        *,
        targets: Mapping[str, float] | None = None,
        window: Window | None = None,
    ) -> None:
        self.region, self.factors = region, region.factors
        self.policy, self.day = policy or Policy(), day
        given = list(responses)
        self.recipe, self.marks = Recipe(self.factors, given, production, targets, window), Marks()
        self.responses = {response.name: response for response in given}
        if not 1 <= len(given) <= MAX_RESPONSES or len(self.responses) < len(given):
            raise InputError(f"Give 1 to {MAX_RESPONSES} responses, each with a name of its own.")
        self._observations = [self._checked(run) for run in observations]
        initial = [run for run in self._observations if run.is_initial]
        for name, response in self.responses.items():
            if response.link is None or response.terms is None:
                self.responses[name] = select(response, self.factors, Data.of(name, self.factors, initial)).winner
        self.fits = self._fitted(self._observations)
        self._made = self.factors.coded(run.settings for run in self._observations)

    @property
    def observations(self) -> tuple[Observation, ...]:
        return tuple(self._observations)

    @property
    def runs_done(self) -> int:
        return len(self._runs_today())

    @property
    def is_done(self) -> bool:
        policy = self.policy
        return is_done(self.runs_done, policy.runs, policy.stop_early, policy.stop_early and self.diagnose().is_settled)

    def start_day(self, day: str) -> None:
        self.day = day

    def ask(self) -> dict[str, float] | None:
        """The settings of the next run, or None when the day is done."""
        return None if self.is_done else self.plan(at_most=True).runs[0]

    def tell(self, settings: Settings, responses: Mapping[str, float | None]) -> None:
        """Add a run to the day, and refit. A response may be absent, None or NaN. On an error nothing changes."""
        values = {name: math.nan if value is None else value for name, value in responses.items()}
        run = self._checked(Observation(dict(settings), values, self.day, str(self.runs_done + 1)))
        if not run.responses:
            raise InputError("A run needs a value of at least one response.")
        self.fits = self._fitted([*self._observations, run])
        self._observations.append(run)
        self._made = np.vstack([self._made, self.factors.coded([run.settings])])

    def plan(
        self,
        runs: int | None = None,
        *,
        responses: Sequence[str] = (),
        fixed: Sequence[Settings] = (),
        avoid: Sequence[Settings] = (),
        used: Sequence[Settings] | None = None,
        at_most: bool = False,
    ) -> Plan:
        """The best `runs` further runs, chosen together; by default, what is left of the budget.

        `responses` narrows the criterion. `fixed` are runs decided but not yet told, and the neighbourhoods of
        `avoid` stay free. `used` are the settings that took a candidate today, if not those that were told.
        With `at_most`, a shortage of candidates makes the plan shorter instead of raising RegionError.
        """
        used = self._runs_today() if used is None else used
        problem = self.problem(responses, Taken(used, fixed, avoid))
        if runs is None:
            runs = self.policy.runs - self.runs_done - len(fixed)
        if at_most and problem.candidates:
            runs = min(runs, len(problem.candidates))
        settings, efficiency = problem.solve(runs)
        settings = self.factors.grouped(settings, [None, *used, *fixed][-1])
        flags = [self.extrapolates(run) for run in settings]
        return Plan(settings, flags, efficiency, self._assumed(), problem.warnings)

    def evaluate(
        self, design: Sequence[Settings], detect: Mapping[str, float] | None = None, *, responses: Sequence[str] = ()
    ) -> Evaluation:
        """Score a design as the day's next runs. `detect` gives each γ to detect, else the assumed one."""
        require_runs(len(design))
        self._require_known(detect or {})
        for run in design:
            self.factors.require_complete(run)
            if impossible := [name for name in self.fits if name not in self.predict(run)]:
                raise InputError(
                    f"The model of {impossible[0]} has no positive mean at {self.factors.describe(run)}. Move that run."
                )
        return evaluate(self.problem(responses), self.factors.coded(design), self._assumed() | dict(detect or {}))

    def diagnose(self) -> Diagnosis:
        """The day's effects, verdicts and outliers so far, and the trends across days."""
        looks = max(self.policy.runs, self.runs_done)
        return diagnose(self.fits, self.day, self.recipe, self.marks, looks, self.runs_done >= self.policy.runs)

    def correct(self) -> Correction:
        """The settings that bring the day's particles closest to the recipe's targets."""
        return correct(self.fits, self.day, self.region, self.coverage, self.recipe, self.diagnose().verdicts)

    def predict(self, settings: Settings) -> dict[str, Prediction]:
        """What a run at these settings would give today. A model with no possible mean there is left out."""
        point, assumed = self.factors.coded([settings])[0], self._assumed()
        return {n: p for n, fit in self.fits.items() if (p := predict_run(fit, self.day, assumed[n], point))}

    def prediction_errors(self, runs: Sequence[Observation]) -> dict[str, float]:
        """The root mean squared error of predicting these runs, with the day's effect once the day has a run."""
        errors: dict[str, float] = {}
        for name, fit in self.fits.items():
            measured = [run for run in runs if name in run.responses]
            gamma = fit.effect(self.day) if self.day in fit.days else 0.0
            predicted = fit.predict(self.factors.coded(run.settings for run in measured), gamma)
            errors[name] = float(np.sqrt(np.mean((predicted - [run.responses[name] for run in measured]) ** 2)))
        return errors

    def extrapolates(self, settings: Settings) -> bool:
        """Whether the settings lie beyond the runs made so far."""
        return self.coverage.extrapolates(self.factors.coded([settings])[0], self._made)

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage(self.factors.coded(run.settings for run in self._observations if run.is_initial))

    def _runs_today(self) -> list[Settings]:
        return [run.settings for run in self._observations if run.day == self.day]

    def _assumed(self) -> dict[str, float]:
        return {name: expected_effect(fit, self.day) for name, fit in self.fits.items()}

    def problem(self, responses: Sequence[str] = (), taken: Taken | None = None) -> Problem:
        self._require_known(responses)
        weights = {name: self.responses[name].weight for name in responses or self.responses}
        if responses and not any(weights.values()):
            weights = dict.fromkeys(responses, 1.0)
        assumed, taken = self._assumed(), taken or Taken(self._runs_today())
        return Problem(self.region, self.fits, self.policy, day=self.day, weights=weights, assumed=assumed, taken=taken)

    def _fitted(self, observations: Sequence[Observation]) -> dict[str, Fit]:
        each = zip(self.responses.values(), Data.of_each(self.responses, self.factors, observations), strict=True)
        return {response.name: Fit(response, self.factors, data) for response, data in each}

    def _checked(self, run: Observation) -> Observation:
        self.factors.require_complete(run.settings)
        self._require_known(run.responses)
        measured = {name: value for name, value in run.responses.items() if not math.isnan(value)}
        for name, value in measured.items():
            self.responses[name].require_possible(value)
        return run if len(measured) == len(run.responses) else replace(run, responses=measured)

    def _require_known(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.responses:
                raise InputError(f"{name!r} is not a response. The responses are {', '.join(self.responses)}.")
