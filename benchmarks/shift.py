"""A year of 100 made-up readings a day against none: a reading's answer, start-up, planning, and a streaming sensor."""

import logging
import resource
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from latency import one_day
from years import start_up

from spraydoe.adapters.contract.records import ReadingRecord
from spraydoe.adapters.store.database import Store
from support.bench import TestBench
from support.days import SCATTERS, TARGETS, TOLERANT
from support.labs import CENTER, paper_config
from support.peer import Peer
from support.processes import SPRAYDOE, Mosquitto, Process, eventually

DAYS, READINGS, TURNS = 250, 100, 5
_WATCHED = {"watch": {}, "responses": TOLERANT, "storage": {"backups_kept": 0}}
_DESIGN = {"criterion": "c", "max_radius": 2, "confidence": 0.95}
rng = np.random.default_rng(0)


def values(off: float = 0, scatter: float = 1) -> dict[str, float]:
    """The temperature is `off` by so many standard deviations."""
    return {n: TARGETS[n] + SCATTERS[n] * rng.normal(off * (n == "temperature"), scatter) for n in TARGETS}


def cleared(config: Path, wall: float) -> TestBench:
    bench = TestBench(config, wall=wall)
    bench.ok("start_day", runs=2)
    for _ in range(2):
        bench.ok("record_run", settings=CENTER, responses=values(scatter=0.3))
    bench.ok("end_day")
    return bench


def fill(config: Path, readings: int) -> None:
    """The daemon makes the first morning, and the others are copies with new values."""
    (bench := cleared(config, time.time() - 86_400 * (DAYS + 1))).close()
    with Store.for_writing(bench.rig.store_path) as store:
        [day], runs, said = store.days(), store.runs(), bench.state.conclusion.correction.text
        for number in range(1, DAYS):
            name, began = str(number), day.opened_at + 86_400 * number
            store.write(replace(day, name=name, opened_at=began, closed_at=began + 600))
            for run in runs:
                store.write(replace(run, run_id=f"{run.run_id}-{name}", day=name, time=began, responses=values()))
            for at in (began + 288 * (n + 1) for n in range(readings)):
                reading = ReadingRecord(f"{at}", name, "default", at, at + 5, CENTER, "advised", values())
                store.write(replace(reading, samples=50, advice="go_on", chance=0.99, text=said))
        store.commit()


def to_the_answer(peer: Peer) -> dict[str, list[float]]:
    """A day's readings, the last tenth of them after a step. Each ends as a part starts, which spares the wait."""
    seconds: dict[str, list[float]] = {}
    mark = peer.mark()
    peer.command("start_day", runs=2)
    for _ in range(2):
        peer.command("record_run", settings=CENTER, responses=values(scatter=0.3))
    peer.wait("state", mark, phase="done")
    for number in range(READINGS):
        mark, level = peer.mark(), values(4 * (number >= 0.9 * READINGS), 0.5)
        peer.publish(
            "rig/samples",
            [{n: v * rng.normal(1, 0.002) for n, v in level.items()} | {"settings": CENTER} for _ in range(50)],
        )
        eventually(lambda: peer.all("state")[-1]["shift"]["is_reading"])
        started = time.perf_counter()
        peer.publish("operator/start_part", {"part": number})
        seconds.setdefault(peer.wait("reading", mark)["advice"], []).append(time.perf_counter() - started)
        eventually(lambda: not peer.all("state")[-1]["shift"]["is_reading"])
    return seconds


def streaming(folder: Path) -> None:
    """Eight hours at ten samples a second, on the virtual clock."""
    bench, peaks = cleared(paper_config(folder, **_WATCHED, design=_DESIGN), 1.8e9), []
    before = bench.store.size
    for second in range(8 * 3600):
        bench.from_rig("samples", [values(scatter=0.5) | {"seq": 10 * second + n} for n in range(10)])
        bench.advance(1, 1)
        bench.published.clear()
        bench.acknowledged.clear()
        if second % 7200 == 7199:
            peaks.append(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}")
    count, grown = len(bench.store.readings(bench.state.conclusion.day)), (bench.store.size - before) / 1e6
    print(f"Streaming: {count} readings, {grown:.1f} MB of disk; memory {', '.join(peaks)} MB, every two hours")
    bench.close()


def compare(what: str, turns: list[list[list[float]]]) -> None:
    none, year = (median(seconds for turn in side for seconds in turn) for side in zip(*turns, strict=True))
    print(f"{what}: {none:.3f} s with no readings, {year:.3f} s with a year of them, {year / none:.2f}×", flush=True)


def main() -> None:
    logging.disable()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        streaming(folder / "streaming")
        broker, configs, peers = stack.enter_context(Mosquitto(folder / "broker")), [], []
        for count in (0, READINGS):
            own = {"rig": {"id": f"read-{count}"}, "mqtt": broker.settings, "design": _DESIGN}
            configs.append(paper_config(folder / str(count), **_WATCHED, **own))
            fill(configs[-1], count)
        none, year = (
            each.with_name(f"read-{n}.sqlite").stat().st_size for each, n in zip(configs, (0, READINGS), strict=True)
        )
        print(f"A reading without its samples takes {(year - none) / (DAYS - 1) / READINGS:.0f} bytes")
        compare("Start-up", [[start_up(config) for config in configs] for _ in range(TURNS)])
        for config, count in zip(configs, (0, READINGS), strict=True):
            stack.enter_context(Process(*SPRAYDOE, "serve", config)).logged("Online at")
            peers.append(stack.enter_context(Peer(broker.port, f"read-{count}")))
        for advice, seconds in to_the_answer(peers[1]).items():
            spread = f"median {1000 * median(seconds):.0f} ms, longest {1000 * max(seconds):.0f} ms"
            print(f"From the end of a reading to {advice}, with a year of them: {spread}, of {len(seconds)}")
        compare("Finished to next setpoint", [[one_day(peer) for peer in peers] for _ in range(TURNS)])
