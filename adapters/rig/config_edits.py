"""Holding today's config against the one that a store was written under. No edit passes in silence."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...engine.errors import InputError
from ..config.sections import place_of_recipe
from ..contract.records import DEFAULT_PROCESS, PRODUCTION, EventRecord
from ..store.database import Store
from .process import Process
from .rig import Rig

_REMEDY = "Restore the config, or start a new store with another [storage] path and import converted runs."


def attach(rig: Rig, store: Store, write: bool = False) -> None:
    """Have the store speak in this config's names. Raises InputError if it holds other factors or units."""
    for each in rig.processes.values():
        units = _units(each, store)
        if write:
            store.put(_key(each, "units"), units)
            if store.get(_key(each, "in_effect")) is None and not store.has_runs(each.name):
                remember(each, store)


def remember(process: Process, store: Store) -> None:
    """Keep enough of a process's config to tell what a later edit has changed."""
    others = {name: recipe.settings for name, recipe in process.recipes.items()}
    kept = {"recipe": others.pop(PRODUCTION), "recipes": others, "responses": list(process.config.responses)}
    store.put(_key(process, "in_effect"), kept | {"processes": list(process.rig.processes)})


def changes(process: Process, store: Store) -> list[str]:
    """A sentence for each way in which the config has changed the meaning of the process's stored runs."""
    before, config = store.get(_key(process, "in_effect")) or {}, process.config
    sentences = [
        f"The store's runs of the process {name} are in no fit, because the config has no such process."
        for name in before.get("processes", ())
        if process.name == DEFAULT_PROCESS and name not in process.rig.processes and store.has_runs(name)
    ]
    if not store.has_runs(process.name):
        return sentences
    prefix = f"processes.{process.name}." * (process.name != DEFAULT_PROCESS)
    earlier = before.get("recipes", {}) | {PRODUCTION: before.get("recipe", {})}
    sentences += [
        f"The recipe of {factor} has moved from {old:g} to {value:g}, and every target that is not given with it. "
        f"To keep it, put {factor} = {old:g} under [{prefix}{place_of_recipe(name)}] settings."
        for name, recipe in process.recipes.items()
        for factor, value in recipe.settings.items()
        if (old := earlier.get(name, {}).get(factor, value)) != value
    ]
    measured = store.measured_responses(process.name)
    may_be_renamed = not measured.issuperset(name for name, section in config.responses.items() if not section.late)
    sentences += [
        f"The store's values of {prefix}{name} are in no fit, because the config has no such response. "
        f'If it was renamed, add aliases = ["{name}"] to the new one.'
        for name in sorted(measured - set(config.responses))
        if may_be_renamed or name in before.get("responses", [name])
    ]
    return sentences


def record_config(rig: Rig, store: Store, time: float) -> None:
    """Write the config to the audit trail: all of it the first time, and from then on each key that has changed."""
    before, now = store.get("config"), json.loads(json.dumps(dict(_flat(rig.written)), default=str))
    by = _owner(rig.path)
    if before is None:
        text = f"The config {rig.path.name} is recorded, with {len(now)} keys."
        store.write(EventRecord(time, None, "config", "", text, {"keys": now}, by))
        before = now
    for key in now | before:
        is_table = any(other.startswith(f"{key}.") for other in now | before)  # one that was or is empty
        if (old := before.get(key)) != (new := now.get(key)) and not is_table:
            was, value = ("not set" if each is None else json.dumps(each, ensure_ascii=False) for each in (old, new))
            text = f"{key} was {was}, and is now {value}."
            store.write(EventRecord(time, None, "config", key, text, {"key": key, "old": old, "new": new}, by))
    store.put("config", now)


def _owner(path: Path) -> str | None:
    """A file does not say who edited it, so its owner is the best that is known. Windows tells Python of none."""
    with suppress(OSError, NotImplementedError):
        try:
            return f"{path.owner()} (the file's owner)"
        except KeyError:
            return f"user {path.stat().st_uid} (the file's owner)"
    return None


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from _flat(value, f"{prefix}{key}.") if isinstance(value, dict) and value else [(prefix + key, value)]


def _key(process: Process, name: str) -> str:
    return name if process.name == DEFAULT_PROCESS else f"{name}/{process.name}"


def _units(process: Process, store: Store) -> dict[str, dict[str, str]]:
    config, before = process.config, store.get(_key(process, "units"))
    gone = [name for name in (before or {}).get("responses", {}) if name not in config.responses]
    renamed = store.renamed[process.name] = {old: new for old in gone if (new := process.response_fields.name_of(old))}
    units = {
        "factors": {name: section.unit for name, section in config.factors.items()},
        "responses": {name: section.unit for name, section in config.responses.items()},
    }
    if before is None or not store.has_runs(process.name):
        return units
    place = f"{store.path}{f', process {process.name}' * process.rig.has_several_processes}"
    for name in set(before["factors"]) ^ set(config.factors):
        side = "the config lacks" if name in before["factors"] else "its runs lack"
        raise InputError(f"{place}: {side} the factor {name}. {_REMEDY}")
    for kind, names in units.items():
        for name, old in before[kind].items():
            unit = names.get(renamed.get(name) or name, old)
            if old != unit and (old or kind == "factors"):
                raise InputError(
                    f"{place}: holds {name} in {old or 'no unit'}, and the config now gives the unit "
                    f"{unit or 'as none'}. {_REMEDY}"
                )
    return units | {"responses": before["responses"] | units["responses"]}
