"""A sensor's log on the broker. A row is sent at once or never: late, it could count for another run."""

import json
import logging
import threading
from contextlib import suppress
from itertools import count

from .contract.messages import Message
from .contract.published import Gap, ServiceState
from .mqtt.connection import Connection, Endpoint
from .tables.follow import Follower

log = logging.getLogger(__name__)

_POLL_S = 0.1
_SAMPLES_PER_MESSAGE = 100
_KEEPALIVE_S = 4  # short, so that a pulled cable is noticed within a run


class _Link:
    """The connection, whether it was down, and the run that the daemon last showed as spraying."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.spraying: dict[str, str] = {}
        self.was_down = threading.Event()
        self.connection = Connection(
            endpoint, [ServiceState.topic], self._hear, self._changed, will=Gap(), keepalive_s=_KEEPALIVE_S
        )

    def _hear(self, message: Message) -> None:
        with suppress(ValueError, LookupError, TypeError):
            state = json.loads(message.payload)
            self.spraying = {"run_id": state["run"]["run_id"]} if state["phase"] == "spraying" else {}

    def _changed(self, is_ready: bool) -> None:
        if not is_ready:
            self.spraying = {}
            self.was_down.set()


def publish_log(follower: Follower, endpoint: Endpoint, stop: threading.Event) -> None:
    """Rows name their run where it is known, so that not even a network that holds them up can move them."""
    link, numbers = _Link(endpoint), count()
    with link.connection as connection:
        connection.wait_for_first_attempt()
        while not stop.wait(_POLL_S):
            samples = [sample | link.spraying | {"seq": next(numbers)} for sample in follower.poll()]
            if link.was_down.is_set() and connection.send(Gap()):
                link.was_down.clear()
                log.warning("The broker is back. Rows that were written while it was away were not sent.")
            for start in range(0, len(samples), _SAMPLES_PER_MESSAGE):
                batch = samples[start : start + _SAMPLES_PER_MESSAGE]
                if not connection.publish("rig/samples", json.dumps(batch if len(batch) > 1 else batch[0]).encode()):
                    link.was_down.set()
        connection.say_goodbye(Gap())
