"""An example of a controller's gateway, to adapt. It needs only paho-mqtt 2.

    MQTT_USERNAME=rig MQTT_PASSWORD=… python gateway.py HOST PORT RIG_ID MEMORY_FILE

Replace `Plc` with calls to your controller. As it stands, it only pretends to spray. The numbers in the
comments are the rules for a controller in docs/topics.md.
"""

import json
import os
import queue
import sqlite3
import sys
import time
from datetime import UTC, datetime
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion


class Plc:
    """Its own limits and interlocks must hold whatever a setpoint says."""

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
        self.client, self.prefix, self.plc = client, prefix, plc
        self.db = sqlite3.connect(memory, isolation_level=None)
        self.db.execute("CREATE TABLE IF NOT EXISTS runs (id TEXT PRIMARY KEY, state TEXT, reason TEXT, answered INT)")
        self.db.execute(  # 5
            "UPDATE runs SET state = 'aborted', reason = 'the gateway restarted' "
            "WHERE state IN ('accepted', 'spraying')"
        )
        self.current: str | None = None
        self.repeat_at = 0.0
        plc.ramp_down()

    def status(self, run_id: str) -> tuple[str, str | None] | None:
        return self.db.execute("SELECT state, reason FROM runs WHERE id = ?", (run_id,)).fetchone()

    def store(self, run_id: str, state: str, reason: str | None = None) -> None:
        self.db.execute("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, 0)", (run_id, state, reason))

    def send(self, run_id: str) -> None:
        if (status := self.status(run_id)) and self.client.is_connected():
            payload = {"run_id": run_id, "state": status[0], "reason": status[1]}
            self.client.publish(self.prefix + "rig/status", json.dumps(payload), qos=1)

    def hear(self, topic: str, message: dict[str, Any]) -> None:
        run_id = message.get("run_id", "")
        if topic == "connected":  # 5
            for (latest,) in self.db.execute("SELECT id FROM runs WHERE state != 'rejected' ORDER BY -rowid LIMIT 1"):
                self.send(latest)
        elif topic == "service/result":
            self.db.execute("UPDATE runs SET answered = 1 WHERE id = ?", (run_id,))
        elif topic == "service/setpoint":
            if self.status(run_id) is None:  # 2
                is_late = datetime.fromisoformat(message["expires_at"]) < datetime.now(UTC)
                reason = "expired" if is_late else "busy" if self.current else self.plc.objection(message["settings"])
                self.store(run_id, "rejected" if reason else "accepted", reason)
                if not reason:
                    self.current = run_id
                    self.plc.start(message["settings"])
            self.send(run_id)  # 3
        elif topic == "service/cancel":
            if self.status(run_id) is None:  # 2
                self.store(run_id, "rejected", "cancelled")
            elif message["stop"] and run_id == self.current:
                self.plc.ramp_down()
                self.store(run_id, "aborted", message["reason"])
                self.current = None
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


def main(host: str, port: str, rig: str, memory: str) -> None:
    prefix = f"spraydoe/v1/{rig}/"
    inbox: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()
    client = mqtt.Client(CallbackAPIVersion.VERSION2, clean_session=True)  # 1
    client.username_pw_set(os.environ.get("MQTT_USERNAME"), os.environ.get("MQTT_PASSWORD"))
    if "MQTT_CA_FILE" in os.environ:
        client.tls_set(os.environ["MQTT_CA_FILE"])
    client.on_connect = lambda *_: client.subscribe(prefix + "service/#", qos=1)  # 1
    client.on_subscribe = lambda *_: inbox.put(("connected", b"{}"))
    client.on_message = lambda _c, _u, message: inbox.put((message.topic.removeprefix(prefix), bytes(message.payload)))
    gateway = Gateway(client, prefix, memory, Plc())
    client.connect_async(host, int(port), keepalive=10)
    client.loop_start()
    try:
        while True:
            try:
                topic, payload = inbox.get(timeout=0.05)
                gateway.hear(topic, json.loads(payload))
            except queue.Empty:
                pass
            except (ValueError, KeyError, TypeError, AttributeError) as error:
                print(f"A message was ignored: {error!r}", file=sys.stderr)
            gateway.poll()
    finally:
        gateway.plc.ramp_down()


if __name__ == "__main__":
    main(*sys.argv[1:])
