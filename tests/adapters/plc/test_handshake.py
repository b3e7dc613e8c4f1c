"""The handshake, step by step, on a virtual clock. The broker's column of the table is in test_bridge.py."""

import math

import pytest

from spraydoe.adapters.plc.orders import Claim
from support.booth import ABORTED, FINISHED, RAMPING, REJECTED, SPRAYING, TIMEOUT_S, WATCHDOG_S, Booth, ModelPlc
from support.plcs import SETTINGS


@pytest.fixture
def make_booth(tmp_path, cleanup):
    def make(**options):
        booth = Booth(tmp_path, **options)
        cleanup.callback(booth.kill)
        booth.advance(0.2)
        return booth

    return make


@pytest.fixture
def booth(make_booth):
    return make_booth()


def spraying(booth, run_id="a"):
    booth.setpoint(run_id)
    assert booth.until(lambda: "spraying" in booth.states(run_id))


def go_to(booth, step):
    """Up to the moment in that row of the table, in the run `a`."""
    if step in ("4", "cancel"):
        spraying(booth)
        if step == "cancel":
            booth.hear("cancel", "a", stop=True)
            booth.reach("Write", "StopId")
        return
    booth.setpoint()
    if step in ("1", "2", "2, landed"):
        booth.reach(*(("Read", "Set.K") if step == "1" else ("Write", "ReqId")))
        if step == "2, landed":
            booth.land(booth.order.values)
    elif step == "3":
        assert booth.until(lambda: booth.plc.is_running)
    elif step == "5":
        assert booth.until(lambda: FINISHED in booth.plc.states())
    else:
        booth.reach("Keep")
        booth.step()


ROWS = ["2", "2, landed", "3", "4", "5", "cancel"]


def test_a_run_is_accepted_sprayed_and_finished_at_the_settings_that_were_active(booth):
    spraying(booth)
    booth.plc.tags["Active.K"] = 22.5
    booth.advance(3)
    assert booth.plc.log == [(RAMPING, 1), (SPRAYING, 1), (FINISHED, 1)]
    assert [(status["state"], status.get("settings")) for status in booth.statuses()] == [
        ("accepted", None),
        ("spraying", SETTINGS),
        ("finished", SETTINGS | {"K": 22.5}),
    ]


def test_if_the_bridge_dies_in_step_1_the_setpoint_comes_again_and_is_made_once(booth):
    go_to(booth, "1")
    booth.start()
    booth.advance(1)
    assert (booth.plc.log, booth.states()) == ([], [])
    spraying(booth)
    assert booth.plc.states() == [RAMPING, SPRAYING]


@pytest.mark.parametrize("away_s", [0, 10])
@pytest.mark.parametrize("step", ROWS)
def test_if_the_bridge_dies_later_the_gun_ends_and_the_run_is_aborted_for_good(booth, step, away_s):
    go_to(booth, step)
    booth.kill()
    booth.advance(away_s)
    booth.start()
    booth.advance(0.1)
    assert not booth.plc.is_running
    booth.setpoint()
    booth.advance(5)
    assert booth.statuses()[-1] == {"run_id": "a", "state": "aborted", "reason": "the bridge restarted"}
    assert "finished" not in booth.states()
    assert booth.plc.states().count(RAMPING) == (step != "2")


def test_a_finish_that_is_stored_is_sent_after_a_restart_until_its_result_comes(booth):
    go_to(booth, "5, stored")
    assert "finished" not in booth.states()
    booth.start()
    assert booth.statuses()[-1] == {"run_id": "a", "state": "finished", "settings": SETTINGS}

    def repeated():
        booth.handshake.repeats()
        booth.advance(2.1)
        return [effect.payload["state"] for effect in booth.handshake.repeats()]

    assert repeated() == ["finished"]
    booth.hear("result", "a")
    booth.start()
    assert repeated() == []


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("step", ["1", *ROWS, "5, stored"])
def test_if_the_plc_or_the_link_dies_the_run_ends_as_the_table_says(booth, step, restarts):
    go_to(booth, step)
    booth.plc.is_frozen = True
    booth.advance(TIMEOUT_S + 1)
    told = booth.statuses()[-1]
    assert told["state"] == {"1": "rejected", "5, stored": "finished"}.get(step, "aborted")
    assert step == "5, stored" or "link to the PLC is down. The cable is out" in told["reason"]
    if restarts:
        booth.plc.restart()
    booth.plc.is_frozen, seen = False, len(booth.plc.log)
    booth.advance(1.2)
    booth.setpoint()
    booth.advance(5)
    assert booth.statuses()[-1] == told
    assert not {SPRAYING, FINISHED} & set(booth.plc.states()[seen:])
    spraying(booth, "b")


