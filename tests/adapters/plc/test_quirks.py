"""PLCs as shops have them: with sensors that fail, behind gateways, and slow. One of each serves all these tests."""

import asyncio
import logging
import socket
import threading
import time
from contextlib import ExitStack
from functools import cache

import pytest

from spraydoe.adapters.plc.driver import Plc
from spraydoe.adapters.plc.memory import Memory
from spraydoe.adapters.plc.orders import LinkError
from spraydoe.adapters.plc.probe import probe
from spraydoe.adapters.plc.wiring import Wiring
from spraydoe.adapters.rig.rig import Rig
from support.labs import TYPICAL
from support.plcs import PLCS, SENSED, SETTINGS, bridging, offer, plc_config
from support.processes import PATIENCE_S, Mosquitto, eventually

from .shift import ONLINE, state_message

SENSOR = ["Sensor.Count", "Sensor.Valid", *(f"Sensor.{name}" for name in SENSED)]
FOR_EVER_S = 10 * PATIENCE_S


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


@pytest.fixture(scope="module")
def plc_of(tmp_path_factory):
    """Only a stop ends a run."""
    options = {"faults": True, "ramp": 0, "spray": FOR_EVER_S, "watchdog": FOR_EVER_S}
    with ExitStack() as stack:
        yield cache(lambda protocol: stack.enter_context(PLCS[protocol](tmp_path_factory.mktemp("plc"), **options)))


@pytest.fixture
def rig(tmp_path, plc_of, broker, connect, bridge):
    peer = connect(broker.port, filters=["rig/#"])

    class Booth:
        def __init__(self, protocol, keys=None, **faults):
            self.plc, self.peer = plc_of(protocol), peer
            self.plc.show(**faults)
            self.plc.log = ""
            self.config = plc_config(tmp_path, self.plc.settings, keys or {}, mqtt=broker.settings)

        def check(self):
            return probe(Wiring.of(Rig(self.config)))

        def start(self):
            bridge(self.config)
            return self

        def spray(self, run_id="a", **changes):
            offer(peer, run_id, **changes)
            assert eventually(lambda: self.status(run_id, "spraying", "rejected", "aborted"))["state"] == "spraying"
            return self

        def status(self, run_id, *states):
            return next((s for s in peer.all("rig/status") if s["run_id"] == run_id and s["state"] in states), None)

        def sample(self, **fields):
            """The next such, unless the run ends first."""
            mark = peer.mark()

            def found():
                assert not self.status("a", "aborted")
                return next((s for s in peer.all("rig/samples", mark) if fields.items() <= s.items()), None)

            return eventually(found)

        def stop(self, run_id="a"):
            stops = len(self.plc.events("aborted"))
            peer.publish("service/cancel", {"run_id": run_id, "stop": True})
            assert self.plc.wait_for("aborted", stops + 1)["why"] == "stop"

    return Booth


@pytest.mark.parametrize(
    ("protocol", "bad"),
    [
        ("opcua", {"Sensor.temperature": "BadSensorFailure"}),
        ("opcua", {"Sensor.Valid": "BadCommunicationError"}),
        ("opcua", dict.fromkeys(SENSOR, "BadDeviceFailure")),
        ("modbus", {302: 4}),
    ],
)
def test_a_sensor_that_fails_in_mid_run_gives_invalid_samples_and_then_valid_ones_again(rig, caplog, protocol, bad):
    rig = rig(protocol).start().spray()
    rig.plc.show(bad=bad)
    eventually(lambda: "readings are invalid" in caplog.text or rig.status("a", "aborted"))
    assert not rig.status("a", "aborted")
    assert (rig.peer.wait("rig/samples", valid=False)["temperature"] is None) or "Sensor.Valid" in bad
    rig.plc.show()
    assert None not in rig.sample(valid=True).values()
    assert all(not sample["valid"] for sample in rig.peer.all("rig/samples") if None in sample.values())
    assert "is down" not in caplog.text


@pytest.mark.parametrize("uncertain", [SENSOR, SENSOR[:1]], ids=["all", "count"])
def test_with_an_uncertain_sensor_check_passes_the_link_comes_up_and_each_reading_is_invalid(rig, uncertain):
    rig = rig("opcua", bad=dict.fromkeys(uncertain, "UncertainLastUsableValue"))
    assert "Sensor.Count is UncertainLastUsableValue" in rig.check()
    rig.start().spray()
    assert [rig.sample()["valid"] for _ in range(2)] == [False, False]


