"""Which values and samples count. All of them are made up."""

import pytest

from spraydoe.service.cli.display import print_state
from support.bench import samples_around
from support.labs import CENTER, TYPICAL
from support.oracle import RESPONSES

pytestmark = pytest.mark.slow

GOOD = {"temperature": 1564.0}
LOW = {"temperature": 0.9 * 1564}
VALID = {"temperature": {"valid": [1000, 2500]}}


def spraying(bench):
    bench.ok("start_day")
    return bench.status("spraying")


def finish(bench, **fields):
    bench.status("finished", **fields)
    return bench.last("result")


def numbered(samples, seq=range, **fields):
    return [sample | {"seq": n} | fields for n, sample in zip(seq(len(samples)), samples, strict=True)]


@pytest.mark.parametrize("reported", [3.4e38, -9999, "65535", 0, 1e308])
def test_a_run_at_impossible_settings_is_stored_does_not_count_and_the_day_goes_on(make_bench, reported):
    bench = make_bench(in_physical_units=True)
    bench.ok("start_day")
    effects = bench.spray().day_effects
    run_id = bench.status("spraying")
    bench.from_rig("samples", samples_around(GOOD))
    result = finish(bench, settings={"K": reported})
    assert (result.counted, result.samples, result.day_effects) == (False, 10, effects)
    assert "K = " in result.reason and "run_failed" in bench.alarm_codes()
    assert bench.store.run(run_id).settings["K"] == float(reported)
    assert "far outside 16 to 28 l/h" in bench.refused("include_run", run_id=run_id)
    bench.restart()
    bench.ok("resume")
    assert (bench.spray().counted, bench.state.runs_done) == (True, 2)


def test_a_run_at_impossible_settings_is_excluded_even_if_it_has_no_value(bench):
    spraying(bench)
    result = finish(bench, settings={"K": 3.4e38})
    assert bench.store.run(result.run_id).excluded
    assert "usable samples" in result.reason and "K = 3.4e+38" in result.reason


@pytest.mark.parametrize("sentinel", [3.4e38, 1e308, 1e-30])
def test_a_sentinel_in_place_of_a_response_is_left_out_and_announced_without_any_valid_range(make_bench, sentinel):
    bench = make_bench(only=["temperature", "velocity"])
    spraying(bench)
    bench.from_rig("samples", samples_around({"velocity": 710}, temperature=sentinel))
    result = finish(bench)
    assert (result.responses, result.left_out) == ({"temperature": None, "velocity": 710}, {"out_of_range": 10})
    assert (bench.alarm_codes(), "temperature has no value" in result.warnings[0]) == (["run_doubtful"], True)


@pytest.mark.parametrize("flag", [{"Valid": False}, {"VALID": "0"}, {" valid ": "0,0"}, {"gültig": "nein"}])
def test_a_flag_counts_in_any_spelling(bench, flag):
    spraying(bench)
    bench.from_rig("samples", samples_around({"temperature": 1250}, 80, **flag) + samples_around(GOOD, 40, Valid="-1"))
    assert finish(bench).responses == pytest.approx(GOOD)


def test_every_field_of_the_rig_matches_in_any_case(bench):
    bench.ok("start_day")
    run_id = bench.last("setpoint").run_id
    bench.from_rig("status", {"Run_ID": run_id, "State": "spraying"})
    samples = [sample | {"SEQ": n, "RunId": run_id} for n, sample in enumerate(samples_around(GOOD))]
    bench.from_rig("samples", samples + samples + samples_around(LOW, 40, Run_Id="another"))
    bench.from_rig("status", {"RUN_ID": run_id, "STATE": "finished", "Settings": {"kerosene": 0.5}})
    result = bench.last("result")
    assert (result.samples, result.responses, result.settings["K"]) == (10, pytest.approx(GOOD), 0.5)


