"""The commands that need no daemon, run as a user runs them."""

import csv
import os
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import openpyxl
import pytest

from spraydoe.service.cli.app import app
from support.labs import CENTER, paper_config, physical, write_csv
from support.oracle import CASES, EXPECTED, INITIAL, PAPER, RESPONSES, ROOT, Scorer, glm, rows
from support.processes import free_port, run, run_json

CONFIG, REFERENCE = PAPER / "paper.toml", PAPER / "day2_reference.csv"


def day_effects(*arguments):
    return {name: fit["day_effects"] for name, fit in run_json("fit", *arguments)["responses"].items()}


def test_fit_gives_the_contracts_shape_and_creates_no_store(tmp_path):
    config = paper_config(tmp_path)
    fit = run_json("fit", config, "--data", PAPER / "day2_optimal.csv")["responses"]["temperature"]
    effect = fit["day_effects"]["today"]
    assert effect.pop("interval") == pytest.approx([-40.08034 + sign * 2.0484 * 14.40763 for sign in (-1, 1)], rel=1e-4)
    assert effect == pytest.approx(EXPECTED["day_effects"]["optimal"]["temperature"], rel=1e-4)
    assert [(outlier["day"], outlier["run"]) for outlier in fit["outliers"]] == [("today", "2")]
    assert not list(tmp_path.glob("*.sqlite*"))


def test_fit_select_prints_lines_that_a_config_takes(tmp_path):
    unusable = {"temperature": {"link": "inverse", "terms": ["FDV"]}}
    text = run("fit", paper_config(tmp_path, only=["temperature"], responses=unusable), "--select").stdout
    assert "exhaustive search of 4,011 models" in text
    winner = tomllib.loads(text.partition("in the config:")[2])["responses"]["temperature"]
    assert winner == {"link": "identity", "terms": ["L", "K", "D", "K^2"]}


def test_design_in_physical_units_is_as_good_and_evaluate_agrees(tmp_path):
    config, sheet = paper_config(tmp_path, in_physical_units=True), tmp_path / "sheet.xlsx"
    design = run_json("design", config, "--out", sheet)
    assert design["efficiency"] >= 0.9296
    coded = [
        {"L": (r["L"] - 1.15) / 0.1, "K": (r["K"] - 22) / 3, "D": (r["D"] - 300) / 40, "FDV": (r["FDV"] - 10) / 2.5}
        for r in design["runs"]
    ]
    assert np.mean([Scorer(name).d(coded) / EXPECTED["best_known"]["d"][name] for name in RESPONSES]) >= 0.9296
    evaluation = run_json("evaluate", config, sheet)
    assert (evaluation["runs"], evaluation["efficiency"]) == (design["runs"], pytest.approx(design["efficiency"]))


def test_reproduce_matches_the_expected_tables():
    ours = run_json("reproduce")
    for row, expected in zip(ours["efficiencies"], EXPECTED["efficiencies"], strict=True):
        for day in ("with_printed_day", "with_variant_day"):
            assert row[day] == pytest.approx(expected[day], abs=0.01)
    for name, errors in EXPECTED["validation_rmse"].items():
        assert ours["validation_rmse"][name] == pytest.approx(errors, abs=0.006)
    # By statsmodels, over all 18 single runs and all 153 pairs.
    plain = [ours["coverage"][k]["mere_shift"]["coverage"] for k in "12"]
    assert plain == pytest.approx([0.8162, 0.8262], abs=0.001)
    assert all(0.9 <= each["ours"]["coverage"] <= 0.98 for each in ours["coverage"].values())


def test_correct_takes_the_latest_day_unless_told_another(tmp_path):
    later = rows("day2_reference", "22.12.2026") + rows("day2_optimal", "21.12.2026")
    data = write_csv(tmp_path / "later.csv", later)
    advice = run_json("correct", CONFIG, "--data", data)
    assert (advice["day"], list(advice["settings"])) == ("2026-12-22", list(CENTER))
    velocity = advice["responses"]["velocity"]
    assert abs(velocity["corrected"] - velocity["target"]) < abs(velocity["uncorrected"] - velocity["target"]) / 2
    assert "does not fit" in run("correct", CONFIG, "--data", data, "--day", "2026-12-21").stdout
    assert "2026-12-22" in run("correct", CONFIG, "--data", data, "--day", "monday", code=2).stderr


