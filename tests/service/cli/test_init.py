"""What `init` makes of a file, and whether `study` can use it. All data are made up."""

import json
import re
import tomllib
from types import SimpleNamespace

import numpy as np
import pytest

from spraydoe.adapters import load_campaign
from spraydoe.adapters.tables.table import read_table
from spraydoe.adapters.transfer.guessing import factor_of, guess_columns
from spraydoe.engine import InputError
from spraydoe.service.cli.analysis import fit, study
from spraydoe.service.cli.scope import Scope
from spraydoe.service.cli.setup import init
from support.labs import write_csv
from support.oracle import CASES, glm


def started(folder, name):
    init.run(folder, CASES / "files" / name, [], [], [], 1883, as_json=True)
    return tomllib.loads((folder / "spraydoe.toml").read_text())


def chosen_model(folder, name):
    response = load_campaign(folder / "spraydoe.toml").fits[name].response
    return {"link": response.link, "terms": response.terms}


def studied(folder, capsys, *strategies, as_json=True, truth="shifted"):
    capsys.readouterr()
    study.run(
        Scope(folder / "spraydoe.toml", [], None, None),
        2,
        list(strategies),
        [truth],
        folder / "study.png",
        1,
        0,
        as_json,
    )
    return capsys.readouterr().out


def with_effect(folder, effect):
    path = folder / "spraydoe.toml"
    path.write_text(re.sub(r"day_effects = .*", f"day_effects = {{ {effect} }}", path.read_text()))


def test_a_spray_time_is_a_factor(tmp_path):
    factors = started(tmp_path, "time_factor.csv")["factors"].values()
    assert [(f["label"], f["min"], f["max"]) for f in factors] == [("K", 19, 25), ("Time", 20, 60)]


@pytest.mark.parametrize(
    ("header", "cells", "role"),
    [
        ("Zeit", [20, 20, 20, 40, 40, 40, 60, 60], "factor"),
        ("Time", [1, 2, 3, 1, 2, 3, 1, 2], "factor"),
        ("Time", [f"09:{5 * i:02}" for i in range(8)], "ignored"),
        ("Time", [905, 920, 935, 950, 1005, 1020, 1035, 1050], "ignored"),
        ("Time", [9, 9, 9, 10, 10, 10, 11, 11], "ignored"),
        ("Time", [46377] * 4 + [46378] * 4, "ignored"),
        ("Time [s]", [0, 310, 650, 900, 1260, 1500, 1830, 2100], "ignored"),
        ("Time [s]", [31, 28, 35, 33, 27, 30, 36, 29], "response"),
        ("Gap", [2, 3] * 4, "factor"),
        ("gap", [0, 0, 0, 1] * 2, "ignored"),
        ("ID", [8, 10, 12, 8] * 2, "factor"),
        ("ID", [101, 101, 102, 102, 103, 103, 104, 104], "ignored"),
        ("Std", [0.31, 0.28, 0.35, 0.33, 0.27, 0.3, 0.36, 0.29], "response"),
        ("samples", [40, 42] * 4, "ignored"),
        ("Block No", [1, 2] * 4, "ignored"),
    ],
)
def test_a_name_that_may_be_bookkeeping_is_judged_by_its_values(tmp_path, header, cells, role):
    runs = [{"K": 19 + 3 * (i % 2), header: cell, "y": 5 + i / 7} for i, cell in enumerate(cells)]
    assert guess_columns(read_table(write_csv(tmp_path / "day.csv", runs)), {})[1].role == role


def test_init_selects_and_sets_the_radius_on_all_blocks(tmp_path, capsys):
    text = (CASES / "files/blocks.csv").read_text()
    (tmp_path / "runs.csv").write_text(
        text.replace("day", "Blocks").replace("2026-12-14", "1").replace("2026-12-15", "2")
    )
    config = started(tmp_path / "new", tmp_path / "runs.csv")
    assert config["design"]["max_radius"] == 2
    assert {"K^2", "FDV^2"} <= set(chosen_model(tmp_path / "new", "flame_intensity")["terms"])
    capsys.readouterr()
    fit.run(Scope(tmp_path / "new/spraydoe.toml", [], None, None), False, True, as_json=True)
    assert list(json.loads(capsys.readouterr().out)["responses"]["flame_intensity"]["day_effects"]) == ["block 2"]


def test_a_rounding_residue_is_fitted(capsys):
    fit.run(Scope(CASES / "files/residue.toml", [], None, None), False, True, as_json=True)
    coefficients = json.loads(capsys.readouterr().out)["responses"]["porosity"]["coefficients"]
    assert coefficients == pytest.approx({"intercept": 0.001769, "K": -0.428389}, abs=1e-6)


def test_the_simulated_effects_keep_every_mean_positive(tmp_path, capsys):
    config = started(tmp_path, "porosity.csv")
    table = np.genfromtxt(CASES / "files/porosity.csv", delimiter=",", names=True)
    runs = [{"K": (row["K"] - 22) / 3, "D": (row["D"] - 300) / 80, "porosity": row["porosity"]} for row in table]
    model = chosen_model(tmp_path, "porosity")
    assert model["link"] == config["responses"]["porosity"]["link"] == "inverse"
    assert (1 / glm(runs, "porosity", model).mu + config["simulator"]["day_effects"]["porosity"] > 0).all()
    scores = json.loads(studied(tmp_path, capsys, "none", "fixed"))["results"]["shifted"]["fixed"]
    assert scores["failed"]["mean"] == 0
    assert np.isfinite([score["mean"] for score in scores.values()]).all()


@pytest.mark.parametrize(
    ("effect", "words"),
    [("porosity = -0.633", r"porosity with no positive.*above -0\.418"), ("velocity = 1e300", "nearer to 0")],
)
def test_study_refuses_an_impossible_effect_with_the_cause(tmp_path, capsys, effect, words):
    started(tmp_path, "porosity.csv")
    with_effect(tmp_path, effect)
    with pytest.raises(InputError, match=words):
        studied(tmp_path, capsys, "none")


def test_study_counts_the_days_that_fail_and_prints_only_numbers(tmp_path, capsys):
    started(tmp_path, "porosity.csv")
    with_effect(tmp_path, "porosity = 1e200")
    text = studied(tmp_path, capsys, "none", "fixed", as_json=False)
    assert "failed %" in text and "nan" not in text
    assert re.search(r"fixed [ –]+100\.0 ± 0\.0", text)


@pytest.mark.parametrize(
    ("levels", "step"),
    [
        ([16, 19, 22, 25, 28], 1),
        ([0.95, 1.05, 1.15, 1.25, 1.35], 0.01),
        ([220, 260, 300, 340, 380], 10),
        ([5, 7.5, 10, 12.5, 15], 0.5),
        ([-2, -1, 0, 1, 2], 0.1),
        ([100, 200], 10),
        ([17.3, 19, 22, 25, 26.7], 0.1),
        ([-(2**0.5), -1, 0, 1, 2**0.5], 0.01),
    ],
)
def test_the_resolution_is_the_datas_own_round_step_with_room_to_correct(levels, step):
    assert factor_of(SimpleNamespace(name="x", unit="", label="", values=levels)).resolution == step
