"""What an integrator gets wrong. `check` and the bridge both name it, and no gun starts."""

import re
from contextlib import nullcontext

import pytest
from pyModbusTCP.client import ModbusClient

from spraydoe.adapters.plc import driver
from spraydoe.adapters.plc.orders import LinkError
from spraydoe.adapters.plc.probe import probe
from spraydoe.adapters.plc.wiring import Wiring
from spraydoe.adapters.rig.rig import Rig
from spraydoe.engine import InputError
from support.plcs import ModbusPlc, OpcUaPlc, make_certificate, offer, plc_config
from support.processes import Mosquitto, free_port, run

PASSWORD = "k3rosene-and-0xygen"


@pytest.fixture(scope="module")
def modbus():
    with ModbusPlc() as plc:
        yield plc


@pytest.fixture(scope="module")
def opcua(tmp_path_factory):
    with OpcUaPlc(tmp_path_factory.mktemp("plc"), user=f"bridge:{PASSWORD}") as plc:
        yield plc


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


def checked(config):
    return probe(Wiring.of(Rig(config)))


def wrong_password(folder):
    (folder / "wrong").write_text(PASSWORD + "!")
    return {"password_file": folder / "wrong"}


INSECURE = dict.fromkeys(["security", "cert_file", "key_file", "server_cert_file", "username", "password_file"])
FAULTS = {
    "modbus-tag": ({"tags": {"state": 40005}}, "plc.tags.state = 40005 cannot be read.*count from 0"),
    "modbus-read-only": ({"tags": {"stop_id": 3, "ack_id": 1}}, "plc.tags.stop_id = 3 cannot be written"),
    "modbus-unit": ({"unit_id": 7}, "no unit 7.*plc.unit_id"),
    "modbus-no beat": ({"tags": {"plc_beat": 103}, "timeout_s": 0.5}, "PlcBeat does not move.*plc.tags.plc_beat"),
    "modbus-off": (lambda _: {"url": f"modbus://127.0.0.1:{free_port()}"}, "cannot be reached.*is on, and plc.url"),
    "modbus-frozen": ({"timeout_s": 0.3}, "does not answer within plc.timeout_s, so it is frozen"),
    "opcua-tag": ({"factors": {"K": {"active": "s=Activ.K"}}}, "plc.factors.K.active = s=Activ.K is no variable"),
    "opcua-type": (
        {"tags": {"state": "s=Active.L"}, "factors": {"L": {"active": "s=State"}}},
        "plc.tags.state = s=Active.L has the type float32 in the PLC, and must be a uint16",
    ),
    "opcua-read-only": (
        {"factors": {"K": {"set": "s=Active.K", "active": "s=Set.K"}}},
        "plc.factors.K.set = s=Active.K is read-only",
    ),
    "opcua-cleared": ({"tags": {"cleared": "s=Sensor.Valid"}, "sensor": {"valid": None}}, "cleared = .* is read-only"),
    "opcua-namespace": ({"namespace": "urn:other"}, "no namespace urn:other, only .*urn:spraydoe:plc.*plc.namespace"),
    "opcua-certificate": (
        lambda folder: {"server_cert_file": make_certificate(folder)["cert_file"]},
        "certificate is not the one in plc.server_cert_file",
    ),
    "opcua-password": (wrong_password, "refuses the user bridge .*plc.password_file"),
    "opcua-no account": ({"username": None, "password_file": None}, "without an account.*plc.username"),
    "opcua-no security": (INSECURE, 'does not offer plc.security = "none", only .*SignAndEncrypt'),
    "opcua-off": (lambda _: {"url": f"opc.tcp://127.0.0.1:{free_port()}"}, "cannot be reached.*is on, and plc.url"),
    "opcua-frozen": ({"timeout_s": 0.3}, "does not answer within the 0.4 s for connecting, so it is frozen"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_by_check_in_the_log_and_to_the_operator(
    request, tmp_path, broker, connect, bridge, caplog, monkeypatch, fault
):
    if fault == "opcua-frozen":
        monkeypatch.setattr(driver, "CONNECT_S", 0.4)
    plc, (change, words) = request.getfixturevalue(fault.split("-")[0]), FAULTS[fault]
    config = plc_config(tmp_path, plc.settings, change(tmp_path) if callable(change) else change, mqtt=broker.settings)
    peer = connect(broker.port, filters=["rig/status"])
    with plc.frozen() if "frozen" in fault else nullcontext():
        if fault != "modbus-read-only":  # which only a write can show
            with pytest.raises(LinkError, match=words):
                checked(config)
        bridge(config)
        offer(peer, fault)
        status = peer.wait("rig/status", run_id=fault)
    assert status["state"] == "rejected"
    assert re.search(words, status["reason"])
    assert status["reason"].removeprefix("the link to the PLC is down. ") in caplog.text
    assert (plc.events("latched", "rejected", "beat"), PASSWORD in caplog.text) == ([], False)


def test_check_passes_a_sound_plc_and_writes_nothing_to_it(tmp_path, modbus, broker):
    client = ModbusClient("127.0.0.1", modbus.port, auto_close=True)
    client.write_multiple_registers(1, [77])
    before = client.read_holding_registers(0, 3), client.read_holding_registers(100, 8)
    config = plc_config(tmp_path, modbus.settings, mqtt=broker.settings)
    assert "all 18 tags, PlcBeat moves" in run("check", config).stdout
    assert (client.read_holding_registers(0, 3), client.read_holding_registers(100, 8)) == before
    assert not list(tmp_path.glob("*.sqlite*"))
    config = plc_config(tmp_path, modbus.settings, {"unit_id": 2}, mqtt=broker.settings)
    assert "plc.unit_id" in run("check", config, code=1).stdout


def test_signing_alone_is_not_enough_for_an_account_but_encryption_is(tmp_path, opcua):
    assert "all 18 tags" in checked(plc_config(tmp_path, opcua.settings))
    with pytest.raises(InputError, match=r'plc.security = "encrypt" for plc.username'):
        checked(plc_config(tmp_path, opcua.settings, {"security": "sign"}))


@pytest.mark.parametrize(
    ("key", "content", "words"),
    [
        ("cert_file", b"text", "plc.cert_file, .* is not a certificate"),
        ("key_file", b"", "plc.key_file, .* is not a key"),
        ("server_cert_file", None, "plc.server_cert_file, "),
        ("password_file", None, "plc.password_file: "),
        ("key_file", "another", "is not the RSA key of plc.cert_file"),
    ],
)
def test_a_bad_file_is_named_before_the_plc_is_asked(tmp_path, opcua, key, content, words):
    path = make_certificate(tmp_path)["key_file"] if content == "another" else tmp_path / "file"
    if isinstance(content, bytes):
        path.write_bytes(content)
    with pytest.raises(InputError, match=words):
        checked(plc_config(tmp_path, opcua.settings, {key: path}))


def test_a_wrong_word_order_scale_or_type_shows_once_the_plc_has_made_a_run(tmp_path, cleanup, broker, connect, bridge):
    plc, peer = (
        cleanup.enter_context(ModbusPlc(ramp=0, spray=0, word_order="little")),
        connect(broker.port, "swap", filters=["rig/#"]),
    )
    right = plc.settings | {"word_order": "little"}
    bridge(plc_config(tmp_path, right, mqtt=broker.settings, rig={"id": "swap"}))
    offer(peer, "a")
    plc.wait_for("finished")
    assert "Active.L = 1.15, Active.K = 22.07 l/h" in checked(plc_config(tmp_path, right))
    for change, words in [
        ({"word_order": "big"}, "plc.factors.L.active = 200 holds .* not plausible.*plc.word_order"),
        ({"factors": {"K": {"scale": 0.001}}}, "plc.factors.K.active = 202 holds 2.207, .*plc.factors.K.scale"),
        ({"factors": {"K": {"type": None, "scale": None}}}, "plc.factors.K.active = 202 .*plc.factors.K.type"),
    ]:
        with pytest.raises(LinkError, match=words):
            checked(plc_config(tmp_path, right, change))


@pytest.mark.parametrize("change", [{"word_order": "little"}, {"factors": {"K": {"type": None, "scale": None}}}])
def test_before_that_the_plcs_own_limits_catch_it_and_the_reason_says_so(
    tmp_path, cleanup, broker, connect, bridge, change
):
    plc, peer = cleanup.enter_context(ModbusPlc()), connect(broker.port, "limits", filters=["rig/status"])
    bridge(plc_config(tmp_path, plc.settings, change, mqtt=broker.settings, rig={"id": "limits"}))
    offer(peer, "a")
    assert "type and scale in plc.factors, or on Modbus plc.word_order" in peer.wait("rig/status")["reason"]
    assert (plc.wait_for("rejected")["why"], plc.events("latched")) == ("limits", [])
