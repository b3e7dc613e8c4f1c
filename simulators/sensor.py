"""Made-up samples around a run's true values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.arrays import Array
from .faults import Faults

RATE_HZ = 10
_SCATTER = 0.01  # from sample to sample, as a share of the value
_WARM_UP_S = 2.0


@dataclass(frozen=True)
class Sensor:
    """`count` samples a run. It is even, because samples come in mirrored pairs whose mean is the run's value."""

    count: int
    rng: np.random.Generator

    def samples(self, run_id: str, values: Mapping[str, float], start: float, faults: Faults) -> list[dict[str, Any]]:
        truth = np.array(list(values.values()))
        half = np.clip(self.rng.standard_normal((self.count // 2, len(truth))), -2, 2)
        noise = np.stack([half, -half], axis=1).reshape(self.count, -1)
        readings = self._spoiled(truth * (1 + _SCATTER * noise), faults)
        return [
            {"run_id": run_id, "seq": seq, "time": round(start + seq / RATE_HZ, 3)}
            | dict(zip(values, row, strict=True))
            for seq, row in enumerate(readings.tolist())
        ]

    def _spoiled(self, readings: Array, faults: Faults) -> Array:
        warm_up, frozen, silent = self.rng.random(3)
        seconds = np.arange(self.count)[:, None] / RATE_HZ
        if warm_up < faults.warm_up:
            readings = readings * (1 - 0.2 * np.maximum(1 - seconds / _WARM_UP_S, 0))
        readings = np.where(self.rng.random(readings.shape) < faults.spike, 3 * readings, readings)
        if frozen < faults.frozen:
            readings[:] = readings[0]
        return readings[:0] if silent < faults.silent else readings
