"""The command line. Exit 0 on success, 2 for bad input, and 1 otherwise."""

import os
import sqlite3
import sys


def main() -> None:
    # The matrices are tiny, so threads only slow them down. This must be set before numpy loads.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    from .app import app

    try:
        app(prog_name="spraydoe")
    except (ValueError, RuntimeError, sqlite3.Error) as error:
        from ...adapters.mqtt.connection import BrokerError
        from ...engine.errors import InputError

        if not isinstance(error, InputError | BrokerError | sqlite3.Error):
            raise
        prefix = "The store cannot be used: " if isinstance(error, sqlite3.Error) else ""
        print(f"spraydoe: {prefix}{error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
