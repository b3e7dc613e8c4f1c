"""The daemon as a process, seen through a real broker by clients that know only the topics."""

import json
import os
import re
import resource
import signal
import socket
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from support.bench import samples_around
from support.labs import CENTER, paper_config
from support.oracle import INITIAL, RESPONSES, ROOT, glm, mean
from support.processes import Mosquitto, Process, eventually, free_port, is_listening, run, run_json

HOT = {"temperature": 1500.0}


@pytest.fixture(params=["embedded", "mosquitto"])
def mqtt(request):
    return {"port": free_port()} if request.param == "embedded" else request.getfixturevalue("mosquitto").settings


def test_a_plain_client_runs_a_whole_day_with_an_override(daemon, mqtt):
    _, process, peer = daemon(mqtt, only=RESPONSES, rig={"mode": "approve"})
    assert peer.command("start_day")["ok"]
    results = []
    for done in range(4):
        proposal = peer.wait("state", phase="awaiting_approval", runs_done=done)["run"]
        if done == 1:
            assert "-2 to 2" in peer.command("override", settings={"K": 7})["error"]
            proposal = {"run_id": peer.command("override", settings=CENTER)["run_id"], "settings": CENTER}
        assert {setpoint["run_id"] for setpoint in peer.all("setpoint")} == {result["run_id"] for result in results}
        assert peer.command("approve", run_id=proposal["run_id"])["ok"]
        assert peer.wait("setpoint", run_id=proposal["run_id"])["settings"] == proposal["settings"]
        values = {name: mean(name, proposal["settings"]) * (1.02 + done / 500) for name in RESPONSES}
        results.append(peer.spray(proposal["run_id"], samples_around(values)))
        assert results[-1]["responses"] == pytest.approx(values)
    assert peer.wait("state", phase="done")["paused"]
    runs = INITIAL + [result["settings"] | result["responses"] | {"day": "today"} for result in results]
    for name in RESPONSES:
        assert results[-1]["day_effects"][name]["estimate"] == pytest.approx(glm(runs, name).params[-1], rel=1e-6)
    assert f"Run {results[1]['run_id']} gave temperature" in process.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_withdraws_the_setpoint_and_stops_cleanly(daemon, mosquitto, number):
    _, process, peer = daemon(mosquitto.settings)
    peer.command("start_day")
    run_id, mark = peer.wait("setpoint")["run_id"], peer.mark()
    process.popen.send_signal(number)
    assert process.wait() == 0
    assert peer.wait("online", mark, online=False)
    assert peer.wait("cancel", mark)["run_id"] == run_id


def test_junk_does_not_block_the_brokers_window(daemon, mqtt):
    _, _, peer = daemon(mqtt)
    peer.command("start_day")
    junk = [b"not json"] * 2100 + [b"[" * 300_000]
    assert peer.spray(peer.wait("setpoint")["run_id"], junk + samples_around(HOT))["samples"] == 10
    assert [alarm["code"] for alarm in peer.all("alarm")] == ["bad_message"]


def test_after_kill_9_samples_wait_at_the_broker_and_commands_do_not(daemon, mosquitto):
    config, process, peer = daemon(mosquitto.settings)
    peer.command("start_day")
    run_id = peer.wait("setpoint")["run_id"]
    peer.status(run_id, "spraying")
    peer.wait("state", phase="spraying")
    mark = peer.mark()
    process.kill()
    peer.wait("online", mark, online=False)
    assert "No daemon is online" in run("ctl", config, "resume", code=1).stderr
    peer.publish("operator/resume", {"id": "while down"})
    peer.publish("operator/end_day", {"id": "retained"}, retain=True)
    for sample in samples_around(HOT, 1500):
        peer.publish("rig/samples", sample)
    peer.status(run_id, "finished").wait_for_publish()
    process.start()
    result = peer.wait("result", mark)
    assert (result["samples"], result["gap"]) == (1500, False)
    assert peer.wait("state", mark, phase="awaiting_approval", runs_done=1)["paused"]
    assert [reply["command"] for reply in peer.all("reply", mark)] == []


