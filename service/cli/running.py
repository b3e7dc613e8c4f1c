"""The commands that run until they are stopped: `serve`, `simulate`, `tail` and `console`."""

import json
import logging
from pathlib import Path

from ...adapters.lab import Lab
from ...adapters.mqtt import Connection, Endpoint
from ...adapters.simulator import build_rig, run_on_broker
from ...adapters.tables.follow import Follower
from .. import daemon
from .output import log_to_stderr
from .signals import stop_on_signal

log = logging.getLogger(__name__)

_POLL_S = 0.1
_SAMPLES_PER_MESSAGE = 100


def serve(config: Path) -> None:
    log_to_stderr(running=True)
    stop = stop_on_signal()
    daemon.serve(Lab(config), stop)


def simulate(config: Path, replay: list[Path], speed: float) -> None:
    log_to_stderr(running=True)
    stop, lab = stop_on_signal(), Lab(config)
    run_on_broker(build_rig(lab, replay, speed), Endpoint.of(lab.config, "rig"), stop)


def tail(config: Path, file: Path) -> None:
    log_to_stderr(running=True)
    stop, lab = stop_on_signal(), Lab(config)
    follower = Follower(file, lab.response_columns)
    log.info("Following %s%s.", file, "" if file.exists() else ", once it exists")
    with Connection(Endpoint.of(lab.config, "rig")) as connection:
        connection.wait_for_first_attempt()
        lost = 0
        while not stop.wait(_POLL_S):
            samples = follower.poll()
            for start in range(0, len(samples), _SAMPLES_PER_MESSAGE):
                batch = samples[start : start + _SAMPLES_PER_MESSAGE]
                # A row names no run. Sent late, it would count for whichever run is spraying by then.
                if not connection.publish("rig/samples", json.dumps(batch if len(batch) > 1 else batch[0]).encode()):
                    lost += len(batch)
            if lost and connection.is_ready:
                log.warning("%d rows were written while the broker was away, and were not sent.", lost)
                lost = 0


def console(config: Path, host: str, port: int, token: str | None, manual: bool) -> None:
    from ...adapters.console import serve_console  # the web server is slow to import

    log_to_stderr(running=True)
    stop = stop_on_signal()
    serve_console(Lab(config), host, port, token, manual, stop)
