"""The morning check and the day's answer, through the daemon's own loop."""

import pytest

from support.labs import CENTER


@pytest.fixture
def morning(make_bench):
    def make(**changes):
        design = {"check_first": True, "stop_early": True, "criterion": "d1", "max_radius": 2}
        return make_bench(design=design, responses={"temperature": {"tolerance": 34}}, **changes)

    return make


def sent(bench):
    return list({setpoint.run_id: setpoint.settings for setpoint in bench.all("setpoint")}.values())


def test_a_normal_morning_is_cleared_at_the_recipe_and_its_answer_is_kept(morning):
    bench = morning()
    bench.ok("start_day", day="monday")
    for _ in range(2):
        bench.spray(off={"temperature": 12})
    assert (sent(bench), {setpoint.source for setpoint in bench.all("setpoint")}) == ([CENTER] * 2, {"design"})
    assert (bench.state.phase, bench.state.correction.answer, bench.state.advice) == ("done", "recipe", ())
    kept = bench.store.conclusion("monday")
    assert (kept.details["answer"], bench.state.correction.text in kept.text) == ("recipe", True)


def test_a_shifted_morning_makes_all_its_runs_though_its_verdict_is_settled(morning):
    bench = morning()
    bench.ok("start_day")
    for _ in range(4):
        assert bench.spray(off={"temperature": -60}).verdicts["temperature"].status == "shifted"
        bench.restart()
        bench.ok("resume")
    assert [run.settings == CENTER for run in bench.state.runs] == [True, False, False, False]
    assert (bench.state.phase, bench.state.correction.answer) == ("done", "corrected")


def test_a_skipped_check_is_not_proposed_again(morning):
    bench = morning(rig={"mode": "approve"})
    bench.ok("start_day")
    assert bench.state.plan == [CENTER] * 4
    bench.ok("skip")
    assert len(bench.state.plan) == 4 and CENTER not in bench.state.plan


@pytest.mark.parametrize("mode", ["approve", "auto"])
def test_the_check_follows_a_change_of_recipe(morning, mode):
    bench = morning(rig={"mode": mode}, recipes={"thin": {"settings": {"K": -1}}})
    bench.ok("start_day")
    bench.ok("set", recipe="thin")
    if mode == "auto":
        bench.status("rejected", bench.last("cancel").run_id)
    assert bench.state.plan == [CENTER | {"K": -1}] * 4


@pytest.mark.parametrize("remedy", ["exclude_run", "amend_run"])
def test_an_old_typing_error_is_named_until_it_is_mended(morning, remedy):
    bench = morning(rig={"mode": "approve"})
    bench.ok("start_day", day="monday", runs=2)
    wrong, _ = (bench.ok("record_run", settings=CENTER, responses={"temperature": t}).run_id for t in (152, 1521))
    bench.ok("end_day")
    assert f"In run {wrong} of the day monday, temperature is 152 " in bench.state.advice[0]

    bench.ok("start_day", day="tuesday", runs=2)
    for value in (1464, 1466):
        bench.ok("record_run", settings=CENTER, responses={"temperature": value})
    assert (bench.state.verdicts["temperature"].status, bench.state.correction.answer) == ("shifted", "corrected")
    assert wrong in bench.state.advice[0]
    bench.ok(remedy, run_id=wrong, **({"responses": {"temperature": 1528}} if remedy == "amend_run" else {}))
    assert bench.state.advice == ()
