"""Holding today's config against the one that a store was written under. No edit passes in silence."""

from typing import Any

from ...engine.errors import InputError
from ...engine.region.factors import Factors, Settings
from ..config.sections import Config
from ..parsing.fields import FieldNames
from ..store.database import Store

_REMEDY = "Restore the config, or start a new store with another [storage] path and import converted runs."


def renamed_responses(store: Store, config: Config, names: FieldNames) -> dict[str, str]:
    """The stored names that the config knows as another response's label or alias, and that response."""
    stored = (store.get("units") or {}).get("responses", {})
    return {old: new for old in stored if old not in config.responses and (new := names.name_of(old))}


def require_same_units(store: Store, config: Config, write: bool = False) -> None:
    units = {
        "factors": {name: section.unit for name, section in config.factors.items()},
        "responses": {name: section.unit for name, section in config.responses.items()},
    }
    stored = store.get("units") if store.has_runs() else None
    if stored is not None:
        for name in set(stored["factors"]) ^ set(config.factors):
            side = "the config lacks" if name in stored["factors"] else "its runs lack"
            raise InputError(f"{store.path}: {side} the factor {name}. {_REMEDY}")
        for kind, names in units.items():
            for name, old in stored[kind].items():
                unit = names.get(store.renamed.get(name) or name, old)
                if old != unit and (old or kind == "factors"):
                    raise InputError(
                        f"{store.path}: holds {name} in {old or 'no unit'}, and the config now gives the unit "
                        f"{unit or 'as none'}. {_REMEDY}"
                    )
        units["responses"] = stored["responses"] | units["responses"]
    if write:
        store.put("units", units)


def in_effect(config: Config, recipe: Settings) -> dict[str, Any]:
    """What the store remembers of a config, to tell what an edit has changed."""
    return {"recipe": dict(recipe), "responses": list(config.responses)}


def changes(store: Store, config: Config, factors: Factors, recipe: Settings) -> list[str]:
    """A sentence for each way in which the config has changed the meaning of the stored runs."""
    if not store.has_runs():
        return []
    before = store.get("in_effect") or {}
    sentences = [
        f"The recipe of {factor.name} has moved from {old:g} to {recipe[factor.name]:g}, and every target with it. "
        f"To keep it, put {factor.name} = {old:g} under [production] settings."
        for factor in factors
        if (old := before.get("recipe", {}).get(factor.name, recipe[factor.name])) != recipe[factor.name]
    ]
    measured = store.measured_responses()
    may_be_renamed = not measured.issuperset(config.responses)
    sentences += [
        f"The store's values of {name} are in no fit, because the config has no such response. "
        f'If it was renamed, add aliases = ["{name}"] to the new one.'
        for name in sorted(measured - set(config.responses))
        if may_be_renamed or name in before.get("responses", [name])
    ]
    return sentences
