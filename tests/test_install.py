"""spraydoe installs on every platform without a compiler, and says what it lacks there."""

import logging
import os
import re
import shutil
import socket
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from packaging.requirements import Requirement

from spraydoe.adapters.mqtt.broker import embedded_broker
from spraydoe.engine import InputError
from support.processes import PATIENCE_S, ROOT, Process, eventually, free_port, is_listening, required


@pytest.mark.parametrize(
    ("system", "machine", "python", "has_wheel"),
    [
        ("linux", "x86_64", "3.15", True),
        ("linux", "aarch64", "3.11", True),
        ("linux", "armv7l", "3.14", True),
        ("darwin", "arm64", "3.14", True),
        ("win32", "AMD64", "3.14", True),
        ("linux", "x86_64", "3.16", False),
        ("linux", "aarch64", "3.15", False),
        ("linux", "riscv64", "3.13", False),
        ("darwin", "arm64", "3.15", False),
        ("win32", "ARM64", "3.13", False),
        ("freebsd14", "amd64", "3.11", False),
    ],
)
def test_the_embedded_broker_is_required_just_where_it_has_a_wheel(system, machine, python, has_wheel):
    lines = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    there = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert any(r.marker.evaluate(there) for r in map(Requirement, lines) if r.name == "iotcore") == has_wheel


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("anyio", "4.1.0"),  # it makes no CapacityLimiter outside a loop
        ("matplotlib", "3.8.3"),  # it needs a numpy that is too old
        ("iotcore", "0.5.0"),
        ("paho-mqtt", "2.3.0"),  # we call a protected method
    ],
)
def test_a_version_that_fails_or_may_break_us_unannounced_is_not_allowed(name, version):
    lines = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    assert {version in r.specifier for r in map(Requirement, lines) if r.name == name} == {False}


@pytest.fixture
def source(tmp_path):
    unwanted = shutil.ignore_patterns(".*", "*.egg-info", "__pycache__", "build", "tests")
    return shutil.copytree(ROOT, tmp_path / "source", ignore=unwanted)


def test_the_wheel_holds_every_file_of_the_four_folders(tmp_path, source):
    folders = [source / name for name in ("engine", "simulators", "adapters", "service")]
    files = {f"spraydoe/{path.relative_to(source).as_posix()}" for f in folders for path in f.rglob("*.*")}
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == files


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a choice of libc")
@pytest.mark.parametrize(("libc", "has_wheel"), [("glibc", True), ("", False)])
def test_a_build_without_glibc_leaves_out_the_embedded_broker(tmp_path, source, libc, has_wheel):
    build = (
        f"import platform; platform.libc_ver = lambda: ({libc!r}, ''); from setuptools import build_meta; "
        "build_meta.prepare_metadata_for_build_wheel('..')"
    )
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    [metadata] = [path.read_text(encoding="utf-8") for path in tmp_path.glob("*.dist-info/METADATA")]
    assert ("Requires-Dist: numpy" in metadata, "Requires-Dist: iotcore" in metadata) == (True, has_wheel)


def test_a_missing_embedded_broker_points_to_mosquitto(monkeypatch):
    monkeypatch.setitem(sys.modules, "iotcore", None)
    with pytest.raises(InputError, match=r"iotcore.*Mosquitto.*embedded = false"), embedded_broker(free_port()):
        pass


def answer(port, version):
    """The first byte of the answer to a CONNECT. 0x20 is a CONNACK."""
    body = b"\x00\x04MQTT" + bytes([version]) + b"\x02\x00\x3c" + b"\x00" * (version == 5) + b"\x00\x01a"
    with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as link:
        link.sendall(bytes([0x10, len(body)]) + body)
        return link.recv(1)


def test_the_embedded_broker_hangs_up_on_mqtt_5_and_says_so_when_it_starts(monkeypatch):
    said = []
    monkeypatch.setattr(logging.getLogger("spraydoe.adapters.mqtt.broker"), "info", lambda text, *_: said.append(text))
    with embedded_broker(port := free_port()):
        assert (answer(port, 4), answer(port, 5)) == (b"\x20", b"")
    assert "MQTT 5" in "".join(said)


def test_mosquitto_takes_both_versions(mosquitto):
    assert (answer(mosquitto.port, 4), answer(mosquitto.port, 5)) == (b"\x20", b"\x20")


@pytest.mark.parametrize(("options", "compiles"), [([], False), (["COMPILE=1"], True)])
def test_make_compiles_nothing_unless_asked(tmp_path, options, compiles):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    command = [required("make"), "--dry-run", "demo", "test", *options]
    plan = subprocess.run(command, cwd=tmp_path, env={}, check=True, capture_output=True, text=True).stdout
    assert {"--only-binary :all:" not in line for line in plan.splitlines() if "pip install" in line} == {compiles}


@pytest.mark.skipif(os.geteuid() != 0, reason="a container starts as root")
def test_the_containers_broker_can_use_passwords_that_only_root_may_read(cleanup, connect):
    root, port = Path(cleanup.enter_context(TemporaryDirectory())), free_port()  # stands in for the container's
    root.chmod(0o755)

    def moved(name):
        text = (ROOT / "deploy" / name).read_text().replace("listener 1883", f"listener {port}")
        return re.sub(r" (?=/(etc|var|mounted)/)", f" {root}", text)

    (mounted := root / "mounted").mkdir()
    for name in ("mosquitto.conf", "acl"):
        (mounted / name).write_text(moved(f"mosquitto/{name}"))
    (mounted / "passwords").touch(0o600)
    subprocess.run([required("mosquitto_passwd"), "-b", mounted / "passwords", "rig", "rig-secret"], check=True)
    path = f"{Path(required('mosquitto')).parent}:{os.environ['PATH']}"
    broker = cleanup.enter_context(Process("sh", "-c", moved("docker/broker.sh"), env={"PATH": path}, umask=0o022))
    eventually(lambda: broker.popen.poll() is not None or is_listening(port))
    assert broker.popen.poll() is None, broker.log
    peer = connect(port, user="rig", filters=["check/#"])
    peer.publish("check/it", {"back": True})
    assert peer.wait("check/it") == {"back": True}
