"""Recorded runs in place of a true process."""

from collections.abc import Iterable

import numpy as np

from ..engine.model.responses import Observation
from ..engine.region.factors import Factors, Settings


class Replay:
    """Answers a setting with its recorded runs in their order, each once."""

    def __init__(self, factors: Factors, runs: Iterable[Observation]) -> None:
        self.factors, self.unused = factors, list(runs)

    def spray(self, settings: Settings, rng: np.random.Generator) -> dict[str, float] | None:
        """None if no run at these settings is left."""
        for index, run in enumerate(self.unused):
            if all(abs(run.settings[f.name] - settings[f.name]) < f.step / 2 for f in self.factors):
                return dict(self.unused.pop(index).responses)
        return None
