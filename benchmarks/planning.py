"""A whole day's planning under `d1` within radius 2, beside the first release's on the same runs."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from latency import FIRST_RELEASE, sprayed

from support.labs import campaign, paper_config, paper_region
from support.oracle import INITIAL, RESPONSES, Scorer

DAYS = 20
Run = dict[str, float]


def made_up_day() -> list[tuple[Run, Run]]:
    day, runs = campaign(region=paper_region(max_radius=2), criterion="d1"), []
    while (settings := day.ask()) is not None:
        runs.append((settings, sprayed(settings)))
        day.tell(*runs[-1])
    return runs


def gain(made: list[tuple[Run, Run]], ours: list[Run], theirs: list[Run]) -> float:
    """How much more our plan tells of γ than theirs, on average over the responses, by separate code."""
    runs = INITIAL + [settings | responses | {"day": "today"} for settings, responses in made]
    scorers = [Scorer(name, runs) for name in RESPONSES]
    return float(np.mean([scorer.d1(ours) / scorer.d1(theirs) for scorer in scorers]) - 1)


def main() -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        config = paper_config(folder, design={"criterion": "d1", "max_radius": 2})
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        script = Path(__file__).with_name("planning_day.py")
        releases = [
            stack.enter_context(subprocess.Popen([python, script, config], **pipes))
            for python in (sys.executable, FIRST_RELEASE[0].with_name("python"))
        ]
        seconds, gains = [], []
        for seed in range(DAYS + 1):  # in turns, so that both meet the same load on the machine
            runs, answers = made_up_day(), []
            for release in releases:
                print(json.dumps([seed, runs]), file=release.stdin, flush=True)
                answers.append(json.loads(release.stdout.readline()))
            times, plans = zip(*answers, strict=True)
            if seed:  # the first day warms up
                seconds.append(times)
                gains += [gain(runs[:i], *pair) for i, pair in enumerate(zip(*plans, strict=True))]
    ours, first = map(median, zip(*seconds, strict=True))
    print(
        f"A day's planning under d1 within a radius: median {ours:.2f} s against the first release's {first:.2f} s, "
        f"{ours / first:.2f}×. {sum(each > -1e-4 for each in gains)} of {len(gains)} plans are as good, to 0.01 %"
    )