def warm_up(bench, time, wait_s):
    """2 s of low samples and 1.5 s of good ones, at 20 a second. With `settle_s = 2.5`, 20 good ones are left."""
    for n, sample in enumerate(samples_around(LOW, 40) + samples_around(GOOD, 30)):
        bench.from_rig("samples", sample | {"time": time(n)})
        bench.advance(wait_s)


@pytest.mark.parametrize(
    "time",
    [
        lambda n: 5000 + 50 * n,
        lambda n: 5000 + 100 * n,
        lambda n: 5 * n,
        lambda n: 50_000 * n,
        lambda n: 2_000_000_000 + 50 * n,
        lambda n: 46377.5 + n / 20 / 86_400,
        lambda n: n / 1200,
        lambda n: f"12/21/2026 2:00:{n / 20:06.3f} PM",
        lambda n: "14:00" if n < 4 else "14:01",
        lambda n: "soon",
    ],
    ids=["ms", "fast ms", "10 ms", "µs", "ms of weeks", "days", "minutes", "slashed", "coarse", "junk"],
)
def test_settling_works_on_any_clock(make_bench, time):
    bench = make_bench(run={"settle_s": 2.5})
    spraying(bench)
    warm_up(bench, time, 0.05)
    result = finish(bench)
    assert (result.responses, bench.alarm_codes()) == (pytest.approx(GOOD, rel=2e-4), [])


def test_milliseconds_are_known_even_where_an_outage_hides_the_pace(make_bench):
    bench = make_bench(run={"settle_s": 2.5})
    spraying(bench)
    bench.restart()
    warm_up(bench, lambda n: 5000 + 50 * n, 0)
    assert finish(bench).responses == pytest.approx(GOOD)


def test_settling_that_cannot_be_applied_is_announced(make_bench):
    bench = make_bench(run={"settle_s": 2.5})
    spraying(bench)
    bench.restart()
    warm_up(bench, lambda n: None, 0)
    assert "settle_s could not be applied" in finish(bench).warnings[0]
    assert "run_doubtful" in bench.alarm_codes()


