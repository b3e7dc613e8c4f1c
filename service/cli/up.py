"""`up`: all that some rigs need, as the single commands under one roof."""

import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from ...adapters.console.server import READY, Site
from ...adapters.lab.lab import Lab, require_distinct
from ...adapters.mqtt.broker import LISTENS
from ...adapters.plc.wiring import Wiring
from ..runtime import turns
from ..runtime.parts import BAD_INPUT, ONLINE, Part, Relay, stop_all
from .output import plain, say
from .signals import stop_on_signal

_TICK_S = 0.1
_PATIENCE_S = 12.0


def run(configs: Sequence[Path], site: Site) -> int:
    stop, labs = stop_on_signal(), [Lab(config.absolute()) for config in configs]
    require_distinct(labs)
    relay = Relay(lambda line: print(plain(line), file=sys.stderr, flush=True))
    ports = dict.fromkeys(lab.config.mqtt.port for lab in labs if lab.config.mqtt.embedded)
    brokers = [Part(f"broker {port}", ["broker", port], relay, LISTENS) for port in ports]
    gateways = [part for lab in labs for part in _gateways(lab, relay)]
    folder = TemporaryDirectory(prefix="spraydoe-turns-", ignore_cleanup_errors=True)
    shared = {turns.FOLDER: folder.name}
    daemons = [Part(f"{lab.config.rig.id} serve", ["serve", lab.path], relay, ONLINE, shared) for lab in labs]
    console = _console(labs, site, relay)
    try:
        # No daemon starts, and so no store is opened, unless the ports are ours.
        if failure := _start(brokers, stop) or _start([console], stop):
            return failure
        if not stop.is_set():
            say(f"{READY} {site.address}")
        while not stop.is_set():
            for part in (*brokers, console, *daemons, *gateways):
                part.keep_up()
            if all(daemon.code == BAD_INPUT for daemon in daemons):
                relay.put("[up] No rig's daemon can start, so all is stopped. The lines above say why.")
                return BAD_INPUT
            stop.wait(_TICK_S)
        return 0
    finally:
        # A bridge reports the run that it stops, so the daemon outlasts it, and the broker both.
        for parts in ([*gateways, console], daemons, brokers):
            stop_all(parts, _PATIENCE_S)
        folder.cleanup()
        relay.close()


def _gateways(lab: Lab, relay: Relay) -> list[Part]:
    if lab.config.plc:
        Wiring.of(lab)  # a wrong tag is refused now
    needs = {"bridge": lab.config.plc, "tail": lab.config.sensor.log}
    return [Part(f"{lab.config.rig.id} {name}", [name, lab.path], relay) for name, need in needs.items() if need]


def _console(labs: Sequence[Lab], site: Site, relay: Relay) -> Part:
    """The token goes by the environment, where other users of the PC cannot see it."""
    flags = {"--host": site.host, "--port": site.port, "--tls-cert": site.tls_cert, "--tls-key": site.tls_key}
    arguments = ["console", *(lab.path for lab in labs), *(f"{flag}={value}" for flag, value in flags.items() if value)]
    return Part("console", arguments, relay, READY, {"SPRAYDOE_CONSOLE_TOKEN": site.token or ""})


def _start(parts: Sequence[Part], stop: threading.Event) -> int:
    """Gives the exit code of one that ends before all are ready, else 0."""
    while not (all(part.is_ready for part in parts) or stop.wait(_TICK_S)):
        for part in parts:
            part.keep_up(only_once=True)
            if part.code is not None:
                return BAD_INPUT if part.code == BAD_INPUT else 1
    return 0
