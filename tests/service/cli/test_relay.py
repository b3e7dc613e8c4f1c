"""No command that keeps running waits for whoever reads its output, and neither does its exit."""

import re
import signal
import socket
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import pytest

from support.labs import paper_config
from support.plcs import ModbusPlc, plc_config
from support.processes import PATIENCE_S, SPRAYDOE, eventually, free_port, is_listening, stalled_pipe
from support.warm import Fork


@pytest.fixture
def start_unread(cleanup):
    stalled = cleanup.enter_context(stalled_pipe())

    def start(*arguments):
        arguments = list(map(str, arguments))
        if arguments[0] == "up" or sys.platform != "linux":
            process = subprocess.Popen([*SPRAYDOE, *arguments], stdout=stalled, stderr=stalled)
        else:
            process = Fork(arguments, [stalled] * 2)
        cleanup.callback(process.wait, PATIENCE_S)
        cleanup.callback(process.kill)
        return process

    return start


def codes_when_stopped(*processes):
    for process in processes:
        process.terminate()
    return {process.wait(PATIENCE_S) for process in processes}


def spray(peer, plc):
    peer.wait("online", online=True)
    peer.command("start_day")
    plc.wait_for("spraying")


def answer_to(port, request):
    with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as link:
        link.sendall(request)
        return link.recv(12)


def test_abort_stops_the_gun_while_up_is_suspended_and_its_terminal_stalled(tmp_path, cleanup, start_unread, connect):
    plc, port = cleanup.enter_context(ModbusPlc(spray=600)), free_port()
    up = start_unread("up", plc_config(tmp_path, plc.settings, mqtt={"port": port}), "--port", free_port())
    spray(peer := connect(port), plc)
    up.send_signal(signal.SIGSTOP)
    for _ in range(20):
        for _ in range(60):
            peer.publish("operator/approve", {"run_id": "x" * 60})
        assert not peer.command("approve", run_id="stale")["ok"]
    assert peer.command("abort")["ok"]
    assert plc.wait_for("aborted")["why"] == "stop"
    up.send_signal(signal.SIGCONT)
    assert codes_when_stopped(up) == {0}


def test_each_single_command_works_and_ends_though_nobody_reads_it(tmp_path, cleanup, mosquitto, start_unread, connect):
    plc, pages = cleanup.enter_context(ModbusPlc(spray=600)), [free_port(), free_port()]
    config = plc_config(tmp_path, plc.settings, mqtt=mosquitto.settings, sensor={"log": "sensor.csv"})
    commands = [start_unread(name, config) for name in ("tail", "bridge", "serve")]
    commands += [start_unread("console", config, "--port", pages[0]), start_unread("train", config, "--port", pages[1])]
    spray(peer := connect(mosquitto.port), plc)
    for port in pages:
        eventually(lambda port=port: is_listening(port))
        assert answer_to(port, b"junk, of which the web server warns\r\n\r\n") == b"HTTP/1.1 400"
    assert peer.command("abort")["ok"]
    assert plc.wait_for("aborted")["why"] == "stop"
    commands.append(refused := start_unread("serve", paper_config(tmp_path / "bad", data={"initial": "missing.csv"})))
    assert refused.wait(PATIENCE_S) == 2
    assert codes_when_stopped(*commands[:-1]) == {0}


FLOOD = """
import logging, os, pathlib, subprocess, sys, warnings
from spraydoe.service.cli.output import log_to_stderr

log_to_stderr(running=True)
for n in range(4000):
    logging.getLogger("spraydoe.any").info("line %d of ours", n)
    logging.getLogger("library").error("line %d of a library", n)
    warnings.warn_explicit(f"line {n} as a warning", UserWarning, "nowhere", 1)
    os.write(2, b"line %d from C\\n" % n)
subprocess.run([sys.executable, "-c", "import os; os.write(2, b'line of a child\\\\n' * 4000)"])
print("the flood is over", file=sys.stderr)
pathlib.Path(sys.argv[1]).touch()
input()
print("the last line", file=sys.stderr)
"""


def test_each_line_of_any_origin_is_shown_or_counted_as_dropped_and_the_newest_are_kept(tmp_path, cleanup):
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    flood = cleanup.enter_context(subprocess.Popen([sys.executable, "-c", FLOOD, tmp_path / "done"], **pipes))
    cleanup.callback(flood.kill)
    eventually(Path(tmp_path, "done").exists, "the flood to be written")
    log = "".join(takewhile(lambda line: line != "the flood is over\n", flood.stderr))
    assert flood.communicate("\n", PATIENCE_S)[1] == "the last line\n"
    dropped = [int(count) for count in re.findall(r"(?m)^Lines dropped here.*: (\d+)\.$", log)]
    assert dropped
    assert sum(dropped) + len(log.splitlines()) - len(dropped) == 5 * 4000
    assert log.endswith("line of a child\n" * 4000)
