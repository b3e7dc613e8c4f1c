"""Made-up days, drawn from the paper's printed models by numpy alone. Shifts are in standard deviations."""

import numpy as np

from .labs import CENTER
from .oracle import EXPECTED, FACTORS, INITIAL, LINKS, MODELS, RESPONSES, mean

REAL = {name: effect["estimate"] for name, effect in EXPECTED["day_effects"]["all"].items()}
REFERENCE = [dict(zip(FACTORS, point, strict=True)) for point in EXPECTED["designs"]["reference"]]
TARGETS = {name: mean(name, CENTER) for name in RESPONSES}
SCATTERS = {name: TARGETS[name] * EXPECTED["fits"][name]["dispersion"] ** 0.5 for name in RESPONSES}
TOLERANT = {name: MODELS[name] | {"tolerance": 3 * SCATTERS[name]} for name in RESPONSES}
TEMPERATURE = {"temperature": TOLERANT["temperature"]}


def effects(**shifts):
    """The γ of each shift at the center."""
    links = {name: LINKS[MODELS[name]["link"]]() for name in shifts}
    return {n: float(links[n](TARGETS[n] + s * SCATTERS[n]) - links[n](TARGETS[n])) for n, s in shifts.items()}


def exact_day(settings, day="today", **effects):
    return [
        run | {"day": day} | {name: mean(name, run, effects.get(name, 0)) for name in RESPONSES} for run in settings
    ]


def noisy(runs, rng):
    shapes = {name: 1 / EXPECTED["fits"][name]["dispersion"] for name in RESPONSES}
    return [run | {name: rng.gamma(shape, run[name] / shape) for name, shape in shapes.items()} for run in runs]


def fresh_initial(rng):
    return noisy(exact_day(INITIAL, None), rng)


def anywhere(count, rng):
    """Within the initial day's reach."""
    return [dict(zip(FACTORS, point, strict=True)) for point in rng.uniform(-1, 1, (count, 4)).round(2).tolist()]


def tell(day, settings, rng=None, **effects):
    runs = exact_day([settings], **effects)
    [run] = noisy(runs, rng) if rng else runs
    day.tell(settings, {name: run[name] for name in day.responses})


def play(day, rng=None, **effects):
    """The settings that it asks for."""
    made = []
    while (settings := day.ask()) is not None:
        tell(day, settings, rng, **effects)
        made.append(settings)
    return made


def worst_miss(settings, effects):
    return np.max([abs(mean(n, settings, effects.get(n, 0)) - TARGETS[n]) / SCATTERS[n] for n in RESPONSES])
