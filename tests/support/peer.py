"""A plain paho client that knows the topics and nothing else of spraydoe."""

import json
import socket
import threading
import uuid

import paho.mqtt.client as mqtt

from .processes import PATIENCE_S


class Peer:
    def __init__(self, port, rig="paper", user=None, filters=("service/#",)):
        self.prefix, self.heard, self._news = f"spraydoe/v1/{rig}/", [], threading.Condition()
        subscribed = threading.Event()
        client = self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        if user:
            client.username_pw_set(user, f"{user}-secret")
        client.on_socket_open = lambda _c, _u, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.on_connect = lambda *_: client.subscribe([(self.prefix + topic, 1) for topic in filters])
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = self._hear
        client.reconnect_delay_set(0.1, 0.2)
        client.connect_async("127.0.0.1", port)
        client.loop_start()
        assert subscribed.wait(PATIENCE_S)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def _hear(self, _client, _user, message):
        with self._news:
            kind = message.topic.removeprefix(self.prefix).removeprefix("service/")
            self.heard.append((kind, json.loads(message.payload or "{}")))
            self._news.notify_all()

    def all(self, kind, since=0):
        return [payload for topic, payload in self.heard[since:] if topic == kind]

    def mark(self):
        return len(self.heard)

    def wait(self, kind, since=0, timeout=PATIENCE_S, **fields):
        """The first message of this kind since a mark that has these fields."""

        def found():
            return next((m for m in self.all(kind, since) if all(m.get(k) == v for k, v in fields.items())), None)

        with self._news:
            self._news.wait_for(lambda: found() is not None, timeout)
            message = found()
        assert message is not None, f"no {kind} with {fields}; the last heard: {str(self.heard[-2:])[:1500]}"
        return message

    def publish(self, topic, payload, retain=False):
        raw = payload if isinstance(payload, bytes) else json.dumps(payload)
        return self.client.publish(self.prefix + topic, raw, qos=1, retain=retain)

    def command(self, name, **fields):
        identifier, mark = str(uuid.uuid4()), self.mark()
        self.publish(f"operator/{name}", {"id": identifier, **fields})
        return self.wait("reply", mark, id=identifier)

    def status(self, run_id, state):
        return self.publish("rig/status", {"run_id": run_id, "state": state})

    def spray(self, run_id, samples):
        mark = self.mark()
        self.status(run_id, "accepted")
        self.status(run_id, "spraying")
        for sample in samples:
            self.publish("rig/samples", sample)
        self.status(run_id, "finished")
        return self.wait("result", mark, run_id=run_id)
