"""Configs and campaigns to test with."""

import json
import shutil
import tomllib

from spraydoe.adapters.campaigns.choosing import choose_day
from spraydoe.adapters.transfer.imports import Importer
from spraydoe.engine import Campaign, Factor, Observation, Policy, Region, Response

from .oracle import FACTORS, INITIAL, MODELS, PAPER, RESPONSES

CENTER = dict.fromkeys(FACTORS, 0.0)
TYPICAL = {"temperature": 1520.0, "velocity": 710.0, "flame_width": 11.6, "flame_intensity": 19.5}

# Made-up physical levels: center, scale and unit.
LEVELS = {"L": (1.15, 0.1, ""), "K": (22, 3, "l/h"), "D": (300, 40, "mm"), "FDV": (10, 2.5, "%")}


def observations(runs, factors=FACTORS, responses=RESPONSES):
    return [
        Observation(
            {name: run[name] for name in factors},
            {name: run[name] for name in responses if run.get(name) is not None},
            run.get("day"),
            f"{run.get('run', number):g}",
        )
        for number, run in enumerate(runs, 1)
    ]


def campaign(made=INITIAL, region=None, models=MODELS, **policy):
    region = region or paper_region()
    responses = [Response(name, **model) for name, model in models.items()]
    return Campaign(region, responses, observations(made, region.factors.names, models), Policy(**policy))


def paper_region(resolution=None, **limits):
    return Region([Factor(name, -2, 2, resolution=resolution) for name in FACTORS], **limits)


def write_csv(path, runs):
    columns = [name for name in runs[0] if any(run[name] is not None for run in runs)]
    lines = [columns] + [["" if run[name] is None else str(run[name]) for name in columns] for run in runs]
    path.write_text("".join(",".join(line) + "\n" for line in lines), encoding="utf-8")
    return path


def physical(run):
    return run | {name: round(center + scale * run[name], 6) for name, (center, scale, _) in LEVELS.items()}


def paper_config(folder, in_physical_units=False, only=RESPONSES, **changes):
    """The paper's config in `folder`, with `changes` merged into its tables. None removes a key."""
    folder.mkdir(exist_ok=True)
    config = tomllib.loads((PAPER / "paper.toml").read_text())
    config["responses"] = {name: config["responses"][name] for name in only}
    shutil.copy(PAPER / "initial_day.csv", folder)
    if in_physical_units:
        write_csv(folder / "initial_day.csv", [physical(run) for run in INITIAL])
        for name, (center, scale, unit) in LEVELS.items():
            config["factors"][name] |= {
                "min": round(center - 2 * scale, 6),
                "max": round(center + 2 * scale, 6),
                "unit": unit,
            }
    return write_config(folder / "rig.toml", merged(config, changes))


def write_config(path, config):
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in config.items()), encoding="utf-8")
    return path


def merged(base, changes):
    both = base | {k: merged(base.get(k, {}), v) if isinstance(v, dict) else v for k, v in changes.items()}
    return {key: value for key, value in both.items() if value is not None}


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, default=str)


def gather(rig, files, day, fallback):
    return choose_day(rig, files, day, fallback).campaign


def importer(rig, store, now=0):
    importer = Importer(rig, store, None, now)
    importer.prepare()
    return importer