@pytest.mark.parametrize(
    ("protocol", "bad", "words"),
    [
        ("opcua", dict.fromkeys(SENSOR, "BadWaitingForInitialData"), "Sensor.velocity is BadWaitingForInitialData"),
        ("modbus", {304: 4}, "Sensor.velocity is unreadable (Modbus exception 4)"),
    ],
)
def test_a_sensor_without_any_value_is_named_by_check_and_holds_up_no_run(rig, protocol, bad, words):
    rig = rig(protocol, bad=bad)
    assert words in rig.check()
    rig.start().spray()


@pytest.mark.parametrize(
    ("protocol", "keys", "words"),
    [
        ("opcua", {"responses": {"velocity": {"value": "s=Speed"}}}, "velocity.value = s=Speed is no variable"),
        ("modbus", {"responses": {"velocity": {"value": 400}}}, "velocity.value = 400 .* no such register"),
    ],
)
def test_a_sensor_tag_that_the_plc_lacks_is_still_a_fault(rig, protocol, keys, words):
    with pytest.raises(LinkError, match=words):
        rig(protocol, keys).check()


def test_so_is_one_that_the_bridge_may_not_read(rig):
    with pytest.raises(LinkError, match=r"s=Sensor\.velocity may not be read"):
        rig("opcua", denied="Sensor.velocity").check()


@pytest.mark.parametrize(
    ("protocol", "bad", "key"),
    [
        ("opcua", {"State": "UncertainLastUsableValue"}, "plc.tags.state"),
        ("opcua", {"Active.K": "BadSensorFailure"}, "plc.factors.K.active"),
        ("modbus", {4: 4}, "plc.tags."),
    ],
)
def test_a_bad_handshake_or_factor_tag_takes_the_link_down_and_the_run_is_stopped(rig, protocol, bad, key):
    rig = rig(protocol).start().spray()
    rig.plc.show(bad=bad)
    with pytest.raises(LinkError, match=key):
        rig.check()
    assert key in rig.peer.wait("rig/status", state="aborted")["reason"]
    assert rig.plc.wait_for("aborted")["why"] == "stop"


def test_when_the_link_goes_down_the_stop_waits_for_no_new_connection(rig):
    rig = rig("opcua").start().spray()
    rig.plc.show(bad={"Active.K": "BadSensorFailure"}, connect=FOR_EVER_S)
    assert rig.plc.wait_for("aborted")["why"] == "stop"
    rig.peer.publish("service/cancel", {"run_id": "a", "stop": True})
    eventually(lambda: [status["state"] for status in rig.peer.all("rig/status")].count("aborted") == 2)


@pytest.mark.parametrize("protocol", PLCS)
def test_behind_a_gateway_whose_reads_lag_runs_start_and_stop(rig, protocol):
    rig = rig(protocol, lag=0.2).start()
    for run_id, kerosene in (("a", 20.5), ("b", 21.5)):
        rig.spray(run_id, K=kerosene).stop(run_id)
        assert rig.peer.wait("rig/status", run_id=run_id, state="aborted")["reason"] == "stopped on request"
    assert [event["settings"] for event in rig.plc.events("latched")] == [SETTINGS | {"K": k} for k in (20.5, 21.5)]


