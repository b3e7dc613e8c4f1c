"""What stays on show: an alarm until a person has acknowledged it, and the answer until the next day."""

import pytest

from spraydoe.adapters.audit import audit
from spraydoe.adapters.store.database import Store

TOLERANT = {"responses": {"temperature": {"tolerance": 60}}, "design": {"runs": 1, "max_radius": 1}}


def waiting(bench):
    return [alarm.code for alarm in bench.state.unacknowledged]


def reject(bench):
    bench.status("rejected", reason="door open")
    return bench.last("alarm")


def test_an_alarm_outlasts_a_resume_a_restart_and_a_new_day_until_it_is_acknowledged(bench):
    bench.ok("start_day")
    assert "then resume" in reject(bench).action
    bench.from_rig("samples", b"junk")
    bench.ok("end_day")
    bench.restart()
    bench.ok("start_day")
    assert ("bad_message" in bench.alarm_codes(), waiting(bench)) == (True, ["setpoint_rejected"])
    assert "no alarm 'rejected'" in bench.refused("acknowledge", code="rejected")
    bench.ok("acknowledge", code="run_failed")
    assert waiting(bench) == ["setpoint_rejected"]
    bench.ok("acknowledge", by="anna")
    bench.restart()
    assert waiting(bench) == []
    with Store.for_reading(bench.rig.store_path) as store:
        assert [entry["by"] for entry in audit(store) if entry["text"] == "acknowledge: ok."] == ["anna"]


def test_an_alarm_that_came_after_the_person_looked_is_not_acknowledged_and_a_flood_is_bounded(bench):
    bench.ok("start_day")
    raised = []
    for _ in range(12):
        raised.append(reject(bench))
        bench.advance(1)
        bench.ok("resume")
    assert list(bench.state.unacknowledged) == raised[-8:]
    assert "not a time" in bench.refused("acknowledge", until="then")
    bench.ok("acknowledge", code="setpoint_rejected", until=raised[-2].time)
    assert list(bench.state.unacknowledged) == raised[-1:]


@pytest.fixture
def done(make_bench):
    bench = make_bench(**TOLERANT)
    bench.ok("start_day", day="Monday")
    bench.spray()
    assert bench.state.conclusion.correction == bench.state.correction
    return bench


def test_the_answer_keeps_its_time_after_the_day_and_a_restart(done):
    answer = done.state.conclusion
    assert (answer.day, answer.correction.answer, answer.outdated) == ("Monday", "recipe", None)
    done.advance(60, 30)
    done.ok("note", text="no maintenance")
    done.ok("end_day")
    done.restart()
    assert (done.state.phase, done.state.conclusion) == ("idle", answer)


def test_a_day_that_has_a_run_to_make_again_has_no_answer(done):
    done.ok("exclude_run", run_id=done.last("result").run_id)
    assert done.state.conclusion is None


def test_no_later_run_makes_up_for_those_from_before_a_maintenance(done):
    old = done.last("result").run_id
    done.ok("set", runs=2)
    done.ok("note", text="New nozzle", maintenance=True)
    assert (waiting(done), done.last("alarm").day) == (["maintenance"], "Monday")
    done.ok("resume")
    done.spray()
    assert "maintenance" in done.state.conclusion.outdated
    done.ok("exclude_run", run_id=old)
    done.ok("set", runs=1)
    assert done.state.conclusion.outdated is None


@pytest.mark.parametrize("since", ["maintenance", "earlier day", "has been changed"])
def test_an_answer_says_when_it_no_longer_holds(done, since):
    if since == "maintenance":  # even on its own day
        done.ok("note", text="New nozzle", maintenance=True)
        done.restart()
    else:
        done.ok("end_day")
    if since == "earlier day":
        done.advance(86_400, 3600)
    if since == "has been changed":
        done.ok("amend_run", run_id=done.last("result").run_id, responses={"temperature": 1400})
    assert since in done.state.conclusion.outdated
