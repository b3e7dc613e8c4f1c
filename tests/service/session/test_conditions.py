"""Conditions, the forecast and doubted runs in the daemon. All values are made up."""

import pytest

from spraydoe.adapters.console import archive
from spraydoe.adapters.rig.rig import Rig
from spraydoe.adapters.store.database import Store
from spraydoe.service.cli.records import files
from support.answers import USUAL
from support.labs import CENTER, importer, paper_config, write_csv
from support.processes import run

CONDITIONS = {"humidity": {"unit": "%"}, "lot": {"levels": ["A", "B"]}}
UNDER_C = {"criterion": "c", "stop_early": True, "confidence": 0.95, "runs": 4}


def imported(rig, *paths):
    with Store.for_writing(rig.store_path) as store:
        importer(rig, store).runs(paths, None)
        store.commit()
        return {day.name: day.conditions for day in store.days()}


@pytest.fixture
def rig(make_typed, tmp_path):
    """Twenty days on which 10 % more humidity cost 15 degrees."""
    rig, humidities = make_typed(conditions=CONDITIONS, design=UNDER_C), [30 + 17 * n % 41 for n in range(20)]
    rows = [
        CENTER | {"day": f"2025-11-{n + 1:02}", "humidity": each, "temperature": USUAL - 1.5 * (each - 50) + noise}
        for n, each in enumerate(humidities)
        for noise in (-9, 9)
    ]
    rig.while_stopped(lambda: imported(rig.rig, write_csv(tmp_path / "days.csv", rows)))
    return rig


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"humidity": "damp"}, "must be a number"), ({"lot": "C"}, "one of A, B"), ({"humidty": 4}, "humidity")],
)
def test_a_wrong_condition_is_refused_with_its_cause(make_typed, given, cause):
    assert cause in make_typed(conditions=CONDITIONS).refused("start_day", conditions=given)


def test_the_first_run_follows_the_days_conditions_also_if_they_come_late_and_no_forecast_clears_the_day(rig):
    rig.ok("start_day", conditions={"lot": "a", "humidity": ""})
    assert (rig.state.conditions, rig.state.run.settings, rig.state.conclusion) == ({"lot": "A"}, CENTER, None)
    rig.ok("set", conditions={"humidity": "78"})
    rig.restart()
    assert rig.state.conditions == {"lot": "A", "humidity": 78}
    assert rig.state.forecast.shifts["temperature"].shift == pytest.approx(-42, abs=6)
    assert CENTER != rig.state.run.settings == rig.state.forecast.settings


def test_fit_report_and_history_say_what_was_learnt_and_an_export_keeps_the_conditions(rig, tmp_path):
    [lesson] = archive.history(rig.rig, "default")["learnt"]
    assert lesson.text.startswith("10 % more humidity lowers temperature by 1")
    assert lesson.text in run("fit", rig.rig.path).stdout
    assert lesson.text.encode() in archive.download(rig.rig, "report.html", None)[1]
    files.export(rig.rig.path, out := tmp_path / "runs.xlsx", False, None, False)
    other = Rig(paper_config(tmp_path / "other", only=["temperature", "velocity"], **rig.changes))
    assert imported(other, out) == {day.name: day.conditions for day in rig.store.days()}


def test_an_operator_who_makes_the_proposed_repeat_is_told_to_spray_the_recipe(make_typed):
    rig = make_typed(design={"runs": 2})
    rig.ok("start_day")
    rig.record(USUAL - 110, USUAL)
    assert (rig.answer.correction.answer, rig.state.run.settings, rig.all("setpoint")) == ("more_runs", CENTER, [])
    rig.approve()
    rig.spray()
    assert (rig.answer.correction.answer, "Run 1 is left out" in rig.answer.correction.reason) == ("recipe", True)
    assert not any(run.excluded for run in rig.state.runs)
