"""Packing and expiring samples, a little at a time, when nothing waits for the loop."""

from collections.abc import Sequence

from ...adapters.contract.published import Published
from ...adapters.store.database import Store
from ..session import events as e
from ..session.state import State

_BACKUPS_EVERY_S = 3600.0


class Housekeeper:
    def __init__(self, store: Store, kept_days: float | None) -> None:
        self._store, self._kept_days, self._backups_due = store, kept_days, 0.0

    def after(self, events: Sequence[e.Event], effects: Sequence[e.Effect], state: State, now: e.Now) -> list[e.Job]:
        """In the events' own transaction. The backups are left to a job."""
        is_stopping = e.Stopping() in events
        is_idle = e.Tick() in events and state.analysis.status == "current"
        is_idle = is_idle and not any(isinstance(effect, Published) for effect in effects)
        if is_stopping or is_idle:
            self._store.pack({flight.run_id for flight in state.flights}, at_once=is_stopping)
        if self._kept_days is None:
            return []
        before = now.wall - 86_400 * self._kept_days
        if is_stopping or is_idle:
            self._store.expire(before)
        if (is_idle and now.monotonic >= self._backups_due) or any(isinstance(each, e.BackUp) for each in effects):
            self._backups_due = now.monotonic + _BACKUPS_EVERY_S
            return [e.ExpireInBackups(before)]
        return []
