"""Processes, recipes, amendments, conclusions, maintenance and practice."""

import pytest

from spraydoe.adapters.audit import audit
from spraydoe.adapters.rig.rig import Rig
from support.labs import CENTER, paper_config

CRC = {"crc": {"data": {"initial": "initial_day.csv"}, "factors": {"K": {"max": 1}}}}
THIN = {"thin": {"settings": {"K": -1}}}


def recorded_day(bench, name, *values, **fields):
    bench.ok("start_day", day=name, runs=len(values), **fields)
    bench.status("rejected") if bench.state.phase == "commanded" else None
    return [bench.ok("record_run", settings=CENTER, responses={"temperature": value}).run_id for value in values]


@pytest.mark.parametrize(
    ("command", "fields", "words"),
    [
        ("start_day", {"process": "wc"}, "no process 'wc'. The config has default, crc"),
        ("start_day", {"process": "crc", "recipe": "thick"}, "no recipe 'thick'. The config has production, thin"),
        ("set", {"recipe": "thick", "runs": 9}, "no recipe 'thick'"),
        ("amend_run", {"responses": {"temperature": -9999}}, "temperature must be positive"),
        ("amend_run", {"responses": {"temperature": "1,520"}}, "1,520"),
        ("amend_run", {"responses": {"temperature": 1500}, "settings": {"K": 900}}, "K = 900 is far outside"),
        ("amend_run", {"responses": {"temperature": None}}, "use exclude_run"),
        ("amend_run", {"responses": {"heat": 1500}}, "heat"),
        ("amend_run", {"run_id": "nobody", "responses": {"temperature": 1500}}, "no run nobody"),
        ("amend_run", {}, "at least one value"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(make_bench, command, fields, words):
    bench = make_bench(processes=CRC, recipes=THIN)
    [run_id] = recorded_day(bench, "a", 1520, process="default")
    bench.advance(1)
    before = bench.state, bench.store.runs(), bench.store.days()
    assert words in bench.refused(command, **({"run_id": run_id} if command == "amend_run" else {}) | fields, by="eve")
    assert (bench.state, bench.store.runs(), bench.store.days()) == before
    assert [audit(bench.store)[-1][key] for key in ("by", "ok")] == ["eve", False]


def test_a_process_has_its_own_limits_and_does_not_repeat_anothers_run(make_bench):
    bench = make_bench(processes=CRC, rig={"mode": "approve"})
    [other] = recorded_day(bench, "a", 1520, process="default")
    bench.ok("start_day", process="crc")
    proposal = bench.state.run
    assert "K" in bench.refused("override", settings={"K": 1.5})
    assert "of the process default" in bench.refused("repeat_run", run_id=other)
    bench.ok("amend_run", run_id=other, responses={"temperature": 1400})
    assert (bench.state.run, bench.state.process, bench.state.history) == (proposal, "crc", {"temperature": []})


def test_the_schedule_never_chooses_a_powder(make_bench):
    bench = make_bench(processes=CRC, schedule={"prepare_day": "* * * * *"})
    bench.advance(120, 30)
    assert bench.state.day is None


def test_a_run_in_progress_cannot_be_amended_and_a_failed_one_can(bench):
    bench.ok("start_day")
    run_id = bench.status("spraying")
    assert "is spraying" in bench.refused("amend_run", run_id=run_id, responses={"temperature": 1500})
    bench.status("finished")
    assert bench.state.runs_done == 0
    bench.ok("amend_run", run_id=run_id, responses={"Temperature": "1500,5"}, settings={"k": 0.25})
    [run] = bench.state.runs
    assert (bench.state.runs_done, run.responses, run.settings["K"]) == (1, {"temperature": 1500.5}, 0.25)


def test_nothing_waits_for_a_late_response(make_bench):
    responses = {"temperature": {"tolerance": 200}, "velocity": {"late": True, "tolerance": 1}}
    bench = make_bench(only=["temperature", "velocity"], responses=responses, design={"stop_early": True})
    bench.ok("start_day")
    bench.status("spraying")
    bench.from_rig("samples", [{"temperature": 1500 + i} for i in range(10)])
    run_id = bench.status("finished")
    assert (bench.state.phase, bench.alarm_codes(), list(bench.state.verdicts)) == ("done", [], ["temperature"])
    bench.ok("amend_run", run_id=run_id, responses={"velocity": 700})
    assert (bench.state.phase, list(bench.state.verdicts)) == ("done", ["temperature", "velocity"])


def test_another_recipe_withdraws_the_confirming_run_and_never_shows_the_old_advice(make_bench):
    bench = make_bench(recipes=THIN)
    recorded_day(bench, "a", 1470, 1472)
    bench.ok("confirm")
    bench.holds_jobs = True
    bench.ok("set", recipe="thin")
    assert (bench.state.recipe, bench.state.run, bench.state.correction) == ("thin", None, None)
    bench.work()
    assert bench.state.correction.settings["K"] < 0.5 and bench.state.paused


def test_another_recipe_cancels_a_confirming_run_that_was_sent(make_bench):
    bench = make_bench(recipes=THIN)
    recorded_day(bench, "a", 1470, 1472)
    bench.ok("confirm")
    bench.ok("resume")
    bench.ok("approve", run_id=(run_id := bench.state.run.run_id))
    assert bench.last("setpoint").run_id == run_id
    bench.ok("set", recipe="thin")
    assert (bench.last("cancel").run_id, bench.last("cancel").reason) == (run_id, "the recipe has changed")


def test_a_recipe_that_leaves_the_config_is_announced(make_bench, tmp_path):
    bench = make_bench(recipes=THIN, rig={"mode": "approve"})
    bench.ok("start_day", recipe="thin")
    bench.restart(rig=Rig(paper_config(tmp_path, only=["temperature"])))
    assert (bench.state.recipe, bench.alarm_codes()) == ("production", ["config_changed"])


def test_a_conclusion_follows_its_day_and_then_stays(bench):
    first, _ = recorded_day(bench, "a", 1470, 1472)
    bench.ok("note", text="nothing new")
    bench.ok("amend_run", run_id=first, responses={"temperature": 1460})
    published = bench.state.correction.settings
    bench.ok("end_day")
    bench.ok("amend_run", run_id=first, responses={"temperature": 1570})
    kept = bench.store.events("conclusion", "a")
    assert (len(kept), kept[-1].details["settings"]) == (2, published)


def test_a_day_that_ends_unfinished_in_a_restart_keeps_its_verdicts(bench):
    bench.ok("start_day", day="a")
    bench.spray()
    verdict = bench.state.verdicts["temperature"]
    bench.set_clock(bench.now.wall + 86_400)
    bench.restart()
    kept = bench.store.conclusion("a").details
    assert (kept["settings"], kept["verdicts"]["temperature"]["shift"]) == (None, verdict.shift)


@pytest.mark.parametrize("maintenance", [False, True])
def test_trends_are_sought_only_since_the_last_maintenance(make_bench, maintenance):
    bench = make_bench(rig={"mode": "approve"})
    for day in range(8):
        if day == 4:
            bench.ok("note", text="new nozzle", maintenance=maintenance)
        bench.advance(1)
        recorded_day(bench, f"day {day}", 1520 + 150 * (day >= 4))
        bench.advance(1)
    assert [past.maintenance for past in bench.state.history["temperature"]] == [
        maintenance * (i == 4) for i in range(8)
    ]
    assert [trend.kind for trend in bench.state.trends] == ([] if maintenance else ["step"])


def test_one_simulated_run_makes_a_simulated_day_and_a_rejection_does_not(bench):
    bench.ok("start_day", day="a", runs=2)
    bench.spray()
    bench.status("rejected", simulated=True)
    assert not bench.state.simulated
    bench.ok("resume")
    bench.status("finished", simulated="yes", readings={"temperature": 1500})
    assert bench.state.simulated and "simulated_run" in bench.alarm_codes()
    bench.ok("start_day", day="b")
    assert bench.state.history == {"temperature": []}
