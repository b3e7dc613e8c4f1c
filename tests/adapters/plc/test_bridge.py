"""The bridge between real Mosquitto and the soft PLCs. What happened is taken from the PLC's own log."""

import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

from support.cable import Cable
from support.labs import TYPICAL
from support.plcs import MODBUS_TAGS, OPCUA_TAGS, PLCS, SENSED, SETTINGS, ModbusPlc, OpcUaPlc, offer, plc_config
from support.processes import eventually, free_port, run

PASSWORD = "k3rosene-and-0xygen"


@pytest.fixture
def peer(mosquitto, connect):
    return connect(mosquitto.port, filters=["service/#", "rig/#"])


@pytest.mark.parametrize(("protocol", "options"), [("modbus", {}), ("opcua", {"user": f"bridge:{PASSWORD}"})])
def test_a_whole_day_needs_no_other_program(tmp_path, cleanup, mosquitto, start, peer, protocol, options):
    plc = cleanup.enter_context(PLCS[protocol](tmp_path, ramp=0.1, **options))
    config = plc_config(tmp_path, plc.settings, mqtt=mosquitto.settings, design={"runs": 2}, run={"min_samples": 2})
    bridge, daemon = start("bridge", config), start("serve", config)
    bridge.logged("The link to the PLC is up.")
    bridge.logged("connected to the broker")
    peer.wait("online", online=True)
    peer.command("start_day")
    peer.wait("state", phase="done")
    daemon.kill()

    setpoints = {setpoint["run_id"]: setpoint["settings"] for setpoint in peer.all("setpoint")}
    assert len(setpoints) == 2
    assert [event["settings"] for event in plc.events("latched")] == list(setpoints.values())
    assert [event["event"] for event in plc.events("finished", "aborted", "rejected")] == ["finished"] * 2
    assert {s["run_id"]: s["settings"] for s in peer.all("rig/status") if s["state"] == "finished"} == setpoints
    for result in peer.all("result"):  # readings from outside the spraying, and invalid ones, are 20 % low
        assert result["responses"] == pytest.approx({name: TYPICAL[name] for name in SENSED}, rel=0.005)
    measured = len(plc.events("measured"))  # the first and the last of a run may fall between two polls
    assert measured - 4 <= len(peer.all("rig/samples")) <= measured
    with closing(sqlite3.connect(tmp_path / "paper.sqlite")) as db:
        assert db.execute("SELECT count(*) FROM results").fetchone() == (2,)
    assert PASSWORD not in bridge.log + daemon.log


class Unplugging(Cable):
    """The broker is gone for the bridge from the first packet to it that holds `last`."""

    last, is_out = None, False

    def lets_pass(self, header, body, is_inward, memory):
        if self.is_out:
            self.hang_up()
            return False
        self.is_out = self.last is not None and self.last in body
        return True


@pytest.mark.parametrize(
    ("last", "end"),
    [(b"/setpoint", "finished"), (b'"accepted"', "finished"), (b'"spraying"', "finished"), (b"/cancel", "aborted")],
    ids=["steps 1 and 2", "step 3", "steps 4 and 5", "cancel"],
)
def test_without_the_broker_a_run_goes_on_and_its_end_is_sent_later(
    tmp_path, cleanup, mosquitto, peer, bridge, last, end
):
    plc = cleanup.enter_context(ModbusPlc(ramp=0.3, spray=1 if end == "finished" else 600))
    cable = cleanup.enter_context(Unplugging(mosquitto.port))
    bridge(plc_config(tmp_path, plc.settings, mqtt=cable.settings))
    cable.last = last
    offer(peer, "a")
    if end == "aborted":
        peer.wait("rig/status", state="spraying")
        peer.publish("service/cancel", {"run_id": "a", "stop": True})
    plc.wait_for(end)
    assert cable.is_out
    assert end not in [status["state"] for status in peer.all("rig/status")]
    cable.last, cable.is_out = None, False
    assert peer.wait("rig/status", state=end)["settings"] == SETTINGS
    assert [event["event"] for event in plc.events("latched", "finished", "aborted")] == ["latched", end]
    assert peer.all("rig/gap")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_the_gun_and_a_second_bridge_is_refused(tmp_path, cleanup, mosquitto, start, peer, number):
    plc = cleanup.enter_context(ModbusPlc(spray=600))
    config = plc_config(tmp_path, plc.settings, mqtt=mosquitto.settings)
    bridge = start("bridge", config)
    bridge.logged("connected to the broker")
    offer(peer, "a")
    plc.wait_for("spraying")
    if number == signal.SIGTERM:
        assert "already running" in run("bridge", config, code=2).stderr
    bridge.popen.send_signal(number)
    assert bridge.wait() == 0
    assert plc.wait_for("aborted")["why"] == "stop"
    assert peer.wait("rig/status", state="aborted")["reason"] == "the bridge was stopped"


def test_a_restart_of_the_plc_aborts_the_run_and_may_move_the_namespace(
    tmp_path, cleanup, mosquitto, peer, bridge, caplog
):
    plc = cleanup.enter_context(OpcUaPlc(tmp_path, spray=600))
    bridge(plc_config(tmp_path, plc.settings, mqtt=mosquitto.settings))
    offer(peer, "a")
    plc.wait_for("spraying")
    plc.kill()
    assert "Check that it is on" in peer.wait("rig/status", state="aborted")["reason"]
    plc.command += ["--shift", "2"]
    plc.start()
    eventually(lambda: caplog.text.count("is up") == 2)
    offer(peer, "a")
    offer(peer, "b")
    peer.wait("rig/status", run_id="b", state="spraying")
    assert [event["id"] for event in plc.events("latched")] == [1, 2]
    assert caplog.text.count("The link to the PLC is down") == 1


def test_a_retained_setpoint_lights_nothing(tmp_path, cleanup, mosquitto, peer, bridge):
    plc = cleanup.enter_context(ModbusPlc())
    setpoint = {"run_id": "old", "settings": SETTINGS, "expires_at": f"{time.gmtime().tm_year + 1}-01-01T00:00:00Z"}
    peer.publish("service/setpoint", setpoint, retain=True).wait_for_publish()
    bridge(plc_config(tmp_path, plc.settings, mqtt=mosquitto.settings))
    offer(peer, "new")
    assert peer.wait("rig/status") == {"run_id": "new", "state": "accepted"}


@pytest.mark.parametrize(
    ("scheme", "extra", "tags"), [("modbus", "modbus", MODBUS_TAGS), ("opc.tcp", "opcua", OPCUA_TAGS)]
)
def test_without_its_library_the_bridge_says_how_to_install_it_and_the_rest_works(tmp_path, scheme, extra, tags):
    config = plc_config(tmp_path, tags, {"url": f"{scheme}://127.0.0.1:{free_port()}"})
    hide = "import sys; sys.modules.update(asyncua=None, pymodbus=None, cryptography=None)"
    code = f"{hide}; import spraydoe.service.__main__"

    def without(*arguments):
        return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, timeout=60)

    refused = without("bridge", config)
    assert (refused.returncode, f"pip install '.[{extra}]'" in refused.stderr) == (2, True)
    assert "ReqId" in without("bridge", config, "--tags").stdout
