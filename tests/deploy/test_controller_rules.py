"""The five rules of docs/topics.md, over a real broker, for our own controller and the example gateway alike."""

import sys
from itertools import count

import pytest

from support.cable import Cable
from support.labs import CENTER, paper_config
from support.processes import ROOT, Command, Process, eventually

# As shipped, but the run stays in its ramp until it is stopped.
ENDLESS = "import sys, gateway; gateway.Plc.state = lambda _: 'accepted'; gateway.main(*sys.argv[1:])"


class Daemon:
    """Plays the daemon's side of the contract."""

    def __init__(self, peer):
        self.peer, self._greetings = peer, count()

    def ask(self, topic, run_id, **fields):
        """The state and the reason that the controller answers with."""
        mark, message = self.peer.mark(), {"settings": CENTER, "expires_at": "2100-01-01T00:00:00Z", "stop": False}
        self.peer.publish(f"service/{topic}", message | {"run_id": run_id} | fields)
        status = self.peer.wait("rig/status", mark, run_id=run_id)
        return status["state"], status.get("reason")

    def wait_for_the_controller(self):
        run_id = f"hello-{next(self._greetings)}"
        self.peer.publish("service/cancel", {"run_id": run_id, "stop": False}, retain=True)
        self.peer.wait("rig/status", run_id=run_id)

    def heard(self, run_id, since=0):
        return [status["state"] for status in self.peer.all("rig/status", since) if status["run_id"] == run_id]


@pytest.fixture
def daemon(mosquitto, connect):
    return Daemon(connect(mosquitto.port, filters=["rig/status"]))


@pytest.fixture(params=["simulator", "gateway"])
def launch(request, tmp_path, cleanup, mosquitto, daemon):
    def launch(port=mosquitto.port, finishes=False):
        if request.param == "simulator":
            config = paper_config(tmp_path, only=["temperature"], mqtt={"embedded": False, "port": port})
            process = Command("simulate", config, "--speed", 10 if finishes else 0.001)
        else:
            program = ("gateway.py",) if finishes else ("-Bc", ENDLESS)
            command = (sys.executable, *program, "127.0.0.1", port, "paper", tmp_path / "memory")
            process = Process(*command, cwd=ROOT / "deploy")
        cleanup.enter_context(process)
        daemon.wait_for_the_controller()
        return process

    return launch


def test_each_run_is_made_at_most_once_and_every_setpoint_and_cancel_is_answered(launch, daemon):
    launch()
    assert daemon.ask("setpoint", "old", expires_at="2001-01-01T00:00:00Z") == ("rejected", "expired")
    assert daemon.ask("cancel", "early") == daemon.ask("setpoint", "early") == ("rejected", "cancelled")
    assert daemon.ask("setpoint", "a") == daemon.ask("setpoint", "a") == daemon.ask("cancel", "a") == ("accepted", None)
    assert daemon.ask("setpoint", "b") == ("rejected", "busy")
    daemon.ask("cancel", "a", stop=True)
    daemon.peer.wait("rig/status", run_id="a", state="aborted")
    assert [daemon.ask("setpoint", run_id)[0] for run_id in "abc"] == ["aborted", "rejected", "accepted"]


def test_finished_is_repeated_until_its_result_comes_and_the_next_run_need_not_wait(launch, daemon):
    launch(finishes=True)
    daemon.ask("setpoint", "a")
    eventually(lambda: daemon.heard("a").count("finished") > 1)
    assert list(dict.fromkeys(daemon.heard("a"))) == ["accepted", "spraying", "finished"]
    assert daemon.ask("setpoint", "b") == ("accepted", None)
    daemon.peer.publish("service/result", {"run_id": "a"})
    daemon.wait_for_the_controller()
    mark = daemon.peer.mark()
    eventually(lambda: daemon.heard("b", mark).count("finished") > 2)
    assert daemon.heard("a", mark) == []


def test_the_status_comes_again_after_a_reconnect_and_a_restart_aborts(launch, daemon, mosquitto, cleanup):
    cable = cleanup.enter_context(Cable(mosquitto.port))
    process = launch(cable.port)
    daemon.ask("setpoint", "a")
    mark = daemon.peer.mark()
    cable.hang_up()
    assert daemon.peer.wait("rig/status", mark, run_id="a")["state"] == "accepted"
    daemon.peer.publish("service/state", {"phase": "accepted", "run": {"run_id": "a"}}, retain=True)
    process.kill()
    launch()
    daemon.peer.wait("rig/status", run_id="a", state="aborted")
