"""Serves the page until it is told to stop."""

import asyncio
import errno
import logging
import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import uvicorn

from ...engine.errors import InputError
from .booth import Booth
from .guard import Guard, is_loopback
from .web import create_app

log = logging.getLogger(__name__)

READY = "The console is at"
WAITS = "The console waits for the address"
_NOT_UP_YET = (errno.EADDRNOTAVAIL, socket.EAI_AGAIN, socket.EAI_NONAME)
_SHORT_TOKEN = 16


@dataclass(frozen=True)
class Site:
    """Where the page is served, and how."""

    host: str
    port: int
    token: str | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None

    @property
    def address(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http{'s' * bool(self.tls_cert)}://{host}:{self.port}/{'?token=…' * bool(self.token)}"


def serve_console(
    booths: Sequence[Booth], site: Site, stop: threading.Event, on_ready: Callable[[], None] = lambda: None
) -> None:
    _require_tls_files(site)
    _look_at_the_locks(booths, site)
    if (listener := _listen(site, stop)) is None:
        return
    with listener, ExitStack() as stack:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each reply waits 40 ms for an ACK
        for booth in booths:
            booth.connect(stack)
        config = uvicorn.Config(
            create_app(booths, Guard(site.host, site.token or None)),
            ssl_certfile=site.tls_cert,
            ssl_keyfile=site.tls_key,
            log_level="warning",
            access_log=False,  # it would record the token
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=_run, args=(server, listener))
        thread.start()
        log.info("%s %s", READY, site.address)
        on_ready()
        while thread.is_alive() and not stop.wait(0.2):
            for rig in filter(None, (booth.manual for booth in booths)):
                rig.repeat()
        server.should_exit = True
        thread.join()


def _listen(site: Site, stop: threading.Event) -> socket.socket | None:
    """Open the listening socket, waiting for the network, which may be late after a boot. None if stopped before."""
    family, has_told = socket.AF_INET6 if ":" in site.host else socket.AF_INET, False
    while True:
        try:
            return socket.create_server((site.host, site.port), family=family)
        except OSError as error:
            if error.errno not in _NOT_UP_YET:
                raise InputError(
                    f"The console cannot listen on {site.host}:{site.port} ({error.strerror}). Use another --port."
                ) from None
        if not has_told:
            log.warning("%s %s, which this PC does not have now. Check the network, and --host.", WAITS, site.host)
            has_told = True
        if stop.wait(0.5):
            return None


def _run(server: uvicorn.Server, listener: socket.socket) -> None:
    """Run the server on a selector loop.

    On Windows uvicorn would take the proactor loop, which closes the listener for good if one accept fails.
    """
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(server.serve([listener]))


def _look_at_the_locks(booths: Sequence[Booth], site: Site) -> None:
    without_users = [booth.id for booth in booths if booth.door.users.current() is None]
    if without_users and not (site.token or is_loopback(site.host)):
        raise InputError(
            f"The console can command the rig, so listening on {site.host} needs a token or users, and "
            f"{without_users[0]} has none. Add one with `spraydoe user`, or set SPRAYDOE_CONSOLE_TOKEN or --token."
        )
    if site.token and len(site.token) < _SHORT_TOKEN:
        log.warning("The token is short, and so can be guessed. Use at least %d random characters.", _SHORT_TOKEN)
    if len(without_users) < len(booths) and site.token:
        log.warning("Whoever has the token may do all that an engineer may, without signing in.")
    if len(without_users) < len(booths) and not (site.tls_cert or is_loopback(site.host)):
        log.warning("Passwords will cross the network in the clear. Give --tls-cert and --tls-key.")


def _require_tls_files(site: Site) -> None:
    if bool(site.tls_cert) != bool(site.tls_key):
        raise InputError("--tls-cert and --tls-key go together. Give both, or neither.")
    try:
        if site.tls_cert:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(site.tls_cert, site.tls_key, password="")
    except OSError as error:
        raise InputError(
            f"--tls-cert {site.tls_cert} and --tls-key {site.tls_key} cannot be used ({error.strerror}). "
            "They must be a certificate and its own key, as PEM and without a passphrase."
        ) from None
