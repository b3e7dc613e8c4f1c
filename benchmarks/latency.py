"""From `finished` to the next setpoint through Mosquitto, with four responses and five values of γ."""

import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from support.bench import samples_around
from support.labs import paper_config, write_csv
from support.oracle import EXPECTED, FACTORS, RESPONSES, mean
from support.peer import Peer
from support.processes import ROOT, SPRAYDOE, Mosquitto, Process, run

DAYS = 10
FIRST_RELEASE = [ROOT / ".venv-first/bin/spraydoe"]
rng = np.random.default_rng(0)


def sprayed(settings: dict[str, float]) -> dict[str, float]:
    effects, fits = EXPECTED["day_effects"]["all"], EXPECTED["fits"]
    return {
        n: mean(n, settings, effects[n]["estimate"]) * rng.normal(1, fits[n]["dispersion"] ** 0.5) for n in RESPONSES
    }


def anywhere() -> dict[str, float]:
    return dict(zip(FACTORS, rng.uniform(-1.5, 1.5, 4).round(2).tolist(), strict=True))


def earlier_runs(days: int) -> list[dict]:
    """Made-up rows for `import`, four a day."""
    points = [anywhere() for _ in range(4 * days)]
    return [point | sprayed(point) | {"day": f"day {i // 4}"} for i, point in enumerate(points)]


def one_day(peer: Peer) -> list[float]:
    mark, seconds = peer.mark(), []
    peer.command("start_day")
    for left in (3, 2, 1, 0):
        setpoint = peer.wait("setpoint", mark)
        peer.status(setpoint["run_id"], "spraying")
        peer.publish("rig/samples", samples_around(sprayed(setpoint["settings"]), 200))
        peer.wait("state", mark, phase="spraying")
        mark, started = peer.mark(), time.perf_counter()
        peer.status(setpoint["run_id"], "finished")
        if left:
            peer.wait("setpoint", mark)
            seconds.append(time.perf_counter() - started)
    peer.wait("state", mark, phase="done")
    return seconds


def main() -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        broker, peers = stack.enter_context(Mosquitto(folder / "broker")), {}
        daemons = {"new store": (SPRAYDOE, 0), "300 days": (SPRAYDOE, 300), "first release": (FIRST_RELEASE, 0)}
        for name, (program, stored) in daemons.items():
            design, rig = {"day_effect_spread": [0.8, 0.9, 1, 1.1, 1.2]}, name.replace(" ", "-")
            config = paper_config(folder / rig, rig={"id": rig}, mqtt=broker.settings, design=design)
            if stored:
                run("import", config, write_csv(folder / "earlier.csv", earlier_runs(stored)))
            stack.enter_context(Process(*program, "serve", config))
            peers[name] = stack.enter_context(Peer(broker.port, rig))
            peers[name].wait("online", online=True)
        seconds: dict[str, list[float]] = {name: [] for name in peers}
        for _ in range(DAYS):  # in turns, so that all meet the same load on the machine
            for name, peer in peers.items():
                seconds[name] += one_day(peer)
    for name, times in seconds.items():
        print(
            f"Finished to next setpoint, {name}: median {1000 * median(times):.0f} ms, "
            f"longest {1000 * max(times):.0f} ms, {median(times) / median(seconds['new store']):.2f}×"
        )
