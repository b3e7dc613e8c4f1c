"""Nothing that can start the gun acts later than 10 s after a person asked for it."""

from dataclasses import replace
from datetime import datetime

import pytest

from spraydoe.adapters.contract.messages import Message
from spraydoe.service.runtime.loop import as_request
from support.bench import samples_around
from support.labs import CENTER


@pytest.fixture
def asking(make_bench):
    bench = make_bench(rig={"mode": "approve"})
    bench.ok("start_day")
    return bench


def life_of_the_setpoint(bench):
    return datetime.fromisoformat(bench.last("setpoint").expires_at).timestamp() - bench.now.wall


@pytest.mark.parametrize(("left_s", "life_s"), [(None, 10), (3, 3), (3600, 10)])
def test_a_controller_that_is_away_gets_no_setpoint_that_outlives_its_approval(asking, left_s, life_s):
    asking.ok("approve", run_id=asking.state.run.run_id, expires_at=left_s and asking.now.wall + left_s)
    assert life_of_the_setpoint(asking) == life_s
    asking.advance(life_s + 0.5)
    sent = len(asking.all("setpoint"))
    assert (asking.alarm_codes(), asking.state.paused) == (["setpoint_expired"], True)
    asking.advance(60)
    assert len(asking.all("setpoint")) == sent


@pytest.mark.parametrize("fit_s", [4, 11])
def test_an_approval_that_waits_for_a_fit_loses_that_time(asking, fit_s):
    asking.holds_jobs = True
    asking.ok("approve", run_id=asking.ok("override", settings=CENTER).run_id)
    asking.advance(fit_s)
    asking.holds_jobs = False
    asking.work()
    if fit_s == 4:
        assert life_of_the_setpoint(asking) == 6
    else:
        assert (asking.all("setpoint"), asking.state.paused, asking.state.run.settings) == ([], True, CENTER)
        assert "within 10 s of its approval" in asking.state.pause_reason


def test_a_command_that_lay_unread_loses_that_time_but_a_stop_acts_however_late(asking):
    def send(name, waited_s):
        request = as_request(Message(f"operator/{name}", b'{"run_id": "%s"}' % asking.state.run.run_id.encode()))
        asking.deliver(replace(request, waited_s=waited_s))
        return asking.last("reply").ok

    assert (send("approve", 11), send("approve", 8), life_of_the_setpoint(asking)) == (False, True, 2)
    assert (send("abort", 3600), asking.last("cancel").stop) == (True, True)


def test_a_run_that_goes_out_unasked_has_the_whole_accept_timeout(bench):
    bench.ok("start_day")
    assert life_of_the_setpoint(bench) == 60


@pytest.mark.parametrize("end", ["abort", "abort before it began", "the rig aborts", "no value"])
def test_a_run_chosen_by_hand_that_is_cut_short_comes_back_with_its_settings(asking, end):
    asking.ok("approve", run_id=asking.ok("override", settings=CENTER).run_id)
    if end != "abort before it began":
        asking.status("spraying")
    if end.startswith("abort"):
        asking.ok("abort")
    asking.status({"no value": "finished", "abort before it began": "rejected"}.get(end, "aborted"))
    asking.ok("resume")
    run = asking.state.run
    assert (run.settings, run.source, len(asking.all("setpoint"))) == (CENTER, "override", 1)
    asking.ok("approve", run_id=run.run_id)
    asking.status("spraying")
    asking.from_rig("samples", samples_around({"temperature": 1500}))
    asking.status("finished")
    assert asking.state.run.source == "design"


def test_a_run_chosen_by_hand_that_the_rig_rejects_is_said_to_be_dropped(asking):
    asking.ok("approve", run_id=asking.ok("override", settings=CENTER).run_id)
    asking.status("rejected", reason="too hot")
    assert "chosen by hand are dropped" in asking.last("alarm").message
    assert asking.state.run.source == "design"