def test_the_embedded_broker_dies_with_the_daemon_so_the_result_says_gap(daemon):
    port = free_port()
    _, process, peer = daemon({"port": port})
    peer.command("start_day")
    run_id = peer.wait("setpoint")["run_id"]
    peer.status(run_id, "spraying")
    peer.wait("state", phase="spraying")
    assert re.findall(rf"(\w+):{port:04X} 00000000:0000 0A", Path("/proc/net/tcp").read_text()) == ["0100007F"]
    process.kill()
    eventually(lambda: not is_listening(port))
    mark = peer.mark()
    process.start()
    peer.wait("online", mark, online=True)
    assert peer.spray(run_id, samples_around(HOT))["gap"]


def test_an_embedded_broker_that_dies_is_started_again(daemon):
    _, process, peer = daemon({"port": free_port()})
    pid, mark = process.popen.pid, peer.mark()
    os.kill(int(Path(f"/proc/{pid}/task/{pid}/children").read_text()), signal.SIGKILL)
    assert peer.wait("online", mark, online=True)


def test_it_starts_before_its_broker_and_outlives_one_that_forgets_everything(tmp_path, cleanup, start, connect):
    broker = cleanup.enter_context(Mosquitto(tmp_path / "broker", persistent=False))
    broker.kill()
    start("serve", paper_config(tmp_path, mqtt=broker.settings, only=["temperature"])).logged("Cannot connect")
    for _ in range(2):
        broker.start()
        peer = connect(broker.port)
        assert peer.wait("online", online=True) and peer.wait("state")
        assert peer.spray("made-by-hand", [])["counted"] is False
        broker.kill()


def test_a_stale_last_will_is_corrected(daemon, mosquitto):
    _, _, peer = daemon(mosquitto.settings)
    mark = peer.mark()
    peer.publish("service/online", {"online": False}, retain=True)
    assert peer.wait("online", mark, online=True)


def test_a_second_daemon_and_an_import_are_refused_while_the_store_is_held(daemon, mosquitto, tmp_path):
    config, _, peer = daemon(mosquitto.settings)
    assert "already running" in run("serve", config, code=2).stderr
    assert "record_run" in run("import", config, tmp_path / "initial_day.csv", code=2).stderr
    assert peer.command("pause")["ok"]


def test_on_a_really_full_disk_nothing_is_acknowledged_that_was_not_stored(daemon, mosquitto):
    _, process, peer = daemon(mosquitto.settings)
    peer.command("start_day")
    run_id = peer.wait("setpoint")["run_id"]
    peer.status(run_id, "spraying")
    peer.wait("state", phase="spraying")
    resource.prlimit(process.popen.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    for sample in samples_around(HOT, 100):
        peer.publish("rig/samples", sample)
    peer.wait("alarm", code="store_failed")
    assert peer.command("abort")["ok"] and peer.wait("cancel", stop=True)
    process.kill()
    peer.status(run_id, "finished")
    process.start()
    assert peer.wait("result")["samples"] == 100


def test_abort_gets_through_a_flood(daemon, mosquitto, connect):
    _, _, peer = daemon(mosquitto.settings)
    peer.command("start_day")
    run_id = peer.wait("setpoint")["run_id"]
    peer.status(run_id, "spraying")
    sensor, payload = connect(mosquitto.port, filters=["check/x"]), json.dumps(samples_around(HOT, 1000)).encode()
    for _ in range(300):
        last = sensor.publish("rig/samples", payload)
    last.wait_for_publish()
    peer.status("behind-the-flood", "finished")
    assert peer.command("abort")["ok"]
    assert [(cancel["run_id"], cancel["stop"]) for cancel in peer.all("cancel")][:1] == [(run_id, True)]
    assert not peer.all("result")


def test_three_rigs_share_a_broker_without_crosstalk(tmp_path, mosquitto, start, connect):
    offsets, together = {"a": 0, "a-1": 40, "b": -40}, threading.Barrier(3)

    def day(rig):
        start("serve", paper_config(tmp_path / rig, only=["temperature"], rig={"id": rig}, mqtt=mosquitto.settings))
        peer = connect(mosquitto.port, rig)
        peer.wait("online", online=True)
        together.wait()
        peer.command("start_day", runs=2)
        for done in range(2):
            run = peer.wait("state", phase="commanded", runs_done=done)["run"]
            peer.spray(
                run["run_id"], samples_around({"temperature": mean("temperature", run["settings"], offsets[rig])})
            )
        state = peer.wait("state", phase="done")
        assert ([result["samples"] for result in peer.all("result")], state["dropped"]) == ([10, 10], {})
        return state["day_effects"]["temperature"]["estimate"]

    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(day, offsets)) == pytest.approx(list(offsets.values()), abs=0.01)