def test_stop_id_is_written_before_the_first_beat_so_a_late_request_is_refused(booth):
    go_to(booth, "2")
    late = booth.order.values
    booth.fail()
    booth.written.clear()
    booth.reach("Write", "BridgeBeat")
    assert booth.written == [("StopId", 1)]
    booth.land(late)
    booth.advance(1)
    assert booth.plc.log == [(REJECTED, 1)]


def test_with_its_memory_lost_it_stops_the_run_that_it_finds_and_tells_the_daemon(booth):
    spraying(booth)
    booth.kill()
    booth.path.unlink()
    booth.written.clear()
    booth.start()
    booth.hear("state", None, phase="spraying", run={"run_id": "a"})
    booth.advance(0.1)
    assert (booth.written[0], booth.plc.log[-1], booth.states()[-1]) == (("StopId", 1), (ABORTED, 1), "aborted")


def test_a_run_that_it_does_not_follow_is_stopped_and_gets_no_beat(booth):
    booth.plc.tags.update({"ReqId": 77} | {f"Set.{name}": value for name, value in SETTINGS.items()})
    booth.advance(1.5)
    assert booth.plc.log[-1] == (ABORTED, 77)
    assert "no second bridge" in "".join(booth.logged)
    spraying(booth)


def test_a_setting_that_does_not_read_back_is_rejected(booth):
    go_to(booth, "1")
    booth.plc.tags["Set.K"] = 22.06
    booth.advance(TIMEOUT_S - 0.1)
    assert booth.statuses() == []
    booth.advance(0.2)
    [status] = booth.statuses()
    assert (status["state"], booth.plc.log) == ("rejected", [])
    assert "plc.factors.K.set = 102 reads 22.06 after 22.07" in status["reason"]


def test_the_beat_goes_on_while_a_setting_is_read_again(booth):
    go_to(booth, "1")
    booth.plc.tags["Set.K"] = 0
    booth.written.clear()
    booth.advance(1.9)
    assert [name for name, _ in booth.written] in (["BridgeBeat"] * 3, ["BridgeBeat"] * 4)
    booth.plc.tags["Set.K"] = SETTINGS["K"]
    booth.advance(3)
    assert booth.states() == ["accepted", "spraying", "finished"]


@pytest.mark.parametrize("reason", ["cancelled", "expired", "the bridge was stopped"])
def test_reading_again_ends_at_once_on_a_cancel_on_expiry_and_on_leaving(booth, reason):
    booth.setpoint(expires_in=0.55 if reason == "expired" else 60)
    booth.reach("Read", "Set.K")
    booth.plc.tags["Set.K"] = 0
    booth.advance(0.5)
    if reason == "cancelled":
        booth.hear("cancel", "a", stop=True)
    elif reason != "expired":
        booth.handshake.leave()
    booth.advance(0.1)
    assert booth.statuses() == [{"run_id": "a", "state": "rejected", "reason": reason}]
    assert "ReqId" not in dict(booth.written)


@pytest.mark.parametrize(("expires_in", "first"), [(1.9, "rejected"), (2.2, "accepted")])
def test_where_writes_take_a_second_no_run_is_requested_in_its_last_second(booth, expires_in, first):
    booth.setpoint(expires_in=expires_in)
    booth.reach("Read", "Set.K")
    booth.plc.tags["Set.K"] = 0
    booth.advance(1)
    booth.plc.tags["Set.K"] = SETTINGS["K"]
    booth.advance(0.2)
    assert (booth.states(), "ReqId" in dict(booth.written)) == ([first], first == "accepted")


def test_the_plcs_own_refusal_is_a_rejection_with_what_to_look_at(booth):
    booth.plc.limits["K"] = (16, 20)
    booth.setpoint()
    booth.advance(1)
    [status] = booth.statuses()
    assert (status["state"], "limits" in status["reason"], "word_order" in status["reason"]) == ("rejected", True, True)


@pytest.mark.parametrize("reason", ["cancelled", "expired"])
@pytest.mark.parametrize(
    ("moment", "plc_log"), [(("Write", "Set.K"), []), (("Claim",), []), (("Write", "ReqId"), [(REJECTED, 1)])]
)
def test_a_run_that_is_not_yet_accepted_ends_on_any_cancel_and_on_expiry(booth, moment, plc_log, reason):
    booth.setpoint(expires_in=0.5)
    booth.reach(*moment)
    if reason == "cancelled":
        booth.hear("cancel", "a", stop=False)
    else:
        booth.pass_time(0.6)
    booth.advance(2)
    assert (booth.statuses(), booth.plc.log) == ([{"run_id": "a", "state": "rejected", "reason": reason}], plc_log)


