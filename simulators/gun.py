"""A made-up kerosene gun with its coating, from simple physics and not from our family of models.

No figure here was measured. They are only of the size that is usual for tungsten carbide.
"""

from dataclasses import dataclass

import numpy as np

from ..engine.model.responses import Response
from ..engine.region.factors import Factor, Settings

FACTORS = (
    Factor("fuel", 18, 28, resolution=0.1, unit="l/h", label="Fuel"),
    Factor("oxygen", 780, 1020, resolution=1, unit="l/min", label="Oxygen"),
    Factor("distance", 260, 420, resolution=1, unit="mm", label="Distance"),
    Factor("feed", 40, 120, resolution=1, unit="g/min", label="Feed"),
    Factor("carrier", 6, 14, resolution=0.1, unit="l/min", label="Carrier"),
)
PARTICLES = ("temperature", "velocity")
RESPONSES = (
    Response("temperature", unit="°C"),
    Response("velocity", unit="m/s"),
    Response("porosity", unit="%", upper=1.0, follows=PARTICLES),
    Response("hardness", unit="HV", lower=1100, follows=PARTICLES),
    Response("decarburization", unit="%", upper=11, follows=PARTICLES),
    Response("efficiency", unit="%", follows=PARTICLES),
)

_IGNITION = np.array([7.0, 3.5])  # one error of each ignition, which temperature and velocity share
_SENSOR = np.array([7.0, 4.0])
SCATTERS = dict(zip(PARTICLES, np.hypot(_IGNITION, _SENSOR).tolist(), strict=True))
_LAB = {"porosity": 0.12, "hardness": 0.025, "decarburization": 0.08, "efficiency": 0.025}


@dataclass(frozen=True)
class Gun:
    """`wear` widens the barrel, from 0 when new to 1 when it is due. `weather` scales temperature and velocity."""

    wear: float = 0.0
    weather: tuple[float, float] = (1.0, 1.0)

    def means(self, settings: Settings, ignition: float = 0.0) -> dict[str, float]:
        """The true value of every response."""
        fuel, oxygen, distance, feed, carrier = (settings[factor.name] for factor in FACTORS)
        # The flame is hottest a little rich. The chamber's pressure is the mass flow over the barrel's section.
        ratio, flow = oxygen / (36 * fuel), (fuel * 0.8 + oxygen * 0.086) / 95.8
        flame = 3000 * (1 - 0.9 * (ratio - 0.95) ** 2) - 25 * (carrier - 10)
        pressure, loading = flow / (1 + 0.12 * self.wear), 1 + 0.05 * (feed - 80) / 40
        gas = 1750 * np.sqrt(flame / 3000) * np.tanh(1.1 * pressure) / np.tanh(1.1)
        # A particle is dragged along and heated in the jet, and then slows and cools: sooner, if the barrel is worn.
        flight = (distance - 200) / 140 * (1 + 0.25 * self.wear)
        velocity = gas * (1 - np.exp(-0.62 * pressure**0.5 / loading**0.5)) * np.exp(-0.05 * flight**1.5)
        heating = 1.2 * (fuel / 23) ** 0.45 * pressure**0.2 / loading * (1 - 0.012 * (carrier - 10.5) ** 2 / 4)
        temperature = flame * (1 - np.exp(-heating)) * np.exp(-0.07 * flight**1.3) - 40 * self.wear
        temperature, velocity = (np.array([temperature, velocity]) * self.weather + ignition * _IGNITION).tolist()

        molten, impact = _rising((temperature - 1780) / 110), (velocity / 720) ** 2
        porosity = 0.25 + 5.5 * np.exp(-1.7 * impact * (0.45 + molten)) * (1 + 0.15 * (feed - 80) / 40)
        decarburization = 2 + 22 * _rising((temperature - 2000) / 120) * (distance / 340) * (720 / velocity) ** 0.5
        return {
            "temperature": temperature,
            "velocity": velocity,
            "porosity": float(porosity),
            "hardness": float(1340 - 95 * porosity - 900 * np.exp(-2.4 * impact) - 4 * decarburization),
            "decarburization": float(decarburization),
            "efficiency": float(25 + 45 * molten - 22 * (impact - 1) - 0.02 * (distance - 340)),
        }

    def spray(self, settings: Settings, rng: np.random.Generator, to_the_lab: bool = False) -> dict[str, float]:
        """One run, as the sensor sees it, and perhaps the lab."""
        true = self.means(settings, rng.normal())
        seen = {
            name: true[name] + noise for name, noise in zip(PARTICLES, rng.normal(0, _SENSOR).tolist(), strict=True)
        }
        lab = {name: true[name] * float(rng.lognormal(-(share**2) / 2, share)) for name, share in _LAB.items()}
        return seen | lab if to_the_lab else seen

    def meets_the_specs(self, settings: Settings) -> bool:
        true = self.means(settings)
        return all(each.specs[0] <= true[each.name] <= each.specs[1] for each in RESPONSES)


def _rising(x: float) -> float:
    """From 0 to 1."""
    return float(1 / (1 + np.exp(-x)))
