"""`up`: all that some rigs need, as the single commands under one roof."""

import logging
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from ....adapters.console.server import READY, WAITS, Site
from ....adapters.mqtt.broker import LISTENS
from ....adapters.rig.rig import Rig
from ...runtime import turns
from ...runtime.parts import BAD_INPUT, ONLINE, Part, stop_all
from ..output import say, wait_for_no_reader
from .apart import require_apart
from .signals import stop_on_signal

log = logging.getLogger(__name__)

_TICK_S = 0.1
_PATIENCE_S = 12.0


def run(configs: Sequence[Path], site: Site) -> int:
    wait_for_no_reader()
    stop, rigs = stop_on_signal(), [Rig(config.absolute()) for config in configs]
    require_apart(rigs)
    folder = TemporaryDirectory(prefix="spraydoe-turns-", ignore_cleanup_errors=True)
    env = {turns.FOLDER: folder.name}
    ports = dict.fromkeys(rig.config.mqtt.port for rig in rigs if rig.config.mqtt.embedded)
    brokers = [Part(f"broker {port}", ["broker", port], [LISTENS], env) for port in ports]
    gateways = [part for rig in rigs for part in _gateways(rig)]
    daemons = [Part(f"{rig.config.rig.id} serve", ["serve", rig.path], [ONLINE], env) for rig in rigs]
    console, is_announced = _console(rigs, site, env), False
    try:
        # No daemon starts, and so no store is opened, while another program has one of the ports.
        if failure := _start(brokers, stop) or _start([console], stop):
            return failure
        while not stop.is_set():
            if console.has_said == READY and not is_announced:
                say(f"{READY} {site.address}")
                is_announced = True
            for part in (*brokers, console, *daemons, *gateways):
                part.keep_up()
            if all(daemon.code == BAD_INPUT for daemon in daemons):
                log.warning("[up] No rig's daemon can start, so all is stopped. The lines above say why.")
                return BAD_INPUT
            stop.wait(_TICK_S)
        return 0
    finally:
        # A bridge reports the run that it stops, so the daemon outlasts it, and the broker both.
        for parts in ([*gateways, console], daemons, brokers):
            stop_all(parts, _PATIENCE_S)
        folder.cleanup()


def _gateways(rig: Rig) -> list[Part]:
    needs = {"bridge": rig.config.plc, "tail": rig.config.sensor.log}
    return [Part(f"{rig.config.rig.id} {name}", [name, rig.path]) for name, need in needs.items() if need]


def _console(rigs: Sequence[Rig], site: Site, env: Mapping[str, str]) -> Part:
    """The console as a `Part`. Its token goes by the environment, where other users of the PC cannot see it."""
    flags = {"--host": site.host, "--port": site.port, "--tls-cert": site.tls_cert, "--tls-key": site.tls_key}
    arguments = ["console", *(rig.path for rig in rigs), *(f"{flag}={value}" for flag, value in flags.items() if value)]
    return Part("console", arguments, [READY, WAITS], {**env, "SPRAYDOE_CONSOLE_TOKEN": site.token or ""})


def _start(parts: Sequence[Part], stop: threading.Event) -> int:
    """Start the parts, and wait until all are ready. Returns 0, or a failing exit code if one ends before that."""
    while not (all(part.has_said for part in parts) or stop.wait(_TICK_S)):
        for part in parts:
            part.keep_up(only_once=True)
            if part.code is not None:
                return BAD_INPUT if part.code == BAD_INPUT else 1
    return 0
