"""An example of a controller's gateway, to adapt. It needs only paho-mqtt 2.

    MQTT_USERNAME=rig MQTT_PASSWORD=… python gateway.py HOST PORT RIG_ID MEMORY_FILE

Replace `Plc` with calls to your controller. As it stands, it only pretends to spray. The numbers in the
comments are the rules for a controller in docs/topics.md.
"""

import json
import os
import queue
import signal
import sqlite3
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion


class Plc:
    """Its own limits and interlocks must hold whatever a setpoint says.

    Each method should return at once, as a stop waits for it. An exception ramps down and ends the gateway.
    """

    def __init__(self) -> None:
        self.started = 0.0

    def objection(self, settings: dict[str, float]) -> str | None:
        """Why these settings cannot be run now, such as an open door."""
        return None

    def start(self, settings: dict[str, float]) -> None:
        self.started = time.monotonic()

    def state(self) -> str:
        """`accepted` while ramping up, then `spraying`, then `finished`; or `aborted` after a fault."""
        seconds = time.monotonic() - self.started
        return "accepted" if seconds < 0.5 else "spraying" if seconds < 2 else "finished"

    def ramp_down(self) -> None:
        pass


class Gateway:
    def __init__(self, client: mqtt.Client, prefix: str, memory: str, plc: Plc) -> None:
        plc.ramp_down()
        self.client, self.prefix, self.plc = client, prefix, plc
        self.db = sqlite3.connect(memory, isolation_level=None, timeout=1)
        self.db.execute("CREATE TABLE IF NOT EXISTS runs (id TEXT PRIMARY KEY, state TEXT, reason TEXT, answered INT)")
        self.db.execute(  # 5
            "UPDATE runs SET state = 'aborted', reason = 'the gateway restarted' "
            "WHERE state IN ('accepted', 'spraying')"
        )
        self.current: str | None = None
        self.repeat_at = 0.0
        self.last_sent: mqtt.MQTTMessageInfo | None = None

    def status(self, run_id: str) -> tuple[str, str | None] | None:
        return self.db.execute("SELECT state, reason FROM runs WHERE id = ?", (run_id,)).fetchone()

    def store(self, run_id: str, state: str, reason: str | None = None) -> None:
        self.db.execute("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, 0)", (run_id, state, reason))

    def send(self, run_id: str, status: tuple[str, str | None] | None = None) -> None:
        # After a reconnect, paho repeats what was not acknowledged. That comes first, so the last word is current.
        if (status := status or self.status(run_id)) and self.client.is_connected():
            payload = {"run_id": run_id, "state": status[0], "reason": status[1]}
            self.last_sent = self.client.publish(self.prefix + "rig/status", json.dumps(payload), qos=1)

    def stop(self, reason: str) -> None:
        """The gun first, then the daemon, and last the memory, which may be what has failed."""
        self.plc.ramp_down()
        run_id, self.current = self.current, None
        if run_id:
            self.send(run_id, ("aborted", reason))
            self.store(run_id, "aborted", reason)

    def hear(self, topic: str, message: dict[str, Any]) -> None:
        run_id = message.get("run_id", "")
        if topic == "connected":  # 5
            for (latest,) in self.db.execute("SELECT id FROM runs WHERE state != 'rejected' ORDER BY -rowid LIMIT 1"):
                self.send(latest)
        elif topic == "service/result":
            self.db.execute("UPDATE runs SET answered = 1 WHERE id = ?", (run_id,))
        elif topic == "service/setpoint":
            if self.status(run_id) is None:  # 2
                is_late, settings = message["is_late"], message["settings"]
                reason = "expired" if is_late else "busy" if self.current else self.plc.objection(settings)
                self.store(run_id, "rejected" if reason else "accepted", reason)
                if not reason:
                    self.current = run_id
                    self.plc.start(settings)
            self.send(run_id)  # 3
        elif topic == "service/cancel" and message.get("stop") and run_id == self.current:
            self.stop(str(message.get("reason") or "cancelled"))  # 3
        elif topic == "service/cancel":
            if self.status(run_id) is None:  # 2
                self.store(run_id, "rejected", "cancelled")
            self.send(run_id)  # 3

    def poll(self) -> None:
        if self.current and ((state := self.plc.state()), None) != self.status(self.current):  # 4
            self.store(self.current, state)
            self.send(self.current)
            if state in ("finished", "aborted"):
                self.current, self.repeat_at = None, time.monotonic() + 2
                self.plc.ramp_down()
        if time.monotonic() >= self.repeat_at:  # 4
            self.repeat_at = time.monotonic() + 2
            for (run_id,) in self.db.execute("SELECT id FROM runs WHERE state = 'finished' AND NOT answered"):
                self.send(run_id)


def read(topic: str, payload: bytes) -> dict[str, Any] | None:
    """None for junk, which is turned away here, before anything moves."""
    if topic not in ("service/setpoint", "service/cancel", "service/result"):
        return {}
    try:
        message = json.loads(payload)
        if not (message["run_id"] and message["run_id"].isprintable()):
            raise ValueError("bad run_id")
        if topic == "service/setpoint":
            message["is_late"] = datetime.fromisoformat(message["expires_at"]) < datetime.now(UTC)
            message["settings"] = dict(message["settings"])
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        print(f"A message on {topic} was ignored: {error!r}", file=sys.stderr)
        return None
    return message


def main(host: str, port: str, rig: str, memory: str) -> None:
    # A signal only leaves a note, so that a second one cannot cut the ramp-down short. Ctrl-Z counts too: it
    # would freeze the gateway with the gun on. Under nohup, SIGHUP stays ignored.
    signals: list[int] = []
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK"):
        if (number := getattr(signal, name, None)) and (name, signal.getsignal(number)) != ("SIGHUP", signal.SIG_IGN):
            signal.signal(number, lambda number, _: signals.append(number))

    prefix = f"spraydoe/v1/{rig}/"
    inbox: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()
    client = mqtt.Client(CallbackAPIVersion.VERSION2, clean_session=True)  # 1
    gateway = Gateway(client, prefix, memory, Plc())
    client.username_pw_set(os.environ.get("MQTT_USERNAME"), os.environ.get("MQTT_PASSWORD"))
    if "MQTT_CA_FILE" in os.environ:
        client.tls_set(os.environ["MQTT_CA_FILE"])
    client.on_connect = lambda *_: client.subscribe(prefix + "service/#", qos=1)  # 1
    client.on_subscribe = lambda *_: inbox.put(("connected", b""))
    client.on_message = lambda _c, _u, message: inbox.put((message.topic.removeprefix(prefix), bytes(message.payload)))
    client.reconnect_delay_set(1, 2)  # by default it waits up to two minutes, and hears no stop meanwhile
    client.connect_async(host, int(port), keepalive=10)
    client.loop_start()
    try:
        while not signals:
            with suppress(queue.Empty):
                topic, payload = inbox.get(timeout=0.05)
                if not signals and (message := read(topic, payload)) is not None:
                    gateway.hear(topic, message)
            gateway.poll()
    finally:
        try:
            gateway.stop("the gateway was stopped" if signals else "the gateway failed")
        finally:
            if gateway.last_sent:
                with suppress(RuntimeError):  # the broker is away; the next start reports the run
                    gateway.last_sent.wait_for_publish(2)


if __name__ == "__main__":
    main(*sys.argv[1:])
