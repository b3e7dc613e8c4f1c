"""A rig as its config file describes it: its store, its time zone and its processes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import tzinfo
from functools import cached_property
from itertools import combinations
from pathlib import Path
from zoneinfo import ZoneInfo

import tzlocal

from ...engine.errors import InputError
from ..config.loading import config_of, read_toml
from ..contract.records import DEFAULT_PROCESS
from ..files import is_same_file
from ..parsing.columns import Column
from .process import Process


class Rig:
    """A rig, which never changes. `written` is its config file's own table, `default` the process at the top level.

    Errors of the engine name the config, or else the file given as `blame`.
    """

    def __init__(self, path: Path, blame: Path | None = None) -> None:
        self.path, self._blame, self.written = path, blame or path, read_toml(path)
        self.config = config_of(self.written, path)
        self.store_path = self.config.storage.path or path.parent / f"{self.config.rig.id}.sqlite"
        self.default = Process(self, DEFAULT_PROCESS, self.config)
        others = {name: Process(self, name, self.config.of(name)) for name in self.config.processes}
        self.processes = {DEFAULT_PROCESS: self.default} | others

    @property
    def has_several_processes(self) -> bool:
        return len(self.processes) > 1

    @contextmanager
    def blamed(self, place: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise type(error)(f"{self._blame}: {place}{error}") from None

    @cached_property
    def zone(self) -> tzinfo:
        return ZoneInfo(self.config.rig.timezone) if self.config.rig.timezone else tzlocal.get_localzone()

    @property
    def all_columns(self) -> dict[str, Column]:
        """The columns of every process, factors first. A name that has different units in them has none here."""
        each, columns = self.processes.values(), {}
        names = [name for p in each for name in p.config.factors] + [name for p in each for name in p.columns]
        for name in dict.fromkeys(names):
            first, *others = (process.columns[name] for process in each if name in process.columns)
            columns[name] = replace(first, unit="") if any(other.unit != first.unit for other in others) else first
        return columns

    @property
    def condition_columns(self) -> dict[str, Column]:
        return {name: each for process in self.processes.values() for name, each in process.conditions.columns.items()}

    @property
    def sensor_columns(self) -> list[Column]:
        """The responses of all processes, as one sensor serves them all."""
        each = self.processes.values()
        return [c for name, c in self.all_columns.items() if any(name in p.config.responses for p in each)]

    def refuse_to_overwrite(self, target: Path, inputs: Sequence[Path] = ()) -> None:
        """Raise InputError if a command reads that file. An initial file that is not there yet may be written."""
        own = [self.path, self.store_path, *inputs]
        for config in (process.config for process in self.processes.values()):
            own += [path for path in (config.data.initial, config.design.candidates) if path and path.exists()]
        if any(path.resolve() == target.resolve() for path in own):
            raise InputError(f"{target}: is one of the files that this command reads. Choose another name for --out.")


def require_distinct(rigs: Sequence[Rig]) -> None:
    """Raise InputError if two rigs share an id or a store."""
    for first, second in combinations(rigs, 2):
        both = f"{first.path} and {second.path} have the same"
        if first.config.rig.id == second.config.rig.id:
            raise InputError(f"{both} [rig] id, {first.config.rig.id}. Name each config once, and give each its own.")
        if is_same_file(first.store_path, second.store_path):
            raise InputError(f"{both} store, {first.store_path}. Give each a [storage] path of its own.")
