"""`init`: a folder with a config to start from."""

import logging
import math
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ....adapters.campaigns.baseline import Baseline
from ....adapters.config import scaffold
from ....adapters.rig.process import Process
from ....adapters.rig.rig import Rig
from ....adapters.tables.table import read_table
from ....adapters.transfer import guessing
from ....adapters.transfer.exports import write_run_sheet
from ....engine.design.initial import InitialDesign
from ....engine.diagnosis.diagnosis import gross_error_advice
from ....engine.errors import InputError
from ....engine.model.responses import Response
from ....engine.region.region import Region
from ....simulators.plant import day_to_correct
from ..output import print_json, print_table, say, working

log = logging.getLogger(__name__)

CONFIG_NAME = "spraydoe.toml"
_PARTICLES = re.compile("temp|veloc|speed|geschw", re.IGNORECASE)


def run(
    folder: Path,
    source: Path | None,
    factors: list[str],
    responses: list[str],
    ignored: list[str],
    port: int,
    as_json: bool,
) -> None:
    config = folder / CONFIG_NAME
    rig = re.sub(r"[^A-Za-z0-9_-]+", "-", folder.resolve().name).strip("-")[:64] or "rig"
    if source is None:
        if factors or responses or ignored:
            raise InputError("--factor, --response and --ignore name columns of a file. Give it with --from FILE.")
        _write(folder, _example(rig, port))
        guesses = []
        then = (
            f"Put your own levels in it and in the run sheet {folder / 'initial_day.csv'}, and make those runs. "
            "Or remove [data] initial, and let the daemon make them: start_day with initial=true."
        )
    else:
        roles: dict[guessing.Role, list[str]] = {"factor": factors, "response": responses, "ignored": ignored}
        table = read_table(source)
        guesses = guessing.guess_columns(table, {name: role for role, names in roles.items() for name in names})
        if not as_json:
            rows = [[g.header, g.role, "" if g.role == "ignored" else g.name, g.reason] for g in guesses]
            print_table(["column", "taken as", "named", "because"], rows, left=range(4))
        guessing.require_usable(table, guesses)
        with working("Choosing models"):
            _write(folder, _from_data(rig, port, source, guesses))
        then = "If a guess is wrong, delete it and run again with --factor, --response or --ignore COLUMN."
    if as_json:
        print_json({"config": config, "columns": {g.header: {"role": g.role, "name": g.name} for g in guesses}})
    else:
        say(f"Wrote {config}.", then, f"Next: spraydoe {'check' if source is None else 'train'} {config}")


def _example(rig: str, port: int) -> dict[str, bytes]:
    responses = [Response(name, unit=unit) for name, unit in scaffold.EXAMPLE_UNITS.items()]
    preface = "An example. Its levels are made up and only illustrative: replace them with your rig's."
    text = scaffold.render_config(rig, port, "initial_day.csv", scaffold.EXAMPLE_FACTORS, responses, 2.0, preface)
    with TemporaryDirectory() as scratch:
        process, sheet = _draft(Path(scratch), text), Path(scratch, "sheet.csv")
        design = InitialDesign(process.region)
        write_run_sheet(sheet, process, design.plan(design.usual_runs, process.policy.seed).runs)
        return {"initial_day.csv": sheet.read_bytes(), CONFIG_NAME: text.encode()}


def _from_data(rig: str, port: int, source: Path, guesses: list[guessing.Guess]) -> dict[str, bytes]:
    """The files of a new folder, by name: a copy of the data, and a config made from it.

    A draft without models reads the data just as the daemon will, and the models are chosen on that.
    """
    factors = [guessing.factor_of(guess) for guess in guesses if guess.role == "factor"]
    measured = [guess for guess in guesses if guess.role == "response"]
    prompt = [guess.name for guess in measured if not guess.is_sparse]
    particles = [name for name in prompt if _PARTICLES.search(name)] or prompt
    responses = [
        Response(
            g.name,
            family="gamma" if min(g.values) >= 0 else "gaussian",
            unit=g.unit,
            label=g.label,
            follows=particles * g.is_sparse,
        )
        for g in measured
    ]
    with TemporaryDirectory() as scratch:
        draft = scaffold.render_config(rig, port, str(source.resolve()), factors, responses, 100.0, "")
        baseline = Baseline(_draft(Path(scratch), draft, blame=source))
        campaign = baseline.campaign()
    if blocks := len({run.block for run in baseline.runs} - {None}):
        log.warning(
            "%s: its runs are in %d blocks or days. The first is the reference, and each other gets an effect. "
            "To fit them as one, rename that column.",
            source, blocks + 1,
        )  # fmt: skip
    remarks = (*gross_error_advice(campaign.evidence.set_aside), *baseline.models.left_out.values())
    for line in filter(None, (*remarks, campaign.untold_squares())):
        log.warning("%s: %s", source, line)
    made = campaign.factors.coded(run.settings for run in baseline.runs)
    reach = np.linalg.norm(made, axis=1).max()
    sprayable = np.vstack([made, np.zeros(len(factors)), Region(factors, float(reach)).sample])
    fits = campaign.evidence.fits
    text = scaffold.render_config(
        rig,
        port,
        source.name,
        factors,
        baseline.models.responses,
        math.floor(reach * 1000 + 1e-6) / 1000,
        "Written by `spraydoe init` from the initial day's runs.",
        scatters={
            name: fit.scatter(float(np.fmax(fit.predict(campaign.recipe.point), fit.fitted.min())))
            for name, fit in fits.items()
        },
        simulated=day_to_correct(fits, campaign.recipe.point, sprayable),
    )
    return {source.name: source.read_bytes(), CONFIG_NAME: text.encode()}


def _draft(scratch: Path, text: str, blame: Path | None = None) -> Process:
    (scratch / CONFIG_NAME).write_text(text, encoding="utf-8")
    return Rig(scratch / CONFIG_NAME, blame).default


def _write(folder: Path, files: dict[str, bytes]) -> None:
    try:
        for name, content in files.items():
            if (folder / name).exists() and (name == CONFIG_NAME or (folder / name).read_bytes() != content):
                raise InputError(f"{folder / name}: exists already, and is not overwritten. Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            if not (folder / name).exists():
                (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Choose another folder.") from None
