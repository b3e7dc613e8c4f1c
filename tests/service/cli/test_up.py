"""`up` starts what the rigs need, keeps it running, and leaves nothing behind."""

import os
import signal
import socket
import subprocess

import pytest

from support.labs import paper_config
from support.plcs import MODBUS_TAGS, ModbusPlc, plc_config
from support.processes import SPRAYDOE, Process, command_of, eventually, family_of, free_port, required, run


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_however_it_ends_the_gun_is_stopped_and_no_part_outlives_it(tmp_path, cleanup, start, connect, number):
    plc, mqtt = cleanup.enter_context(ModbusPlc(spray=600)), {"port": free_port()}
    config = plc_config(tmp_path, plc.settings, mqtt=mqtt, sensor={"log": "sensor.csv"})
    broken = paper_config(tmp_path / "broken", rig={"id": "broken"}, mqtt=mqtt, data={"initial": "missing.csv"})
    (temporary := tmp_path / "temporary").mkdir()
    options = {"process_group": 0, "env": os.environ | {"TMPDIR": str(temporary)}}
    up = start("up", config, *[broken] * (number == signal.SIGINT), "--port", free_port(), **options)
    for words in ("[paper serve] ", "Online at", "The bridge is connected", "[paper tail] "):
        up.logged(words)
    peer = connect(mqtt["port"])
    peer.command("start_day")
    plc.wait_for("spraying")
    if number == signal.SIGINT:
        up.logged("missing.csv")
        up.logged("[broken serve] has ended with the code 2, and starts again")
    parts = family_of(up.popen.pid)
    assert len(parts) >= 6
    os.killpg(up.popen.pid, number)  # to its whole group, as Ctrl-C goes
    code = up.wait()
    assert plc.wait_for("aborted")["why"] == "stop"
    eventually(lambda: not any(map(command_of, parts)), "the parts to end")
    assert not list(temporary.iterdir())
    if number == signal.SIGINT:
        assert (code, "is killed" in up.log) == (0, False), up.log
        assert "the bridge was stopped" in run("audit", config).stdout


def test_a_stop_that_is_sent_while_the_daemon_is_dead_waits_at_the_shared_broker(tmp_path, start, connect):
    config = paper_config(tmp_path, only=["temperature"], mqtt={"port": (port := free_port())})
    up = start("up", config, "--port", free_port())
    up.logged("Online at")
    peer = connect(port)
    peer.command("start_day")
    run_id = peer.wait("setpoint")["run_id"]
    peer.status(run_id, "spraying")
    peer.wait("state", phase="spraying")

    mark = peer.mark()
    up.kill_part(" serve ")
    peer.wait("online", mark, online=False)
    peer.publish("operator/abort", {})
    peer.wait("cancel", mark, run_id=run_id, stop=True)
    eventually(lambda: up.log.count("Online at") == 2)  # the stop did not wait for that
    up.kill_part(" broker ")
    eventually(lambda: up.log.count("Online at") == 3)


def test_what_cannot_work_is_refused_with_its_cause_and_nothing_is_left(tmp_path, cleanup):
    taken = cleanup.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    config = paper_config(tmp_path, mqtt={"port": free_port()}, data={"initial": "missing.csv"})
    assert "the same [rig] id" in run("up", config, config, code=2).stderr
    assert "Use another --port" in run("up", config, "--port", taken, code=2).stderr
    assert "missing.csv" in run("up", config, "--port", free_port(), code=2).stderr
    assert not list(tmp_path.glob("*.sqlite*"))


def test_a_copied_config_with_only_a_new_id_is_refused_before_anything_starts(tmp_path):
    plc = MODBUS_TAGS | {"url": f"modbus://127.0.0.1:{free_port()}"}
    configs = [plc_config(tmp_path / name, plc, rig={"id": name}, mqtt={"port": free_port()}) for name in "ab"]
    assert "have the same PLC" in run("up", *configs, "--port", free_port(), code=2).stderr
    assert not list(tmp_path.rglob("*.sqlite*"))


def test_the_rigs_run_while_the_consoles_address_is_not_up_and_the_console_follows_when_it_is(tmp_path, cleanup):
    own_network = [required("unshare"), "--net", "--map-root-user"]
    if subprocess.run([*own_network, required("ip"), "link", "set", "lo", "up"], capture_output=True).returncode:
        pytest.skip("this system gives the test no network of its own")
    config, host = paper_config(tmp_path, only=["temperature"], mqtt={"port": free_port()}), "192.0.2.1"
    command = [*SPRAYDOE, "up", config, "--host", host, "--token", "t" * 16]
    up = cleanup.enter_context(
        Process(*own_network, "sh", "-c", '$0 link set lo up; exec "$@"', required("ip"), *command)
    )
    up.logged(f"The console waits for the address {host}")
    up.logged("Online at")
    assert "The console is at" not in up.log
    there = [required("nsenter"), f"--target={up.popen.pid}", "--net", "--user", "--preserve-credentials"]
    subprocess.run([*there, required("ip"), "address", "add", host, "dev", "lo"], check=True)
    up.logged(f"\nThe console is at http://{host}:8050/")