def test_ctl_commands_shows_and_watches_a_replayed_day(daemon, start, tmp_path):
    recorded = ROOT / "adapters/paper/day2_reference.csv"
    config, _, peer = daemon({"port": free_port()}, design={"candidates": recorded}, rig={"mode": "approve"})
    watcher = start("ctl", config, "watch")
    start("simulate", config, "--replay", recorded, "--speed", 50).logged("connected")
    watcher.logged("idle")
    run("ctl", config, "start_day", "runs=2", "day=7")
    peer.wait("state", phase="awaiting_approval")
    assert "-2 to 2" in run("ctl", config, "override", "K=22", code=2).stdout
    reply = run_json("ctl", config, "override", "L=1", "K=1", "settings.D=-1", 'settings={"FDV": -1}')
    peer.command("approve", run_id=reply["run_id"])
    assert peer.wait("result")["responses"] == pytest.approx({"temperature": 1527.1426})
    peer.command("approve", run_id=peer.command("override", settings=CENTER)["run_id"])
    watcher.logged("no unused run at these settings")
    assert "Temperature" in run("ctl", config, "status").stdout
    with sqlite3.connect(tmp_path / "paper.sqlite") as db:
        assert db.execute("SELECT DISTINCT day, seed, version FROM plans").fetchall() == [
            ("7", 0, run("--version").stdout.strip())
        ]


def test_tail_publishes_what_is_appended_to_a_log(daemon, mosquitto, start, connect, tmp_path):
    config, _, peer = daemon(mosquitto.settings)
    log, listener = tmp_path / "log.csv", connect(mosquitto.port, filters=["rig/samples"])
    log.write_text("Time;Temperature [°C]\n09:00:00;1400,5\n")
    start("tail", config, log).logged("Following")
    peer.command("start_day")
    run_id = peer.wait("setpoint")["run_id"]
    peer.status(run_id, "spraying").wait_for_publish()
    with log.open("a") as file:
        file.write("".join(f"09:00:0{i};150{i},5\n" for i in range(1, 8)))
    eventually(lambda: "1507.5" in str(listener.heard))
    peer.status(run_id, "finished")
    assert peer.wait("result")["responses"] == {"temperature": 1504.5}


def test_the_example_gateway_follows_the_controllers_rules(daemon, mosquitto, connect, cleanup, tmp_path):
    _, _, peer = daemon(mosquitto.settings, run={"resend_s": 0.2})
    rig = connect(mosquitto.port, filters=["rig/status"])
    gateway = cleanup.enter_context(
        Process(sys.executable, ROOT / "deploy/gateway.py", "127.0.0.1", mosquitto.port, "paper", tmp_path / "memory")
    )
    peer.command("start_day")
    first = peer.wait("setpoint")
    peer.wait("state", phase="spraying")
    peer.publish("rig/samples", samples_around(HOT, run_id=first["run_id"]))
    assert peer.wait("result")["counted"]
    second = peer.wait("state", phase="spraying", runs_done=1)["run"]["run_id"]
    gateway.kill()
    gateway.start()
    assert rig.wait("rig/status", run_id=second, state="aborted")

    mark = rig.mark()
    peer.publish("service/setpoint", first)
    peer.publish("service/setpoint", first | {"run_id": "old", "expires_at": "2001-01-01T00:00:00Z"})
    peer.publish("service/cancel", {"run_id": "early", "reason": "", "stop": False})
    peer.publish("service/setpoint", first | {"run_id": "early"})
    eventually(lambda: len(rig.all("rig/status", mark)) == 4)
    assert [status["state"] for status in rig.all("rig/status", mark)] == ["finished"] + ["rejected"] * 3

    peer.wait("state", paused=True)
    mark = peer.mark()
    peer.command("resume")
    third = peer.wait("state", mark, phase="accepted")["run"]["run_id"]
    peer.command("abort")
    assert rig.wait("rig/status", run_id=third, state="aborted")


def test_an_embedded_broker_whose_port_is_taken_says_so(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        config = paper_config(tmp_path, mqtt={"port": taken.getsockname()[1]})
        assert "embedded = false" in run("serve", config, code=2).stderr
