"""Readings renew the answer. The temperature scatters by 12 °C, and may be off by 30. All values are made up."""

import pytest

from spraydoe.adapters import load_campaign
from spraydoe.adapters.campaigns.answers import published_answers
from spraydoe.service.cli.records import files
from spraydoe.service.runtime import renewing
from spraydoe.service.session.events import Away, Connected, Present
from support.answers import USUAL
from support.bench import samples_around
from support.labs import CENTER, paper_config

pytestmark = pytest.mark.slow

OFF, FAR_OFF = USUAL + 55, USUAL - 150


@pytest.fixture
def rig(make_watched):
    return make_watched()


@pytest.mark.parametrize("end", [True, False])
def test_a_good_reading_renews_the_answer_and_a_cold_one_takes_the_clearance(make_watched, end):
    rig = make_watched(end=end)
    morning = rig.answer
    assert rig.read(USUAL + 5) == ["go_on"]
    assert (rig.state.shift.cleared, rig.answer.time > morning.time, rig.alarm_codes()) == (True, True, [])
    assert rig.last("reading").responses == {"temperature": pytest.approx(USUAL + 5)}
    assert len(rig.store.events("conclusion")) == 1
    assert rig.read(FAR_OFF, FAR_OFF)[-1] == "stop"
    assert (rig.answer.cleared, rig.state.shift.cleared, rig.alarm_codes()[0]) == (False, False, "clearance_lost")
    assert rig.all("setpoint") == rig.all("cancel") == []


def test_without_the_watch_samples_outside_a_run_are_dropped(make_watched):
    rig = make_watched(watch=None)
    assert (rig.read(FAR_OFF), rig.answer.cleared, rig.state.shift) == ([], True, None)
    assert (rig.state.dropped, "[watch]" in rig.refused("dial_in")) == ({"samples_without_run": 20}, True)


def test_one_odd_reading_is_read_again_and_turns_no_knob(rig):
    assert rig.read(USUAL, USUAL + 90, USUAL - 4) == ["go_on", "read_again", "go_on"]
    assert (rig.answer.correction.answer, rig.state.shift.settings) == ("recipe", CENTER)


@pytest.mark.parametrize("temperature", [1300, 1100, 600, 4799])
@pytest.mark.parametrize("minutes", [0.1, 5, 60])
def test_no_reading_is_too_bad_to_be_believed(rig, temperature, minutes):
    rig.read(USUAL, USUAL)
    for _ in range(2):
        rig.wait(minutes)
        rig.ok("record_reading", responses={"temperature": temperature})
        assert not rig.answer.cleared


def test_a_day_that_is_opened_and_ended_brings_back_no_clearance_past_a_reading(rig):
    rig.ok("start_day")
    rig.read(FAR_OFF)
    rig.ok("end_day")
    assert (rig.answer.cleared, rig.answer.ending) == (False, "unjudged")


def test_the_watch_goes_on_while_the_day_has_more_runs_to_make(make_watched):
    rig = make_watched(end=False)
    rig.ok("set", runs=4)
    rig.read(FAR_OFF, FAR_OFF)
    rig.ok("set", runs=3)
    assert not rig.answer.cleared


def test_what_the_plc_reported_outranks_what_was_advised(rig):
    assert rig.read(OFF, OFF, OFF, settings=CENTER)[-1] == "turn"
    rig.ok("start_part", part="A")
    assert (rig.store.last_part().settings, bool(rig.store.last_part().objection)) == (CENTER, True)


def test_a_response_that_goes_unmeasured_is_named_or_lets_the_answer_grow_old(make_typed):
    rig = make_typed(watch={"valid_hours": 1}, responses={"velocity": {"late": False}})
    rig.ok("start_day")
    for _ in range(3):
        rig.ok("record_run", settings=CENTER, responses={"temperature": USUAL, "velocity": 710})
    rig.from_rig("samples", samples_around({"temperature": FAR_OFF, "velocity": 0}))
    assert rig.state.shift.ignored == "Velocity had no possible value."
    for _ in range(4):
        rig.advance(1000, 1000)
        rig.operator("record_reading", responses={"temperature": USUAL})
    assert (len(rig.all("reading")), rig.answer.ending) == (3, "too_old")
    rig.edit(watch={"valid_hours": 8})
    assert not rig.answer.cleared