def test_an_accepted_run_outlives_its_expiry_and_a_cancel_without_stop(booth):
    booth.setpoint(expires_in=0.3)
    booth.until(lambda: booth.states())
    booth.hear("cancel", "a", stop=False)
    booth.advance(3)
    assert booth.states() == ["accepted", "spraying", "finished"]


def test_a_cancel_and_a_rejection_are_remembered_across_a_restart(booth):
    booth.hear("cancel", "early", stop=False)
    booth.setpoint("a")
    booth.setpoint("busy")
    booth.advance(3)
    booth.start()
    booth.advance(1)
    for run_id in ("early", "a", "busy"):
        booth.setpoint(run_id)
        booth.advance(1)
    assert booth.plc.states() == [RAMPING, SPRAYING, FINISHED]


def test_a_cancel_that_is_heard_just_before_the_bridge_dies_still_holds(booth):
    go_to(booth, "1")
    booth.hear("cancel", "a", stop=False)
    booth.start()
    booth.advance(1)
    booth.setpoint()
    booth.advance(1)
    assert (booth.states(), booth.plc.log) == (["aborted"], [])


def test_a_stop_does_not_wait_for_the_next_poll_and_neither_do_the_beats(make_booth):
    booth = make_booth(poll_s=60)
    booth.advance(10)
    booth.setpoint()
    booth.advance(1)
    booth.hear("cancel", "a", stop=True)
    booth.advance(0.06)
    assert (booth.plc.states(), booth.states()) == ([RAMPING, SPRAYING, ABORTED], ["accepted", "spraying", "aborted"])


def test_a_run_that_passed_between_two_polls_is_finished(make_booth):
    booth = make_booth(poll_s=5)
    booth.setpoint()
    booth.advance(6)
    assert booth.states() == ["accepted", "finished"]
    assert set(booth.statuses()[-1]["settings"]) == set(SETTINGS)


def test_a_stop_that_the_plc_ignores_is_left_to_its_watchdog_and_not_called_done(booth):
    spraying(booth)
    booth.plc.obeys_stop, booth.plc.since = False, math.inf
    booth.hear("cancel", "a", stop=True)
    booth.advance(TIMEOUT_S + 1)
    assert booth.states()[-1] == "spraying"
    booth.advance(WATCHDOG_S)
    assert (booth.plc.states()[-1], booth.states()[-1]) == (ABORTED, "aborted")


def test_a_stop_that_never_shows_in_the_plc_is_left_to_its_watchdog_too(booth):
    spraying(booth)
    land, booth.plc.since = booth.land, math.inf
    booth.land = lambda values: land({tag: value for tag, value in values.items() if tag.name != "StopId"})
    booth.hear("cancel", "a", stop=True)
    booth.advance(TIMEOUT_S + WATCHDOG_S + 0.5)
    assert (booth.plc.states()[-1], booth.states()[-1]) == (ABORTED, "aborted")


def test_a_stop_does_not_wait_for_a_beat_that_is_due(booth):
    spraying(booth)
    booth.reach("Read", "PlcBeat")
    booth.pass_time(0.6)
    booth.hear("cancel", "a", stop=True)
    booth.step()
    assert booth.is_about_to("Write", "StopId")


def test_after_connecting_the_stop_waits_for_no_read(booth):
    spraying(booth)
    booth.start()
    booth.step()
    assert booth.is_about_to("Write", "StopId")


def test_a_stop_that_an_old_write_has_replaced_is_written_again(booth):
    go_to(booth, "cancel")
    booth.step()
    booth.plc.tags["StopId"] = 0
    booth.advance(0.1)
    assert booth.plc.states()[-1] == ABORTED


@pytest.mark.parametrize(
    ("change", "words"),
    [({"AckId": 0, "State": FINISHED}, "dropped the run"), ({"State": 0}, "dropped"), ({"State": 9}, "plc.tags.state")],
)
def test_a_plc_that_drops_the_run_or_talks_nonsense_loses_the_link(booth, change, words):
    spraying(booth)
    booth.reach("Read", "State")
    booth.plc.tags.update(change)
    booth.advance(0.3)
    assert (booth.states()[-1], words in booth.statuses()[-1]["reason"]) == ("aborted", True)


def test_a_program_that_stands_still_behind_a_live_server_loses_the_link_and_gets_no_beat(booth):
    booth.plc.scan = lambda _: None
    booth.advance(TIMEOUT_S + 0.6)
    booth.written.clear()
    booth.advance(10)
    booth.setpoint()
    assert "PlcBeat does not move" in booth.statuses()[0]["reason"]
    assert {name for name, _ in booth.written} == {"StopId"}


