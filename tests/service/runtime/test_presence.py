"""The daemon frozen, cut off, doubled or gone, as plain clients of a real broker see it."""

import shutil
import signal
import sqlite3
import time
from contextlib import closing
from datetime import datetime

import pytest

from support.bench import samples_around
from support.cable import PUBLISH, SUBSCRIBE, Cable, topic_of
from support.labs import paper_config
from support.packed import samples_in
from support.processes import Mosquitto, eventually, run, run_json

HOT = {"temperature": 1500.0}


def spraying(peer):
    peer.command("start_day")
    run_id = peer.wait("setpoint")["run_id"]
    peer.status(run_id, "spraying")
    peer.wait("state", phase="spraying")
    return run_id


def test_a_frozen_daemon_pauses_as_after_a_restart(daemon, mosquitto):
    _, process, peer = daemon(mosquitto.settings)
    run_id, mark = spraying(peer), peer.mark()
    process.popen.send_signal(signal.SIGSTOP)
    peer.publish("operator/resume", {"id": "in the socket"})
    peer.wait("online", mark, online=False)
    peer.publish("rig/samples", samples_around(HOT))
    peer.status(run_id, "finished").wait_for_publish()
    process.popen.send_signal(signal.SIGCONT)
    state = peer.wait("state", mark, runs_done=1, phase="awaiting_approval")
    assert (state["paused"], peer.all("setpoint", mark)) == (True, [])
    peer.wait("online", mark, online=True)
    assert peer.command("resume")["ok"] and peer.wait("setpoint", mark)


@pytest.mark.parametrize("resumes", [False, True])
def test_a_daemon_that_was_cut_off_pauses_unless_it_may_resume_after_a_restart(
    daemon, mosquitto, connect, cleanup, resumes
):
    cable = cleanup.enter_context(Cable(mosquitto.port))
    daemon(cable.settings, rig={"resume_after_restart": resumes})[2].__exit__()
    peer = connect(mosquitto.port)
    run_id, mark = spraying(peer), peer.mark()
    cable.hang_up()
    peer.wait("online", mark, online=True)
    peer.spray(run_id, samples_around(HOT))
    assert peer.wait("state", mark, runs_done=1, phase="commanded" if resumes else "awaiting_approval")


def test_ctl_sends_an_abort_to_a_daemon_that_is_down_and_it_is_obeyed_on_its_return(daemon, mosquitto):
    config, process, peer = daemon(mosquitto.settings)
    run_id, mark = spraying(peer), peer.mark()
    process.kill()
    peer.wait("online", mark, online=False)
    warning = run("ctl", config, "abort", "smoke", "in the booth", code=1).stderr
    assert "was sent, but the daemon looks offline" in warning and "Stop the gun at the rig" in warning
    process.start()
    assert peer.wait("cancel", mark, run_id=run_id, stop=True)


def test_a_pause_that_waited_comes_before_any_setpoint_and_a_retained_abort_never(daemon, mosquitto):
    _, process, peer = daemon(mosquitto.settings, rig={"resume_after_restart": True})
    run_id, mark = spraying(peer), peer.mark()
    process.kill()
    peer.publish("operator/abort", {"id": "retained"}, retain=True)
    peer.publish("operator/pause", {"id": "waited"})
    peer.publish("rig/samples", samples_around(HOT))
    peer.status(run_id, "finished").wait_for_publish()
    process.start()
    peer.wait("state", mark, runs_done=1, phase="awaiting_approval", paused=True)
    peer.wait("online", mark, online=True)
    peer.command("note", text="all that waited has been answered by now")
    assert ([reply["id"] for reply in peer.all("reply", mark)][:-1], peer.all("setpoint", mark)) == (["waited"], [])


def test_the_heartbeat_goes_on_and_one_that_a_power_cut_left_behind_is_not_believed(daemon, mosquitto, connect):
    config, process, peer = daemon(mosquitto.settings)
    first = peer.wait("online", online=True)
    assert datetime.fromisoformat(first["time"]).timestamp() == pytest.approx(time.time(), abs=60)
    minute_old = first | {"time": datetime.fromtimestamp(time.time() - 60).astimezone().isoformat()}
    # A daemon whose clock is a minute behind leaves just that, but its next beat shows it alive.
    peer.publish("service/online", minute_old, retain=True).wait_for_publish()
    assert run_json("ctl", config, "status")["phase"] == "idle"
    assert peer.all("online")[-1]["time"] > first["time"]

    mark = peer.mark()
    process.kill()
    peer.wait("online", mark, online=False)
    peer.publish("service/online", minute_old, retain=True).wait_for_publish()
    assert "No daemon is online" in run("ctl", config, "status", code=1).stderr
    mark = peer.mark()
    process.start()
    assert peer.wait("state", mark)


def test_a_second_daemon_on_the_same_rig_refuses_to_start_and_the_first_goes_on(daemon, mosquitto, start, tmp_path):
    _, _, peer = daemon(mosquitto.settings)
    run_id = spraying(peer)
    second = start("serve", paper_config(tmp_path / "other", only=["temperature"], mqtt=mosquitto.settings))
    second.logged("Another daemon is already running")
    assert second.wait() == 2
    assert (peer.spray(run_id, samples_around(HOT))["gap"], peer.all("alarm")) == (False, [])