def test_a_rig_that_cannot_be_heard_is_not_shown_as_cleared(rig):
    rig.store.db.execute("PRAGMA query_only = 1")
    rig.send()
    assert (rig.alarm_codes(), rig.state.shift.cleared) == (["store_failed"], False)


def test_a_step_turns_a_knob_and_the_next_reading_is_taken_to_be_at_the_advised_settings(rig):
    rig.read(USUAL, USUAL)
    assert rig.read(OFF, OFF) == ["read_again", "turn"]
    advised = rig.answer.correction.settings
    assert (rig.state.shift.turn, rig.state.shift.cleared, rig.state.shift.settings) == (True, False, CENTER)
    assert rig.read(USUAL + 3) == ["go_on"]
    assert (rig.last("reading").settings, rig.last("reading").settings_from) == (advised, "advised")
    assert (rig.state.shift.cleared, rig.answer.correction.settings) == (True, advised)


def test_a_sensor_that_never_stops_gives_readings_at_intervals_and_advice_that_nobody_took_does_not_run_away(rig):
    rig.wait(20)
    for second in range(300):
        rig.send(OFF + second % 3, 4)
        rig.advance(1, 1)
    readings = rig.all("reading")
    assert (len(readings) in (9, 10), {tuple(each.settings.values()) for each in readings}) == (True, {(0, 0, 0, 0)})
    assert len({tuple(each.advised.values()) for each in readings if each.advised != CENTER}) <= 2
    rig.ok("dial_in")
    assert rig.state.shift.settings == rig.answer.correction.settings != CENTER


def test_settings_that_the_plc_reports_count_unless_they_are_impossible(rig):
    hotter = CENTER | {"K": 0.4}
    assert rig.read(USUAL + 8, settings=hotter) == rig.read(USUAL + 8, settings=hotter | {"K": 0.41}) == ["go_on"]
    assert rig.read(USUAL + 8, settings={"K": -9999}) == ["go_on"]
    assert [(each.settings, each.settings_from) for each in rig.all("reading")] == [(hotter, "plc")] * 3
    assert (rig.read(USUAL - 80, settings=CENTER | {"K": -2}), rig.state.shift.cleared) != (["go_on"], True)


def test_a_cold_gun_a_missing_plume_and_the_first_seconds_are_no_reading(make_watched):
    rig = make_watched(responses={"temperature": {"valid": [1000, 2500]}}, run={"settle_s": 2})
    assert rig.read(300) == rig.read(FAR_OFF, valid=False) == []
    rig.from_rig("samples", [{"temperature": 1100 + n, "time": 1.8e9 + n / 10} for n in range(20)])
    rig.advance(4)
    assert (rig.all("reading"), "20 settling" in rig.state.shift.ignored) == ([], True)
    warming = [1100 + 20 * n for n in range(20)] + [USUAL + n % 3 - 1 for n in range(9)]
    rig.from_rig("samples", [{"temperature": each, "time": 1.8e9 + n / 10} for n, each in enumerate(warming)])
    rig.advance(4)
    assert (rig.last("reading").responses, rig.state.shift.ignored) == ({"temperature": pytest.approx(USUAL)}, None)


def test_a_slow_sensor_makes_a_reading_too(rig):
    for n in range(6):
        rig.from_rig("samples", {"temperature": USUAL + n})
        rig.advance(5)
    rig.advance(10)
    assert [each.samples for each in rig.all("reading")] == [6]


def test_the_ramp_down_after_a_run_is_no_reading(make_watched):
    rig = make_watched(end=False)
    rig.ok("confirm")
    rig.approve()
    rig.spray()
    rig.from_rig("samples", [{"temperature": USUAL - 20 * n} for n in range(30)])
    rig.advance(4)
    assert (rig.all("reading"), rig.answer.cleared) == ([], True)


