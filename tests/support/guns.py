"""The made-up gun as a user has it: a spreadsheet of an initial day, and a config with specs."""

import numpy as np

from spraydoe.engine import Campaign
from spraydoe.simulators import gun, gun_study

from .labs import merged, write_config, write_csv

NAMES = [response.name for response in gun.RESPONSES]


def gun_campaign(lab_values=16, seed=0, responses=gun.RESPONSES, **options):
    initial = gun_study.initial_day(np.random.default_rng(seed), lab_values)
    return Campaign(gun_study.region(), responses, initial, gun_study.POLICY, **options)


def gun_config(folder, lab_values=16, **changes):
    runs = gun_study.initial_day(np.random.default_rng(0), lab_values)
    write_csv(folder / "initial.csv", [{**run.settings, **dict.fromkeys(NAMES), **run.responses} for run in runs])
    keys = ("unit", "lower", "upper", "follows")
    config = {
        "rig": {"id": "gun", "timezone": "UTC"},
        "data": {"initial": "initial.csv"},
        "factors": {
            f.name: {key: getattr(f, key) for key in ("min", "max", "resolution", "unit")} for f in gun.FACTORS
        },
        "responses": {r.name: {key: value for key in keys if (value := getattr(r, key))} for r in gun.RESPONSES},
        "design": {"max_radius": 2.4, "criterion": "d1", "check_first": True, "stop_early": True, "confidence": 0.95},
    }
    return write_config(folder / "rig.toml", merged(config, changes))
