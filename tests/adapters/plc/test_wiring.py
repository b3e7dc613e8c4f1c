"""[plc] is refused at the start if it could not work, and otherwise gives the programmer's table."""

import re
import sqlite3
from contextlib import closing

import pytest

from spraydoe.adapters.plc.memory import Memory
from spraydoe.adapters.plc.wiring import Wiring
from spraydoe.adapters.rig.rig import Rig
from spraydoe.engine import InputError
from spraydoe.service.cli.live.apart import require_apart
from support.labs import paper_config
from support.plcs import MODBUS_TAGS, OPCUA_TAGS, plc_config
from support.processes import run, run_json

MODBUS, OPCUA = MODBUS_TAGS | {"url": "modbus://plc"}, OPCUA_TAGS | {"url": "opc.tcp://plc"}


@pytest.mark.parametrize(
    ("plc", "change", "words"),
    [
        (MODBUS, {"url": "http://plc"}, 'plc.url must be like "opc.tcp://plc:4840" or "modbus://plc:502"'),
        (MODBUS, {"url": "modbus://plc:99999"}, "plc.url must be like"),
        (MODBUS, {"namespace": "urn:x"}, "plc.namespace is only for OPC UA"),
        (OPCUA, {"unit_id": 1}, "plc.unit_id is only for Modbus"),
        (OPCUA, {"factors": {"K": {"type": "int16"}}}, "plc.factors.K.type is only for Modbus"),
        (OPCUA, {"namespace": 2}, "must be a URI"),
        (OPCUA, {"namespace": None}, "needs plc.namespace"),
        (OPCUA, {"security": "encrypt"}, "needs plc.cert_file"),
        (OPCUA, {"server_cert_file": "plc.pem"}, "would not use plc.server_cert_file"),
        (OPCUA, {"tags": {"state": "ns=2;s=State"}}, "plc.tags.state = ns=2;s=State is no node"),
        (OPCUA, {"tags": {"state": "i=7", "ack_id": "i=07"}}, "overlap"),
        (MODBUS, {"tags": {"state": "s=State"}}, "plc.tags.state = s=State is no holding register"),
        (MODBUS, {"tags": {"state": True}}, "plc.tags.state must be a register's number"),
        (MODBUS, {"factors": {"L": {"set": 65535}}}, "plc.factors.L.set = 65535 is no holding register"),
        (MODBUS, {"tags": {"state": 101}}, "plc.tags.state = 101 and plc.factors.L.set = 100 overlap"),
        (MODBUS, {"tags": {"cleared": 0}}, "plc.tags.req_id = 0 and plc.tags.cleared = 0 overlap"),
        (MODBUS, {"tags": {"stop_id": None}}, "plc.tags.stop_id"),
        (MODBUS, {"factors": {"D": None}}, "plc.factors.D is required"),
        (MODBUS, {"factors": {"X": {"set": 50, "active": 60}}}, "plc.factors.X is none of the factors"),
        (MODBUS, {"responses": {"glow": {"value": 400}}}, "plc.responses.glow is none of the responses"),
        (MODBUS, {"sensor": None}, "[plc.sensor] and a [plc.responses.NAME] together"),
        (MODBUS, {"factors": {"K": {"scale": 0.0001}}}, "cannot hold 16 to 28"),
        (MODBUS, {"factors": {"K": {"scale": 1}}}, "cannot hold a resolution of"),
        (MODBUS, {"factors": {"L": {"scale": 0.01}}}, "plc.factors.L.scale is only for integers"),
        (MODBUS, {"memory": "paper.sqlite"}, "plc.memory is the daemon's store"),
    ],
)
def test_what_could_not_work_is_refused_by_its_key(tmp_path, plc, change, words):
    with pytest.raises(InputError, match=re.escape(words)):
        Wiring.of(Rig(plc_config(tmp_path, plc, change)))


def test_a_password_in_the_url_is_refused_and_not_repeated(tmp_path):
    with pytest.raises(InputError, match="cannot hold an account") as refusal:
        Rig(plc_config(tmp_path, OPCUA, {"url": "opc.tcp://bridge:hunter2@plc"}))
    assert "hunter2" not in str(refusal.value)


def test_a_config_without_a_plc_says_what_to_add(tmp_path):
    with pytest.raises(InputError, match=r"has no \[plc\]"):
        Wiring.of(Rig(paper_config(tmp_path)))


def test_every_setting_on_the_grid_survives_its_register(tmp_path):
    tags = Wiring.of(Rig(plc_config(tmp_path, MODBUS))).tags
    for hundredths in range(1600, 2801):
        assert tags.set["K"].raw(hundredths / 100, "int16") == hundredths
        assert tags.active["K"].physical(hundredths, "int16") == hundredths / 100
    assert tags.active["L"].physical(1.149999976158142, "float32") == 1.15


@pytest.mark.parametrize("is_database", [False, True])
def test_another_programs_file_is_not_taken_as_the_memory(tmp_path, is_database):
    path = tmp_path / "memory"
    path.write_text("" if is_database else "notes\n" * 100)
    if is_database:
        with closing(sqlite3.connect(path)) as db:
            db.execute("CREATE TABLE runs (x)")
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"Check plc\.memory"), Memory(path):
        pass
    assert path.read_bytes() == before


def test_cleared_is_in_the_table_and_no_two_rigs_may_share_it(tmp_path):
    def moved(tags):
        if isinstance(tags, dict):
            return {key: moved(value) for key, value in tags.items()}
        return tags + 1000 if isinstance(tags, int) else tags

    keys = {"url": "modbus://127.0.0.1", "tags": {"cleared": 6}}
    configs = [plc_config(tmp_path / n, tags, keys, rig={"id": n}) for n, tags in (("a", MODBUS), ("b", moved(MODBUS)))]
    [row] = [row for row in run_json("bridge", configs[0], "--tags")["tags"] if row["name"] == "Cleared"]
    assert (row["address"], row["type"], row["direction"]) == (6, "uint16", "to PLC")
    with pytest.raises(InputError, match=r"both use plc\.tags\.cleared = 6"):
        require_apart([Rig(config) for config in configs])


def test_the_table_of_tags_has_what_the_programmer_needs(tmp_path):
    config = plc_config(tmp_path, MODBUS)
    table = run_json("bridge", config, "--tags")
    rows = {row["name"]: row for row in table["tags"]}
    columns = ("address", "type", "direction", "unit", "min", "max", "scale")
    assert [rows["Set.K"][column] for column in columns] == [102, "int16", "to PLC", "l/h", 16, 28, 0.01]
    assert {name for name, row in rows.items() if row["direction"] == "to PLC"} == {
        *("ReqId", "StopId", "BridgeBeat", "Set.L", "Set.K", "Set.D", "Set.FDV")
    }
    assert (len(rows), table["word_order"]) == (18, "big")
    assert re.search(r"Active\.D +204 +float32 +from PLC +mm +220 +380", run("bridge", config, "--tags").stdout)
