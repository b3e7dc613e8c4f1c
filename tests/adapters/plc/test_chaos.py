"""`kill -9` and freezes at random moments, judged by the PLC's own log. `make chaos` runs this long."""

import os
import random
import threading
import time
from collections import Counter, defaultdict
from datetime import UTC, datetime

import pytest

from support.plcs import PLCS, SETTINGS, plc_config
from support.processes import eventually

BRIDGE_KILLS, PLC_FAULTS = int(os.environ.get("BRIDGE_KILLS", 3)), int(os.environ.get("PLC_FAULTS", 2))
ENDS = ("finished", "aborted", "rejected")


class Pest:
    """Stands in for a daemon that keeps the rig busy and repeats old setpoints. Its distance tells each run apart."""

    def __init__(self, peer):
        self.peer, self.rng, self.stop = peer, random.Random(1), threading.Event()
        self.setpoints, self.forbidden = {}, set()

    def states(self):
        states = defaultdict(set)
        for status in self.peer.all("rig/status"):
            states[status["run_id"]].add(status["state"])
        return states

    def run(self):
        while not self.stop.is_set():
            number, kind = len(self.setpoints), self.rng.choice(["plain"] * 4 + ["stopped", "cancelled", "expired"])
            run_id = f"{221 + number / 100:.2f}"
            expires_at = datetime.fromtimestamp(time.time() + (-1 if kind == "expired" else 3600), UTC).isoformat()
            settings = SETTINGS | {"D": float(run_id)}
            self.setpoints[run_id] = {"run_id": run_id, "settings": settings, "expires_at": expires_at}
            if kind in ("cancelled", "expired"):
                self.forbidden.add(run_id)
            if kind == "cancelled":
                self.insist("cancel", {"run_id": run_id, "stop": False}, ENDS)
            if kind == "stopped":
                self.insist("setpoint", self.setpoints[run_id], ("accepted", "spraying", *ENDS))
                self.insist("cancel", {"run_id": run_id, "stop": True}, ENDS)
            self.insist("setpoint", self.setpoints[run_id], ENDS)
            self.peer.publish("service/result", {"run_id": run_id})
            for again in (run_id, self.rng.choice(list(self.setpoints))):
                self.peer.publish("service/setpoint", self.setpoints[again])
            self.stop.wait(0.1)

    def insist(self, topic, payload, answers):
        while not self.stop.is_set():
            self.peer.publish(f"service/{topic}", payload)
            for _ in range(10):
                if self.states()[payload["run_id"]] & set(answers) or self.stop.wait(0.02):
                    return


@pytest.mark.parametrize("protocol", PLCS)
def test_no_gun_starts_twice_or_unasked_and_no_cut_run_is_finished(
    tmp_path, cleanup, mosquitto, start, connect, protocol
):
    plc = cleanup.enter_context(PLCS[protocol](tmp_path, ramp=0.1, spray=0.3, watchdog=1))
    quick = {"poll_s": 0.03, "beat_s": 0.1, "timeout_s": 0.6}
    bridge = start("bridge", plc_config(tmp_path, plc.settings, quick, mqtt=mosquitto.settings))
    pest, rng = Pest(connect(mosquitto.port, filters=["rig/status"])), random.Random(0)
    cleanup.callback(pest.stop.set)
    threading.Thread(target=pest.run, daemon=True).start()

    faults = ["bridge"] * BRIDGE_KILLS + (["kill", "freeze"] * PLC_FAULTS)[:PLC_FAULTS]
    rng.shuffle(faults)
    for fault in faults:
        plc.wait_for("latched", len(plc.events("latched")) + 1)
        time.sleep(rng.uniform(0, 0.7))  # the random moment, in this run or at the start of the next
        if fault == "freeze":
            with plc.frozen():
                time.sleep(rng.uniform(0.3, 1.5))  # shorter or longer than the time-out and the watchdog
        else:
            victim = bridge if fault == "bridge" else plc
            victim.kill()
            victim.start()
    before = len(plc.events("finished"))
    eventually(
        lambda: sum("finished" in states for states in pest.states().values()) and plc.events("finished")[before:]
    )
    pest.stop.set()
    states = pest.states()
    bridge.kill()

    starts, whole, run_id = Counter(), set(), None
    for event in plc.events("latched", "finished"):
        if event["event"] == "latched":
            starts[run_id := f"{event['settings']['D']:.2f}"] += 1
        else:
            whole.add(run_id)
    said = {end: {run_id for run_id in states if end in states[run_id]} for end in ENDS}
    assert set(starts.values()) == {1}
    assert pest.forbidden
    assert not set(starts) & (pest.forbidden | said["rejected"])
    assert said["finished"] <= whole
    assert not said["finished"] & said["aborted"]
    print(
        f"{protocol}: {BRIDGE_KILLS} kills of the bridge, {PLC_FAULTS} faults of the PLC; {len(starts)} runs started, "
        f"{len(said['finished'])} finished, {len(said['aborted'])} aborted, {len(pest.forbidden)} forbidden."
    )
