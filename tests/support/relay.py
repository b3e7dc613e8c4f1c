"""A relay for any protocol, which holds bytes back as a Wi-Fi dropout does, and then lets them all through."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, target_port):
        self._listener, self._changed = socket.create_server(("127.0.0.1", 0)), threading.Condition()
        self.port, self.held, self._holds = self._listener.getsockname()[1], [], lambda *_: False
        threading.Thread(target=self._accept, args=(target_port,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.close()
        self.release()

    def hold(self, which=lambda data, is_reply: True):
        with self._changed:
            self._holds = which
            self._changed.notify_all()

    def release(self):
        self.hold(lambda *_: False)

    def _accept(self, target_port):
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                server = socket.create_connection(("127.0.0.1", target_port))
                for ends in ((client, server, False), (server, client, True)):
                    ends[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, source, target, is_reply):
        with suppress(OSError):
            while data := source.recv(65536):
                with self._changed:
                    self.held += [data] * self._holds(data, is_reply)
                    self._changed.wait_for(lambda data=data: not self._holds(data, is_reply))
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_WR)
