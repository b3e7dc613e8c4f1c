"""Links and terms that the config leaves open. The store remembers them, so that none ever changes silently."""

from dataclasses import dataclass, replace
from typing import Any

from ...engine.errors import FitError
from ...engine.model.data import Data
from ...engine.model.glm import Fit
from ...engine.model.responses import Response
from ...engine.model.selection import Selection, select_for_use
from ..contract.records import DEFAULT_PROCESS, MetaRecord
from ..rig.process import Lab
from ..store.database import Store


@dataclass(frozen=True)
class Settled:
    """The lab with every model whole, the selections that this took, and how a store is to remember them."""

    lab: Lab
    selections: dict[str, Selection]
    memory: MetaRecord | None


def recalled(lab: Lab, store: Store | None) -> Lab:
    """With the models that the store remembers. It selects none."""
    models = _remembered(lab, store)
    return lab.with_models(
        replace(response, link=model["link"], terms=model["terms"])
        if (model := models.get(response.name)) and model["given"] == _given(lab, response)
        else response
        for response in lab.responses
    )


def settled(lab: Lab, store: Store | None) -> Settled:
    """A late response may lack its values yet, and so may one of a day that cannot be edited as a file can."""
    runs, _ = lab.initial, lab.region  # read now, so that the copies share them
    responses, models = list(recalled(lab, store).responses), _remembered(lab, store)
    selections: dict[str, Selection] = {}
    left_out: dict[str, str] = {}
    for index, (given, response) in enumerate(zip(lab.responses, responses, strict=True)):
        name, may_lack = response.name, response.late or (lab.origin is not None and lab.origin.runs is None)
        try:
            if response.link is None or response.terms is None:
                selections[name] = select_for_use(response, lab.factors, Data.of(name, lab.factors, runs))
                responses[index] = winner = selections[name].winner
                models[name] = {"given": _given(lab, given), "link": winner.link, "terms": winner.terms}
            elif may_lack:
                Fit(response, lab.factors, Data.of(name, lab.factors, runs))
        except FitError as error:
            count = sum(name in run.responses for run in runs)
            awaited = f"It is late, and the initial day has {count} of its {len(runs)} values."
            why = awaited if response.late and count < len(runs) else error
            left_out[name] = f"{response.called} is in no fit yet. {why}"
            if not may_lack or len(left_out) == len(responses):
                with lab.blamed():
                    raise
    memory = MetaRecord(_key(lab), models) if selections else None
    return Settled(lab.with_models(responses, left_out), selections, memory)


def describe(fit: Fit) -> str:
    return f"Model of {fit.response.called}: {fit.response.link} link, {' + '.join(fit.term_names)}."


def _key(lab: Lab) -> str:
    whose = lab.process, lab.origin.number if lab.origin else 1
    return "models" if whose == (DEFAULT_PROCESS, 1) else "models/{}/{}".format(*whose)


def _remembered(lab: Lab, store: Store | None) -> dict[str, Any]:
    if store is None:
        return {}
    models = store.get(_key(lab)) or {}
    return {new: models[old] for old, new in store.renamed.get(lab.process, {}).items() if old in models} | models


def _given(lab: Lab, response: Response) -> list[object]:
    """What a selection started from. If any of it changes, the model is selected again."""
    values = [sum(response.name in run.responses for run in lab.initial)] if response.late else []
    return [response.family, response.link, response.terms, sorted(lab.factors.names), *values]
