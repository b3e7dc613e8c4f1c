"""A daemon with its embedded broker and a simulated rig, on threads of this process. For `demo` and `train`."""

import threading
import webbrowser
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from ....adapters.console.users import Role
from ....adapters.mqtt.broker import LOOPBACK
from ....adapters.mqtt.connection import BrokerError, Endpoint
from ....adapters.rig.rig import Rig
from ....adapters.simulation.rig import SimulatedRig
from ....adapters.simulation.running import run_on_broker
from ...runtime import daemon
from ..output import say

PATIENCE_S = 60.0


@contextmanager
def running(rig: Rig, simulated: SimulatedRig, stop: threading.Event) -> Iterator[None]:
    rig_is_up, broker_is_up = threading.Event(), threading.Event()
    with ThreadPoolExecutor() as threads:
        parts: list[Future[None]] = [threads.submit(daemon.serve, rig, stop, broker_is_up.set)]
        try:
            parts[0].add_done_callback(lambda _: broker_is_up.set())
            broker_is_up.wait()
            if parts[0].done():
                parts[0].result()
            parts.append(threads.submit(run_on_broker, simulated, Endpoint.of(rig.config, "rig"), stop, rig_is_up.set))
            parts[1].add_done_callback(lambda _: rig_is_up.set())
            if not rig_is_up.wait(PATIENCE_S):
                raise BrokerError("The simulated rig did not come online.")
            yield
        finally:
            stop.set()
    for part in parts:
        part.result()


def show_console(
    rig: Rig, port: int, stop: threading.Event, invitation: str, opens_browser: bool, role: Role = "engineer"
) -> None:
    from ....adapters.console.booth import Booth
    from ....adapters.console.server import READY, Site, serve_console  # the web server is slow to import

    site = Site(LOOPBACK, port)

    def invite() -> None:
        say(f"{READY} {site.address}", invitation)
        if opens_browser:
            threading.Thread(target=webbrowser.open, args=(site.address,), daemon=True).start()

    serve_console([Booth(rig, training=True, open_role=role)], site, stop, invite)
