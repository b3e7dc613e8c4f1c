"""Two rigs under one `up` may share neither a PLC nor a file, however those are named."""

import socket
import threading

import pytest

from spraydoe.adapters.rig.rig import Rig
from spraydoe.engine import InputError
from spraydoe.service.cli.live import apart
from support.labs import merged
from support.plcs import MODBUS_TAGS, OPCUA_TAGS, plc_config

NAMES = {"plc": "127.0.0.5", "plc.shop": "127.0.0.5", "other": "127.0.0.6", "localhost": "127.0.0.1"}


@pytest.fixture(autouse=True)
def name_server(monkeypatch, cleanup):
    """It knows NAMES, and never answers for `slow`."""
    real, over = socket.getaddrinfo, threading.Event()
    cleanup.callback(over.set)

    def look_up(host, port):
        if host == "slow":
            over.wait()
        return real(NAMES.get(host, host), port, flags=socket.AI_NUMERICHOST)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)


def modbus(host="plc", **changes):
    return merged(MODBUS_TAGS, {"url": f"modbus://{host}", **changes})


def opcua(host="plc", **changes):
    return merged(OPCUA_TAGS, {"url": f"opc.tcp://{host}", **changes})


def moved(tags, by=1000):
    """Each tag at another address."""
    if isinstance(tags, dict):
        kept = ("url", "namespace", "type", "scale")
        return {key: value if key in kept else moved(value, by) for key, value in tags.items()}
    return tags + by if isinstance(tags, int) else f"{tags}.2"


def rigs(folder, first, second):
    return [
        Rig(plc_config(folder / name, rig={"id": name}, **changes)) for name, changes in (("a", first), ("b", second))
    ]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (modbus("unknown"), modbus("UNKNOWN.:502/", unit_id=1)),
        (modbus("plc"), modbus("plc.shop")),
        (modbus("plc"), modbus("127.0.0.5")),
        *((modbus("localhost"), modbus(host)) for host in ("127.1", "[::1]", "[::ffff:127.0.0.1]", "0.0.0.0")),
        (modbus(), merged(moved(modbus()), {"tags": {"state": 101}})),  # the second half of a float32
        (modbus(), moved(modbus()) | {"responses": MODBUS_TAGS["responses"]}),
        (opcua(), opcua("127.0.0.5:4840/server")),
        (opcua(tags={"req_id": "i=7"}), merged(moved(opcua()), {"tags": {"req_id": "i=007"}})),
    ],
)
def test_one_plc_is_refused_however_it_is_spelt(tmp_path, first, second):
    with pytest.raises(InputError, match=r"a/rig.toml and .*b/rig.toml have the same PLC"):
        apart.require_apart(rigs(tmp_path, {"plc": first}, {"plc": second}))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (modbus(), modbus("other")),
        (modbus(), modbus("slow")),
        (modbus(), modbus("plc:503")),
        (modbus(), modbus(unit_id=2)),
        (modbus(), moved(modbus())),
        (modbus(), merged(moved(modbus()), {"tags": {"plc_beat": MODBUS_TAGS["tags"]["plc_beat"]}})),
        (modbus(), opcua("plc:502")),
        (opcua(), moved(opcua())),
        (opcua(), opcua(namespace="urn:booth-2")),
    ],
)
def test_another_host_port_unit_or_set_of_tags_is_another_plc(tmp_path, monkeypatch, first, second):
    monkeypatch.setattr(apart, "_LOOK_UP_S", 0.5)
    apart.require_apart(rigs(tmp_path, {"plc": first}, {"plc": second}))


FILES = {
    "sensor log": lambda path: {"sensor": {"log": path}},
    "bridge memory": lambda path: {"plc": {"memory": path}},
    "store": lambda path: {"storage": {"path": path}},
}


@pytest.mark.parametrize(("first", "second"), [*zip(FILES, FILES, strict=True), ("store", "bridge memory")])
@pytest.mark.parametrize("way", ["../a/file", "../link/file", "../hard"])
def test_one_file_is_refused_by_whatever_path(tmp_path, first, second, way):
    labs = rigs(
        tmp_path, merged({"plc": modbus()}, FILES[first]("file")), merged({"plc": modbus("other")}, FILES[second](way))
    )
    (tmp_path / "link").symlink_to("a")
    if way == "../hard":
        (tmp_path / "hard").touch()
        (tmp_path / "a/file").hardlink_to(tmp_path / "hard")
    with pytest.raises(InputError, match=f"have the same {first}"):
        apart.require_apart(labs)
