from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

BERLIN = ZoneInfo("Europe/Berlin")


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp()


@pytest.fixture
def scheduled(make_bench):
    return lambda start, **schedule: make_bench(rig={"timezone": "Europe/Berlin"}, schedule=schedule, wall=at(start))


def days(bench):
    def shown(seconds):
        return seconds and datetime.fromtimestamp(seconds, BERLIN).strftime("%d %H:%M%z")[:-2]

    rows = bench.store.db.execute("SELECT opened_at, closed_at FROM days ORDER BY id")
    return [(shown(opened), shown(closed)) for opened, closed in rows]


@pytest.mark.parametrize(
    ("start", "cron", "ends", "expected"),
    [
        ("2026-03-28 23:00", "0 0 * * *", "22:00", [("29 00:00+01", "29 22:00+02"), ("30 00:00+02", None)]),
        ("2026-03-28 23:00", "30 2 * * *", "22:00", [("29 03:00+02", "29 22:00+02"), ("30 02:30+02", None)]),
        ("2026-10-24 23:00", "30 2 * * *", "22:00", [("25 02:30+02", "25 22:00+01"), ("26 02:30+01", None)]),
        ("2026-03-28 07:00", "0 7 * * *", "02:30", [("28 07:00+01", "29 03:30+02"), ("29 07:00+02", None)]),
        ("2026-10-24 07:00", "0 7 * * *", "02:30", [("24 07:00+02", "25 02:30+02"), ("25 07:00+01", None)]),
    ],
)
def test_each_day_is_prepared_and_ended_once_across_both_clock_changes(scheduled, start, cron, ends, expected):
    bench = scheduled(start, prepare_day=cron, day_ends_at=ends)
    bench.advance(32 * 3600, step=600)
    assert days(bench) == expected
    assert (bench.state.paused, len(bench.state.plan), bench.all("setpoint")) == (True, 4, [])


def test_a_day_ended_in_the_repeated_hour_is_not_prepared_again(scheduled):
    bench = scheduled("2026-10-25 02:00", prepare_day="30 2 * * *", day_ends_at="22:00")
    bench.advance(1800, step=600)
    bench.ok("end_day")
    bench.advance(3 * 3600, step=600)
    assert len(days(bench)) == 1


@pytest.mark.parametrize(("back", "prepared"), [("2026-06-10 09:00", "2026-06-10"), ("2026-06-13 09:00", None)])
def test_after_downtime_the_old_day_is_closed_and_only_todays_is_prepared(scheduled, tmp_path, back, prepared):
    bench = scheduled("2026-06-01 08:00", prepare_day="0 7 * * 1-5")
    bench.set_clock(at(back))
    bench.restart()
    bench.advance(2)
    assert bench.state.day == prepared
    assert len(days(bench)) == 1 + bool(prepared)
    assert len(list((tmp_path / "paper-backups").iterdir())) == 1


def test_the_end_of_the_day_waits_for_a_run_in_progress(scheduled):
    bench = scheduled("2026-06-01 03:59:50")
    bench.ok("start_day")
    bench.status("spraying")
    bench.advance(20)
    assert (bench.spray().counted, bench.state.phase, len(bench.all("setpoint"))) == (True, "idle", 1)


def test_a_starred_day_of_the_month_leaves_the_choice_to_the_weekday(scheduled):
    bench = scheduled("2026-06-02 06:00", prepare_day="0 7 */1 * sat")  # a Tuesday
    bench.advance(6 * 86_400, step=3600)
    assert days(bench) == [("06 07:00+02", "07 04:00+02")]


def test_with_several_processes_it_prepares_the_one_that_was_used_last(make_bench):
    processes = {"crc": {"data": {"initial": "initial_day.csv"}, "recipes": {"thin": {"settings": {"K": -1}}}}}
    bench = make_bench(processes=processes, schedule={"prepare_day": "0 7 * * *"})
    assert bench.state.day is None  # none has been used, and the wrong powder is never a default
    bench.ok("start_day", process="crc", recipe="thin")
    bench.advance(86_400, step=3600)
    assert (len(days(bench)), bench.state.process, bench.state.recipe, bench.state.paused) == (2, "crc", "thin", True)
