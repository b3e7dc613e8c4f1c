"""A relay between one kind of client and the broker, which can fail as a network or another broker does."""

import socket
import threading
from collections import deque
from contextlib import suppress

PUBLISH, PUBACK, SUBSCRIBE = 3, 4, 8


def packets(source):
    """Each MQTT packet of a socket as its header and its body, until the socket closes."""
    with suppress(OSError, IndexError), source.makefile("rb") as stream:
        while True:
            header = stream.read(2)
            while header[-1] & 0x80:
                header += bytes([stream.read(1)[0]])
            yield header, stream.read(sum((byte & 0x7F) << 7 * i for i, byte in enumerate(header[1:])))


def topic_of(body):
    return body[2 : 2 + int.from_bytes(body[:2])]


class Cable:
    """While `pulled` it loses all traffic in silence, and while `is_flowing` is clear it holds up what is sent."""

    def __init__(self, broker_port):
        self.listener, self.pulled, self.is_flowing = socket.create_server(("127.0.0.1", 0)), False, threading.Event()
        self.port, self._ends, self.taken = self.listener.getsockname()[1], [], deque(maxlen=100)
        self.is_flowing.set()
        threading.Thread(target=self._accept, args=(broker_port,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.listener.close()
        self.hang_up()

    @property
    def settings(self):
        return {"embedded": False, "port": self.port}

    def hang_up(self):
        for end in self._ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def lets_pass(self, header, body, is_inward, memory):
        """`memory` is one dictionary for each connection."""
        return True

    def _accept(self, broker_port):
        with suppress(OSError):
            while True:
                client, memory = self.listener.accept()[0], {}
                try:
                    broker = socket.create_connection(("127.0.0.1", broker_port))
                except OSError:
                    client.close()
                    continue
                self._ends += [client, broker]
                for ends in ((broker, client, True), (client, broker, False)):
                    threading.Thread(target=self._relay, args=(*ends, memory), daemon=True).start()

    def _relay(self, source, target, is_inward, memory):
        with suppress(OSError), source:
            for header, body in packets(source):
                self.taken.append(body)
                if not is_inward:
                    self.is_flowing.wait()
                if not self.pulled and self.lets_pass(header, body, is_inward, memory):
                    target.sendall(header + body)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
