"""What a process's days are measured against: an initial day, and the models that were chosen on it."""

import logging
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

from ...engine.campaign import TODAY, Campaign
from ...engine.design.planning import Policy
from ...engine.diagnosis.wording import listed
from ...engine.errors import FitError, InputError
from ...engine.model.data import Data
from ...engine.model.gate import Gate
from ...engine.model.glm import Fit
from ...engine.model.measurement import SampleRules
from ...engine.model.regression import Regression, require_lab_values
from ...engine.model.responses import Observation, Response, in_order_of_following
from ...engine.model.selection import Selection, select_for_use
from ...engine.region.factors import Factors
from ..contract.records import DEFAULT_PROCESS, PRODUCTION, InitialRecord, MetaRecord, in_force
from ..rig.initial_file import in_day_order
from ..rig.process import Process
from ..store.database import Store
from ..tables.runs import RunReader
from .initial_days import runs_of

log = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass(frozen=True)
class Models:
    """Each response with its link and terms.

    `selections` were made just now, and `memory` is how a store is to remember them, so that no model changes
    silently. `left_out` says why a response that the initial day cannot yet carry is in no fit.
    """

    responses: tuple[Response, ...]
    left_out: dict[str, str] = field(default_factory=dict)
    selections: dict[str, Selection] = field(default_factory=dict)
    memory: MetaRecord | None = None


class Baseline:
    """The process on the initial day `origin`. Without one, the config's initial file stands in.

    `runs` replace that day's stored runs, and `models` those that the config and the store give.
    """

    def __init__(
        self,
        process: Process,
        store: Store | None = None,
        origin: InitialRecord | None = None,
        *,
        runs: list[Observation] | None = None,
        models: Models | None = None,
    ) -> None:
        self.process, self.origin = process, origin
        self._runs = runs_of(process, store, origin) if origin and runs is None else runs
        whose = process.name, origin.number if origin else 1
        self._key = "models" if whose == (DEFAULT_PROCESS, 1) else "models/{}/{}".format(*whose)
        kept: dict[str, Any] = (store and store.get(self._key)) or {}
        renamed = store.renamed.get(process.name, {}) if store else {}
        self._remembered = {new: kept[old] for old, new in renamed.items() if old in kept} | kept
        self._models = models

    @classmethod
    def in_force(cls, process: Process, store: Store) -> Self:
        return cls(process, store, in_force(store.initials(process.name)))

    @property
    def runs(self) -> list[Observation]:
        return self.process.initial_file if self._runs is None else self._runs

    @cached_property
    def known_models(self) -> tuple[Response, ...]:
        """The responses with the links and terms that the config gives or the store remembers. None is selected."""
        return tuple(
            replace(response, link=model["link"], terms=model["terms"], is_selected=response.terms is None)
            if (model := self._remembered.get(response.name)) and model["given"] == self._given(response)
            else response
            for response in self.process.responses
        )

    @cached_property
    def models(self) -> Models:
        """The models of all responses. Selecting one that is not known yet can take a second."""
        return self._models or self._complete()

    def gate(self, responses: Iterable[Response] | None = None) -> Gate:
        """What values are possible. That rests on the links of the `responses`, by default the known ones."""
        seen: dict[str, list[float]] = defaultdict(list)
        with suppress(InputError):  # `import` and the console work without the initial day
            for run in self.runs:
                for name, value in {**run.settings, **run.responses}.items():
                    seen[name].append(value)
        return Gate(self.process.factors, tuple(responses or self.known_models), self.process.valid, seen)

    def reader(self, responses: Iterable[Response] | None = None) -> RunReader:
        """Reads the runs of later days from files, through the `gate`."""
        process, responses = self.process, tuple(responses or self.known_models)
        names = sorted(process.rig.processes, key=lambda name: name != process.name)
        return RunReader(process.factors, responses, process.columns, self.gate(responses), names, process.conditions)

    @property
    def sample_rules(self) -> SampleRules:
        run, labels = self.process.config.run, {response.name: response.called for response in self.process.responses}
        return SampleRules(run.settle_s, run.min_samples, run.frozen_s, self.gate().ranges, labels)

    def campaign(
        self,
        later: Iterable[Observation] = (),
        day: str = TODAY,
        policy: Policy | None = None,
        recipe: str = PRODUCTION,
    ) -> Campaign:
        process, models, region = self.process, self.models, self.process.region
        runs = [*self.runs, *in_day_order(list(_possible(self.gate(models.responses), later)))]
        fitted = {response.name: response for response in models.responses if response.name not in models.left_out}
        if models.left_out:
            runs = [replace(run, responses=_only(fitted, run.responses)) for run in runs]
            runs = [run for run in runs if run.responses]
        aim = process.recipes[recipe]
        with process.blamed():
            campaign = Campaign(
                region, fitted.values(), runs, policy or process.policy, aim.settings, day, window=aim.window,
                targets=_only(fitted, aim.targets), limits=_only(fitted, aim.limits), adjust=aim.adjust,
            )  # fmt: skip
        campaign.left_out = {name: (aim.responses[name], why) for name, why in models.left_out.items()}
        campaign.left_out_runs = {run.run for run in self.runs if run.responses.keys() & models.left_out.keys()}
        return campaign

    def _complete(self) -> Models:
        """Select the models that are not known yet.

        A late response may be left out for want of values. So may any of an initial day that is not a file.
        """
        runs, factors, responses = self.runs, self.process.factors, list(self.known_models)
        selections: dict[str, Selection] = {}
        memory, left_out = dict(self._remembered), dict[str, str]()
        for index, (given, response) in enumerate(zip(self.process.responses, responses, strict=True)):
            name, may_lack = response.name, response.late or (self.origin is not None and self.origin.runs is None)
            try:
                if response.follows:
                    require_lab_values(response, sum(name in run.responses for run in runs))
                elif response.link is None or response.terms is None:
                    selections[name] = select_for_use(response, factors, Data.of(name, factors, runs))
                    responses[index] = winner = selections[name].winner
                    memory[name] = {"given": self._given(given), "link": winner.link, "terms": winner.terms}
                elif may_lack:
                    Fit(response, factors, Data.of(name, factors, runs))
            except FitError as error:
                count = sum(name in run.responses for run in runs)
                awaited = f"It is late, and the initial day has {count} of its {len(runs)} values."
                why = awaited if response.late and count < len(runs) and not response.follows else error
                left_out[name] = f"{response.called} is in no fit yet. {why}"
                if not may_lack or len(left_out) == len(responses):
                    with self.process.blamed():
                        raise
        for response in in_order_of_following(responses):
            if lacking := [name for name in response.follows if name in left_out]:
                left_out.setdefault(response.name, f"{response.called} is in no fit yet, as {lacking[0]} is in none.")
        return Models(tuple(responses), left_out, selections, MetaRecord(self._key, memory) if selections else None)

    def _given(self, response: Response) -> list[object]:
        """What a selection started from. If any of it changes, the model is selected again."""
        values = [sum(response.name in run.responses for run in self.runs)] if response.late else []
        return [response.family, response.link, response.terms, sorted(self.process.factors.names), *values]


