"""Three years of made-up days against one day: the store's size, start-up, the next setpoint, report and export."""

import json
import logging
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from latency import FIRST_RELEASE, anywhere, earlier_runs, one_day, sprayed

from spraydoe.adapters.contract.records import PlanRecord, ResultRecord, SampleRecords
from spraydoe.adapters.store.database import Store
from support.bench import TestBench
from support.days import TOLERANT
from support.labs import paper_config, write_csv
from support.oracle import RESPONSES
from support.peer import Peer
from support.processes import SPRAYDOE, Mosquitto, Process

DAYS, SAMPLES, TURNS = 750, 2000, 7
ITS_DAYS = 100
rng = np.random.default_rng(0)


def samples(values: dict[str, float], began: float) -> list[tuple[int, float, bool, dict[str, float]]]:
    """The worst case for packing: every digit of a value is noise, and so is the jitter of the clock."""
    table = np.array([values[name] for name in RESPONSES]) * rng.normal(1, 0.02, (SAMPLES, len(RESPONSES)))
    times = began + np.cumsum(rng.uniform(0.02, 0.04, SAMPLES))
    rows = zip(times.tolist(), table.tolist(), strict=True)
    return [(seq, at, True, dict(zip(RESPONSES, row, strict=True))) for seq, (at, row) in enumerate(rows)]


def fill(config: Path, days: int) -> None:
    """The daemon makes the first day. The others are copies of all its records, with new settings and values."""
    bench = TestBench(config, wall=time.time() - 86_400 * (days + 1))
    bench.ok("start_day", day="0")
    for _ in range(4):
        bench.status("spraying")
        rows = samples(sprayed(bench.last("setpoint").settings), bench.now.wall)
        bench.from_rig("samples", [values | {"seq": seq, "time": at} for seq, at, _, values in rows[:1000]])
        bench.from_rig("samples", [values | {"seq": seq, "time": at} for seq, at, _, values in rows[1000:]])
        bench.status("finished")
    bench.ok("end_day")
    bench.close()
    with Store.for_writing(bench.rig.store_path) as store:
        [day], runs = store.days(), store.runs()
        trail = [*store.commands("0"), *(event for event in store.events() if event.day == "0")]
        plans = [PlanRecord(*row) for _, *row in store.db.execute("SELECT * FROM plans")]
        for number in range(1, days):
            name, began = str(number), day.opened_at + 86_400 * number
            store.write(replace(day, name=name, opened_at=began, closed_at=began + 3600))
            for record in (*trail, *plans):
                store.write(replace(record, day=name, time=began))
            for run in runs:
                at = anywhere()
                run_id, values = f"{run.run_id}-{name}", sprayed(at)
                store.write(
                    replace(run, run_id=run_id, day=name, time=began, commanded=at, settings=at, responses=values)
                )
                store.write(ResultRecord(run_id, store.result(run.run_id) or ""))
                store.write(SampleRecords(run_id, began, 0.0, False, samples(values, began)))
            store.db.execute(  # as if each had come in a message of its own
                "UPDATE samples SET received_at = sensor_time + random() / 1e21, "
                "monotonic = sensor_time - ? + random() / 1e21",
                (day.opened_at,),
            )
            store.pack((), at_once=True)
            store.commit()


def fill_first_release(config: Path, days: int) -> None:
    runs = earlier_runs(days)
    timed(*FIRST_RELEASE, "import", config, write_csv(config.with_name("runs.csv"), runs))
    with closing(sqlite3.connect(config.with_name("paper.sqlite"))) as db, db:
        for (run_id,), values in zip(db.execute("SELECT run_id FROM runs").fetchall(), runs, strict=True):
            rows = [(run_id, seq, at, json.dumps(own), at) for seq, at, _, own in samples(values, 1.7e9)]
            db.executemany("INSERT INTO samples VALUES (NULL, ?, ?, ?, TRUE, ?, ?, 0, FALSE)", rows)


def timed(*command: object) -> tuple[float, float]:
    """Seconds, and peak memory in MB. A child's peak begins at its parent's, so a small parent stands between."""
    parent = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    started = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", parent, *map(str, command)])
    return time.perf_counter() - started, int(peak) / 1024


def start_up(config: Path) -> list[float]:
    started = time.perf_counter()
    with Process(*SPRAYDOE, "serve", config) as daemon:
        daemon.logged("Online at")
        seconds = time.perf_counter() - started
        daemon.popen.terminate()
        daemon.wait()
    return [seconds]


def compare(what: str, measure: Callable[[int], list[float]]) -> None:
    """In turns, so that both stores meet the same load on the machine."""
    turns = [(measure(1), measure(DAYS)) for _ in range(TURNS)]
    one, many = (median(seconds for turn in side for seconds in turn) for side in zip(*turns, strict=True))
    print(f"{what}: {one:.3f} s with one day, {many:.3f} s with {DAYS}, {many / one:.2f}×", flush=True)


def export_rate(program: list[str] | list[Path], configs: dict[int, Path]) -> tuple[float, str]:
    """Samples a second, without the time to start."""
    out, days = configs[1].with_name("samples.csv"), max(configs)
    (short, low), (long, high) = (
        timed(*program, "export", each, "--samples", "--out", out) for each in configs.values()
    )
    out.unlink()
    return 4 * SAMPLES * (days - 1) / (long - short), f"peak {low:.0f} MB with one day and {high:.0f} MB with {days}"


def own_of(days: int, broker: Mosquitto) -> dict[str, dict]:
    return {"rig": {"id": f"days-{days}"}, "mqtt": broker.settings, "storage": {"backups_kept": 0}}


def main() -> None:
    logging.disable()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        broker, configs = stack.enter_context(Mosquitto(folder / "broker")), {}
        for days in (1, DAYS):
            fill(configs.setdefault(days, paper_config(folder / str(days), **own_of(days, broker))), days)
        with Store.for_reading(configs[DAYS].with_name(f"days-{DAYS}.sqlite")) as store:
            [count] = store.db.execute("SELECT sum(count) FROM packed_samples").fetchone()
            print(f"Store of {DAYS} days: {store.size / 1e6:.0f} MB, {store.size / count:.1f} bytes a sample, all told")

        first = {days: paper_config(folder / f"first-{days}") for days in (1, ITS_DAYS)}
        for days, config in first.items():
            fill_first_release(config, days)
        (ours, memory), (theirs, _) = export_rate(SPRAYDOE, configs), export_rate(FIRST_RELEASE, first)
        print(f"Export: {ours:,.0f} samples a second, {ours / theirs:.1f}× the first release's {theirs:,.0f}; {memory}")

        compare("Start-up", lambda days: start_up(configs[days]))
        compare("Report", lambda days: [timed(*SPRAYDOE, "report", configs[days], "--out", folder / "day.html")[0]])
        peers, daemons = {}, stack.enter_context(ExitStack())
        for days, config in configs.items():
            daemons.enter_context(Process(*SPRAYDOE, "serve", config)).logged("Online at")
            peers[days] = stack.enter_context(Peer(broker.port, f"days-{days}"))
        compare("Finished to next setpoint", lambda days: one_day(peers[days]))
        daemons.close()
        for days, criterion in ((1, "d1"), (DAYS, "c")):
            design = {"criterion": criterion, "max_radius": 2, "confidence": 0.95}
            config = paper_config(folder / str(days), **own_of(days, broker), design=design, responses=TOLERANT)
            daemons.enter_context(Process(*SPRAYDOE, "serve", config)).logged("Online at")
        compare(f"The same under d1 in a radius with one day, and c with {DAYS}", lambda days: one_day(peers[days]))
