"""One process of a rig, such as a powder: its part of the config, turned into the engine's objects."""

import logging
from contextlib import AbstractContextManager
from functools import cached_property
from typing import TYPE_CHECKING

from ...engine.answer.recipe import Recipe
from ...engine.day.past import Condition
from ...engine.design.planning import Policy
from ...engine.model.gate import Gate
from ...engine.model.responses import Observation, Response, in_order_of_following
from ...engine.model.terms import parse_terms
from ...engine.region.factors import Factor
from ...engine.region.region import Region
from ..config.sections import Config, place_of_recipe
from ..contract.conditions import ConditionReader
from ..contract.messages import SAMPLE_COLUMNS
from ..contract.records import DEFAULT_PROCESS, how_to_begin
from ..parsing.columns import Column
from ..parsing.fields import FieldNames
from ..tables.runs import RunReader
from .initial_file import NoInitialError, read_initial

if TYPE_CHECKING:
    from .rig import Rig

log = logging.getLogger(__name__)


class Process:
    """One process of a rig. It never changes, and the files that it names are read when they are first needed."""

    def __init__(self, rig: "Rig", name: str, config: Config) -> None:
        self.rig, self.name, self.config = rig, name, config
        self.columns = {
            name: Column(name, section.unit, tuple(filter(None, (section.label, *section.aliases))))
            for name, section in (config.factors | config.responses).items()
        }
        self.policy = Policy(**config.design.model_dump(exclude={"max_radius", "constraints", "candidates"}))
        with self.blamed():
            self.responses = tuple(
                Response(name, **section.model_dump(exclude={"aliases", "valid"}))
                for name, section in config.responses.items()
            )
            in_order_of_following(self.responses)
            factors = [
                Factor(name, **section.model_dump(exclude={"aliases"}, exclude_none=True))
                for name, section in config.factors.items()
            ]
            self._without_candidates = Region(factors, config.design.max_radius, config.design.constraints)
        self.factors = self._without_candidates.factors
        for response in self.responses:
            with self.blamed(f"responses.{response.name}.terms: "):
                parse_terms(response.terms or (), self.factors.names)
        self.recipes: dict[str, Recipe] = {}
        for name, section in config.all_recipes.items():
            with self.blamed(f"{place_of_recipe(name)}.settings: "):
                self.factors.require_within_limits({f.name: f.min for f in self.factors} | section.settings)
            with self.blamed(f"{place_of_recipe(name)}: "):
                self.recipes[name] = Recipe(self.factors, self.responses, **section.model_dump())
        self.conditions = ConditionReader(
            [Condition(name, own.unit, own.levels, own.label) for name, own in config.conditions.items()],
            [
                Column(n, own.unit or "", tuple(filter(None, (own.label, *own.aliases))))
                for n, own in config.conditions.items()
            ],
        )
        self.awaited = [response.name for response in self.responses if not response.late]
        self.valid = {name: section.valid for name, section in config.responses.items() if section.valid}
        self.factor_fields = FieldNames([self.columns[name] for name in config.factors])
        self.response_columns = [self.columns[name] for name in config.responses]
        self.response_fields = FieldNames(self.response_columns)
        self.sample_fields = FieldNames([*self.response_columns, *SAMPLE_COLUMNS])

    def blamed(self, place: str = "") -> AbstractContextManager[None]:
        return self.rig.blamed(f"processes.{self.name}: " * (self.name != DEFAULT_PROCESS) + place)

    @property
    def how_to_begin(self) -> str:
        return how_to_begin(self.name, self.rig.has_several_processes)

    @cached_property
    def region(self) -> Region:
        design = self.config.design
        if design.candidates is None:
            with self.blamed():
                _ = self._without_candidates.space.pool  # raises if the region is empty
            return self._without_candidates
        rows = RunReader(self.factors, self.responses, self.columns).settings(design.candidates)
        with self.blamed():
            region = Region(self.factors, design.max_radius, design.constraints, rows)
        if region.candidates_left_out:
            log.warning(
                "%s: %d of %d candidates lie outside the region or off the resolution, and are left out.",
                design.candidates, region.candidates_left_out, len(rows),
            )  # fmt: skip
        return region

    @cached_property
    def initial_file(self) -> list[Observation]:
        if (path := self.config.data.initial) is None:
            raise NoInitialError(f"{self.rig.path}: {self.how_to_begin}")
        if not (runs := read_initial(RunReader(self.factors, self.responses, self.columns), path)):
            raise NoInitialError(
                f"{path}: has no measured run yet. Fill in the responses of the initial day, "
                "or let the daemon make one: start_day with initial=true."
            )
        gate = Gate(self.factors, self.responses, self.valid, {})
        if doubts := [f"run {run.run}. {problem}" for run in runs if (problem := gate.objection(run.responses))]:
            log.warning(
                "%s, %s It counts, as the initial day is history; if it is wrong, empty its cell.", path, doubts[0]
            )
        return runs