def test_equal_values_on_a_clock_in_milliseconds_are_no_frozen_sensor(bench):
    spraying(bench)
    bench.from_rig("samples", [{"temperature": 1500 + n // 2, "time": 5000 + 50 * n} for n in range(40)])
    assert (finish(bench).left_out, bench.alarm_codes()) == ({}, [])


@pytest.mark.parametrize("ramp", ["up", "down"])
def test_samples_of_a_ramp_do_not_count_even_if_they_name_the_run(bench, ramp):
    bench.ok("start_day")
    run_id = bench.status("accepted")
    low = samples_around(LOW, 40, run_id=run_id)
    bench.from_rig("samples", low if ramp == "up" else [])
    bench.status("spraying")
    bench.from_rig("samples", samples_around(GOOD, 40, run_id=run_id))
    bench.holds_jobs = True
    bench.status("finished")
    bench.from_rig("samples", low if ramp == "down" else [])
    bench.holds_jobs = False
    bench.work()
    assert bench.last("result").responses == pytest.approx(GOOD)


def test_samples_that_name_their_run_count_if_the_rig_never_says_spraying(bench):
    bench.ok("start_day")
    bench.from_rig("samples", samples_around(GOOD, run_id=bench.status("accepted")))
    assert finish(bench).responses == pytest.approx(GOOD)


def test_two_instruments_each_with_its_own_counter_and_clock_both_count_once(make_bench):
    bench = make_bench(only=RESPONSES, run={"settle_s": 1})
    run_id = spraying(bench)
    streams = [
        numbered(samples_around({name: TYPICAL[name] for name in names}, 40), run_id=run_id)
        for names in (RESPONSES[:2], RESPONSES[2:])
    ]
    for n, (first, second) in enumerate(zip(*streams, strict=True)):
        both = [first | {"time": 1.8e9 + n / 8}, second | {"time": 7000 + 125 * n}]
        bench.from_rig("samples", both + both)
        bench.advance(1 / 8)
    result = finish(bench)
    assert (result.responses, result.samples) == (pytest.approx(TYPICAL), 80)
    assert (result.left_out, result.gap) == ({"settling": 16}, False)


@pytest.mark.parametrize("first", [0, 200])
def test_a_counter_that_wraps_loses_nothing_and_a_repeat_still_counts_once(bench, first):
    samples = numbered(samples_around(GOOD, 600), lambda count: [(first + n) % 256 for n in range(count)])
    spraying(bench)
    for batch in (samples[:400], samples[100:], samples):
        bench.from_rig("samples", batch)
    result = finish(bench)
    assert (result.samples, result.responses, result.gap) == (600, pytest.approx(GOOD), False)


@pytest.mark.parametrize("period", [256, 10_000])
def test_a_hole_in_the_numbers_is_a_gap(bench, period):
    samples = numbered(samples_around(GOOD, 600), lambda count: [n % period for n in range(count)])
    spraying(bench)
    bench.from_rig("samples", samples[:300] + samples[310:])
    assert finish(bench).gap


def test_a_hole_in_one_instruments_numbers_is_not_hidden_by_the_other(make_bench):
    bench = make_bench(only=["temperature", "velocity"])
    spraying(bench)
    fast = numbered(samples_around({"velocity": 710}, 20))
    bench.from_rig("samples", numbered(samples_around(GOOD, 20)) + fast[:8] + fast[10:])
    assert finish(bench).gap


@pytest.mark.parametrize(
    ("typed", "words"),
    [("1,520", "can mean 1.52 or 1520"), (15200, "1000 to 2500"), ("1.520", "1000 to 2500"), ("15oo", "a number")],
)
def test_a_typed_value_is_refused_with_its_cause_wherever_it_is_typed(make_bench, typed, words):
    bench = make_bench(responses=VALID)
    spraying(bench)
    assert words in bench.refused("record_run", settings=CENTER, responses={"temperature": typed})
    result = finish(bench, readings={"temperature": typed})
    assert (result.counted, words in result.reason, bench.state.runs_done) == (False, True, 0)


def test_a_point_for_thousands_is_refused_even_without_a_valid_range(bench):
    bench.ok("start_day")
    assert "nowhere near" in bench.refused("record_run", settings=CENTER, responses={"temperature": "1.520"})


def test_a_typed_setting_with_two_readings_is_refused(bench):
    bench.ok("start_day")
    assert "can mean 1.5 or 1500" in bench.refused("override", settings={"K": "1,500"})


@pytest.mark.parametrize("typed", ["1519,4", "1.519,4", "1,519.4", " 1 519,4 "])
def test_a_number_with_one_reading_counts_in_samples_readings_and_records_alike(make_bench, typed):
    bench = make_bench(responses=VALID)
    spraying(bench)
    bench.from_rig("samples", [{"Temperature": typed}] * 5)
    bench.status("finished")
    bench.status("finished", readings={"Temperature": typed})
    bench.ok("record_run", settings={"lambda": 0, "k": 0, "D": "0", "FDV": 0}, responses={"Temperature": typed})
    assert [result.responses for result in bench.all("result")] == [{"temperature": 1519.4}] * 3


def test_a_confirmation_names_what_was_sprayed_and_says_that_the_advice_has_moved(bench, capsys):
    bench.ok("start_day")
    for _ in range(4):
        bench.spray(off={"temperature": -30})
    advice = bench.state.correction.settings
    run_id = bench.ok("confirm").run_id
    bench.ok("resume")
    bench.ok("approve", run_id=run_id)
    bench.spray(off={"temperature": -40})
    print_state(bench.rig, bench.state)
    [line] = [line for line in capsys.readouterr().out.splitlines() if "was sprayed at" in line]
    assert f"Stand-off distance = {advice['D']:g}" in line
    assert f"Stand-off distance from {advice['D']:g} to {bench.state.correction.settings['D']:g}" in line
