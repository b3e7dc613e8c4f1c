"""The embedded broker. It serves loopback only, keeps everything in memory, and dies with its parent."""

import logging
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...engine.errors import InputError
from ..parsing.payloads import MAX_BYTES

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
LISTENS = "The embedded broker listens"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@contextmanager
def embedded_broker(port: int) -> Iterator[Callable[[], object]]:
    """Run the broker within a `with` block. Yields a function that starts it again if its process has died."""
    try:
        from iotcore import Broker
    except ImportError:
        raise InputError(
            "There is no embedded broker here: its package, iotcore, is not installed, as it has no build for some "
            "platforms and Python versions. Install Mosquitto, and set embedded = false in [mqtt]. Or, with a Rust "
            "compiler, `pip install iotcore` builds it."
        ) from None
    # Above our own limit, so that an oversized message raises an alarm and does not just drop its sender.
    broker = Broker(port=port, listen=LOOPBACK, max_payload_size=16 * MAX_BYTES)
    try:
        broker.start()
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"The embedded broker cannot listen on {LOOPBACK}:{port} ({error}). If a broker is running there, "
            "set embedded = false in [mqtt]; otherwise choose another port."
        ) from None
    log.info("%s on %s:%d.", LISTENS, LOOPBACK, port)
    log.info("Set your MQTT clients to version 3.1.1. The embedded broker hangs up on MQTT 5 without an answer.")
    try:
        yield broker.start
    finally:
        broker.stop()
