"""Packing and expiring samples. The calendar says what has expired. That goes bit by bit, while the loop is idle."""

from collections.abc import Sequence

from ...adapters.contract.published import Published
from ...adapters.store.database import Store
from ..session import events as e
from ..session.state import State


class Housekeeper:
    def __init__(self, store: Store, kept_days: float | None) -> None:
        self._store, self._kept_days, self._expire_before, self._hour = store, kept_days, 0.0, 0.0

    def after(self, events: Sequence[e.Event], effects: Sequence[e.Effect], state: State, now: e.Now) -> list[e.Job]:
        """Pack and expire samples if that is due, in the events' own transaction.

        The backups are left to a job, once an hour and after each new one.
        """
        is_stopping = e.Stopping() in events
        is_idle = e.Tick() in events and state.analysis.status == "current"
        is_idle = is_idle and not any(isinstance(effect, Published) for effect in effects)
        if is_stopping or is_idle:
            unfinished = [*(f.run_id for f in state.flights), *(take.reading.reading_id for take in state.watch.takes)]
            self._store.pack(unfinished, at_once=is_stopping)
        if self._kept_days is None:
            return []
        if e.Calendar() in events or is_stopping:
            self._expire_before = now.wall - 86_400 * self._kept_days
        if is_stopping or is_idle:
            self._store.expire(self._expire_before)
        hour = now.wall // 3600
        if (e.Calendar() in events and hour != self._hour) or any(isinstance(each, e.BackUp) for each in effects):
            self._hour = hour
            return [e.ExpireInBackups(now.wall - 86_400 * self._kept_days)]
        return []
