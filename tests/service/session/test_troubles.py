"""Which alarms need someone now, and how a refusal reads to a person."""

import pytest

from spraydoe.service.session.events import Rival
from support.bench import samples_around
from support.labs import CENTER

HOT = {"temperature": 1500.0}


def active(bench):
    return [alarm.code for alarm in bench.state.active_alarms]


@pytest.fixture
def spraying(bench):
    bench.ok("start_day")
    bench.status("spraying")
    return bench


def silence(bench):
    for _ in range(4):
        bench.from_rig("samples", {"temperature": 20, "valid": False})  # a flame that has gone out
        bench.advance(8)
    return lambda: bench.from_rig("samples", HOT)


def freeze(bench):
    for _ in range(3):
        bench.from_rig("samples", HOT)
        bench.advance(6)
    return lambda: bench.from_rig("samples", {"temperature": 1501})


def stranger(bench):
    bench.status("spraying", "stranger")
    return lambda: bench.status("aborted", "stranger")


def rival(bench):
    bench.deliver(Rival())
    return lambda: bench.advance(26)


@pytest.mark.parametrize(
    ("code", "cause"),
    [("sensor_silent", silence), ("sensor_frozen", freeze), ("unknown_run", stranger), ("second_daemon", rival)],
)
@pytest.mark.parametrize("is_acknowledged", [True, False])
def test_an_alarm_is_active_for_just_as_long_as_its_cause_lasts(spraying, code, cause, is_acknowledged):
    mend = cause(spraying)
    if is_acknowledged:
        spraying.ok("acknowledge")
    assert [alarm.code for alarm in spraying.last("state").active_alarms] == [code]
    mend()
    assert (spraying.last("state").active_alarms, len(spraying.state.unacknowledged)) == ((), 1 - is_acknowledged)


def test_a_rig_that_is_lost_on_the_way_to_the_settings_needs_someone(bench):
    bench.ok("start_day")
    bench.status("accepted")
    bench.advance(100, 10)
    assert active(bench) == []
    bench.from_rig("gap", {})
    bench.advance(31)
    bench.ok("acknowledge")
    assert active(bench) == ["sensor_silent"]
    bench.status("spraying")
    assert active(bench) == []


def test_the_alarm_of_a_failed_run_is_over_once_a_later_one_has_counted(spraying):
    spraying.status("aborted")
    spraying.advance(1)
    spraying.ok("record_run", settings=CENTER, responses=HOT)
    spraying.ok("resume")
    assert active(spraying) == ["run_failed"]
    spraying.spray()
    spraying.restart()
    assert (active(spraying), len(spraying.state.unacknowledged)) == ([], 1)


def test_the_alarm_of_an_outlier_names_its_run_and_is_over_once_that_is_excluded(bench):
    bench.ok("start_day", runs=5)
    runs = [bench.spray(off={"temperature": off}).run_id for off in (0, 0, 0, 300)]
    [alarm] = [alarm for alarm in bench.state.active_alarms if alarm.code == "outlier"]
    assert (alarm.run_id, "_run" in alarm.message) == (runs[-1], False)
    bench.ok("exclude_run", run_id=runs[-1])
    assert "outlier" not in active(bench)


@pytest.mark.parametrize(
    ("config", "status", "alarms"),
    [
        ({"rig": {"manual": True}}, {}, []),
        ({}, {"manual": True}, []),
        ({"rig": {"manual": True}, "sensor": {"log": "sensor.csv"}}, {"manual": True}, ["sensor_silent"]),
    ],
)
def test_a_person_who_reads_the_values_off_may_take_their_time(make_bench, config, status, alarms):
    bench = make_bench(**config)
    bench.ok("start_day")
    bench.status("spraying", **status)
    bench.advance(100, 10)
    bench.restart()
    bench.advance(100, 10)
    assert sorted(set(bench.alarm_codes())) == alarms


def test_the_state_says_when_a_manual_run_has_enough_samples_for_a_value(spraying):
    spraying.status("spraying", manual=True)
    spraying.from_rig("samples", samples_around(HOT, 4) + samples_around(HOT, 10, valid=False))
    assert not spraying.last("state").run.has_samples
    spraying.from_rig("samples", HOT)
    spraying.restart()
    assert spraying.last("state").run.has_samples


def test_a_refusal_also_comes_in_plain_words(make_bench):
    bench = make_bench(in_physical_units=True, rig={"mode": "approve"}, design={"max_radius": 2})

    def plain(command, **fields):
        return bench.operator(command, **fields).plain

    assert plain("resume") == "No day is open."
    bench.ok("start_day")
    assert plain("start_day") == "A day is open already, and is unfinished."
    assert plain("override", settings={"K": ""}) == "Kerosene needs a number."
    assert plain("override", settings={"K": "a lot"}) == "Kerosene must be a number, not 'a lot'."
    assert plain("set", runs="0") == "Runs should be greater than or equal to 1."
    assert plain("override", settings={"K": 1}) == "Kerosene = 1 is outside its range, 16 to 28 l/h."
    far = plain("override", settings={"L": 1.35, "K": 28, "D": 380, "FDV": 15})
    assert ("too far from the center" in far, "coded" in far, "max_radius" in far) == (True, False, False)
    replaced = bench.state.run.run_id
    run_id = bench.ok("override", settings={"L": 1.15, "K": 22, "D": 300, "FDV": 10}).run_id
    assert plain("approve", run_id=replaced) == "Run 1 has changed since you looked. Check its settings again."
    bench.ok("approve", run_id=run_id)
    assert plain("approve", run_id=run_id) == "Someone else has approved run 1."
    bench.spray()
    assert plain("skip", run_id=run_id) == "Someone else has approved run 1."
    assert (
        plain("amend_run", run_id=run_id, responses={"temperature": 0})
        == "Temperature = 0 is not possible. It must be above 0."
    )
