"""The day's answer, and the means to check it, as the commands show them."""

import html
import re
import tomllib

import numpy as np
import pytest

from spraydoe.adapters import load_campaign
from spraydoe.simulators.plant import Plant
from support.days import SCATTERS, TOLERANT, effects, exact_day
from support.labs import CENTER, paper_config, write_csv
from support.oracle import FACTORS, INITIAL, PAPER, glm, rows
from support.processes import run, run_json

CONFIG = PAPER / "paper.toml"


@pytest.mark.parametrize(("shift", "answer"), [(-3.2, "corrected"), (-9, "check_rig")])
def test_correct_and_the_report_lead_with_the_answer_and_say_it_once(tmp_path, shift, answer):
    day = write_csv(tmp_path / "day.csv", exact_day([CENTER] * 4, **effects(temperature=shift)))
    scope = paper_config(tmp_path, responses=TOLERANT), "--data", day
    said = run_json("correct", *scope)
    assert (said["answer"], 0 <= said["chance"] <= 1) == (answer, True)
    text = run("correct", *scope).stdout
    assert (text.splitlines()[0], text.count(said["text"])) == (said["text"], 1)

    run("report", *scope, "--out", tmp_path / "day.html")
    page = html.unescape((tmp_path / "day.html").read_text(encoding="utf-8"))
    assert page.count(said["text"]) == 1 and page.index(said["text"]) < page.index("<h2>")
    for title in ("against fitted values", "against run order", "Q-Q plot", "Influential runs", "Lack of fit"):
        assert len(re.findall(rf"{title}\.</strong> \w", page)) == 4


def test_fit_prints_statsmodels_table_when_asked():
    text = run("fit", CONFIG, "--data", PAPER / "day2_reference.csv", "--summary").stdout
    expected = glm(INITIAL + rows("day2_reference", "today"), "temperature")
    assert text.count("Generalized Linear Model Regression Results") == 4
    assert re.search(rf"day\[today\] +{expected.params[-1]:.4f} +{expected.bse[-1]:.3f}", text)


def test_the_demo_under_d_sprays_the_papers_four_runs_and_flags_their_corner():
    text = run("demo", "--criterion", "d").stdout
    papers = {", ".join(f"{name} = {row[name]:g}" for name in FACTORS) for row in rows("day2_optimal")}
    assert set(re.findall(r"setpoint +(.*)", text)) == papers
    assert "the very four runs that the paper's authors sprayed" in text
    assert re.search(r"does not fit: temperature was 1299", text)
    assert re.search(r"\n\nSpray [^\n]*but first look into[^\n]*\n\nThese are", text)


def test_init_sets_up_the_criterion_c_and_a_day_to_correct_in_spite_of_a_typing_error(tmp_path):
    typed = [{k: v for k, v in run.items() if k not in ("run", "day", "flame_width")} for run in INITIAL]
    typed[6]["temperature"] /= 10
    source = write_csv(tmp_path / "initial.csv", typed)
    assert "of the initial day, temperature is 154.33 " in run("init", tmp_path / "lab", "--from", source).stderr
    config = tomllib.loads((tmp_path / "lab/spraydoe.toml").read_text())
    assert [config["design"][key] for key in ("criterion", "stop_early", "confidence")] == ["c", True, 0.95]
    assert not any("terms" in response for response in config["responses"].values())  # they would count as given
    for name, response in config["responses"].items():
        assert response["tolerance"] == pytest.approx(3 * SCATTERS[name], rel=0.12)

    day, rng = load_campaign(tmp_path / "lab/spraydoe.toml"), np.random.default_rng(0)
    plant = Plant(day.evidence.fits, config["simulator"]["day_effects"])
    while (settings := day.ask()) is not None:
        day.tell(settings, plant.spray(settings, rng))
    assert day.correct().answer == "corrected"


def test_design_gives_the_check_unless_a_criterion_is_asked_for(tmp_path):
    config = paper_config(tmp_path, only=["temperature"], design={"check_first": True})
    assert run_json("design", config)["runs"] == [CENTER] * 4
    assert CENTER not in run_json("design", config, "--criterion", "d")["runs"]


def test_study_tries_the_check_and_the_trends(tmp_path):
    config = paper_config(tmp_path, only=["temperature"])
    truths = [part for name in ("normal", "sloped", "far", "step") for part in ("--truth", name)]
    study = run_json("study", config, "--days", 4, "--jobs", 1, "--strategy", "check", *truths, cwd=tmp_path)
    normal, sloped, far = (study["results"][name]["check"] for name in ("normal", "sloped", "far"))
    assert normal["runs"]["mean"] < 3 < far["runs"]["mean"]
    assert (normal["cleared"]["mean"], normal["right"]["mean"], far["called_shifted"]["mean"]) == (1, 1, 1)
    assert sloped["prediction_error_everywhere"]["mean"] > normal["prediction_error_everywhere"]["mean"]
    assert study["trends"]["step"]["step"]["mean"] >= 0.75


def test_study_plays_every_day_when_the_product_chooses_another_link_than_the_true_one(tmp_path):
    options = ("--days", 2, "--seed", 1, "--jobs", 1, "--strategy", "c-chosen", "--truth", "normal")
    study = run_json("study", paper_config(tmp_path), *options, cwd=tmp_path)
    assert study["results"]["normal"]["c-chosen"]["failed"]["mean"] == 0