def test_importing_twice_adds_nothing_and_a_file_in_both_counts_once(tmp_path):
    config = paper_config(tmp_path)
    assert run_json("import", config, CASES / "reference_german_excel.csv")["added"] == 4
    assert run_json("import", config, REFERENCE, REFERENCE)["added"] == 0
    effect = day_effects(config, "--data", REFERENCE)["velocity"]["today"]
    assert effect["standard_error"] == pytest.approx(
        EXPECTED["day_effects"]["reference"]["velocity"]["standard_error"], rel=1e-5
    )


def test_a_bad_file_imports_nothing_and_a_sheet_can_be_completed_later(tmp_path):
    config, reference = paper_config(tmp_path), rows("day2_reference")
    half = write_csv(tmp_path / "half.csv", [reference[0], reference[1] | {"velocity": None}])
    run("import", config, half, write_csv(tmp_path / "bad.csv", [reference[2] | {"velocity": -1}]), code=2)
    assert run_json("import", config, half)["added"] == 2
    run("import", config, REFERENCE)
    assert run_json("export", config, "--out", tmp_path / "all.csv")["runs"] == 4
    retyped = write_csv(tmp_path / "retyped.csv", [reference[0] | {"velocity": 787.2632}])
    assert "exclude_run" in run("import", config, retyped).stderr


def test_the_sensor_log_is_one_run(tmp_path):
    aliases = {"flame_width": {"aliases": ["Plume Width (mm)"]}, "flame_intensity": {"aliases": ["Intensity"]}}
    config = paper_config(tmp_path, responses=aliases | {"temperature": {"unit": "°C"}})
    command = ("import", config, CASES / "sensor_log.csv", "--settings", "L=1,K=1,0,D=-1,FDV=-1")
    [imported] = run_json(*command)["runs"]
    assert imported["responses"] == pytest.approx(
        {name: rows("day2_reference")[0][name] for name in RESPONSES}, rel=0.005
    )
    assert [imported["responses"][name] for name in RESPONSES[:2]] == pytest.approx([1527.1, 778.3], rel=0.002)
    assert run_json(*command)["added"] == 0
    assert run_json("export", config, "--samples", "--out", tmp_path / "samples.csv")["samples"] == 120


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx"])
def test_an_export_read_back_gives_the_same_fits_and_keeps_text_as_text(make_bench, tmp_path, name):
    bench = make_bench(simulated=True, in_physical_units=True)
    bench.play_day(day="=day")
    bench.play_day()
    bench.ok("exclude_run", run_id=bench.last("result").run_id, reason="-1+1")
    bench.ok("note", text="=HYPERLINK(1)")
    run("export", bench.rig.path, "--out", tmp_path / name)
    kept = [result.settings | result.responses | {"day": result.day} for result in bench.all("result")[:-1]]
    expected = glm([physical(run) for run in INITIAL] + kept, "temperature").params[-2:]
    fresh = paper_config(tmp_path / "fresh", in_physical_units=True, only=["temperature"])
    run("import", fresh, tmp_path / name)
    for config in (bench.rig.path, fresh):
        effects = day_effects(config, "--data", tmp_path / name)["temperature"]
        assert {day: e["estimate"] for day, e in effects.items()} == pytest.approx(
            dict(zip(["=day", "2026-01-05"], expected, strict=True))
        )
    if name.endswith("csv"):
        assert list(csv.DictReader((tmp_path / name).read_text().splitlines()))[-1]["note"] == "'=HYPERLINK(1)"
    else:
        cells = [cell for row in openpyxl.load_workbook(tmp_path / name).active for cell in row]
        assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}


def test_init_without_data_writes_an_example_and_a_central_composite_sheet(tmp_path):
    run("init", tmp_path / "new", "--port", free_port())
    with (tmp_path / "new/initial_day.csv").open() as file:
        sheet = list(csv.DictReader(file))
    levels = sorted(float(row["K"]) for row in sheet)
    assert levels == [16] + [19] * 8 + [22] * 12 + [25] * 8 + [28]
    assert "no measured run yet" in run("check", tmp_path / "new/spraydoe.toml", code=2).stdout
    assert "not overwritten" in run("init", tmp_path / "new", code=2).stderr


