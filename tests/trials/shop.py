"""The product as it is installed for another Python, which TRIED_PYTHON names. Run by `make windows` and `make lowest`.

The PLC and the MQTT client are those of the tests, on the tests' own Python.
"""

import io
import json

import openpyxl
import pytest

from support.labs import TYPICAL, paper_config
from support.oracle import ROOT
from support.plcs import PLCS, ModbusPlc, plc_config
from support.processes import eventually, free_port

from .installed import fetch, processes_in


def test_the_demo_picks_the_papers_four_runs(spraydoe):
    assert "the very four runs that the paper's authors sprayed" in spraydoe.run("demo", "--criterion", "d")


def test_a_german_spreadsheet_becomes_a_config_that_passes_the_check(spraydoe):
    spraydoe.run("init", "booth", "--from", ROOT / "docs/Ersttag.csv", "--port", free_port())
    assert "FAIL" not in spraydoe.run("check", "booth/spraydoe.toml")


def test_up_plays_a_day_over_mqtt_and_gives_history_and_each_download(tmp_path, spraydoe, connect):
    config = paper_config(tmp_path, mqtt={"port": (broker := free_port())}).name
    spraydoe.start("up", config, "--port", port := free_port()).logged("Online at")
    peer = connect(broker)
    assert "start_day: ok" in spraydoe.run("ctl", config, "start_day", "day=monday")
    for done in range(4):
        run = peer.wait("state", phase="commanded", runs_done=done)["run"]
        peer.spray(run["run_id"], [{name: value + n / 100 for name, value in TYPICAL.items()} for n in range(10)])
        if peer.wait("state", runs_done=done + 1)["paused"] and done < 3:
            peer.command("resume")
    peer.wait("state", phase="done")

    days = json.loads(fetch(port, "api/history"))["days"]
    assert [day["runs"] for day in days if day["name"] == "monday"] == [4]
    assert run["run_id"].encode() in fetch(port, "api/download/report.html?day=monday")
    for name in ("runs.xlsx", "audit.xlsx"):
        sheet = openpyxl.load_workbook(io.BytesIO(fetch(port, f"api/download/{name}"))).worksheets[0]
        assert run["run_id"] in str(list(sheet.values))


@pytest.mark.parametrize("protocol", PLCS)
def test_the_bridge_makes_a_run_on_the_plc_and_brings_its_readings(tmp_path, cleanup, spraydoe, connect, protocol):
    plc = cleanup.enter_context(PLCS[protocol](tmp_path, spray=3))
    config = plc_config(tmp_path, plc.settings, mqtt={"port": (broker := free_port())})
    up = spraydoe.start("up", config.name, "--port", free_port())
    up.logged("Online at")
    up.logged("The bridge is connected")
    peer = connect(broker)
    peer.command("start_day")
    plc.wait_for("finished")
    assert peer.wait("result")["responses"]["temperature"] == pytest.approx(TYPICAL["temperature"], rel=0.1)


def test_after_a_kill_of_up_the_gun_is_stopped_and_no_part_is_left(tmp_path, cleanup, spraydoe, connect):
    plc = cleanup.enter_context(ModbusPlc(spray=600))
    config = plc_config(tmp_path, plc.settings, mqtt={"port": (broker := free_port())}, sensor={"log": "sensor.csv"})
    up = spraydoe.start("up", config.name, "--port", free_port())
    for words in ("Online at", "The bridge is connected", "[paper tail] "):
        up.logged(words)
    connect(broker).command("start_day")
    plc.wait_for("spraying")
    assert len(processes_in(tmp_path)) == 7  # up, its five parts, and the broker's own child
    assert len(list(tmp_path.glob("spraydoe-turns-*"))) == 1
    up.popen.kill()
    assert plc.wait_for("aborted")["why"] == "stop"
    eventually(lambda: not processes_in(tmp_path), "the parts to end")
    assert not list(tmp_path.glob("spraydoe-turns-*"))
