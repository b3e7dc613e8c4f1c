"""What the daemon has cleared the rig for, as far as the bridge can trust its word. Like the handshake, no I/O."""

from collections.abc import Callable, Mapping

from ...engine.errors import InputError
from ...engine.region.factors import Factors, Settings
from ..contract.controller import Payload
from ..contract.published import HEARTBEAT_LIFE_S, Online, ServiceState

_GONE = object()  # in place of an instance


class Clearance:
    """A state names no instance. It is that of the daemon that is online, or else of the next to come online.

    A retained state is that of the daemon in the retained heartbeat. `now` is monotonic.
    """

    def __init__(self, factors: Mapping[str, Factors], now: Callable[[], float]) -> None:
        self._factors, self._now = factors, now
        self._advice: tuple[Factors, Settings] | None = None
        self._instance: object = None  # whose the advice is, if that is known
        self._is_online, self._lapses_at = False, 0.0

    def covers(self, active: Settings) -> bool:
        """Whether the rig is cleared at these settings."""
        if not (self._advice and self._is_online and self._now() < self._lapses_at):
            return False
        factors, advised = self._advice
        return all(name in active for name in factors.names) and factors.are_near(active, advised)

    def forget(self) -> None:
        self._advice, self._instance, self._is_online = None, None, False

    def hear(self, topic: str, message: Payload, is_retained: bool) -> None:
        if self._now() >= self._lapses_at:
            self._advice, self._is_online = None, False
        if topic == ServiceState.topic:
            self._advice = self._advice_in(message)
            if not self._is_online:
                self._instance = self._instance if is_retained else None
                self._lapses_at = self._now() + HEARTBEAT_LIFE_S
        elif topic == Online.topic:
            instance = message.get("instance") if message.get("online") is True else _GONE
            if not is_retained:
                if instance is _GONE or self._instance not in (None, instance):
                    self._advice = None
                self._is_online, self._lapses_at = instance is not _GONE, self._now() + HEARTBEAT_LIFE_S
            self._instance = instance

    def _advice_in(self, state: Payload) -> tuple[Factors, Settings] | None:
        """The settings to spray at, if the state clears the rig and fits the bridge's config."""
        try:
            conclusion = state["conclusion"]
            if conclusion["cleared"] is not True or state["phase"] in ("commanded", "accepted", "spraying"):
                return None
            factors, settings = self._factors[conclusion["process"]], conclusion["correction"]["settings"]
            factors.require_complete(settings)
        except (InputError, KeyError, TypeError, AttributeError, OverflowError):
            return None
        return factors, settings
