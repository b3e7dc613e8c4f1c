"""What the rig sends, and what it fails to send."""

import pytest

from spraydoe.service.session import samples
from support.bench import samples_around

HOT = {"temperature": 1519.4}


@pytest.fixture
def spraying(bench):
    bench.ok("start_day")
    bench.status("spraying")
    return bench


def finish(bench, run_id=None):
    bench.status("finished", run_id)
    return bench.last("result")


def test_a_setpoint_that_nobody_accepts_is_repeated_then_expires_and_pauses_the_day(bench):
    bench.ok("start_day")
    bench.advance(120)
    assert bench.all("setpoint") == [bench.last("setpoint")] * 30
    assert (bench.alarm_codes()[0], bench.state.paused) == ("setpoint_expired", True)


def test_a_run_accepted_after_it_expired_withdraws_its_successor_and_counts(bench):
    bench.ok("start_day")
    late = bench.last("setpoint").run_id
    bench.advance(61)
    bench.ok("resume")
    successor = bench.last("setpoint").run_id
    bench.status("spraying", late)
    assert (bench.last("cancel").run_id, bench.state.run.run_id) == (successor, late)
    bench.from_rig("samples", samples_around(HOT))
    assert finish(bench, late).counted


def test_a_run_accepted_just_as_it_was_withdrawn_counts(bench):
    bench.ok("start_day")
    bench.ok("pause")
    assert (bench.spray().counted, bench.state.runs_done) == (True, 1)


@pytest.mark.parametrize(
    ("state", "code"), [("rejected", "setpoint_rejected"), ("aborted", "run_failed"), ("finished", "run_failed")]
)
def test_a_run_that_fails_raises_an_alarm_and_pauses(bench, state, code):
    bench.ok("start_day")
    bench.status(state, reason="door open")
    assert (bench.alarm_codes(), bench.state.paused, bench.state.runs_done, len(bench.state.plan)) == (
        [code],
        True,
        0,
        4,
    )


def test_a_run_that_takes_too_long_is_stopped_and_blocks_the_next_until_it_ends(spraying):
    spraying.advance(901, step=10)
    assert (spraying.alarm_codes(), spraying.last("cancel").stop) == (["sensor_silent", "run_timeout"], True)
    spraying.ok("resume")
    assert len(spraying.all("setpoint")) == 1
    spraying.status("aborted")
    assert len(spraying.all("setpoint")) == 2


def test_time_outs_ignore_a_wall_clock_that_is_set_back(bench):
    bench.ok("start_day")
    bench.set_clock(bench.now.wall - 3000)
    bench.advance(61)
    assert "setpoint_expired" in bench.alarm_codes()


def test_the_settings_that_the_rig_reports_replace_the_commanded_ones(spraying):
    commanded = spraying.last("setpoint").settings
    spraying.status("spraying", settings={"Kerosene": str(commanded["K"] + 0.07), "pressure": 3})
    spraying.status("accepted", settings=commanded)
    spraying.from_rig("samples", samples_around(HOT))
    assert finish(spraying).settings == pytest.approx(commanded | {"K": commanded["K"] + 0.07})


def test_every_finished_gets_a_result_and_a_repeat_gets_the_same(spraying):
    spraying.from_rig("samples", samples_around(HOT))
    first = finish(spraying)
    spraying.spray()
    spraying.restart()
    assert (finish(spraying, first.run_id).payload(), spraying.state.runs_done) == (first.payload(), 2)
    stranger = finish(spraying, "made-by-hand")
    assert (stranger.run_id, stranger.counted, "did not command" in stranger.reason) == ("made-by-hand", False, True)


def test_a_sample_belongs_to_the_run_that_it_names_else_to_the_one_spraying(bench):
    bench.ok("start_day")
    run_id = bench.status("accepted")
    bench.from_rig("samples", {"temperature": 900})
    bench.status("spraying")
    bench.from_rig("samples", samples_around(HOT, 4, run_id=run_id))
    bench.from_rig("samples", [*samples_around(HOT, 2), {"temperature": 900, "run_id": "another"}])
    result = finish(bench)
    bench.from_rig("samples", {"temperature": 900, "run_id": run_id})
    assert (result.samples, result.responses) == (6, pytest.approx(HOT))
    assert bench.state.dropped == {"samples_without_run": 3}


def test_samples_that_finished_overtook_count_if_they_come_before_the_result(spraying):
    spraying.holds_jobs = True
    run_id = spraying.status("finished")
    measured_too_early = spraying._worker.do(spraying._jobs.pop())
    spraying.from_rig("samples", samples_around(HOT, run_id=run_id))
    spraying.holds_jobs = False
    spraying.deliver(measured_too_early)
    assert [(result.samples, result.counted) for result in spraying.all("result")] == [(10, True)]


def test_a_repeated_seq_is_one_sample_and_a_repeated_time_is_not(spraying):
    numbered = [sample | {"seq": seq} for seq, sample in enumerate(samples_around(HOT, 6, time=1.7e9))]
    for batch in (numbered, numbered[2:], samples_around(HOT, 4, time=1.7e9)):
        spraying.from_rig("samples", batch)
    assert finish(spraying).samples == 10


def test_a_frozen_sensor_raises_an_alarm_and_gives_no_value(spraying):
    for _ in range(12):
        spraying.from_rig("samples", HOT)
        spraying.advance(1)
    assert spraying.alarm_codes() == ["sensor_frozen"]
    result = finish(spraying)
    assert (result.counted, result.responses, "12 frozen" in result.reason) == (False, {"temperature": None}, True)


def test_junk_is_counted_and_acknowledged_with_one_alarm(spraying):
    junk = [b"\xff\x00", b"", b"17", b"[1, 2]", b"[" * 100_000, b" " * 300_000]
    for payload in junk:
        spraying.from_rig("samples", payload)
    spraying.from_rig("status", {"run_id": "x", "state": "melting"})
    assert (spraying.alarm_codes(), spraying.state.dropped) == (["bad_message"], {"bad_messages": 7})
    assert [message.payload for message in spraying.acknowledged[-7:-1]] == junk
    assert spraying.spray().counted


def test_samples_past_the_limit_are_refused_and_the_run_still_counts(spraying, monkeypatch):
    monkeypatch.setattr(samples, "MAX_SAMPLES_PER_RUN", 10)
    spraying.from_rig("samples", samples_around(HOT, 16))
    assert (finish(spraying).samples, spraying.state.dropped) == (10, {"samples_over_limit": 6})


def test_readings_that_come_with_finished_stand_in_for_samples(spraying):
    spraying.status("finished", readings={"temperature": "1519,4"})
    assert (spraying.last("result").responses, spraying.last("result").counted) == (HOT, True)