def test_a_request_that_is_never_acknowledged_is_aborted_and_not_repeated(booth):
    go_to(booth, "2")
    booth.step()
    booth.plc.tags["ReqId"] = 0
    booth.advance(10)
    [status] = booth.statuses()
    assert (status["state"], "plc.tags.ack_id" in status["reason"]) == ("aborted", True)
    assert [name for name, _ in booth.written].count("ReqId") == 1


def test_it_connects_anew_every_second_and_logs_each_change_once(booth):
    for _ in range(20):
        booth.until(lambda: booth.is_about_to("Connect") or booth.is_about_to("Read"))
        booth.fail()
    assert 19 <= booth.now <= 21
    booth.advance(2)
    assert [line.split(".")[0].split()[-1] for line in booth.logged] == ["up", "down", "up"]


@pytest.mark.parametrize(("held", "expected"), [({}, 65535), ({"AckId": 65535}, 1), ({"ReqId": 65535, "AckId": 1}, 2)])
def test_a_new_id_follows_the_stored_one_wraps_and_skips_what_the_plc_holds(booth, held, expected):
    booth.memory.write(Claim("old", 65534))
    booth.plc = ModelPlc()
    booth.plc.tags.update(held)
    booth.plc.id = held.get("ReqId", 0)
    booth.start()
    booth.advance(0.2)
    spraying(booth)
    assert booth.plc.log[0] == (RAMPING, expected)


def test_no_run_starts_that_cannot_be_stored_but_one_in_progress_is_still_stopped(booth):
    spraying(booth)
    booth.memory_fails = True
    booth.hear("cancel", "a", stop=True)
    booth.advance(0.1)
    booth.setpoint("b")
    booth.advance(1)
    assert (booth.states()[-1], booth.statuses("b")[0]["reason"]) == ("aborted", "plc.memory is full")
    assert booth.plc.states() == [RAMPING, SPRAYING, ABORTED]


@pytest.mark.parametrize(
    "fields",
    [
        {"settings": SETTINGS | {"K": 28.01}},
        {"settings": SETTINGS | {"K": math.nan}},
        {"settings": SETTINGS | {"K": "22"}},
        {"settings": SETTINGS | {"K": 10**400}},
        {"settings": SETTINGS | {"L": True}},
        {"settings": SETTINGS | {"other": 1}},
        {"settings": {"K": 22}},
        {"settings": [1]},
        {"process": "other"},
        {"process": []},
        {"expires_at": None},
    ],
)
def test_a_setpoint_that_does_not_fit_the_config_never_reaches_the_plc(booth, fields):
    booth.setpoint(**fields)
    booth.advance(1)
    assert booth.states() == ["rejected"]
    assert {name for name, _ in booth.written} == {"StopId", "BridgeBeat"}


def test_leaving_stops_the_run_and_takes_no_other(booth):
    spraying(booth)
    booth.handshake.leave()
    booth.setpoint("b")
    booth.advance(0.1)
    assert (booth.plc.states()[-1], booth.states()[-1], booth.states("b")) == (ABORTED, "aborted", ["rejected"])
    assert booth.order is None


def test_each_reading_taken_while_spraying_is_one_sample_across_a_wrap_of_count(booth):
    booth.plc.tags["Sensor.Count"] = 65532
    spraying(booth)
    before = booth.plc.tags["Sensor.Count"]
    booth.advance(3)
    counts = [(before + n) % 65536 for n in range(1, 6)]
    assert 0 in counts
    assert [(s["run_id"], s["seq"], s["temperature"], s["velocity"], s["valid"]) for s in booth.samples()] == [
        ("a", seq, 1500, count, count % 5 > 0) for seq, count in enumerate(counts)
    ]
    assert "poll_s" not in "".join(booth.logged)


def test_a_reading_that_changes_while_it_is_read_is_taken_at_the_next_poll(booth):
    spraying(booth)
    booth.reach("Read", "Sensor.velocity")
    booth.plc.measure()
    booth.advance(0.15)
    assert [sample["velocity"] for sample in booth.samples()] == [booth.plc.tags["Sensor.Count"]]


def test_what_is_read_just_after_the_gun_has_finished_is_neither_sample_nor_setting(booth):
    spraying(booth)
    booth.reach("Read", "Sensor.Count")
    booth.plc.enter(FINISHED, booth.now)
    booth.plc.measure()
    booth.advance(0.1)
    assert (booth.samples(), booth.statuses()[-1]["settings"]) == ([], SETTINGS)


def test_a_count_that_often_jumps_is_warned_of_once(make_booth):
    booth = make_booth(poll_s=1)
    spraying(booth)
    booth.plc.since = math.inf
    booth.advance(10)
    assert "".join(booth.logged).count("Shorten plc.poll_s") == 1
    assert [sample["seq"] for sample in booth.samples()] == list(range(9))
