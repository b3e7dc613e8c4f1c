"""A rig's twin for training: its limits, models and recipes, and nothing that leads to the real one."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...engine.errors import InputError
from ...simulators.plant import Plant, day_to_correct
from ..campaigns.baseline import Baseline
from ..config.scaffold import toml_key, toml_value
from ..config.sections import Process as ProcessKeys
from ..contract.records import DEFAULT_PROCESS, in_force
from ..mqtt.broker import free_port
from ..rig.config_edits import attach
from ..rig.process import Process
from ..rig.rig import Rig
from ..store.database import Store, StoreError
from ..tables.write import write_table
from .lessons import LESSONS, TrainingRig
from .rig import SimulatedProcess
from .running import build_rig

_SPRAY_S, _SILENCE_S = 6, 3


def twin_of(real: Rig, folder: Path) -> Rig:
    """Write the twin's config into `folder`, and load it.

    It takes over only what describes a process, so a key that leads outside cannot slip in.
    """
    config = deepcopy(
        {key: real.written[key] for key in (*ProcessKeys.model_fields, "processes", "watch") if key in real.written}
    )
    made_by_daemon = _initial_days_in_store(real, folder)
    for name, process in real.processes.items():
        table: dict[str, Any] = config if name == DEFAULT_PROCESS else config["processes"][name]
        initial, candidates = made_by_daemon.get(name, process.config.data.initial), process.config.design.candidates
        table["data"] = {"initial": str(initial.resolve())} if initial else {}
        table["design"] = table.get("design", {}) | ({"candidates": str(candidates.resolve())} if candidates else {})
        table["run"] = table.get("run", {}) | {"silence_s": _SILENCE_S}
        table["simulator"] = {"gun": process.config.simulator.gun}
    rig = real.config.rig
    config["rig"] = rig.model_dump(include={"mode", "timezone"}, exclude_none=True) | {"id": f"training-{rig.id}"[:64]}
    config |= {"mqtt": {"port": free_port()}, "storage": {"backups_kept": 0}}
    path = folder / "training.toml"
    path.write_text("".join(f"{toml_key(k)} = {toml_value(v)}\n" for k, v in config.items()), encoding="utf-8")
    return Rig(path, blame=real.path)


def _initial_days_in_store(real: Rig, folder: Path) -> dict[str, Path]:
    """Write the initial days in force that the daemon made to files, by process.

    Even reading a store makes files beside it, so its bytes are copied first.
    """
    source, copy, files = real.store_path.resolve(), folder / "copy", dict[str, Path]()
    if not source.exists():
        return files
    try:
        shutil.copyfile(source, copy)
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{source}-wal", f"{copy}-wal")
        with Store.for_reading(copy) as store:
            attach(real, store)
            for number, (name, process) in enumerate(real.processes.items()):
                if (initial := in_force(store.initials(name))) and initial.runs is None:
                    runs = [{**run.settings, **run.responses} for run in Baseline(process, store, initial).runs]
                    files[name] = folder / f"initial-{number}.csv"
                    write_table(files[name], list(process.columns), ([*map(run.get, process.columns)] for run in runs))
    except (OSError, StoreError) as error:
        raise InputError(f"{source}: cannot be copied ({error}). Try again, as a user who may read it.") from None
    finally:
        for file in folder.glob("copy*"):
            file.unlink()
    return files


def training_rig(twin: Rig, speed: float, tell: Callable[[str], None], lessons: Sequence[str] = LESSONS) -> TrainingRig:
    """The twin's simulated rig. At a `speed` of 1 it sprays for some seconds, however long the real one must settle."""
    processes = {name: _shifted(each, twin.processes[name]) for name, each in build_rig(twin).processes.items()}
    return TrainingRig(processes, 0, speed * max(each.spray_s for each in processes.values()) / _SPRAY_S, tell, lessons)


def _shifted(simulated: SimulatedProcess, process: Process) -> SimulatedProcess:
    """The simulated process with day effects that a short move of the settings corrects."""
    if not isinstance(plant := simulated.truth, Plant):
        return simulated
    recipe = next(iter(process.recipes.values()))
    effects = day_to_correct(plant.fits, recipe.point, process.region.sample)
    return replace(simulated, truth=replace(plant, day_effects=effects))
