"""The single commands that run until they are stopped. Each imports its own work, as ten rigs run many of them."""

import logging
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ....adapters.mqtt.connection import Endpoint
from ....adapters.rig.rig import Rig, require_distinct
from ....engine.errors import InputError
from ...runtime.parts import is_part
from ..output import log_to_stderr, wait_for_no_reader
from .signals import stop_on_signal

if TYPE_CHECKING:
    from ....adapters.console.server import Site

log = logging.getLogger(__name__)


def _begin() -> threading.Event:
    wait_for_no_reader()
    log_to_stderr(running=True)
    return stop_on_signal()


def serve(config: Path) -> None:
    from ...runtime import daemon

    stop = _begin()
    daemon.serve(Rig(config), stop, may_embed=not is_part())


def broker(port: int) -> None:
    from ....adapters.mqtt.broker import embedded_broker

    stop = _begin()
    with embedded_broker(port) as revive:
        while not stop.wait(0.2):
            with suppress(OSError, RuntimeError):  # its clients report that it is away
                revive()


def simulate(config: Path, replay: list[Path], speed: float) -> None:
    from ....adapters.simulation.running import build_rig, run_on_broker

    stop, rig = _begin(), Rig(config)
    run_on_broker(build_rig(rig, replay, speed), Endpoint.of(rig.config, "rig"), stop)


def tail(config: Path, file: Path | None) -> None:
    from ....adapters.tables.follow import Follower
    from ....adapters.tail import publish_log

    stop, rig = _begin(), Rig(config)
    if (file := file or rig.config.sensor.log) is None:
        raise InputError(f"{config}: names no log under [sensor]. Add it there, or give FILE.")
    follower = Follower(file, rig.sensor_columns)
    log.info("Following %s%s.", file, "" if file.exists() else ", once it exists")
    publish_log(follower, Endpoint.of(rig.config, "rig"), stop)


def console(configs: Sequence[Path], site: "Site", manual: bool) -> None:
    from ....adapters.console.booth import Booth
    from ....adapters.console.server import serve_console

    if manual and len(configs) > 1:
        raise InputError("--manual is for one rig. With several, set manual = true in the [rig] that needs it.")
    stop, booths = _begin(), list[Booth]()
    for config in configs:
        try:
            booths.append(Booth(Rig(config), manual))
        except InputError as error:
            if not is_part() or (config == configs[-1] and not booths):
                raise
            log.warning("%s That rig is left off the console until its next start.", error)  # the others need Abort
    require_distinct([booth.rig for booth in booths])
    serve_console(booths, site, stop)
