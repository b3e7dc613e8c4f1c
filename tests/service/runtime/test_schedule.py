"""The real scheduler, with a wall clock that the test may step."""

import queue
import time
from datetime import UTC, datetime
from datetime import time as time_of_day

import pytest
from apscheduler.schedulers import base

from spraydoe.service.runtime import schedule
from support.processes import PATIENCE_S


@pytest.fixture
def step_clock(monkeypatch):
    """Sets the wall clock of the scheduler and of our module, which then runs on."""
    real, lead = time.time, [0.0]

    class Stepped(datetime):
        @classmethod
        def now(cls, zone=None):
            return datetime.fromtimestamp(real() + lead[0], zone)

    for module in (base, schedule):
        monkeypatch.setattr(module, "datetime", Stepped)
    monkeypatch.setattr(schedule, "_lead", lambda: lead[0])
    return lambda text: lead.__setitem__(0, datetime.fromisoformat(f"{text}Z").timestamp() - real())


def test_it_wakes_on_time_and_once_after_each_step_of_the_clock(step_clock):
    woken = queue.SimpleQueue()
    step_clock("2026-06-01T12:00:20")
    with schedule.Schedule(UTC, time_of_day(4, 0, 30), lambda: woken.put(f"{schedule.datetime.now(UTC):%F %T}")) as own:
        assert woken.get(timeout=PATIENCE_S) < "2026-06-01 12:01"
        for now, due in (
            ("2036-06-01 04:00:29", "2036-06-01 04:00:30"),
            ("2026-01-01 06:59:59", "2026-01-01 07:00:00"),
        ):
            step_clock(now)
            own.follow_the_clock()
            while (at := woken.get(timeout=PATIENCE_S)) < due:
                assert at >= now
            assert at < f"{due[:-2]}59"
    assert woken.empty()


def test_the_daemon_prepares_and_ends_a_day_by_it(daemon, mosquitto):
    ends = datetime.fromtimestamp(time.time() + 6, UTC)
    schedule = {"prepare_day": "* * * * *", "day_ends_at": f"{ends:%H:%M:%S}"}
    *_, peer = daemon(mosquitto.settings, rig={"timezone": "UTC"}, schedule=schedule)
    prepared = peer.wait("state", paused=True)
    if time.time() < ends.timestamp():  # else the start was so slow that the day began before it
        peer.wait("state", peer.heard.index(("state", prepared)), day=None)
    assert prepared["pause_reason"].startswith("The schedule prepared")
