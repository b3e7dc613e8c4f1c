"""A config with the files that it names, turned into the engine's objects."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

import tzlocal

from ...engine.campaign import TODAY, Campaign
from ...engine.design.planning import Policy
from ...engine.errors import InputError
from ...engine.model.gate import Gate
from ...engine.model.measurement import SampleRules
from ...engine.model.responses import Observation, Response
from ...engine.model.terms import parse_terms
from ...engine.region.factors import Factor
from ...engine.region.region import Region
from ..config.loading import load_config
from ..contract.messages import SAMPLE_COLUMNS
from ..parsing.columns import Column
from ..parsing.fields import FieldNames
from ..tables.runs import RunReader
from .initial import in_day_order, read_initial

log = logging.getLogger(__name__)


class Lab:
    """One rig as its config describes it. It never changes, and data files are read when they are first needed.

    Errors of the engine name the config, or else the file given as `blame`.
    """

    def __init__(self, path: Path, blame: Path | None = None) -> None:
        self.path, self.config, self._blame = path, load_config(path), blame or path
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
        with self.blamed("production.settings: "):
            self.factors.require_within_limits({f.name: f.min for f in self.factors} | config.production.settings)
        self._valid = {name: section.valid for name, section in config.responses.items() if section.valid}
        self.factor_fields = FieldNames([self.columns[name] for name in config.factors])
        self.response_columns = [self.columns[name] for name in config.responses]
        self.response_fields = FieldNames(self.response_columns)
        self.sample_fields = FieldNames([*self.response_columns, *SAMPLE_COLUMNS])
        self.recipe = {f.name: f.rounded(f.center) for f in self.factors} | config.production.settings

    @contextmanager
    def blamed(self, place: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise type(error)(f"{self._blame}: {place}{error}") from None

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
        return RunReader(self.factors, self.responses, self.columns, self.gate)

    @property
    def sample_rules(self) -> SampleRules:
        run = self.config.run
        return SampleRules(run.settle_s, run.min_samples, run.frozen_s, self.gate.ranges)

    @cached_property
    def initial(self) -> list[Observation]:
        path = self.config.data.initial
        if path is None:
            raise InputError(f'{self.path}: data.initial is required here. Add [data] with initial = "FILE".')
        runs = read_initial(RunReader(self.factors, self.responses, self.columns), path)
        gate = Gate(self.factors, self.responses, self._valid, {})
        if doubts := [f"run {run.run}. {problem}" for run in runs if (problem := gate.objection(run.responses))]:
            log.warning(
                "%s, %s It counts, as the initial day is history; if it is wrong, empty its cell.", path, doubts[0]
            )
        return runs

    def with_models(self, responses: Iterable[Response]) -> Self:
        """A copy with these links and terms. It shares what has been read from files."""
        lab = copy(self)
        lab.responses = tuple(responses)
        return lab

    def campaign(self, later: Iterable[Observation] = (), day: str = TODAY, policy: Policy | None = None) -> Campaign:
        region, runs = self.region, [*self.initial, *in_day_order(list(_possible(self.gate, later)))]
        with self.blamed():
            return Campaign(region, self.responses, runs, policy or self.policy, self.config.production.settings, day)

    def refuse_to_overwrite(self, target: Path, inputs: Sequence[Path] = ()) -> None:
        own = (self.path, self.store_path, self.config.data.initial, self.config.design.candidates, *inputs)
        if any(path is not None and path.resolve() == target.resolve() for path in own):
            raise InputError(f"{target}: is one of the files that this command reads. Choose another name for --out.")


def _possible(gate: Gate, runs: Iterable[Observation]) -> Iterator[Observation]:
    for run in runs:
        if problem := gate.objection({**run.settings, **run.responses}, is_new=False):
            log.warning("Run %s of the day %s is left out. %s", run.run, run.day, problem)
        else:
            yield run
