"""Nothing is sent late, not even by the operating system."""

import os
import socket
import struct
from contextlib import suppress
from typing import Any


def discard_unsent(sock: Any) -> None:
    """A closed socket would otherwise deliver what it still holds, once a pulled cable is back."""
    with suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("HH" if os.name == "nt" else "ii", 1, 0))
