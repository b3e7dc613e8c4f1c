"""A sample outside a run goes at once or never. The tests play the daemon, and test_quirks.py has a whole shift."""

import threading

import pytest

from spraydoe.adapters.plc import bridge as bridge_module
from spraydoe.adapters.plc.memory import Memory
from spraydoe.adapters.plc.orders import Keep
from support.cable import Cable
from support.plcs import SETTINGS, ModbusPlc, offer, plc_config
from support.processes import eventually

from .shift import ONLINE, state_message


@pytest.fixture
def peer(mosquitto, connect):
    return connect(mosquitto.port, filters=["rig/#"])


@pytest.fixture
def offered(monkeypatch):
    """The `seq` of each sample outside a run that the bridge has sent or dropped."""
    numbers, send_or_drop = [], bridge_module._Bridge._send_or_drop

    def noting(bridge, order):
        send_or_drop(bridge, order)
        numbers.append(order.payload["seq"])

    monkeypatch.setattr(bridge_module._Bridge, "_send_or_drop", noting)
    return numbers


def two_more(offered):
    """Wait for two more samples, and give the second, which was surely taken from now on."""
    count = len(offered)
    eventually(lambda: len(offered) >= count + 2)
    return offered[count + 1]


class Unplugged(Cable):
    is_out = False

    def lets_pass(self, header, body, is_inward, memory):
        if self.is_out:
            self.hang_up()
        return not self.is_out


def test_while_the_broker_stalls_or_is_away_samples_are_dropped_and_nothing_is_cleared(
    tmp_path, cleanup, mosquitto, peer, bridge, offered
):
    plc = cleanup.enter_context(ModbusPlc(faults=True, every=0.05))
    cable = cleanup.enter_context(Unplugged(mosquitto.port))
    plc.show(produce=SETTINGS)
    keys = {"tags": {"cleared": 6}, "poll_s": 0.02}
    bridge(plc_config(tmp_path, plc.settings, keys, mqtt=cable.settings, watch={}))
    peer.publish("service/state", state_message())
    peer.publish("service/online", ONLINE)
    plc.wait_for("cleared")

    cable.is_flowing.clear()
    stalled = [two_more(offered) for _ in range(3)][-1]
    cable.is_flowing.set()
    eventually(lambda: [sample for sample in peer.all("rig/samples") if sample["seq"] > stalled])
    cable.is_out = True
    plc.wait_for("uncleared")
    away, cable.is_out = two_more(offered), False
    eventually(lambda: [sample for sample in peer.all("rig/samples") if sample["seq"] > away])
    assert not {stalled, away} & {sample["seq"] for sample in peer.all("rig/samples")}


def test_no_sample_overtakes_a_runs_last_status(tmp_path, cleanup, mosquitto, peer, bridge, offered, monkeypatch):
    disk_is_back, write = threading.Event(), Memory.write

    def hanging(memory, order):
        if isinstance(order, Keep):
            disk_is_back.wait()
        return write(memory, order)

    monkeypatch.setattr(Memory, "write", hanging)
    plc = cleanup.enter_context(ModbusPlc(ramp=0.1, spray=0.1, every=0.05))
    bridge(plc_config(tmp_path, plc.settings, {"poll_s": 0.02}, mqtt=mosquitto.settings, watch={}))
    cleanup.callback(disk_is_back.set)
    offer(peer, "a")
    plc.wait_for("finished")
    held_up = two_more(offered)
    disk_is_back.set()
    peer.wait("rig/status", state="finished")
    peer.wait("rig/samples", peer.mark(), run_id=None)
    assert held_up not in [sample["seq"] for sample in peer.all("rig/samples") if "run_id" not in sample]
