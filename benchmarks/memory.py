"""Resident memory over 1,000 simulated days of four runs, through the real session, store and analysis."""

import logging
from pathlib import Path
from tempfile import TemporaryDirectory

from support.bench import TestBench
from support.labs import paper_config


def resident_mb() -> float:
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmRSS"].split()[0]) / 1024


def main() -> None:
    logging.disable()
    with TemporaryDirectory() as folder:
        bench = TestBench(paper_config(Path(folder), only=["temperature"], storage={"backups_kept": 0}), simulated=True)
        bench.simulated.speed = 100
        marks = []
        for day in range(1, 1001):
            bench.play_day()
            bench.published.clear()
            bench.acknowledged.clear()
            bench.set_clock(bench.now.wall + 86_400)
            if day in (10, 100, 500, 1000):
                marks.append(f"{resident_mb():.0f} MB after {day}")
        bench.close()
    print(f"Memory: {', '.join(marks)} days")
