"""The example gateway never leaves the gun on, however it comes to exit."""

import json
import signal
import socket
import sqlite3
import sys
from contextlib import closing

import pytest

from support.processes import PATIENCE_S, ROOT, Process

# The gateway as shipped, with a controller that sprays until it is stopped, and prints what it is told.
ADAPTED = """
import os, signal, sys
import gateway

class Plc(gateway.Plc):
    settings = None

    def start(self, settings):
        self.settings = settings
        print("gun on")
        if "fails" in settings:
            raise ValueError("no answer from the controller")

    def state(self):
        return "spraying"

    def ramp_down(self):
        if self.settings:
            if "impatient" in self.settings:
                os.kill(os.getpid(), signal.SIGINT)
                os.kill(os.getpid(), signal.SIGTERM)
            self.settings = None
            print("gun off")

gateway.Plc = Plc
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # even if the tests run under nohup
gateway.main(*sys.argv[1:])
"""


def setpoint(run_id="run", **settings):
    return {"run_id": run_id, "settings": {"K": 22} | settings, "expires_at": "2100-01-01T00:00:00Z"}


@pytest.fixture
def launch(cleanup, tmp_path):
    def launch(port):
        command = (sys.executable, "-Buc", ADAPTED, "127.0.0.1", port, "paper", tmp_path / "memory")
        return cleanup.enter_context(Process(*command, cwd=ROOT / "deploy"))

    return launch


@pytest.fixture
def daemon(mosquitto, connect):
    return connect(mosquitto.port, filters=["rig/status"])


@pytest.fixture
def gateway(mosquitto, daemon, launch):
    daemon.publish("service/cancel", {"run_id": "hello", "stop": False}, retain=True)
    process = launch(mosquitto.port)
    daemon.wait("rig/status", run_id="hello")
    return process


def spray(daemon, **settings):
    daemon.publish("service/setpoint", setpoint(**settings))
    daemon.wait("rig/status", run_id="run", state="spraying")


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGHUP", "SIGTSTP"])
def test_a_signal_ramps_down_and_tells_the_daemon_whatever_signals_follow(gateway, daemon, name):
    spray(daemon, impatient=1)
    gateway.popen.send_signal(getattr(signal, name))
    assert (gateway.wait(), gateway.log) == (0, "gun on\ngun off\n")
    assert daemon.wait("rig/status", run_id="run", state="aborted")["reason"] == "the gateway was stopped"


def test_a_signal_ramps_down_without_a_broker(gateway, daemon, mosquitto):
    spray(daemon)
    mosquitto.kill()
    gateway.popen.terminate()
    assert (gateway.wait(), gateway.log) == (0, "gun on\ngun off\n")


def test_a_controller_that_fails_halfway_through_its_start_is_ramped_down(gateway, daemon):
    daemon.publish("service/setpoint", setpoint(fails=1))
    assert daemon.wait("rig/status", run_id="run", state="aborted")["reason"] == "the gateway failed"
    assert (gateway.wait(), "gun off" in gateway.log) == (1, True)


def test_a_memory_that_fails_ramps_down_and_tells_the_daemon(gateway, daemon, tmp_path):
    spray(daemon)
    with closing(sqlite3.connect(tmp_path / "memory")) as db:
        db.execute("DROP TABLE runs")
    daemon.wait("rig/status", run_id="run", state="aborted")
    assert (gateway.wait(), "gun off" in gateway.log) == (1, True)


def test_junk_is_ignored_and_a_stop_needs_no_reason(gateway, daemon):
    spray(daemon)
    for junk in (b"", b"[]", b"[" * 100_000, setpoint(run_id=["a"]), setpoint(run_id=""), {"run_id": "bare"}):
        daemon.publish("service/setpoint", junk)
    daemon.publish("service/cancel", {"run_id": "run", "stop": True})
    assert daemon.wait("rig/status", run_id="run", state="aborted")["reason"] == "cancelled"
    gateway.logged("gun off")
    daemon.publish("service/setpoint", setpoint("next"))
    daemon.wait("rig/status", run_id="next", state="spraying")


class Link:
    """A broker's end of one connection, which acknowledges no status. Its packets are all short."""

    def __init__(self, server, cleanup):
        self.socket = cleanup.enter_context(server.accept()[0])
        self.socket.settimeout(PATIENCE_S)
        self.stream = cleanup.enter_context(self.socket.makefile("rb"))
        self.read()
        self.socket.sendall(b"\x20\x02\x00\x00")

    def read(self):
        kind, length = self.stream.read(2)
        body = self.stream.read(length)
        if kind == 0x82:
            self.socket.sendall(b"\x90\x03" + body[:2] + b"\x01")
        return json.loads(body[body[1] + 4 :])["state"] if kind >> 4 == 3 else None

    def states(self, count):
        heard = []
        while len(heard) < count:
            heard += filter(None, [self.read()])
        return heard

    def publish(self, name, message):
        topic = f"spraydoe/v1/paper/service/{name}".encode()
        body = bytes([0, len(topic)]) + topic + json.dumps(message).encode()
        self.socket.sendall(bytes([0x30, len(body)]) + body)


def test_statuses_that_paho_repeats_after_a_reconnect_end_with_the_current_one(launch, cleanup):
    server = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    server.settimeout(PATIENCE_S)
    launch(server.getsockname()[1])
    link = Link(server, cleanup)
    link.read()  # the subscription
    link.publish("setpoint", setpoint())
    assert link.states(2) == ["accepted", "spraying"]
    link.publish("cancel", {"run_id": "run", "stop": True, "reason": ""})
    assert link.states(1) == ["aborted"]
    link.socket.shutdown(socket.SHUT_RDWR)
    link = Link(server, cleanup)
    assert link.states(4) == ["accepted", "spraying", "aborted", "aborted"]
