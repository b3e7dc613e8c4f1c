"""Links and terms that the config leaves open. The store remembers them, so that none ever changes silently."""

import logging
from dataclasses import replace
from typing import Any

from ...engine.model.glm import Data
from ...engine.model.responses import Response
from ...engine.model.selection import Selection, select
from ..store.database import Store
from . import continuity
from .lab import Lab

log = logging.getLogger(__name__)


def settled(lab: Lab, store: Store | None) -> tuple[Lab, dict[str, Selection]]:
    """The lab with every model whole, and the selections that this took. It writes nothing."""
    remembered, selections = _remembered(store), {}
    responses, runs, _ = list(lab.responses), lab.initial, lab.region  # read now, so that the copy shares them
    for index, response in enumerate(lab.responses):
        if response.link is not None and response.terms is not None:
            continue
        if (model := remembered.get(response.name)) and model["given"] == _given(lab, response):
            responses[index] = replace(response, link=model["link"], terms=model["terms"])
        else:
            with lab.blamed():
                selections[response.name] = select(response, lab.factors, Data.of(response.name, lab.factors, runs))
            responses[index] = selections[response.name].winner
    return lab.with_models(responses), selections


def consult(lab: Lab, store: Store | None) -> Lab:
    """For a command that only reads the store: the settled lab, with a warning of each change to the config."""
    for change in continuity.changes(lab, store) if store else ():
        log.warning("%s", change)
    return settled(lab, store)[0]


def adopt(lab: Lab, store: Store) -> tuple[Lab, list[str]]:
    """For the daemon: the settled lab and the changes to the config, both of which the store now knows."""
    continuity.attach(lab, store, write=True)
    changes, (whole, selections) = continuity.changes(lab, store), settled(lab, store)
    models = _remembered(store)
    for response in (response for response in lab.responses if response.name in selections):
        winner = selections[response.name].winner
        models[response.name] = {"given": _given(lab, response), "link": winner.link, "terms": winner.terms}
    store.put("models", models)
    continuity.remember(lab, store)
    store.commit()
    return whole, changes


def _remembered(store: Store | None) -> dict[str, Any]:
    if store is None:
        return {}
    models = store.get("models") or {}
    return {new: models[old] for old, new in store.renamed.items() if old in models} | models


def _given(lab: Lab, response: Response) -> list[object]:
    """What a selection started from. If any of it changes, the model is selected again."""
    return [response.family, response.link, response.terms, sorted(lab.factors.names)]
