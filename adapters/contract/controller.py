"""A controller that follows the contract's five rules. Whoever holds it moves the gun, or pretends to."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

Payload = dict[str, Any]

# The state once more by its name, because some brokers give no retained message to a filter with a wildcard.
CONTROLLER_FILTERS = ("service/#", "service/state")
REPEAT_S = 2.0
RESTARTED = {"state": "aborted", "reason": "the bridge restarted"}
_OFFERED = "offered"  # neither accepted nor rejected yet, which no status can say


def has_expired(setpoint: Payload, wall: float) -> bool:
    return datetime.fromisoformat(setpoint["expires_at"]).timestamp() < wall


def is_final(status: Payload) -> bool:
    return status["state"] in ("finished", "rejected", "aborted")


class Controller:
    """Each method returns the statuses to publish. `objection` may refuse a setpoint, with a reason.

    One that `asks_first` leaves a setpoint unanswered until its holder reports it as accepted or rejected. Until
    then, any cancel means that it `must_stop`.
    """

    def __init__(self, objection: Callable[[Payload], str | None] = lambda _: None, asks_first: bool = False) -> None:
        self._objection, self._first_state = objection, _OFFERED if asks_first else "accepted"
        self._statuses: dict[str, Payload] = {}
        self._unanswered: dict[str, float | None] = {}
        self._latest: str | None = None
        self.setpoint: Payload | None = None
        self.must_stop = False

    @property
    def state(self) -> str | None:
        """Of the run in progress."""
        return self._statuses[self.setpoint["run_id"]]["state"] if self.setpoint else None

    @property
    def is_undecided(self) -> bool:
        return self.state == _OFFERED

    def record(self, run_id: object) -> tuple[Payload, bool] | None:
        """A run's status, and whether it awaits its result."""
        if not isinstance(run_id, str) or run_id not in self._statuses:
            return None
        return self._statuses[run_id], run_id in self._unanswered

    def recall(self, status: Payload, awaits_result: bool, was_taken: bool) -> None:
        """Give it back a `record` from before its restart, oldest first."""
        run_id = status["run_id"]
        self._remember(run_id, status if is_final(status) else RESTARTED)
        self._latest = run_id if was_taken else self._latest
        if awaits_result:
            self._unanswered[run_id] = None

    def hear(self, topic: str, message: Payload, wall: float) -> list[Payload]:
        run_id = message.get("run_id")
        if not run_id or not isinstance(run_id, str):
            return []
        if topic == "service/result":
            self._unanswered.pop(run_id, None)
        if topic not in ("service/setpoint", "service/cancel"):
            return []
        if run_id not in self._statuses:
            reason = "cancelled" if topic == "service/cancel" else self._refusal(message, wall)
            self._remember(run_id, {"state": "rejected", "reason": reason} if reason else {"state": self._first_state})
            if not reason:
                self.setpoint, self._latest = message, run_id
        elif topic == "service/cancel" and self.setpoint and run_id == self._latest:
            self.must_stop |= self.is_undecided or bool(message.get("stop"))
        return self._answer(run_id)

    def adopt(self, state: Payload) -> bool:
        """Take over the run that `service/state` shows in progress, if it is from before our own start."""
        run, phase = state.get("run"), state.get("phase")
        if phase not in ("accepted", "spraying") or not run or self.setpoint or run["run_id"] in self._statuses:
            return False
        self._remember(run["run_id"], {"state": phase})
        self.setpoint, self._latest = run, run["run_id"]
        return True

    def report(self, state: str, **fields: Any) -> list[Payload]:
        """Move the run in progress on to a later state."""
        assert self.setpoint is not None
        run_id = self.setpoint["run_id"]
        self._remember(run_id, self._statuses[run_id] | {"state": state, **fields})
        if is_final(self._statuses[run_id]):
            self.setpoint, self.must_stop = None, False
        if state == "finished":
            self._unanswered[run_id] = None
        return self._answer(run_id)

    def repeats(self, now: float) -> list[Payload]:
        """`finished` again, for each run whose result is overdue."""
        due = [run_id for run_id, at in self._unanswered.items() if at is not None and at <= now]
        for run_id, at in self._unanswered.items():
            self._unanswered[run_id] = now + REPEAT_S if at is None or at <= now else at
        return [self._statuses[run_id] for run_id in due]

    def reconnected(self) -> list[Payload]:
        return self._answer(self._latest) if self._latest else []

    def _answer(self, run_id: str) -> list[Payload]:
        return [] if self._statuses[run_id]["state"] == _OFFERED else [self._statuses[run_id]]

    def _refusal(self, setpoint: Payload, wall: float) -> str | None:
        try:
            if has_expired(setpoint, wall):
                return "expired"
            return "busy" if self.setpoint else self._objection(setpoint)
        except (KeyError, TypeError, ValueError, OverflowError):
            return "the setpoint cannot be read"

    def _remember(self, run_id: str, status: Payload) -> None:
        self._statuses[run_id] = status | {"run_id": run_id}
