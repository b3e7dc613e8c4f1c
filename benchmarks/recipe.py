"""`recipe` on the made-up gun, with five factors and six responses, beside `fit` on the same files."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from support.guns import gun_config
from support.processes import SPRAYDOE

TURNS = 5


def main() -> None:
    with TemporaryDirectory() as folder:
        config = gun_config(Path(folder), lab_values=16)
        commands = {"fit": ["fit"], "recipe": ["recipe"], "recipe --maximize": ["recipe", "--maximize", "efficiency"]}
        seconds: dict[str, list[float]] = {name: [] for name in commands}
        for _ in range(TURNS):
            for name, arguments in commands.items():
                began = time.perf_counter()
                subprocess.run(
                    [*SPRAYDOE, *arguments, config], check=True, stdout=subprocess.DEVNULL, stderr=sys.stderr
                )
                seconds[name].append(time.perf_counter() - began)
    for name, each in seconds.items():
        print(f"{name}: median {median(each):.2f} s, {median(each) / median(seconds['fit']):.2f}× that of fit")