def test_a_second_daemon_that_got_in_raises_an_alarm_and_nothing_can_be_resumed(daemon, mosquitto):
    _, _, peer = daemon(mosquitto.settings)
    spraying(peer)
    peer.publish("service/online", {"online": True, "time": "2026-01-01T00:00:00Z", "instance": "another"})
    assert peer.wait("alarm", code="second_daemon") and peer.wait("state", paused=True)
    assert "Another daemon" in peer.command("resume")["error"]


def test_a_simulator_that_was_cut_off_says_that_samples_are_lost(daemon, mosquitto, start, connect, cleanup, tmp_path):
    _, _, peer = daemon(mosquitto.settings)
    cable = cleanup.enter_context(Cable(mosquitto.port))
    config = paper_config(tmp_path / "rig", only=["temperature"], mqtt=cable.settings)
    start("simulate", config, "--speed", 0.01).logged("connected")
    peer.command("start_day")
    run_id = peer.wait("state", phase="accepted")["run"]["run_id"]
    listener = connect(mosquitto.port, filters=["rig/gap"])
    cable.hang_up()
    eventually(lambda: listener.all("rig/gap"), "the gap")
    assert peer.spray(run_id, samples_around(HOT))["gap"]


def test_samples_that_the_brokers_queue_dropped_set_gap(tmp_path, cleanup, daemon):
    broker = cleanup.enter_context(Mosquitto(tmp_path / "broker", queued=100))
    _, process, peer = daemon(broker.settings)
    run_id, mark = spraying(peer), peer.mark()
    process.popen.terminate()  # a kill might leave `spraying` unacknowledged, and so a place of the queue taken
    process.wait()
    peer.wait("online", mark, online=False)
    for seq, sample in enumerate(samples_around(HOT, 150)):
        sent = peer.publish("rig/samples", sample | {"seq": seq, "run_id": run_id})
    sent.wait_for_publish()
    process.start()
    peer.wait("online", mark, online=True)
    peer.status(run_id, "finished")
    result = peer.wait("result")
    assert (result["samples"], result["gap"]) == (100, True)


def test_after_a_clean_stop_the_one_file_is_complete(daemon, mosquitto, tmp_path):
    _, process, peer = daemon(mosquitto.settings)
    peer.spray(spraying(peer), samples_around(HOT))
    with closing(sqlite3.connect(f"file:{tmp_path}/paper.sqlite?mode=ro", uri=True)) as dashboard:
        dashboard.execute("SELECT count(*) FROM runs").fetchall()
        process.popen.terminate()
        assert process.wait() == 0
        copy = shutil.copy(tmp_path / "paper.sqlite", tmp_path / "copy.sqlite")
    with closing(sqlite3.connect(copy)) as db:
        assert len(samples_in(db)) == 10


class NoRetainedForWildcards(Cable):
    def lets_pass(self, header, body, is_inward, memory):
        if header[0] >> 4 == SUBSCRIBE:
            memory["filters"] = memory.get("filters", b"") + body
        return not (is_inward and header[0] >> 4 == PUBLISH and header[0] & 1) or topic_of(body) in memory["filters"]


def test_ctl_works_on_a_broker_that_gives_a_wildcard_no_retained_message(daemon, mosquitto, cleanup, tmp_path):
    daemon(mosquitto.settings)
    broker = cleanup.enter_context(NoRetainedForWildcards(mosquitto.port))
    assert run_json("ctl", paper_config(tmp_path / "ctl", mqtt=broker.settings), "status")["phase"] == "idle"


@pytest.mark.parametrize("failure", ["loses", "holds up"])
def test_rows_that_a_network_loses_or_holds_up_never_count_for_a_later_run(
    daemon, mosquitto, start, connect, cleanup, tmp_path, failure
):
    _, _, peer = daemon(mosquitto.settings, design={"runs": 3})
    cable, log = cleanup.enter_context(Cable(mosquitto.port)), tmp_path / "log.csv"
    log.write_text("temperature\n")
    listener, first = connect(mosquitto.port, filters=["rig/#"]), spraying(peer)
    tail = start("tail", paper_config(tmp_path / "tail", only=["temperature"], mqtt=cable.settings), log)
    tail.logged("Following")

    def write(around, count):
        with log.open("a") as file:
            file.writelines(f"{s['temperature']}\n" for s in samples_around({"temperature": around}, count))

    def has_come(around):
        last = samples_around({"temperature": around}, 20)[-1]["temperature"]
        return eventually(lambda: str(last) in str(listener.heard))

    write(1470, 20)
    has_come(1470)
    if failure == "loses":
        cable.pulled = True
    else:
        cable.is_flowing.clear()
    write(1482, 60)
    eventually(lambda: any(b"1481." in body for body in cable.taken))
    mark = peer.mark()
    peer.status(first, "finished")
    second = peer.wait("setpoint", mark)["run_id"]
    peer.status(second, "spraying")
    peer.wait("state", mark, phase="spraying")
    cable.pulled = False
    cable.is_flowing.set()
    if failure == "loses":
        cable.hang_up()
        eventually(lambda: "The broker is back" in tail.log or "1481." in str(listener.heard))
    else:
        eventually(lambda: "1481." in str(listener.heard))
    write(1562, 20)
    has_come(1562)
    peer.status(second, "finished")
    result = peer.wait("result", run_id=second)
    assert (result["responses"], result["samples"]) == (pytest.approx({"temperature": 1562}), 20)
    assert result["gap"] == (failure == "loses")