@pytest.mark.parametrize(
    ("protocol", "address", "bad"), [("opcua", "s=Cleared", {"Active.K": "BadSensorFailure"}), ("modbus", 6, {202: 4})]
)
def test_through_a_shift_the_bridge_listens_and_tells_the_plc_whether_it_is_cleared(
    tmp_path, plc_of, mosquitto, connect, caplog, protocol, address, bad
):
    caplog.set_level(logging.INFO)
    plc, peer, turned = plc_of(protocol), connect(mosquitto.port, filters=["rig/#"]), SETTINGS | {"K": 23}
    config = plc_config(tmp_path, plc.settings, {"tags": {"cleared": address}}, mqtt=mosquitto.settings, watch={})
    plc.show(produce=SETTINGS, bad=bad)
    plc.log = ""
    peer.publish("service/online", ONLINE, retain=True)
    peer.publish("service/state", state_message() | {"notes": "." * 300_000}, retain=True).wait_for_publish()
    with bridging(config):
        first = peer.wait("rig/samples", valid=True)
        assert ("run_id" in first, "K" in first["settings"], first["settings"]["D"]) == (False, False, SETTINGS["D"])
        assert first["temperature"] == pytest.approx(TYPICAL["temperature"], rel=0.01)
        plc.show(produce=SETTINGS)
        peer.wait("rig/samples", settings=SETTINGS)
        assert not plc.events("cleared")
        steps = [  # each turns Cleared over
            lambda: peer.publish("service/online", ONLINE),
            lambda: plc.show(produce=turned),
            lambda: peer.publish("service/state", state_message(settings=turned)),
            lambda: peer.publish("service/state", b"junk"),
            lambda: peer.publish("service/state", state_message(settings=turned)),
            lambda: plc.show(stale=True),
            plc.show,
        ]
        for number, step in enumerate(steps):
            step()
            plc.wait_for("uncleared" if number % 2 else "cleared", number // 2 + 1)
    plc.wait_for("uncleared", 4)
    assert (plc.events("latched", "rejected"), "is down" in caplog.text) == ([], False)


def test_a_write_carries_the_value_alone(rig):
    rig("opcua", bare=True).start().spray().stop()


def test_a_channel_may_take_longer_to_open_than_a_reply_may(rig):
    rig = rig("opcua", {"timeout_s": 0.8}, connect=1).start().spray()
    rig.plc.show(slow={"State": FOR_EVER_S})
    assert "does not answer within plc.timeout_s" in rig.peer.wait("rig/status", state="aborted")["reason"]


def test_so_may_the_look_up_of_a_name(rig, plc_of, monkeypatch):
    def slowly(_name, *others, look_up=socket.getaddrinfo, **options):
        time.sleep(1)
        return look_up("127.0.0.1", *others, **options)

    rig = rig("modbus", {"url": f"modbus://localhost:{plc_of('modbus').port}", "timeout_s": 0.8})
    monkeypatch.setattr(socket, "getaddrinfo", slowly)
    assert "PlcBeat moves" in rig.check()


def test_an_answer_that_comes_just_as_its_time_is_up_costs_the_run_but_not_the_bridge(rig, caplog, monkeypatch):
    def held_up(plc, tags, read=Plc.read):
        """Once the request is out, the loop stands still. It then finds the answer and the time-out together."""
        monkeypatch.setattr(Plc, "read", read)
        asyncio.get_running_loop().call_soon(time.sleep, 1)
        return read(plc, tags)

    rig = rig("opcua", {"timeout_s": 0.8}).start().spray()
    caplog.clear()
    monkeypatch.setattr(Plc, "read", held_up)
    assert "does not answer within plc.timeout_s" in rig.peer.wait("rig/status", state="aborted")["reason"]
    eventually(lambda: "The link to the PLC is up" in caplog.text)
    rig.spray("b")


def test_a_bridge_that_ends_unasked_does_not_pass_for_one_that_was_stopped(rig, monkeypatch):
    has_tried = threading.Event()

    async def cancelled(_plc):
        has_tried.set()
        raise asyncio.CancelledError

    monkeypatch.setattr(Plc, "connect", cancelled)
    with pytest.raises(asyncio.CancelledError), bridging(rig("modbus").config):
        assert has_tried.wait(PATIENCE_S)


@pytest.mark.parametrize(("protocol", "tag"), [("opcua", "Sensor.temperature"), ("modbus", 302)])
def test_a_stop_does_not_wait_for_a_read_of_the_sensor(rig, protocol, tag):
    rig = rig(protocol, {"timeout_s": FOR_EVER_S}).start().spray()
    rig.plc.show(slow={tag: FOR_EVER_S})
    rig.plc.wait_for("held")
    rig.stop()
    rig.plc.show()
    assert rig.peer.wait("rig/status", state="aborted")["reason"] == "stopped on request"


def test_a_stop_does_not_wait_for_the_memory_but_the_last_status_does(rig, monkeypatch):
    is_writing, disk_is_back, write = threading.Event(), threading.Event(), Memory.write

    def hanging(memory, order):
        is_writing.set()
        disk_is_back.wait()
        return write(memory, order)

    rig = rig("modbus").start().spray()
    monkeypatch.setattr(Memory, "write", hanging)
    try:
        offer(rig.peer, "busy")
        assert is_writing.wait(PATIENCE_S)
        rig.stop()
        assert not rig.status("busy", "rejected")
    finally:
        disk_is_back.set()
    rig.peer.wait("rig/status", run_id="a", state="aborted")


HINTS = {
    1: "does not offer function 3",
    2: "no such register",
    3: "refuses the value, or that many registers",
    4: "has a fault",
    5: "still working",
    6: "is busy",
    7: "cannot do that in its present state",
    8: "error in its memory",
    10: "gateway has no route",
    11: "gateway gets no answer",
    99: "the PLC's manual",
}


def test_each_modbus_exception_gets_its_own_cause(rig):
    for code, words in HINTS.items():
        with pytest.raises(LinkError, match=words) as raised:
            rig("modbus", bad={4: code}).check()
        assert f"Modbus exception {code})" in str(raised.value)
        assert ("unit_id" in str(raised.value)) == (code == 10)  # this unit has answered for other tags


def test_a_plc_without_function_16_is_told_so(rig):
    rig = rig("modbus").start()
    rig.plc.show(bad={100: 1})
    offer(rig.peer, "a")
    assert "does not offer function 16" in rig.peer.wait("rig/status", state="rejected")["reason"]
