"""A config with the files that it names, turned into the engine's objects."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import tzlocal

from ...engine.campaign import TODAY, Campaign
from ...engine.design.planning import Policy
from ...engine.errors import InputError
from ...engine.model.gate import Gate
from ...engine.model.glm import Data
from ...engine.model.measurement import SampleRules
from ...engine.model.responses import Observation, Response
from ...engine.model.selection import Selection, select
from ...engine.model.terms import parse_terms
from ...engine.region.factors import Factor
from ...engine.region.region import Region
from ..config.loading import load_config
from ..contract.messages import SAMPLE_COLUMNS
from ..parsing.columns import Column
from ..parsing.fields import FieldNames
from ..parsing.numbers import typed_number
from ..store.database import Store
from ..tables.runs import RunReader
from . import continuity
from .initial import in_day_order, read_initial

log = logging.getLogger(__name__)


class Lab:
    """One rig as its config describes it. Data files are read when they are first needed."""

    def __init__(self, path: Path) -> None:
        self.path, self.config = path, load_config(path)
        config = self.config
        self.store_path = config.storage.path or path.parent / f"{config.rig.id}.sqlite"
        self.columns = {
            name: Column(name, section.unit, tuple(filter(None, (section.label, *section.aliases))))
            for name, section in (config.factors | config.responses).items()
        }
        self.policy = Policy(**config.design.model_dump(exclude={"max_radius", "constraints", "candidates"}))
        self.responses = [
            Response(name, **section.model_dump(exclude={"aliases", "valid"}))
            for name, section in config.responses.items()
        ]
        self.selections: dict[str, Selection] = {}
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
        with self.blamed("production.settings: "):
            self.factors.require_within_limits({f.name: f.min for f in self.factors} | config.production.settings)
        self._valid = {name: section.valid for name, section in config.responses.items() if section.valid}
        self._first_reader = RunReader(self.factors, self.responses, self.columns)
        self.factor_fields = FieldNames([self.columns[name] for name in config.factors])
        self.response_columns = [self.columns[name] for name in config.responses]
        self.response_fields = FieldNames(self.response_columns)
        self.sample_fields = FieldNames([*self.response_columns, *SAMPLE_COLUMNS])
        self.recipe = {f.name: f.rounded(f.center) for f in self.factors} | config.production.settings

    @contextmanager
    def blamed(self, place: str = "") -> Iterator[None]:
        """Put the config's name before an error that the engine raises."""
        try:
            yield
        except InputError as error:
            raise type(error)(f"{self.path}: {place}{error}") from None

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
        rows = self._first_reader.settings(design.candidates)
        with self.blamed():
            region = Region(self.factors, design.max_radius, design.constraints, rows)
        if region.candidates_left_out:
            log.warning(
                "%s: %d of %d candidates lie outside the region or off the resolution, and are left out.",
                design.candidates, region.candidates_left_out, len(rows),
            )  # fmt: skip
        return region

    @cached_property
    def gate(self) -> Gate:
        initial: dict[str, list[float]] = defaultdict(list)
        with suppress(InputError):  # `import` and the console work without the initial day
            for run in self.initial:
                for name, value in {**run.settings, **run.responses}.items():
                    initial[name].append(value)
        return Gate(self.factors, self.responses, self._valid, initial)

    @cached_property
    def reader(self) -> RunReader:
        """For the runs of later days."""
        return replace(self._first_reader, gate=self.gate)

    @cached_property
    def sample_rules(self) -> SampleRules:
        run = self.config.run
        return SampleRules(run.settle_s, run.min_samples, run.frozen_s, self.gate.ranges)

    @cached_property
    def initial(self) -> list[Observation]:
        path = self.config.data.initial
        if path is None:
            raise InputError(f'{self.path}: data.initial is required here. Add [data] with initial = "FILE".')
        runs = read_initial(self._first_reader, path)
        gate = Gate(self.factors, self.responses, self._valid, {})
        if doubts := [f"run {run.run}. {problem}" for run in runs if (problem := gate.objection(run.responses))]:
            log.warning(
                "%s, %s It counts, as the initial day is history; if it is wrong, empty its cell.", path, doubts[0]
            )
        return runs

    def adopt(self, store: Store | None, write: bool = False) -> list[str]:
        """Check that the store belongs to this config, and settle every model that the config leaves open.

        A model that the store remembers is kept, so that none ever changes silently. Returns
        what an edit of the config has changed for the stored runs.
        """
        remembered = (store.get("models") if store else None) or {}
        changes: list[str] = []
        if store is not None:
            self.attach(store, write)
            remembered = {new: remembered[old] for old, new in store.renamed.items() if old in remembered} | remembered
            changes = continuity.changes(store, self.config, self.factors, self.recipe)
        for index, response in enumerate(self.responses):
            if response.link is not None and response.terms is not None:
                continue
            given = [response.family, response.link, response.terms, sorted(self.factors.names)]
            if response.name not in remembered or remembered[response.name]["given"] != given:
                data = self.initial
                with self.blamed():
                    selection = select(response, self.factors, Data.of(response.name, self.factors, data))
                self.selections[response.name] = selection
                remembered[response.name] = {
                    "given": given,
                    "link": selection.winner.link,
                    "terms": selection.winner.terms,
                }
            model = remembered[response.name]
            self.responses[index] = replace(response, link=model["link"], terms=model["terms"])
        if store is not None and write:
            store.put("models", remembered)
            store.put("in_effect", continuity.in_effect(self.config, self.recipe))
            store.commit()
        for change in () if write else changes:  # the daemon makes alarms of them
            log.warning("%s", change)
        return changes

    def campaign(self, later: Iterable[Observation] = (), day: str = TODAY, policy: Policy | None = None) -> Campaign:
        region, runs = self.region, [*self.initial, *in_day_order(list(filter(self._is_possible, later)))]
        with self.blamed():
            return Campaign(region, self.responses, runs, policy or self.policy, self.config.production.settings, day)

    def _is_possible(self, run: Observation) -> bool:
        if problem := self.gate.objection({**run.settings, **run.responses}, is_new=False):
            log.warning("Run %s of the day %s is left out. %s", run.run, run.day, problem)
        return problem is None

    @contextmanager
    def stored(self) -> Iterator[Store | None]:
        """The store for reading, if it exists."""
        if not self.store_path.exists():
            yield None
            return
        with Store.for_reading(self.store_path) as store:
            self.attach(store)
            yield store

    def refuse_to_overwrite(self, target: Path, inputs: Sequence[Path] = ()) -> None:
        own = (self.path, self.store_path, self.config.data.initial, self.config.design.candidates, *inputs)
        if any(path is not None and path.resolve() == target.resolve() for path in own):
            raise InputError(f"{target}: is one of the files that this command reads. Choose another name for --out.")

    def attach(self, store: Store, write: bool = False) -> None:
        """Have the store speak in this config's names. Raises InputError if it holds other factors or units."""
        store.renamed = continuity.renamed_responses(store, self.config, self.response_fields)
        continuity.require_same_units(store, self.config, write)
        if write and store.get("in_effect") is None and not store.has_runs():
            store.put("in_effect", continuity.in_effect(self.config, self.recipe))

    def typed_responses(self, fields: Mapping[str, Any]) -> tuple[dict[str, float], list[str]]:
        """The readings that pass the gate, and why each of the others does not."""
        values: dict[str, float] = {}
        refusals: list[str] = []
        for name, typed in self.response_fields.pick(fields).items():
            try:
                value = typed_number(typed)
            except InputError as error:
                refusals.append(f"{name} {error}.")
                continue
            if value is not None and (problem := self.gate.objection({name: value})):
                refusals.append(problem)
            elif value is not None:
                values[name] = value
        return values, refusals
