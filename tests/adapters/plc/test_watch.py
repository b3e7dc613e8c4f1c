"""Outside runs, on a virtual clock: the sensor's samples, and the tag Cleared."""

import math

import pytest

from spraydoe.adapters.plc.tags import Doubtful
from support.booth import BEAT_S
from support.plcs import SETTINGS

from .shift import Shift, state_message


@pytest.fixture
def make_shift(tmp_path, cleanup):
    def make(**options):
        shift = Shift(tmp_path, **options)
        cleanup.callback(shift.kill)
        shift.advance(0.2)
        return shift

    return make


@pytest.fixture
def shift(make_shift):
    return make_shift()


@pytest.fixture
def cleared(shift):
    play(shift, "state", "beat")
    assert shift.is_cleared
    return shift


def play(shift, *events):
    """A number is a silence of that many seconds."""
    plays = {
        "state": lambda: shift.tell("state", state_message()),
        "retained state": lambda: shift.tell("state", state_message(), is_retained=True),
        "beat": shift.beat,
        "retained beat": lambda: shift.beat(is_retained=True),
        "another's beat": lambda: shift.beat("b"),
        "will": lambda: shift.tell("online", {"online": False}),
        "retained will": lambda: shift.tell("online", {"online": False}, is_retained=True),
        "junk": lambda: shift.tell("online", {}),
        "broker lost": shift.handshake.disconnected,
    }
    for event in events:
        plays[event]() if event in plays else shift.advance(event)
    shift.advance(BEAT_S + 0.05)


def test_each_new_reading_is_one_sample_with_the_settings_in_force_and_nothing_is_commanded(make_shift):
    shift = make_shift(has_cleared=False)
    shift.written.clear()
    before = shift.plc.tags["Sensor.Count"]
    shift.advance(1.2)
    shift.dial(K=23)
    shift.advance(1.2)
    counts = [(before + n) % 65536 for n in range(1, 7)]
    assert [(s["seq"], s["velocity"], s["valid"], s["settings"]) for s in shift.samples_outside_runs()] == [
        (seq, count, count % 5 > 0, SETTINGS | {"K": 23} if seq > 2 else SETTINGS) for seq, count in enumerate(counts)
    ]
    assert set(shift.samples_outside_runs()[0]) == {"seq", "time", "valid", "settings", "temperature", "velocity"}
    assert {name for name, _ in shift.written} == {"BridgeBeat"}


def test_without_watch_and_cleared_an_idle_bridge_reads_only_state_and_the_beat(make_shift):
    shift, read = make_shift(watches=False, has_cleared=False), set()
    shift.until(lambda: read.update(tag.name for tag in getattr(shift.order, "tags", ())), 2)
    assert (read, shift.sent) == ({"State", "PlcBeat"}, [])


@pytest.mark.parametrize("value", [math.nan, Doubtful("BadSensorFailure"), Doubtful("Uncertain", SETTINGS["K"])])
def test_an_active_that_is_no_good_number_is_left_out_and_clears_nothing(cleared, value):
    cleared.dial(K=value)
    cleared.advance(1)
    assert set(cleared.samples_outside_runs()[-1]["settings"]) == set(SETTINGS) - {"K"}
    assert not cleared.is_cleared


def test_no_sample_of_a_run_or_its_ramp_goes_without_its_id_and_the_watch_goes_on_after_it(shift):
    shift.setpoint()
    assert shift.until(lambda: "finished" in shift.states())
    assert (shift.samples_outside_runs(), len(shift.samples()) > 3) == ([], True)
    shift.advance(1)
    assert {sample["temperature"] for sample in shift.samples_outside_runs()} == {20}


def test_a_reading_from_while_the_link_was_down_is_not_sent(shift):
    shift.reach("Read", "State")
    shift.fail()
    shift.plc.measure()
    shift.plc.measured_at = math.inf
    shift.advance(3)
    assert (shift.logged[-1], shift.samples_outside_runs()) == ("The link to the PLC is up.", [])


@pytest.mark.parametrize("tag", ["Sensor.Count", "Sensor.velocity", "Active.K"])
def test_a_setpoint_waits_for_no_further_read_of_the_sensor(make_shift, tag):
    shift, read = make_shift(has_cleared=False), set()
    shift.plc.measure()
    shift.reach("Read", tag)
    shift.setpoint()
    asked_at = shift.now
    while shift.step() or not shift.is_about_to("Write", "Set.K"):
        read.update(tag.name for tag in getattr(shift.order, "tags", ()))
    assert (read, shift.now, shift.samples_outside_runs()) == ({"PlcBeat"}, asked_at, [])


