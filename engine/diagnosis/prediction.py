"""What a run would give today."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..day.chain import Chain
from ..day.evidence import Evidence
from ..day.surface import Unmeasured
from .history import expected_effect
from .verdicts import around


@dataclass(frozen=True)
class Prediction:
    """The mean of a run not yet made, and the interval that holds its value with 95 %."""

    mean: float
    interval: tuple[float, float]


def predict_run(evidence: Evidence, point: Array) -> dict[str, Prediction]:
    """Of each response that has a possible mean there.

    Before the day's first run, the intervals leave out how much the day may differ, unless the forecast is trusted.
    """
    foreseen = evidence.foreseen if evidence.trusts_the_past else {}
    surfaces = {
        name: evidence.informed.get(name) or foreseen.get(name) or Unmeasured(fit, expected_effect(fit, evidence.day))
        for name, fit in evidence.models.items()
    }
    predicted: dict[str, Prediction] = {}
    for name, surface in surfaces.items():
        mean = (means := surface.at(point[None])).value.item()
        predicted[name] = Prediction(
            mean, around(mean, means.margins(surface.fit, surface.run_variance(means.value)).item())
        )
    for name, spread in Chain(evidence.regressions, surfaces).at(point[None]).items():
        predicted[name] = Prediction(spread.mean.item(), spread.interval(of_a_run=True))
    return {name: each for name, each in predicted.items() if np.isfinite(each.mean)}
