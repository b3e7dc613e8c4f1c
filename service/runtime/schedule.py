"""APScheduler wakes the session when the calendar may have something due. It decides nothing itself."""

import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from datetime import time as time_of_day
from typing import Self

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from ...adapters.parsing.cron import day_began

_CLOCK_STEP_S = 1.0


class _FromNow(BaseTrigger):
    """Each full minute, as cron lines go by minutes, and the end of the day.

    It answers from now. A stock trigger would first list every time that a step of the clock has passed over.
    """

    def __init__(self, zone: tzinfo, day_ends_at: time_of_day) -> None:
        self._zone, self._day_ends_at = zone, day_ends_at

    def get_next_fire_time(self, previous_fire_time: object, now: datetime) -> datetime:  # pyright: ignore[reportIncompatibleMethodOverride]
        seconds = now.timestamp()
        minute = seconds // 60 * 60 + 60
        day_end = day_began(minute, self._zone, self._day_ends_at)
        return datetime.fromtimestamp(day_end if day_end > seconds else minute, UTC)


class Schedule:
    """Calls `wake`, which must not block, once at the start and then whenever something may be due."""

    def __init__(self, zone: tzinfo, day_ends_at: time_of_day, wake: Callable[[], object]) -> None:
        logging.getLogger("apscheduler").setLevel(logging.WARNING)
        # That executor runs a job on the scheduler's own thread, which is enough for one that only posts an event.
        self._scheduler = BackgroundScheduler(timezone=UTC, executors={"default": DebugExecutor()})
        once = {"misfire_grace_time": None, "max_instances": 1, "next_run_time": datetime.now(UTC)}
        self._job = self._scheduler.add_job(wake, _FromNow(zone, day_ends_at), **once)
        self._lead = _lead()

    def __enter__(self) -> Self:
        self._scheduler.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._scheduler.shutdown()

    def follow_the_clock(self) -> None:
        """The scheduler sleeps until its next time, and so misses a step of the wall clock. This wakes it after one."""
        before, self._lead = self._lead, _lead()
        if abs(self._lead - before) > _CLOCK_STEP_S:
            self._job.modify(next_run_time=datetime.now(UTC))


def _lead() -> float:
    return time.time() - time.monotonic()
