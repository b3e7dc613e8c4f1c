"""The paper's hardest local problem, four more runs for flame intensity: spraydoe, pyoptex and particle swarm."""

import json
import subprocess
import time
from collections.abc import Callable
from statistics import median

import numpy as np

from spraydoe.engine import Policy
from spraydoe.engine.design.criteria import Objective
from spraydoe.engine.design.information import Stack
from support.labs import campaign
from support.oracle import EXPECTED, FACTORS, ROOT, Scorer

RESPONSE, SEEDS = "flame_intensity", 20
Runs = list[dict[str, float]]


def particle_swarm(objective: Objective, seed: int, particles: int = 100, steps: int = 300) -> Runs:
    """The paper's kind of search, with the usual constriction constants and our batched criterion."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-2, 2, (particles, 4, 4))
    velocity, own, own_value = np.zeros_like(x), x.copy(), objective.value(x)
    for _ in range(steps):
        to_own, to_best = 1.49618 * rng.random((2, *x.shape))
        velocity = 0.7298 * velocity + to_own * (own - x) + to_best * (own[own_value.argmax()] - x)
        x = np.clip(x + velocity, -2, 2)
        value = objective.value(x)
        better = value > own_value
        own[better], own_value[better] = x[better], value[better]
    return [dict(zip(FACTORS, run, strict=True)) for run in own[own_value.argmax()]]


def timed(search: Callable[[int], Runs]) -> dict[str, float]:
    scorer, best = Scorer(RESPONSE), EXPECTED["best_known"]["d"][RESPONSE]
    search(0)
    seconds, hits = [], 0
    for seed in range(SEEDS):
        started = time.perf_counter()
        runs = search(seed)
        seconds.append(time.perf_counter() - started)
        hits += scorer.d(runs) >= best * (1 - 1e-4)
    return {"seconds": median(seconds), "hits": hits}


def main() -> None:
    day = campaign()

    def ours(seed: int) -> Runs:
        day.policy = Policy(seed=seed)
        return day.plan(responses=[RESPONSE]).runs

    [(scenario, _)] = day.problem().scenarios[RESPONSE]
    objective = Objective(Stack([scenario]), day.region, {"d": np.ones(1)})
    peer = [ROOT / ".venv-pyoptex/bin/python", ROOT / "benchmarks/pyoptex_baseline.py"]
    results = {
        "spraydoe": timed(ours),
        "pyoptex": json.loads(subprocess.run(peer, check=True, capture_output=True).stdout),
        "particle swarm": timed(lambda seed: particle_swarm(objective, seed)),
    }
    for name, result in results.items():
        ratio = result["seconds"] / results["spraydoe"]["seconds"]
        print(
            f"Search, {name}: {result['hits']} hits of {SEEDS}, median {1000 * result['seconds']:.0f} ms, {ratio:.1f}×"
        )