def test_what_waited_at_the_broker_does_not_make_the_answer_look_fresh(rig):
    rig.deliver(Away())
    rig.wait(90)
    rig.deliver(Connected(session_was_kept=True), Present())
    rig.send()
    rig.advance(10)
    assert (rig.all("reading"), rig.read(USUAL)) == ([], ["go_on"])


def test_a_kill_in_mid_reading_loses_nothing_and_does_not_make_it_younger(rig):
    rig.read(USUAL)
    rig.send(FAR_OFF)
    began = rig.now.wall
    rig.set_clock(began + 3000)
    rig.restart()
    assert (rig.last("reading").samples, rig.answer.cleared, rig.answer.correction.basis.time) == (20, False, began)
    assert len(rig.state.shift.readings) == 2


def test_an_answer_with_no_run_or_reading_for_too_long_is_out_of_date_for_everyone(make_watched):
    rig = make_watched(watch={"valid_hours": 1})
    day = rig.store.day(rig.answer.day)
    assert rig.read(*[USUAL] * 6) == ["go_on"] * 6
    assert published_answers(rig.rig, rig.store, day, rig.now.wall)[-1].cleared
    assert published_answers(rig.rig, rig.store, day, rig.now.wall + 3700)[-1].ending == "too_old"
    rig.wait(61)
    assert (rig.answer.ending, rig.alarm_codes(), rig.read(USUAL)) == ("too_old", ["answer_ended"], [])
    rig.record(USUAL)
    assert rig.state.shift.cleared


def test_no_reading_revives_an_answer_after_maintenance(rig):
    rig.send()
    rig.ok("note", text="New nozzle", maintenance=True)
    assert (rig.read(USUAL), rig.answer.cleared, rig.state.shift) == ([], False, None)


def test_after_a_stop_a_run_or_two_clear_the_rig_again_on_the_same_day(rig):
    day = rig.answer.day
    assert rig.read(FAR_OFF, FAR_OFF)[-1] == "stop"
    for _ in range(2):
        rig.wait(20)
        rig.ok("confirm")
        rig.approve()
        rig.spray()
    assert (rig.answer.day, rig.answer.cleared, len(rig.store.days())) == (day, True, 1)


@pytest.mark.parametrize("watch", [{}, None])
def test_runs_recorded_each_hour_are_not_averaged_with_the_mornings(make_watched, watch):
    rig = make_watched(end=False, watch=watch)
    for temperature in (USUAL, USUAL + 2, USUAL - 2, OFF + 10, OFF + 10):
        rig.wait(60)
        rig.record(temperature)
    assert rig.answer.correction.answer != "recipe"
    assert rig.state.verdicts["temperature"].shift == pytest.approx(65, abs=10)
    assert ("clearance_lost" in rig.alarm_codes()) == (watch is not None)


def test_an_export_keeps_which_runs_came_after_the_morning(make_watched, tmp_path):
    rig = make_watched(end=False)
    rig.wait(90)
    rig.record(OFF)
    files.export(rig.rig.path, out := tmp_path / "runs.csv", False, None, False)
    other = paper_config(tmp_path / "other", only=["temperature", "velocity"], **rig.changes)
    assert [run.hours for run in load_campaign(other, [out]).observations[-4:]] == [None, None, None, 1.5]


def test_a_typed_reading_counts_and_a_slip_is_refused(rig):
    assert "not possible" in rig.refused("record_reading", responses={"temperature": "1.5"})
    assert "from the lab" in rig.refused("record_reading", responses={"velocity": 700})
    rig.ok("record_reading", responses={"temperature": "1519,5"}, by="anna")
    [reading] = rig.store.readings(rig.answer.day)
    assert (reading.responses, reading.by, reading.advice) == ({"temperature": 1519.5}, "anna", "go_on")


@pytest.mark.parametrize("trouble", ["stalls", "fails"])
def test_a_reading_that_cannot_be_judged_ends_the_answer(rig, monkeypatch, trouble):
    rig.holds_jobs = trouble == "stalls"
    monkeypatch.setattr(renewing, "add_readings", lambda *_: 1 / 0)
    rig.from_rig("samples", samples_around({"temperature": USUAL}))
    rig.advance(40)
    assert (rig.answer.ending, rig.alarm_codes()) == ("unjudged", ["answer_ended"])