@pytest.mark.parametrize(
    ("events", "is_cleared"),
    [
        (["state"], False),
        (["beat"], False),
        (["beat", "state"], True),
        (["state", "beat", 24], True),
        (["state", "beat", 25], False),
        (["state", "beat", 20, "beat", 20], True),
        (["state", "beat", 20, "state", 5], False),
        (["state", "beat", "will"], False),
        (["state", "beat", "junk"], False),
        (["state", "beat", "broker lost"], False),
        (["retained beat", "retained state"], False),
        (["retained beat", "retained state", 10, "beat"], True),
        (["retained state", 10, "beat"], True),
        (["retained beat", "retained state", 26, "beat"], False),
        (["retained beat", "retained state", "another's beat"], False),
        (["retained will", "retained state", "beat"], False),
        (["retained state", "retained will", "beat"], False),
        (["retained state", "retained will", "state", "beat"], True),
        (["beat", "state", "will", "beat"], False),
        (["beat", 5, "state", 21, "beat"], False),
        (["beat", "state", "broker lost", "beat"], False),
        (["beat", "state", "another's beat"], False),
        (["beat", "state", "another's beat", "state"], True),
        (["beat", "state", "will", 24.9, "state", 0.2, "another's beat"], True),
        (["beat", "state", 30, "state", "beat"], True),
    ],
    ids=str,
)
def test_cleared_needs_a_live_daemon_and_a_state_that_is_its_own(shift, events, is_cleared):
    play(shift, *events)
    assert shift.is_cleared == is_cleared


@pytest.mark.parametrize(
    "message",
    [
        *(state_message(phase) for phase in ("commanded", "accepted", "spraying")),
        *(state_message(cleared=value) for value in (False, "false")),
        *(state_message(process=value) for value in ("other", [])),
        *(state_message(settings=SETTINGS | {"K": value}) for value in (23, "22.07", None, math.nan, 10**400)),
        *(state_message(settings=value) for value in ({"K": 22.07}, SETTINGS | {"other": 1}, None, list(SETTINGS))),
        state_message(correction=None),
        state_message() | {"conclusion": None},
        {},
    ],
)
def test_a_state_that_does_not_clear_these_settings_drops_it_at_once(cleared, message):
    cleared.reach("Wait")
    cleared.tell("state", message)
    cleared.advance(0.01)
    assert not cleared.is_cleared


@pytest.mark.parametrize("watches", [True, False])
def test_cleared_follows_the_knobs_to_a_hundredth_of_their_range(make_shift, watches):
    shift = make_shift(watches=watches)
    for kerosene, is_cleared in [(22.18, True), (22.2, False), (21.96, True), (21.94, False)]:  # 16 to 28
        shift.dial(K=kerosene)
        play(shift, "state", "beat")
        assert shift.is_cleared == is_cleared
    assert bool(shift.samples_outside_runs()) == watches


@pytest.mark.parametrize("moment", [("Wait",), ("Read", "PlcBeat"), ("Write", "BridgeBeat")])
def test_it_drops_before_a_run_is_set_and_stays_down_while_that_sprays_at_the_same_settings(cleared, moment):
    cleared.reach(*moment)
    cleared.setpoint()
    cleared.reach("Write", "Set.K")
    assert cleared.until(lambda: cleared.is_cleared or "finished" in cleared.states())
    assert not cleared.is_cleared


def test_it_is_written_0_on_connecting_and_when_the_bridge_stops(cleared):
    cleared.start()
    cleared.written.clear()
    cleared.reach("Read", "Active.K")
    assert cleared.written == [("StopId", 0), ("Cleared", 0)]
    play(cleared, "state", "beat")
    assert cleared.is_cleared
    cleared.handshake.leave()
    cleared.reach("Close")
    assert {tag.name: value for tag, value in cleared.order.last_word.values.items()} == {"Cleared": 0}


def test_a_1_that_lands_late_is_gone_before_the_next_beat(shift):
    shift.reach("Wait")
    shift.plc.tags["Cleared"] = 1
    shift.reach("Write", "BridgeBeat")
    assert not shift.is_cleared
