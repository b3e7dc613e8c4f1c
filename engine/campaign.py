"""The statistics of a day, behind ask and tell."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from .answer.answer import Answer
from .answer.basis import Basis, Run
from .answer.finding import find_answer
from .answer.forecast import Forecast, forecast
from .answer.qualifying import FoundRecipe, Qualification
from .answer.question import Question
from .answer.recipe import Recipe
from .answer.renewal import Renewal
from .day.course import MORNING_H, PAST_DAYS, Course, Reading
from .day.doubts import suspects, without_refuted
from .day.evidence import Evidence
from .day.past import Marks, known_conditions
from .design.evaluation import Evaluation, evaluate
from .design.lab import best_for_the_lab
from .design.planning import Policy, Problem, Taken, require_runs
from .design.squares import axial_runs, tangled_squares
from .diagnosis.diagnosis import Diagnosis, diagnose, verdicts_of, with_verdicts
from .diagnosis.history import expected_effect
from .diagnosis.lessons import Lesson, lessons
from .diagnosis.prediction import Prediction, predict_run
from .diagnosis.shifts import Band
from .diagnosis.verdicts import Verdict
from .diagnosis.wording import listed
from .errors import FitError, InputError
from .model.data import Data
from .model.glm import Fit
from .model.regression import Features, require_lab_values
from .model.responses import MAX_RESPONSES, Observation, Response, in_order_of_following
from .model.selection import select_for_use
from .region.coverage import Coverage
from .region.factors import Settings, Window
from .region.region import Region

TODAY = "today"
MAX_HOURS = 48


def is_done(runs_done: int, budget: int, stop_early: bool, is_settled: bool) -> bool:
    """A day is done when its budget is spent or, with `stop_early`, when it is settled."""
    return runs_done >= budget or (stop_early and is_settled)


def _named(runs: Iterable[Observation]) -> Iterator[Observation]:
    """A later day's run that has no name is known by its number, so that it can be doubted."""
    made: Counter[str | None] = Counter()
    for run in runs:
        made[run.day] += 1
        yield run if run.run or run.is_initial else replace(run, run=str(made[run.day]))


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
        limits: Mapping[str, Mapping[str, float | None]] | None = None,
        adjust: Sequence[str] | None = None,
    ) -> None:
        self.region, self.factors = region, region.factors
        self.policy, self.day = policy or Policy(), day
        given = list(responses)
        self.recipe, self.marks = Recipe(self.factors, given, production, targets, window, limits, adjust), Marks()
        self.responses = dict(self.recipe.responses)
        if not 1 <= len(given) <= MAX_RESPONSES or len(self.responses) < len(given):
            raise InputError(f"Give 1 to {MAX_RESPONSES} responses, each with a name of its own.")
        self._coatings = [each for each in in_order_of_following(list(self.responses.values())) if each.follows]
        self.left_out: dict[str, tuple[Response, str]] = {}
        """The caller's further responses that are in no fit yet, each with the reason."""
        self.left_out_runs: set[str] = set()
        """The initial runs that have a value of one of those."""
        self._observations = [self._checked(run) for run in _named(observations)]
        initial = [run for run in self._observations if run.is_initial]
        for name, response in self.responses.items():
            if not response.follows and (response.link is None or response.terms is None):
                runs = Data.of(name, self.factors, initial)
                self.responses[name] = select_for_use(response, self.factors, runs).winner
        self.fits = self._fitted(self._observations)
        self._made = self.factors.coded(run.settings for run in self._observations)
        self.readings: Mapping[str, Sequence[Reading]] = {}
        self._advised: Settings | None = None
        self._course: Course | None = None
        self._diagnosis: tuple[Evidence, int, Diagnosis] | None = None
        self._evidence: tuple[Course, list[Reading], Evidence] | None = None
        self._answer: tuple[Evidence, Answer] | None = None
        _ = self._coatings and self.evidence.regressions  # raises if their lab values are too few

    @property
    def observations(self) -> tuple[Observation, ...]:
        return tuple(self._observations)

    @property
    def runs_done(self) -> int:
        return len(self._runs_today())

    @property
    def is_done(self) -> bool:
        policy = self.policy
        return is_done(self.runs_done, policy.runs, policy.stop_early, policy.stop_early and self.is_settled)

    @property
    def is_settled(self) -> bool:
        """Under `c` with limits, the answer asks for no more runs.

        Otherwise every verdict but the late ones is `normal` or `shifted`. After a morning check, a shift needs
        its runs. A morning that is over is settled.
        """
        if self._later(self.day):
            return True
        if not (verdicts := self._verdicts(self.evidence)):
            return False
        if self.policy.runs_where_it_sprays and (answer := self.correct()).judged:
            return answer.answer != "more_runs"
        clear = {"normal"} if self.policy.check_first else {"normal", "shifted"}
        awaited = [
            n for n, each in self.responses.items() if (each.follows or not each.late) and self.recipe.minds(each)
        ]
        is_clear = bool(awaited) and all(name in verdicts and verdicts[name].status in clear for name in awaited)
        return is_clear and not self._repeat()

    @property
    def is_checking(self) -> bool:
        """Whether the morning check goes on: the day does not look shifted, and did not when a run left the recipe."""
        if not self.policy.check_first:
            return False
        others = [run for run in self._observations if run.day != self.day]
        today = [run for run in self._observations if run.day == self.day]

        def looks() -> Iterator[Evidence]:
            yield self.evidence
            for made, run in enumerate(today):
                if made and not run.is_initial and not self.factors.are_same(run.settings, self.recipe.settings):
                    with suppress(FitError):
                        yield self._evidence_of(runs := [*others, *today[:made]], self._fitted(runs))

        verdicts = (each for look in looks() for each in self._verdicts(look).items())
        return not any(each.looks_shifted and self.recipe.minds(self.responses[name]) for name, each in verdicts)

    @property
    def course(self) -> Course:
        old = self._course and self._course.morning
        if not self._course or not old or (old.plain, old.day) != (self.fits, self.day) or old.marks is not self.marks:
            self._course = Course(self._evidence_of(self._observations, self.fits), self._past())
        return self._course

    @property
    def evidence(self) -> Evidence:
        """Of the day as it is now."""
        course, later = self.course, self._later(self.day)
        if self._evidence is None or self._evidence[:2] != (course, later):
            self._evidence = course, later, course.after(later)
        return self._evidence[2]

    def start_day(
        self, day: str, conditions: Mapping[str, float | str | None] | None = None, *, maintenance: bool = False
    ) -> None:
        """Later runs are of this day. Its `conditions` are numbers or texts. `maintenance` came before it."""
        marks = self.marks
        if self._answer and self._answer[0] is self.evidence and self._answer[1].says_to_spray:
            marks = replace(marks, advised={self._answer[0].day: self._answer[1].settings})
        if conditions is not None:
            marks = replace(marks, conditions={**marks.conditions, day: known_conditions(conditions)})
        if maintenance:
            before = {run.day for run in self._observations if run.day not in (None, day)}
            marks = replace(marks, maintenance={*marks.maintenance, day}, outdated=before)
        self.day, self.marks, self._advised = day, marks, None

    def forecast(self) -> Forecast:
        """What the days before say of this one, and which settings to try first."""
        earlier = takewhile(lambda run: run.day != self.day, self._observations)
        last = [self.marks.advised.get(run.day, run.settings) for run in earlier if run.day and not run.is_initial]
        return forecast(self._question, self.evidence, last[-1] if last else None)

    def learnt(self) -> list[Lesson]:
        """What the rig's days have shown: how much of a shift carries over, and what conditions explain."""
        return lessons(self.evidence, self.recipe)

    def ask(self) -> dict[str, float] | None:
        """The settings of the next run, or None when the day is done."""
        if self.is_done:
            return None
        return (self._set_runs(self.problem(), 1) or self.plan(at_most=True).runs)[0]

    def tell(self, settings: Settings, responses: Mapping[str, float | None], hours: float | None = None) -> None:
        """Add a run to the day, and refit. A response may be absent, None or NaN. On an error nothing changes.

        `hours` count from the day's first run. A run after the morning says more about now than the earlier ones.
        """
        values = {name: math.nan if value is None else value for name, value in responses.items()}
        since = self._after_the_morning(hours)
        run = self._checked(Observation(dict(settings), values, self.day, str(self.runs_done + 1), hours=since))
        if not run.responses:
            raise InputError("A run needs a value of at least one response.")
        self.fits = self._fitted([*self._observations, run])
        self._observations.append(run)
        self._made = np.vstack([self._made, self.factors.coded([run.settings])])

    def read(self, readings: Mapping[str, Sequence[Reading]], advised: Settings | None = None) -> None:
        """Take these as the readings of their days, and the settings that were last `advised` today.

        Readings are in no fit, and only say how a day has moved.
        """
        self.readings, self._advised, self._answer = {**self.readings, **readings}, advised, None
        if self._course and readings.keys() - {self.day}:
            self._course = Course(self._course.morning, self._past())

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

        Some need no search, unless `responses` narrows the criterion: a repeat, the morning check, and those of `c`.
        `fixed` are runs decided but not yet told, and the neighbourhoods of `avoid` stay free.
        `used` are the settings that took a candidate today, if not those that were told.
        With `at_most`, a shortage of candidates makes the plan shorter instead of raising RegionError.
        """
        used = self._runs_today() if used is None else used
        problem = self.problem(responses, Taken(used, fixed, avoid))
        if runs is None:
            runs = self.policy.runs - self.runs_done - len(fixed)
        if at_most and problem.candidates:
            runs = min(runs, len(problem.candidates))
        require_runs(runs)
        checks = [] if responses else self._set_runs(problem, runs)
        if checks and self.policy.runs_where_it_sprays:
            settings, efficiency = [], 1.0
        elif not checks:
            settings, efficiency = problem.solve(runs)
        else:
            rest = replace(problem, taken=Taken(used, [*fixed, *checks], avoid))
            settings = rest.solve(runs - len(checks))[0] if len(checks) < runs else []
            efficiency = problem.value(self.factors.coded([*checks, *settings]))
        settings = checks + self.factors.grouped(settings, [None, *used, *fixed, *checks][-1])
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
        morning, now, known = self.course.morning, self.evidence, self._diagnosis
        if known is None or known[:2] != (morning, self.looks):
            known = self._diagnosis = morning, self.looks, diagnose(morning, self.recipe, self.runs_done, self.looks)
        return known[2] if now is morning else with_verdicts(known[2], now, self._verdicts(now))

    def correct(self) -> Answer:
        """The day's answer, with the settings that bring its particles closest to the recipe's targets."""
        if self._answer and self._answer[0] is self.evidence:
            return self._answer[1]
        responses, today = list(self.responses.values()), (run for run in self._observations if run.day == self.day)
        runs = [Run(run.run, n, dict(run.settings), dict(run.responses)) for n, run in enumerate(today, 1)]
        initial = (run for run in self._observations if run.is_initial)
        basis = Basis.of(runs, initial, responses, self.recipe, self.region, self.policy.confidence)
        self._answer = self.evidence, self.answer_on(basis, self.diagnose())
        return self._answer[1]

    def answer_on(self, basis: Basis, found: Diagnosis) -> Answer:
        """The same, for a caller who knows the runs' times and numbers."""
        later = self._later(self.day)
        renewal = Renewal(self._question, self.course, later, self._advised) if later else None
        return find_answer(self._question, self.evidence, found, basis, renewal)

    def find_recipe(self, maximize: str | None = None, minimize: str | None = None) -> FoundRecipe:
        """The settings that are surest to meet every limit on the initial day, or with a goal, the best of the sure."""
        if needed := [
            why for each, why in self.left_out.values() if each.has_limits or each.name in (maximize, minimize)
        ]:
            raise FitError(f"No recipe can be found yet. {needed[0]}")
        if maximize and minimize:
            raise InputError("Give one goal: a response to maximize, or one to minimize.")
        self._require_known(filter(None, (maximize, minimize)))
        return self.qualification.find((maximize, 1) if maximize else (minimize, -1) if minimize else None)

    @property
    def qualification(self) -> Qualification:
        return Qualification(self._question, self.evidence)

    def runs_for_the_lab(self, count: int) -> list[Observation]:
        """The initial runs whose lab values would tell most, among those that have none yet.

        The coating is taken to follow the responses that any does, or else all that are not late.
        """
        prompt = [name for name, each in self.responses.items() if not each.late]
        followed = {name for each in self._all_responses for name in each.follows}
        names = [name for name in prompt if name in followed] or prompt
        runs = [run for run in self._observations if run.is_initial]
        is_known = np.array([run.run in self.left_out_runs or not run.responses.keys() <= set(prompt) for run in runs])
        if not 1 <= count <= (~is_known).sum():
            raise InputError(
                f"The initial day has {(~is_known).sum()} runs without a lab value, and {count} are asked for."
            )
        points = self.factors.coded(run.settings for run in runs)
        inputs = np.array([self.evidence.models[name].predict(points) for name in names]).reshape(-1, len(runs)).T
        features = Features(Response("coating", follows=names), self.factors, points, inputs)
        return [runs[row] for row in best_for_the_lab(features, features(points, inputs), is_known, count)]

    def untold_squares(self) -> str | None:
        """A warning if the initial day cannot say which factors bend a response, with the runs that would."""
        data = max((fit.data for fit in self.fits.values()), key=lambda data: data.initial.sum())
        if not (tangled := tangled_squares(self.region, data)):
            return None
        runs = axial_runs(self.region, (self.coverage.low + self.coverage.high) / 2, tangled)
        names = listed([list(self.factors)[i].called for i in tangled])
        return (
            f"The initial day cannot tell the squares of {names} apart, so it is not known which of them bends a "
            "response. Unless `terms` are given, predictions allow for that, and are less sure. These runs would "
            f"settle it, as a further block of the initial file: {'; '.join(map(self.factors.describe, runs))}."
        )

    def usual(self) -> dict[str, float]:
        """Each response's target: the one that was given, or else its mean at the recipe on the initial day."""
        fitted = {name: self.recipe.target(fit) for name, fit in self.evidence.models.items()}
        return self.recipe.modelled_targets(self.evidence) | fitted

    def bands(self) -> dict[str, Band | None]:
        """The shifts from those targets that the limits allow."""
        return {name: self.recipe.band(self.responses[name], target) for name, target in self.usual().items()}

    def predict(self, settings: Settings) -> dict[str, Prediction]:
        """What a run at these settings would give today. A model with no possible mean there is left out."""
        return predict_run(self.evidence, self.factors.coded([settings])[0])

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

    @property
    def looks(self) -> int:
        """How often the day is judged: after each run."""
        return max(self.policy.runs, self.runs_done)

    @property
    def _all_responses(self) -> list[Response]:
        return [*self.responses.values(), *(each for each, _ in self.left_out.values())]

    @property
    def _question(self) -> Question:
        return Question(self.region, self.coverage, self.recipe, self._all_responses, self.policy)

    def _later(self, day: str) -> list[Reading]:
        """What a day has had since its morning, in order."""
        runs = [
            Reading(run.settings, run.responses, run.hours, is_run=True)
            for run in self._observations
            if run.hours is not None and run.day == day
        ]
        return list(heapq.merge(runs, self.readings.get(day, ()), key=lambda each: each.hours))

    def _past(self) -> list[list[Reading]]:
        moved = {run.day for run in self._observations if run.hours is not None} | self.readings.keys()
        days = [day for day in dict.fromkeys(run.day for run in self._observations) if day and day in moved]
        return [self._later(day) for day in list(takewhile(lambda day: day != self.day, days))[-PAST_DAYS:]]

    def _after_the_morning(self, hours: float | None) -> float | None:
        """The hours of a run that is told now, or None if it belongs to the morning."""
        last = next((each.hours for each in reversed(self._later(self.day))), None)
        if hours is None:
            return last
        if not (last or 0) <= hours <= MAX_HOURS:
            raise InputError(f"hours count from the day's first run, and now lie from {last or 0:g} to {MAX_HOURS}.")
        is_morning = last is None and (not self.runs_done or (hours <= MORNING_H and not self.is_done))
        return None if is_morning else hours

    def _verdicts(self, evidence: Evidence) -> dict[str, Verdict]:
        return verdicts_of(evidence, self.recipe, self.runs_done, self.looks)

    def _set_runs(self, problem: Problem, runs: int) -> list[dict[str, float]]:
        """The next of so many runs, as far as they are given and need no search."""
        if self.policy.runs_where_it_sprays:
            best = self.correct().settings if self._verdicts(self.evidence) else self.forecast().settings
            return problem.nearest(self.region.tidy(best), runs)
        repeat = self._repeat()
        is_due = repeat and not any(self.factors.are_same(repeat, each) for each in problem.taken.fixed)
        return (problem.repeats(repeat, 1) if repeat and is_due else []) or self._checks(problem, runs)

    def _repeat(self) -> Settings | None:
        """The settings of a doubted run that could change the answer. Without limits, the plan goes on all the same."""
        with suppress(InputError):
            if suspects(self.evidence) and (answer := self.correct()).repeats and answer.judged:
                return self.region.tidy(answer.settings)
        return None

    def _checks(self, problem: Problem, runs: int) -> list[dict[str, float]]:
        """Runs at the recipe, as nearly as it can be set, while the morning check goes on."""
        if not self.is_checking:
            return []
        recipe = self.region.tidy(self.recipe.settings)
        if self.region.violation(recipe):
            recipe = self.factors.settings(self.recipe.point)
        if reason := self.region.violation(recipe):
            problem.warnings.append(f"There is no morning check, because the recipe cannot be commanded: {reason}")
            return []
        return problem.repeats(recipe, runs)

    def _runs_today(self) -> list[Settings]:
        return [run.settings for run in self._observations if run.day == self.day]

    def _assumed(self) -> dict[str, float]:
        return {name: expected_effect(fit, self.day) for name, fit in self.evidence.fits.items()}

    def problem(self, responses: Sequence[str] = (), taken: Taken | None = None) -> Problem:
        self._require_known(responses)
        if unfitted := [name for name in responses if name not in self.fits]:
            raise InputError(f"{unfitted[0]} follows other responses, so no run is chosen for it. Name those instead.")
        weights = {name: self.responses[name].weight for name in responses or self.fits}
        if responses and not any(weights.values()):
            weights = dict.fromkeys(responses, 1.0)
        fits, assumed, taken = self.evidence.fits, self._assumed(), taken or Taken(self._runs_today())
        return Problem(self.region, fits, self.policy, day=self.day, weights=weights, assumed=assumed, taken=taken)

    def _fitted(self, observations: Sequence[Observation]) -> dict[str, Fit]:
        names = [name for name, response in self.responses.items() if not response.follows]
        each = zip(names, Data.of_each(names, self.factors, observations), strict=True)
        return {name: Fit(self.responses[name], self.factors, data) for name, data in each}

    def _evidence_of(self, observations: Sequence[Observation], fits: Mapping[str, Fit]) -> Evidence:
        for each in self._coatings:
            require_lab_values(each, sum(each.name in run.responses for run in observations if run.is_initial))
        lab = {each.name: (each, Data.of(each.name, self.factors, observations)) for each in self._coatings}
        early = [run for run in observations if run.hours is None]
        mornings = fits if len(early) == len(observations) else self._fitted(early)
        return without_refuted(Evidence.of(fits, mornings, self.day, lab, self.marks, self.policy.runs_where_it_sprays))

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
