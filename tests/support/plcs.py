"""The soft PLCs of tests/peers as processes, and the [plc] that fits each. The levels are made up."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from spraydoe.adapters.mqtt.connection import Endpoint
from spraydoe.adapters.plc.bridge import run_bridge
from spraydoe.adapters.plc.wiring import Wiring
from spraydoe.adapters.rig.rig import Rig

from .labs import LEVELS, TYPICAL, merged, paper_config
from .processes import NODE_MODULES, ROOT, Process, eventually, free_port, lacking, required

LIMITS = {name: (round(mid - 2 * scale, 6), round(mid + 2 * scale, 6)) for name, (mid, scale, _) in LEVELS.items()}
SETTINGS = {"L": 1.15, "K": 22.07, "D": 301.1, "FDV": 9.85}
SENSED = ("temperature", "velocity")

_WORDS = ("req_id", "stop_id", "bridge_beat", "ack_id", "state", "plc_beat")
MODBUS_TAGS = {
    "tags": {key: register for register, key in enumerate(_WORDS)},
    "factors": {name: {"set": 100 + 2 * n, "active": 200 + 2 * n} for n, name in enumerate(LIMITS)},
    "sensor": {"count": 300, "valid": 301},
    "responses": {name: {"value": 302 + 2 * n} for n, name in enumerate(SENSED)},
}
MODBUS_TAGS["factors"]["K"] |= {"type": "int16", "scale": 0.01}
OPCUA_TAGS = {
    "namespace": "urn:spraydoe:plc",
    "tags": {key: f"s={key.title().replace('_', '')}" for key in _WORDS},
    "factors": {name: {"set": f"s=Set.{name}", "active": f"s=Active.{name}"} for name in LIMITS},
    "sensor": {"count": "s=Sensor.Count", "valid": "s=Sensor.Valid"},
    "responses": {name: {"value": f"s=Sensor.{name}"} for name in SENSED},
}


def plc_config(folder, plc, *more, **changes):
    """The paper's config in physical units, with each of `more` merged into its [plc]."""
    for each in more:
        plc = merged(plc, each)
    return paper_config(folder, in_physical_units=True, only=SENSED, plc=plc, **changes)


class SoftPlc(Process):
    """With `faults`, it can be told to `show` some."""

    def __init__(self, *program, factors, faults=False, **options):
        sensor = [part for name in SENSED for part in ("--sensor", f"{name}:{TYPICAL[name]}")]
        flags = [part for name, value in options.items() for part in (f"--{name.replace('_', '-')}", value)]
        command = [*program, self.port, *factors, *sensor, *flags, *["--faults"] * faults]
        stdin = subprocess.PIPE if faults else None
        super().__init__(*command, stdin=stdin, env=os.environ | {"NODE_PATH": NODE_MODULES})

    def start(self):
        starts = len(self.events("ready"))
        super().start()
        eventually(lambda: self.popen.poll() is not None or len(self.events("ready")) > starts, "the PLC")
        assert self.popen.poll() is None, self.log

    def events(self, *kinds):
        """From the PLC's own log, over all its starts."""
        events = map(json.loads, re.findall(r'^\{"event".*\}$', self.log, re.MULTILINE))
        return [event for event in events if event["event"] in kinds]

    def wait_for(self, kind, number=1):
        return eventually(lambda: self.events(kind)[number - 1 :], f"{kind} in the PLC's log")[0]

    def show(self, **faults):
        """From now on these faults and no others. The top of each peer lists them."""
        shown = len(self.events("faults"))
        self.popen.stdin.write(json.dumps(faults).encode() + b"\n")
        self.popen.stdin.flush()
        self.wait_for("faults", shown + 1)

    @contextmanager
    def frozen(self):
        self.popen.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.popen.send_signal(signal.SIGCONT)


class ModbusPlc(SoftPlc):
    def __init__(self, _folder=None, **options):
        self.port = free_port()
        self.settings = MODBUS_TAGS | {"url": f"modbus://127.0.0.1:{self.port}"}
        factors = [f"{name}:{low}:{high}{':0.01' * (name == 'K')}" for name, (low, high) in LIMITS.items()]
        super().__init__(sys.executable, ROOT / "tests/peers/modbus_plc.py", factors=factors, **options)


class OpcUaPlc(SoftPlc):
    """With a `user`, it demands security, and the bridge's certificate is made by the manual's recipe."""

    def __init__(self, folder, **options):
        if not NODE_MODULES.exists():
            lacking("the soft PLC on OPC UA needs Node 20 or newer, and then `make node`")
        self.port = free_port()
        self.settings = OPCUA_TAGS | {"url": f"opc.tcp://127.0.0.1:{self.port}"}
        factors = [f"{name}:{low}:{high}" for name, (low, high) in LIMITS.items()]
        program = (required("node"), ROOT / "tests/peers/opcua_plc.js")
        super().__init__(*program, factors=factors, pki=folder / "pki", **options)
        if "user" in options:
            name, password = options["user"].split(":")
            (folder / "plc.password").write_text(password + "\n")
            self.settings |= make_certificate(folder) | {
                "security": "encrypt",
                "server_cert_file": folder / "pki/own/certs/certificate.pem",
                "username": name,
                "password_file": folder / "plc.password",
            }


def make_certificate(folder):
    required("openssl")
    [recipe] = re.findall(r"```sh\n(openssl .*?)```", (ROOT / "docs/plc.md").read_text(encoding="utf-8"), re.DOTALL)
    subprocess.run(["sh", "-ec", recipe], cwd=folder, check=True, capture_output=True)
    return {"cert_file": folder / "bridge.pem", "key_file": folder / "bridge.key.pem"}


PLCS = {"modbus": ModbusPlc, "opcua": OpcUaPlc}


def offer(peer, run_id, expires_in=60, **changes):
    """A setpoint, as the daemon sends it."""
    expires_at = (datetime.now(UTC) + timedelta(seconds=expires_in)).isoformat()
    peer.publish("service/setpoint", {"run_id": run_id, "settings": SETTINGS | changes, "expires_at": expires_at})


@contextmanager
def bridging(config):
    """The bridge in a thread, which saves the second that a process takes to start."""
    rig, stop = Rig(config), threading.Event()
    with ThreadPoolExecutor() as pool:
        bridge = pool.submit(run_bridge, Wiring.of(rig), Endpoint.of(rig.config, "rig"), stop)
        try:
            yield
        finally:
            stop.set()
            bridge.result()
