"""From specs to a recipe, as the commands give it. The gun and its lab values are made up."""

import html
import re
import tomllib

import pytest

from spraydoe.adapters import load_campaign
from spraydoe.engine import FitError
from spraydoe.simulators.gun import Gun
from support.guns import gun_config
from support.labs import write_csv
from support.processes import run, run_json
from support.screen import MARKUP


def test_its_lines_make_a_recipe_that_check_no_longer_warns_of_and_its_maps_are_one_file(tmp_path):
    cold = {"fuel": 19, "distance": 400}
    config = gun_config(
        tmp_path,
        recipes={"thin": {"settings": cold}},
        responses={"porosity": {"label": MARKUP}},
        factors={"fuel": {"label": "$a^$"}},
    )
    said = run_json("check", config)["checks"]["models"]["message"]
    assert re.findall(r"the recipe (\w+) breaks its own limits on the initial day: (\S+)", said)[0] == ("thin", "=1+1")
    found = run_json("recipe", config, "--recipe", "thin", "--maximize", "Efficiency", "--out", tmp_path / "maps.html")
    pasted = tomllib.loads(found["config"].replace("# window", "window"))["recipes"]["thin"]
    assert pasted == {"settings": found["settings"], "window": found["window"]}
    assert Gun().meets_the_specs(found["settings"])
    assert "recipe thin breaks" not in run("check", gun_config(tmp_path, recipes={"thin": pasted})).stdout
    page = (tmp_path / "maps.html").read_text(encoding="utf-8")
    assert (page.count("<img"), "<b>bold" in page, found["text"] in html.unescape(page)) == (10, False, True)


def test_correct_fit_and_the_report_speak_of_the_coating(tmp_path):
    recipe = {"fuel": 23, "oxygen": 940, "distance": 320, "feed": 70, "carrier": 10}
    config = gun_config(tmp_path, production={"settings": recipe, "adjust": ["fuel", "oxygen"]})
    true = Gun(wear=0.6).means(recipe)
    day = write_csv(
        tmp_path / "day.csv",
        [recipe | {name: true[name] + n for name in ("temperature", "velocity")} for n in (-2, 0, 2)],
    )
    answer = run_json("correct", config, "--data", day)
    assert (answer["answer"], Gun(wear=0.6).meets_the_specs(answer["settings"])) == ("corrected", True)
    assert {name for name in recipe if answer["settings"][name] != recipe[name]} <= {"fuel", "oxygen"}
    assert "Model of porosity: log link, on temperature and velocity" in run("fit", config, "--select").stdout
    run("report", config, "--data", day, "--out", tmp_path / "day.html")
    assert re.search(
        r"Porosity is predicted at [\d.]+ % today .*limit of at most 1 %",
        (tmp_path / "day.html").read_text(encoding="utf-8"),
    )


def test_with_too_few_lab_values_it_finds_no_recipe_and_says_which_runs_to_send(tmp_path):
    config = gun_config(tmp_path, lab_values=3)
    assert "porosity has too few lab values: the initial day has 3" in run("recipe", config, code=2).stderr
    with pytest.raises(FitError, match="too few lab values"):
        load_campaign(config).find_recipe()
    assert len({each["run"] for each in run_json("recipe", config, "--lab", 9)["runs"]}) == 9
    assert "29 runs without a lab value" in run("recipe", config, "--lab", 30, code=2).stderr


def test_check_does_not_say_that_all_can_be_fitted_while_lab_values_are_lacking(tmp_path):
    said = run_json("check", gun_config(tmp_path, lab_values=3))["checks"]["models"]["message"]
    assert said.startswith("All but porosity, hardness, decarburization and efficiency can be fitted")


@pytest.mark.parametrize(
    ("porosity", "words"),
    [({"lower": 2}, "no value can meet its limits"), ({"follows": ["porosity"]}, "follows itself")],
)
def test_a_config_that_cannot_be_is_refused_with_its_file_and_cause(tmp_path, porosity, words):
    assert re.search(
        f"rig.toml: Response porosity: .*{words}",
        run("check", gun_config(tmp_path, responses={"porosity": porosity}), code=2).stderr,
    )


def test_study_plays_the_gun(tmp_path):
    results = run_json("study", gun_config(tmp_path), "--truth", "gun", "--days", 2, "--jobs", 1)["results"]["gun"]
    assert [(name, row["found"]["mean"]) for name, row in results.items()] == [("32", 1), ("16", 1)]
