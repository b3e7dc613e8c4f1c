"""Processes, amendments and the audit, from the command line."""

import csv
import getpass

import openpyxl
import pytest

from spraydoe.adapters import load_campaign
from spraydoe.engine import InputError
from support.labs import paper_config, write_csv
from support.oracle import INITIAL, glm, rows
from support.processes import run, run_json

DAY = rows("day2_reference")
CRC = {"crc": {"data": {"initial": "initial_day.csv"}}}


@pytest.fixture
def config(tmp_path):
    config = paper_config(tmp_path, only=["temperature"], processes=CRC)
    run("import", config, write_csv(tmp_path / "day.csv", DAY), "--day", "a", "--process", "crc")
    return config


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"recipes": {"thin": {"settings": {"K": 1}, "window": {"K": [-1, 0]}}}}, "recipes.thin.*excludes the recipe"),
        ({"production": {"window": {"K": [1, 2]}}}, "production.*excludes the recipe"),
        ({"recipes": {"thin": {"targets": {"heat": 1}}}}, "'heat' in recipes.thin.targets"),
        ({"recipes": {"thin": {"targets": {"temperature": -5}}}}, "must be positive"),
        ({"processes": {"crc": {"factors": {"K": {"max": -3}}}}}, "processes.crc.*K"),
        ({"processes": {"crc": {"mqtt": {"port": 1}}}}, "mqtt"),
        ({"processes": {"default": {}}}, "the top level is that one"),
    ],
)
def test_a_bad_process_or_recipe_is_named(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        load_campaign(paper_config(tmp_path, **changes))


def test_a_process_inherits_all_but_the_initial_day(tmp_path):
    config = paper_config(tmp_path, processes={"crc": {"factors": {"K": {"max": 1}}}})
    assert "The process crc has no initial day" in run("fit", config, "--process", "crc", code=2).stderr
    sheet = run_json("design", config, "--initial", "--process", "crc", "--out", tmp_path / "sheet.csv")["runs"]
    assert (min(r["K"] for r in sheet), max(r["K"] for r in sheet), max(r["D"] for r in sheet)) == (-2, 1, 2)
    assert len((tmp_path / "sheet.csv").read_text().splitlines()) == 31


def test_offline_the_process_is_that_of_the_day_and_is_never_guessed(config, tmp_path):
    assert run_json("correct", config)["process"] == "crc"
    assert run_json("fit", config, "--process", "default")["responses"]["temperature"]["runs"] == 30
    assert "is of the process crc" in run("correct", config, "--day", "a", "--process", "default", code=2).stderr
    assert "--process" in run("import", config, tmp_path / "day.csv", "--day", "b", code=2).stderr


def test_an_edited_export_amends_all_of_its_runs_or_none(config, tmp_path):
    def amend(code=0, **cells):
        book = openpyxl.load_workbook(tmp_path / "runs.xlsx")
        for cell, value in cells.items():
            book.active[cell] = value
        book.save(tmp_path / "edited.xlsx")
        return run("import", config, tmp_path / "edited.xlsx", "--amend", "--reason", "=typo", code=code)

    run("export", config, "--out", tmp_path / "runs.xlsx")
    assert "row 3" in amend(2, H2=1490, H3=-1).stderr
    assert "Amended 0 runs" in amend().stdout
    assert "Amended 2 runs" in amend(H2=1490, E3=0.5).stdout
    mended = [DAY[0] | {"temperature": 1490}, DAY[1] | {"K": 0.5}, *DAY[2:]]
    expected = glm(INITIAL + [row | {"day": "a"} for row in mended], "temperature").params[-1]
    assert load_campaign(config, day="a").fits["temperature"].effect("a") == pytest.approx(expected)

    run("audit", config, "--day", "a", "--out", tmp_path / "audit.csv")
    with (tmp_path / "audit.csv").open() as file:
        imported, first, _ = csv.DictReader(file)
    assert (imported["kind"], first["by"], first["reason"]) == ("import", getpass.getuser(), "'=typo")
    assert f"temperature from {DAY[0]['temperature']:.10g} to 1490" in first["text"]
    assert "no day 'b'" in run("audit", config, "--day", "b", code=2).stderr


def test_ctl_signs_with_the_login_and_knows_every_process(daemon, mosquitto):
    crc = {"crc": CRC["crc"] | {"responses": {"porosity": {"late": True}}}}
    config, _, peer = daemon(mosquitto.settings, processes=crc, rig={"mode": "approve"})
    run("ctl", config, "start_day", "process=crc")
    run_id = run_json("ctl", config, "record_run", "L=0", "K=0", "D=0", "FDV=0", "temperature=1500")["run_id"]
    peer.wait("result")
    run("ctl", config, "amend_run", f"run_id={run_id}", "porosity=1,2", "by=lab")
    run("ctl", config, "pause")
    entries = run_json("audit", config)["entries"]
    login = getpass.getuser()
    assert [e["by"] for e in entries if e["kind"] == "command"] == [login, login, "lab", login]
    assert [e["new"] for e in entries if e["kind"] == "amendment"] == [{"porosity": 1.2}]


def test_a_late_value_is_reported_before_it_can_be_fitted(tmp_path):
    config = paper_config(tmp_path, only=["temperature"], responses={"porosity": {"late": True}})
    run("import", config, write_csv(tmp_path / "day.csv", [DAY[0] | {"porosity": 1.234}]), "--day", "a")
    said = run("report", config, "--out", tmp_path / "a.html").stderr
    assert "porosity is in no fit yet. It is late, and the initial day has 0 of its 30 values." in said
    assert "<td>1.234</td>" in (tmp_path / "a.html").read_text(encoding="utf-8")
    said = run("ctl", config, "amend_run", "run_id=1", "porositi=1", code=2).stderr
    assert "'porositi' is no field, factor or response" in said and "porosity" in said


@pytest.mark.parametrize(
    ("radius", "terms", "words"), [(2, ["K"], "max_radius = 2 leaves"), (3, ["D", "D^2"], "D^2 for temperature")]
)
def test_neither_design_nor_the_daemon_plans_an_initial_day_that_can_carry_no_model(make_bench, radius, terms, words):
    bench = make_bench(
        data=None,
        factors={"D": {"min": 0, "max": 4, "resolution": 4}},
        production={"settings": {"D": 4}},
        design={"max_radius": radius},
        responses={"temperature": {"terms": terms}},
    )
    assert words in run("design", bench.rig.path, "--initial", code=2).stderr
    reply = bench.operator("start_day", initial=True)
    assert words in (reply.error or bench.last("alarm").message)
    assert not bench.all("setpoint")
