"""What a run would give today."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..model.evidence import Evidence
from ..model.surface import Means
from ..model.terms import model_matrix
from .history import expected_effect
from .verdicts import around


@dataclass(frozen=True)
class Prediction:
    """The mean of a run not yet made, and the interval that holds its value with 95 %."""

    mean: float
    interval: tuple[float, float]


def predict_run(evidence: Evidence, name: str, point: Array) -> Prediction | None:
    """What a run at `point` would give today, or None if the model has no possible mean there.

    Before the day's first run, the interval leaves out how much the day may differ from the expected one.
    """
    fit = evidence.fits[name]
    if surface := evidence.surfaces.get(name):
        mean, margin = (each.item() for each in surface.runs_at(point[None]))
    else:
        mean = float(fit.predict(point, expected_effect(fit, evidence.day)))
        gradient = fit.distribution.slope(np.array(mean)) * model_matrix(point, fit.terms)
        margin = float(Means(np.array(mean), gradient, np.zeros(())).margins(fit, fit.scatter(mean) ** 2))
    return Prediction(mean, around(mean, margin)) if np.isfinite(mean) else None
