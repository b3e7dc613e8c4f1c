"""A config with the files that it names, turned into the engine's objects."""

import logging
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import replace
from datetime import tzinfo
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo

import tzlocal

from ...engine.campaign import TODAY, Campaign
from ...engine.design.planning import Policy
from ...engine.diagnosis.recipe import Recipe
from ...engine.errors import InputError
from ...engine.model.gate import Gate
from ...engine.model.measurement import SampleRules
from ...engine.model.responses import Observation, Response
from ...engine.model.terms import parse_terms
from ...engine.region.factors import Factor
from ...engine.region.region import Region
from ..config.loading import config_of, read_toml
from ..config.sections import Config, place_of_recipe
from ..contract.messages import SAMPLE_COLUMNS
from ..contract.records import DEFAULT_PROCESS, PRODUCTION, InitialRecord, how_to_begin
from ..files import is_same_file
from ..parsing.columns import Column
from ..parsing.fields import FieldNames
from ..tables.runs import RunReader
from .initial_file import NoInitialError, in_day_order, read_initial

log = logging.getLogger(__name__)


class Lab:
    """One process of a rig, as the config describes it. It never changes, and files are read when first needed.

    `Lab(path)` is the process `default`, and has all of them in `processes`. Errors of the engine name the config,
    or else the file given as `blame`.
    """

    def __init__(self, path: Path, blame: Path | None = None, part_of: "tuple[Lab, str] | None" = None) -> None:
        top, self.process = part_of or (None, DEFAULT_PROCESS)
        self.path, self._blame = path, f"{blame or path}: {f'processes.{self.process}: ' * bool(top)}"
        self.written: dict[str, Any] = top.written if top else read_toml(path)
        self.config: Config = top.config.of(self.process) if top else config_of(self.written, path)
        config = self.config
        self.store_path = config.storage.path or path.parent / f"{config.rig.id}.sqlite"
        self.columns = {
            name: Column(name, section.unit, tuple(filter(None, (section.label, *section.aliases))))
            for name, section in (config.factors | config.responses).items()
        }
        self.policy = Policy(**config.design.model_dump(exclude={"max_radius", "constraints", "candidates"}))
        self.responses = tuple(
            Response(name, **section.model_dump(exclude={"aliases", "valid"}))
            for name, section in config.responses.items()
        )
        with self.blamed():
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
        self.awaited = [response.name for response in self.responses if not response.late]
        self._valid = {name: section.valid for name, section in config.responses.items() if section.valid}
        self.factor_fields = FieldNames([self.columns[name] for name in config.factors])
        self.response_columns = [self.columns[name] for name in config.responses]
        self.response_fields = FieldNames(self.response_columns)
        self.sample_fields = FieldNames([*self.response_columns, *SAMPLE_COLUMNS])
        self.origin: InitialRecord | None = None
        self.left_out: dict[str, str] = {}
        """Why each response that the initial day cannot yet carry is in no fit."""
        self._initial: list[Observation] | None = None
        self.processes: dict[str, Lab] = top.processes if top else {}
        self.processes[self.process] = self
        for name in () if top else config.processes:
            Lab(path, blame, (self, name))

    @contextmanager
    def blamed(self, place: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise type(error)(f"{self._blame}{place}{error}") from None

    @cached_property
    def zone(self) -> tzinfo:
        return ZoneInfo(self.config.rig.timezone) if self.config.rig.timezone else tzlocal.get_localzone()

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

    @property
    def gate(self) -> Gate:
        """Never cached, as it rests on the links."""
        initial: dict[str, list[float]] = defaultdict(list)
        with suppress(InputError):  # `import` and the console work without the initial day
            for run in self.initial:
                for name, value in {**run.settings, **run.responses}.items():
                    initial[name].append(value)
        return Gate(self.factors, self.responses, self._valid, initial)

    @property
    def reader(self) -> RunReader:
        """For the runs of later days."""
        processes = sorted(self.processes, key=lambda name: name != self.process)
        return RunReader(self.factors, self.responses, self.columns, self.gate, processes)

    @property
    def all_columns(self) -> dict[str, Column]:
        """Of every process, factors first. A name that has different units in them has none here."""
        labs, columns = list(self.processes.values()), {}
        names = [name for lab in labs for name in lab.config.factors] + [name for lab in labs for name in lab.columns]
        for name in dict.fromkeys(names):
            first, *others = (lab.columns[name] for lab in labs if name in lab.columns)
            columns[name] = replace(first, unit="") if any(other.unit != first.unit for other in others) else first
        return columns

    @property
    def sensor_columns(self) -> list[Column]:
        """One sensor serves all processes."""
        labs = self.processes.values()
        return [c for name, c in self.all_columns.items() if any(name in lab.config.responses for lab in labs)]

    @property
    def sample_rules(self) -> SampleRules:
        run, labels = self.config.run, {response.name: response.called for response in self.responses}
        return SampleRules(run.settle_s, run.min_samples, run.frozen_s, self.gate.ranges, labels)

    @property
    def initial(self) -> list[Observation]:
        """The runs of its `origin`, or for want of one, those of the file."""
        return self.initial_file if self._initial is None else self._initial

    @cached_property
    def initial_file(self) -> list[Observation]:
        path, remedy = self.config.data.initial, how_to_begin(self.process, len(self.processes) > 1)
        if path is None:
            raise NoInitialError(f"{self.path}: {remedy}")
        if not (runs := read_initial(RunReader(self.factors, self.responses, self.columns), path)):
            raise NoInitialError(
                f"{path}: has no measured run yet. Fill in the responses of the initial day, "
                "or let the daemon make one: start_day with initial=true."
            )
        gate = Gate(self.factors, self.responses, self._valid, {})
        if doubts := [f"run {run.run}. {problem}" for run in runs if (problem := gate.objection(run.responses))]:
            log.warning(
                "%s, %s It counts, as the initial day is history; if it is wrong, empty its cell.", path, doubts[0]
            )
        return runs

    def against(self, origin: InitialRecord, runs: list[Observation]) -> Self:
        """A copy with this initial day. Copies share what has been read from files."""
        lab = copy(self)
        lab.origin, lab._initial = origin, runs
        return lab

    def with_models(self, responses: Iterable[Response], left_out: Mapping[str, str] | None = None) -> Self:
        lab = copy(self)
        lab.responses, lab.left_out = tuple(responses), dict(left_out or {})
        return lab

    def campaign(
        self,
        later: Iterable[Observation] = (),
        day: str = TODAY,
        policy: Policy | None = None,
        recipe: str = PRODUCTION,
    ) -> Campaign:
        region, runs = self.region, [*self.initial, *in_day_order(list(_possible(self.gate, later)))]
        fitted = {response.name: response for response in self.responses if response.name not in self.left_out}
        if self.left_out:
            runs = [replace(run, responses=_only(fitted, run.responses)) for run in runs]
            runs = [run for run in runs if run.responses]
        aim = self.recipes[recipe]
        with self.blamed():
            return Campaign(
                region, fitted.values(), runs, policy or self.policy, aim.settings, day,
                targets=_only(fitted, aim.targets), window=aim.window,
            )  # fmt: skip

    def refuse_to_overwrite(self, target: Path, inputs: Sequence[Path] = ()) -> None:
        """The run sheet of an initial day may be written where the config expects it, if nothing is there."""
        own = [self.path, self.store_path, *inputs]
        for config in (lab.config for lab in self.processes.values()):
            own += [path for path in (config.data.initial, config.design.candidates) if path and path.exists()]
        if any(path.resolve() == target.resolve() for path in own):
            raise InputError(f"{target}: is one of the files that this command reads. Choose another name for --out.")


def require_distinct(labs: Sequence[Lab]) -> None:
    """Rigs under one roof."""
    for first, second in combinations(labs, 2):
        both = f"{first.path} and {second.path} have the same"
        if first.config.rig.id == second.config.rig.id:
            raise InputError(f"{both} [rig] id, {first.config.rig.id}. Name each config once, and give each its own.")
        if is_same_file(first.store_path, second.store_path):
            raise InputError(f"{both} store, {first.store_path}. Give each a [storage] path of its own.")


def _only(names: Container[str], values: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if name in names}


def _possible(gate: Gate, runs: Iterable[Observation]) -> Iterator[Observation]:
    for run in runs:
        if problem := gate.objection({**run.settings, **run.responses}, is_new=False):
            log.warning("Run %s of the day %s is left out. %s", run.run, run.day, problem)
        else:
            yield run
