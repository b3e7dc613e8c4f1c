"""The commands that run until they are stopped: `serve`, `simulate`, `tail` and `console`."""

import logging
from pathlib import Path

from ...adapters.lab.lab import Lab
from ...adapters.mqtt.connection import Endpoint
from ...adapters.simulator import build_rig, run_on_broker
from ...adapters.tables.follow import Follower
from ...adapters.tail import publish_log
from ..runtime import daemon
from .output import log_to_stderr
from .signals import stop_on_signal

log = logging.getLogger(__name__)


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
    follower = Follower(file, lab.sensor_columns)
    log.info("Following %s%s.", file, "" if file.exists() else ", once it exists")
    publish_log(follower, Endpoint.of(lab.config, "rig"), stop)


def console(config: Path, host: str, port: int, token: str | None, manual: bool) -> None:
    from ...adapters.console.server import serve_console  # the web server is slow to import

    log_to_stderr(running=True)
    stop = stop_on_signal()
    serve_console(Lab(config), host, port, token, manual, stop)
