"""Twelve runs for eight factors and four made-up responses, each with the full quadratic of 45 terms."""

import resource
import time
from itertools import combinations_with_replacement

import numpy as np

from spraydoe.engine import Factor, Region
from support.labs import campaign


def main() -> None:
    rng, names = np.random.default_rng(0), list("abcdefgh")
    terms = names + [f"{a}*{b}" for a, b in combinations_with_replacement(names, 2)]
    links = {"y1": "identity", "y2": "log", "y3": "inverse", "y4": "identity"}
    points = rng.choice([-1.5, 0, 1.5], (100, 8))
    values = 10 * (1 + points @ rng.normal(0, 0.03, (8, 4))) * rng.gamma(2500, 1 / 2500, (100, 4))
    runs = [dict(zip([*names, *links], row, strict=True)) for row in np.hstack([points, values])]
    models = {name: {"link": link, "terms": terms} for name, link in links.items()}
    started = time.perf_counter()
    plan = campaign(runs, Region(Factor(name, -2, 2) for name in names), models).plan(12)
    seconds, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"8 factors, 12 runs: {seconds:.1f} s, peak {peak:.0f} MB, efficiency {plan.efficiency:.4f}")
