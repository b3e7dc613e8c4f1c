import numpy as np
import pytest

from spraydoe.engine.model.measurement import SampleRules, Samples, measure


def measured(values, time=None, arrived=None, outage_from=None, seq=None, flags=None, **rules):
    n = len(values)
    absent = np.full(n, np.nan)
    samples = Samples(
        {"y": np.array(values, float)},
        np.ones(n, bool) if flags is None else np.array(flags),
        absent if time is None else np.array(time, float),
        np.arange(n, dtype=float) if arrived is None else np.array(arrived, float),
        np.arange(n) >= (n if outage_from is None else outage_from),
        absent if seq is None else np.array(seq, float),
        np.zeros(n, bool),
    )
    return measure(samples, SampleRules(**rules))


STEADY = [99, 101] * 10
WARMING = [60, 70, 80, 85, 90, 95, 96, 97, 98, 98, *STEADY[:10]]


def test_a_few_wild_samples_do_not_move_the_value():
    assert measured([*STEADY, 900, 5000, 1]).responses["y"] == pytest.approx(100)


def test_a_coarse_sensor_is_averaged():
    assert measured([1500, 1500, 1501] * 4 + [3000]).responses["y"] == pytest.approx(1500 + 1 / 3)


def test_invalid_and_out_of_range_samples_are_counted_and_left_out():
    result = measured([*STEADY[:6], 100, 100, 102], flags=[True] * 6 + [False, False, True], valid={"y": (0, 101)})
    assert (result.used, result.left_out) == ({"y": 6}, {"invalid": 2, "out_of_range": 1})


def test_too_few_samples_give_no_value():
    assert measured(STEADY[:4], min_samples=5).responses == {"y": None}


@pytest.mark.parametrize(
    "clocks",
    [
        {},
        {"time": np.arange(20) + 1e9, "arrived": np.zeros(20)},
        {"time": np.arange(20) - 5e8},
        {"time": np.full(20, 7.0)},
        {"time": np.arange(20) - 3600.0 * (np.arange(20) > 14)},
    ],
    ids=["arrival", "sensor clock", "wrong clock", "stuck clock", "clock set back"],
)
def test_settling_drops_the_first_seconds_on_whichever_clock_works(clocks):
    result = measured(WARMING, settle_s=10, **clocks)
    assert (result.responses["y"], result.used["y"], result.gap) == (pytest.approx(100), 10, False)


def test_samples_whose_times_an_outage_hides_are_kept_and_set_gap():
    result = measured(STEADY, arrived=[0, 1] + [50] * 18, outage_from=2, settle_s=10)
    assert (result.used["y"], result.gap) == (18, True)
    assert not measured(STEADY, outage_from=15, settle_s=10).gap


def test_missing_sequence_numbers_after_an_outage_set_gap():
    assert measured(STEADY, seq=[*range(10), *range(15, 25)], outage_from=10).gap
    assert not measured(STEADY, seq=range(20), outage_from=10).gap


def test_a_frozen_stretch_is_not_data():
    result = measured([*STEADY[:6], *[103] * 30], frozen_s=10)
    assert (result.responses["y"], result.left_out) == (pytest.approx(100), {"frozen": 30})
    assert measured([103] * 30, frozen_s=0).responses["y"] == 103


def test_a_run_without_samples_has_no_value():
    assert measured([]).responses == {"y": None}


@pytest.mark.parametrize(
    "values",
    [[4.2] * 12 + [4.3] * 8, [4.2] * 19 + [4.3], [4.0] * 15 + [4.5] * 5, [12] * 18 + [11, 13], [4.2] * 12 + [4.25] * 8],
)
@pytest.mark.parametrize("spikes", [[], [42], [0.4, 99, 99, 99]])
def test_a_coarse_sensors_mean_is_not_its_commonest_value_and_spikes_are_counted(values, spikes):
    result = measured(values + spikes, frozen_s=0)
    assert result.responses["y"] == pytest.approx(np.mean(values))
    assert result.left_out == ({"wild": len(spikes)} if spikes else {})


@pytest.mark.parametrize(("steady", "spike"), [(4.2, 5.2), (4.2, 42), (1500, 1600), (1500, 3000)])
def test_a_lone_spike_is_not_taken_for_a_steady_sensors_step(steady, spike):
    result = measured([steady] * 19 + [spike], frozen_s=0)
    assert (result.responses["y"], result.left_out) == (steady, {"wild": 1})
