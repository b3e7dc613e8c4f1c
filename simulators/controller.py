"""A controller that follows the contract's five rules. Whoever holds it moves the gun, or pretends to."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

Payload = dict[str, Any]

# The state once more by its name, because some brokers give no retained message to a filter with a wildcard.
CONTROLLER_FILTERS = ("service/#", "service/state")
REPEAT_S = 2.0
_REMEMBERED = 1000


class Controller:
    """Each method returns the statuses to publish. `objection` may refuse a setpoint, with a reason."""

    def __init__(self, objection: Callable[[Payload], str | None] = lambda _: None) -> None:
        self._objection = objection
        self._statuses: dict[str, Payload] = {}
        self._unanswered: dict[str, float | None] = {}
        self._latest: str | None = None
        self.setpoint: Payload | None = None
        self.must_stop = False

    @property
    def state(self) -> str | None:
        """Of the run in progress."""
        return self._statuses[self.setpoint["run_id"]]["state"] if self.setpoint else None

    def hear(self, topic: str, message: Payload, wall: float) -> list[Payload]:
        run_id = message.get("run_id")
        if not isinstance(run_id, str):
            return []
        if topic == "service/result":
            self._unanswered.pop(run_id, None)
        if topic not in ("service/setpoint", "service/cancel"):
            return []
        if run_id not in self._statuses:
            reason = "cancelled" if topic == "service/cancel" else self._refusal(message, wall)
            self._remember(run_id, {"state": "rejected", "reason": reason} if reason else {"state": "accepted"})
            if not reason:
                self.setpoint, self._latest = message, run_id
        elif topic == "service/cancel" and message.get("stop") and self.setpoint and run_id == self._latest:
            self.must_stop = True
        return [self._statuses[run_id]]

    def adopt(self, state: Payload) -> bool:
        """Take over the run that `service/state` shows in progress, if it is from before our own start."""
        run, phase = state.get("run"), state.get("phase")
        if phase not in ("accepted", "spraying") or not run or self.setpoint or run["run_id"] in self._statuses:
            return False
        self._remember(run["run_id"], {"state": phase})
        self.setpoint, self._latest = run, run["run_id"]
        return True

    def report(self, state: str, **fields: Any) -> list[Payload]:
        """Move the run in progress on to `spraying`, `finished` or `aborted`."""
        assert self.setpoint is not None
        run_id = self.setpoint["run_id"]
        self._remember(run_id, self._statuses[run_id] | {"state": state, **fields})
        if state != "spraying":
            self.setpoint, self.must_stop = None, False
        if state == "finished":
            self._unanswered[run_id] = None
        return [self._statuses[run_id]]

    def repeats(self, now: float) -> list[Payload]:
        """`finished` again, for each run whose result is overdue."""
        due = [run_id for run_id, at in self._unanswered.items() if at is not None and at <= now]
        for run_id, at in self._unanswered.items():
            self._unanswered[run_id] = now + REPEAT_S if at is None or at <= now else at
        return [self._statuses[run_id] for run_id in due]

    def reconnected(self) -> list[Payload]:
        return [self._statuses[self._latest]] if self._latest in self._statuses else []

    def _refusal(self, setpoint: Payload, wall: float) -> str | None:
        try:
            if datetime.fromisoformat(setpoint["expires_at"]).timestamp() < wall:
                return "expired"
            return "busy" if self.setpoint else self._objection(setpoint)
        except (KeyError, TypeError, ValueError):
            return "the setpoint cannot be read"

    def _remember(self, run_id: str, status: Payload) -> None:
        self._statuses[run_id] = status | {"run_id": run_id}
        if len(self._statuses) > _REMEMBERED:
            oldest = next(known for known in self._statuses if known != self._latest)
            del self._statuses[oldest]
            self._unanswered.pop(oldest, None)
