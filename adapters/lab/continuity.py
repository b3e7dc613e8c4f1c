"""Holding today's config against the one that a store was written under. No edit passes in silence."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...engine.errors import InputError
from ..store.database import Store
from .lab import Lab

_REMEDY = "Restore the config, or start a new store with another [storage] path and import converted runs."


@contextmanager
def stored(lab: Lab) -> Iterator[Store | None]:
    """The lab's store for reading, if it exists."""
    if not lab.store_path.exists():
        yield None
        return
    with Store.for_reading(lab.store_path) as store:
        attach(lab, store)
        yield store


def attach(lab: Lab, store: Store, write: bool = False) -> None:
    """Have the store speak in this config's names. Raises InputError if it holds other factors or units."""
    config, names = lab.config, (store.get("units") or {}).get("responses", {})
    store.renamed = {old: n for old in names if old not in config.responses and (n := lab.response_fields.name_of(old))}
    units = {
        "factors": {name: section.unit for name, section in config.factors.items()},
        "responses": {name: section.unit for name, section in config.responses.items()},
    }
    before = store.get("units") if store.has_runs() else None
    if before is not None:
        for name in set(before["factors"]) ^ set(config.factors):
            side = "the config lacks" if name in before["factors"] else "its runs lack"
            raise InputError(f"{store.path}: {side} the factor {name}. {_REMEDY}")
        for kind, names in units.items():
            for name, old in before[kind].items():
                unit = names.get(store.renamed.get(name) or name, old)
                if old != unit and (old or kind == "factors"):
                    raise InputError(
                        f"{store.path}: holds {name} in {old or 'no unit'}, and the config now gives the unit "
                        f"{unit or 'as none'}. {_REMEDY}"
                    )
        units["responses"] = before["responses"] | units["responses"]
    if write:
        store.put("units", units)
        if store.get("in_effect") is None and not store.has_runs():
            remember(lab, store)


def remember(lab: Lab, store: Store) -> None:
    """Keep enough of the config to tell what a later edit has changed."""
    store.put("in_effect", {"recipe": lab.recipe, "responses": list(lab.config.responses)})


def changes(lab: Lab, store: Store) -> list[str]:
    """A sentence for each way in which the config has changed the meaning of the stored runs."""
    if not store.has_runs():
        return []
    before, config, recipe = store.get("in_effect") or {}, lab.config, lab.recipe
    sentences = [
        f"The recipe of {factor.name} has moved from {old:g} to {recipe[factor.name]:g}, and every target with it. "
        f"To keep it, put {factor.name} = {old:g} under [production] settings."
        for factor in lab.factors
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
