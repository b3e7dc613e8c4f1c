"""What an edit of the initial file means."""

import pytest

from spraydoe.adapters.rig.rig import Rig
from support import oracle
from support.labs import gather, write_csv
from support.oracle import glm

INITIAL = [run | {"run": int(run["run"])} for run in oracle.INITIAL]
MENDED = [run | {"temperature": 1400.0} if run["run"] == 7 else run for run in INITIAL]
BARREL = [run | {"temperature": run["temperature"] + 50} for run in INITIAL]


@pytest.fixture
def shop(bench):
    bench.ok("start_day", day="old", runs=1)
    result = bench.spray()
    bench.ok("end_day")
    bench.old = [result.settings | result.responses | {"day": "old"}]
    return bench


def edit(bench, runs):
    write_csv(bench.rig.path.with_name("initial_day.csv"), runs)
    return Rig(bench.rig.path)


def assert_fits(rig, day, runs):
    fit = gather(rig, [], day, "latest").fits["temperature"]
    assert len(fit.data.y) == len(runs)
    assert list(fit.coefficients.values()) == pytest.approx(glm(runs, "temperature").params[:5])


@pytest.mark.parametrize(
    ("runs", "words", "is_new"),
    [
        (MENDED, "corrected copy of initial day 1: run 7 has temperature 1400 for", False),
        (INITIAL[2:], "corrected copy of initial day 1: run 1 is gone; run 2 is gone", False),
        (INITIAL[:16] + BARREL[16:], "corrected copy", False),
        (INITIAL[:14] + BARREL[14:], "new initial day, number 2", True),
    ],
)
def test_it_means_the_same_offline_and_to_the_daemon_and_both_say_so(shop, caplog, runs, words, is_new):
    rig = edit(shop, runs)
    for _ in range(2):
        assert_fits(rig, None, runs + shop.old * (not is_new))
        assert_fits(rig, "old", (INITIAL if is_new else runs) + shop.old)
        assert words in caplog.text
        shop.restart(rig=rig)
    assert shop.alarm_codes() == ["initial_day"] and words in shop.last("alarm").message


def test_another_order_of_rows_is_no_news(shop):
    shop.restart(rig=edit(shop, INITIAL[::-1]))
    assert (shop.alarm_codes(), len(shop.state.history["temperature"])) == ([], 1)


def test_the_old_file_put_back_brings_its_days_back(shop):
    shop.restart(rig=edit(shop, BARREL))
    shop.restart(rig=edit(shop, INITIAL))
    assert "again, and the days measured against it are back" in shop.last("alarm").message
    assert_fits(shop.rig, None, INITIAL + shop.old)


@pytest.mark.parametrize("has_run", [False, True])
def test_an_open_day_moves_to_a_new_file_only_before_its_first_run(make_bench, has_run):
    bench = make_bench(rig={"mode": "auto" if has_run else "approve"})
    bench.ok("start_day", day="open")
    bench.restart(rig=edit(bench, BARREL))
    assert_fits(bench.rig, "open", INITIAL if has_run else BARREL)
    assert ("stays with initial day 1" in bench.last("alarm").message) == has_run