def describe_models(campaign: Campaign) -> list[str]:
    fits = [
        f"Model of {f.response.called}: {f.response.link} link, {' + '.join(f.term_names)}."
        for f in campaign.fits.values()
    ]
    return [*fits, *describe_coatings(campaign).values()]


def describe_coatings(campaign: Campaign) -> dict[str, str]:
    evidence = campaign.evidence
    return {name: _described(evidence.regressions[name], campaign.factors) for name in evidence.lab}


def _described(model: Regression, factors: Factors) -> str:
    response, link = model.response, model.distribution.link
    acting = [name for name, chance in zip(factors.names, model.direct, strict=True) if chance > 0.5]
    direct = response.terms if response.has_given_terms else acting
    scatter = f"{100 * model.scatter:.2g} %" if link == "log" else f"{model.scatter:.3g} on that scale"
    return (
        f"Model of {response.called}: {link} link, on {listed(response.follows)}, "
        f"{f'and directly on {listed(direct)}' if direct else 'with no factor shown to act directly'}. "
        f"Its {model.count} lab values scatter by {scatter}."
    )


def _only(names: Container[str], values: Mapping[str, T]) -> dict[str, T]:
    return {name: value for name, value in values.items() if name in names}


def _possible(gate: Gate, runs: Iterable[Observation]) -> Iterator[Observation]:
    for run in runs:
        if problem := gate.objection({**run.settings, **run.responses}, is_new=False):
            log.warning("Run %s of the day %s is left out. %s", run.run, run.day, problem)
        else:
            yield run
