"""The daemon on the made-up gun: days that are cleared on the coating, and lab values that come later."""

import pytest

from spraydoe.adapters import load_campaign
from spraydoe.adapters.rig.rig import Rig
from spraydoe.adapters.simulation.twin import training_rig, twin_of
from support.bench import TestBench
from support.guns import gun_config
from support.labs import write_csv
from support.processes import run

pytestmark = pytest.mark.slow

RECIPE = {"fuel": 23, "oxygen": 940, "distance": 320, "feed": 70, "carrier": 10}
CHANGES = {"production": {"settings": RECIPE}, "simulator": {"gun": True}, "rig": {"mode": "auto"}}


@pytest.fixture
def bench(tmp_path, cleanup):
    bench = TestBench(gun_config(tmp_path, **CHANGES), simulated=True)
    cleanup.callback(bench.close)
    bench.simulated.speed = 20
    bench.play_day(day="monday")
    bench.ok("end_day")
    return bench


def test_a_lab_value_that_breaks_a_limit_or_the_prediction_raises_an_alarm_that_names_the_day(bench, tmp_path):
    answer, run_id = bench.state.conclusion, bench.last("result").run_id
    assert (answer.correction.answer, answer.correction.judged) == (
        "recipe",
        ("porosity", "hardness", "decarburization"),
    )
    bench.ok("amend_run", run_id=run_id, responses={"porosity": 0.7, "hardness": 1190})
    assert (bench.alarm_codes(), bench.state.conclusion) == ([], answer)

    bench.ok("amend_run", run_id=run_id, responses={"efficiency": 30})
    assert "of the day monday" in bench.last("alarm").message
    assert "efficiency is 30 %: far from the predicted 5" in bench.last("alarm").message
    bench.close()
    run("import", bench.rig.path, write_csv(tmp_path / "lab.csv", [{"run_id": run_id, "porosity": 1.9}]), "--amend")
    bench._start(session_was_kept=True)
    [*_, message] = [alarm.message for alarm in bench.all("alarm") if alarm.code == "lab_value"]
    assert "porosity is 1.9 %: beyond its limit of at most 1 %, and far from" in message and "efficiency" not in message
    assert bench.state.conclusion.outdated is not None
    bench.restart()
    assert bench.alarm_codes().count("lab_value") == 2


def test_a_lab_value_contradicts_its_prediction_only_well_outside_the_interval(bench):
    made = bench.store.run(bench.last("result").run_id)
    expected = load_campaign(bench.rig.path, day="monday").predict(made.settings)["efficiency"]
    for margins, alarms in ((1.3, []), (1.5, ["lab_value"])):
        value = expected.mean + margins * (expected.interval[1] - expected.mean)
        bench.ok("amend_run", run_id=made.run_id, responses={"efficiency": value})
        assert bench.alarm_codes() == alarms


@pytest.mark.parametrize(
    "edit",
    [
        {"responses": {"porosity": {"upper": 1.1}}},
        {"responses": {"porosity": {"follows": ["velocity"]}}},
        {"production": {"settings": RECIPE, "limits": {"velocity": {"lower": 600}}}},
        {"design": {"confidence": 0.9}},
    ],
)
def test_an_edit_of_a_spec_ends_the_answer(bench, tmp_path, edit):
    bench.restart(rig=Rig(gun_config(tmp_path, **CHANGES | edit)))
    assert "changed in the config" in bench.state.conclusion.outdated


def test_training_plays_a_new_and_then_a_worn_barrel(tmp_path, cleanup):
    (folder := tmp_path / "twin").mkdir()
    bench = TestBench(twin_of(Rig(gun_config(tmp_path, **CHANGES)), folder).path)
    cleanup.callback(bench.close)
    bench.simulated, answers = training_rig(bench.rig, 20, lambda _: None), []
    for _ in range(2):
        bench.play_day()
        answers.append(bench.state.correction.answer)
    assert answers == ["recipe", "corrected"]