def test_flags_override_what_init_guesses(tmp_path):
    guessed = run_json(
        "init", tmp_path / "lab", "--from", PAPER / "initial_day.csv", "--ignore", "flame width", "--response", "FDV"
    )
    roles = {column: guess["role"] for column, guess in guessed["columns"].items()}
    assert [roles[column] for column in ("run", "K", "FDV", "velocity", "flame_width")] == [
        "ignored",
        "factor",
        "response",
        "response",
        "ignored",
    ]


def test_study_shows_what_correction_and_a_radius_are_worth(tmp_path):
    strategies = [part for name in ("none", "paper", "d-radius") for part in ("--strategy", name)]
    study = run_json("study", CONFIG, "--days", 4, "--truth", "bent", *strategies, cwd=tmp_path)["results"]["bent"]
    assert study["none"]["miss"]["mean"] == pytest.approx(2.87, abs=0.01)
    assert study["d-radius"]["miss"]["mean"] < study["none"]["miss"]["mean"] / 2
    assert study["d-radius"]["prediction_error"]["mean"] < study["paper"]["prediction_error"]["mean"]
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("fit", "absent.toml"), "absent.toml: cannot be read"),
        (("fit", REFERENCE), "not valid TOML"),
        (("design", CONFIG, "--runs", 0), "1 to 100 runs"),
        (("design", CONFIG, "--criterion", "a"), "no criterion"),
        (("design", CONFIG, "--response", "speed"), "not a response"),
        (("design", CONFIG, "--out", PAPER / "initial_day.csv"), "Choose another name"),
        (("correct", CONFIG), "--data"),
        (("ctl", CONFIG, "override", "K"), "KEY=VALUE"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(arguments, words):
    done = run(*arguments, code=2)
    assert (words in done.stderr, done.stdout) == (True, "")


def test_help_loads_no_numerics_and_every_command_has_an_example():
    imported = run("fit", "--help", cold=True, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in imported
    assert "scipy" not in imported and "spraydoe.engine" not in imported
    for command in app.registered_commands:
        assert f"Example: spraydoe {command.name or command.callback.__name__}" in command.callback.__doc__


def test_abort_does_not_wait_for_the_statistics_to_load(tmp_path):
    config, profiled = paper_config(tmp_path, mqtt={"port": free_port()}), os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    imported = run("ctl", config, "abort", code=1, cold=True, env=profiled).stderr
    assert "paho" in imported
    assert "scipy.special" not in imported and "scipy.optimize" not in imported


def test_the_simulated_demo_ends_with_estimates_beside_the_truth():
    text = run("demo", "--simulated").stdout
    assert (text.count("setpoint"), "illustrative" in text, "hidden truth" in text) == (4, True, True)


def test_the_real_demo_runs_from_a_wheel_in_an_empty_folder(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__"))
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        installed,
        source,
    ]
    subprocess.run(install, check=True, capture_output=True)
    shipped = {
        path.relative_to(installed / "spraydoe")
        for path in (installed / "spraydoe").rglob("*.*")
        if path.suffix != ".pyc"
    }
    assert shipped == {
        path.relative_to(source)
        for folder in ("engine", "simulators", "adapters", "service")
        for path in (source / folder).rglob("*.*")
    }

    (tmp_path / "empty").mkdir()
    demo = run_json("demo", cwd=tmp_path / "empty", env=os.environ | {"PYTHONPATH": str(installed)})
    recorded = [run["temperature"] for part in ("optimal", "reference", "validation") for run in rows(f"day2_{part}")]
    assert [
        min(abs(np.subtract(recorded, run["responses"]["temperature"]))) < 1e-6 for run in demo["state"]["runs"]
    ] == [True] * 4
    errors = demo["comparison"]["all"]
    assert all(errors["refitted"][name] < errors["uncorrected"][name] for name in RESPONSES)
    assert not list((tmp_path / "empty").iterdir())
