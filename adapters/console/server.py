"""Serves the page until it is told to stop."""

import logging
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack

import uvicorn

from ...engine.errors import InputError
from ..lab.lab import Lab
from .feed import Feed
from .manual import ManualRig
from .web import create_app, is_loopback

log = logging.getLogger(__name__)


def serve_console(
    lab: Lab,
    host: str,
    port: int,
    token: str | None,
    manual: bool,
    stop: threading.Event,
    on_ready: Callable[[], None] = lambda: None,
) -> None:
    if not is_loopback(host) and not token:
        raise InputError(
            f"The console can command the rig, so listening on {host} needs a token. "
            "Set SPRAYDOE_CONSOLE_TOKEN or pass --token."
        )
    with ExitStack() as stack:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            listener = stack.enter_context(socket.create_server((host, port), family=family))
        except OSError as error:
            raise InputError(
                f"The console cannot listen on {host}:{port} ({error.strerror}). Use another --port."
            ) from None
        feed = Feed(lab)
        stack.enter_context(feed.client)
        rig = ManualRig(lab) if manual else None
        if rig is not None:
            stack.enter_context(rig.connection)
        app = create_app(feed, rig, token or None)
        # No access log: it would record the token.
        server = uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False, timeout_graceful_shutdown=2))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        log.info("The console is at http://%s:%d/%s", host, port, "?token=…" if token else "")
        on_ready()
        while thread.is_alive() and not stop.wait(0.2):
            if rig is not None:
                rig.repeat()
        server.should_exit = True
        thread.join()
