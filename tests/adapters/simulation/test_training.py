"""The twin that `train` plays, on a virtual clock."""

import shutil

import pytest

from spraydoe.adapters.contract.messages import Message
from spraydoe.adapters.rig.rig import Rig
from spraydoe.adapters.simulation.twin import training_rig, twin_of
from support import days
from support.bench import TestBench
from support.labs import paper_config


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "twin").mkdir()
    return tmp_path / "twin"


def test_its_days_are_normal_shifted_spoilt_by_a_run_and_by_a_silent_sensor(tmp_path, folder, cleanup):
    design = {"check_first": True, "stop_early": True, "criterion": "d1", "max_radius": 2}
    responses = {"temperature": {"tolerance": 3 * days.SCATTERS["temperature"]}}
    real = paper_config(tmp_path, only=["temperature"], design=design, responses=responses)
    bench = TestBench(twin_of(Rig(real), folder).path)
    cleanup.callback(bench.close)
    bench.simulated, seen = training_rig(bench.rig, 1, lambda _: None), []
    for _ in range(4):
        bench.ok("start_day")
        bench.run_until(lambda state: state.paused)
        state = bench.state
        seen.append((state.conclusion and state.conclusion.correction.answer, {a.code for a in state.unacknowledged}))
        bench.ok("acknowledge")
        bench.ok("end_day")
    assert seen[:2] == [("recipe", set()), ("corrected", set())]
    assert "outlier" in seen[2][1]
    assert seen[3] == (None, {"sensor_silent", "run_failed"})


def test_it_has_the_initial_day_that_the_daemon_made_and_leaves_the_store_alone(tmp_path, folder):
    (config := tmp_path / "real/rig.toml").parent.mkdir()
    config.write_text('rig = { id = "new", mode = "auto" }\nfactors.K = { min = 16, max = 28 }\nresponses.T = {}')
    bench = TestBench(config)
    bench.ok("start_day", initial=True)
    made = []
    while bench.state.phase != "done":
        made.append(1500 + 10 * bench.last("setpoint").settings["K"] + len(made) % 3)
        bench.status("finished", readings={"T": made[-1]})
    shutil.copytree(config.parent, tmp_path / "running")  # with its write-ahead log
    bench.close()
    for real in (config.parent, tmp_path / "running"):
        before = {path: path.stat().st_mtime_ns for path in real.iterdir()}
        assert [run.responses["T"] for run in twin_of(Rig(real / "rig.toml"), folder).default.initial_file] == made
        assert {path: path.stat().st_mtime_ns for path in real.iterdir()} == before


def test_a_shift_follows_the_morning_and_its_drift_has_a_knob_turned(tmp_path, folder, cleanup):
    design = {"criterion": "c", "stop_early": True, "confidence": 0.95, "max_radius": 2}
    real = paper_config(tmp_path, design=design, responses=days.TOLERANT, watch={})
    bench = TestBench(twin_of(Rig(real), folder).path)
    cleanup.callback(bench.close)
    bench.simulated = training_rig(bench.rig, 1, lambda _: None)
    bench.play_day()
    for _ in range(150):
        bench._for_rig.append(Message("service/state", bench.state.payload()))  # the bench passes on nothing retained
        bench.advance(1, 1)
    advice = [reading.advice for reading in bench.all("reading")]
    assert (advice[0], "turn" in advice, "stop" in advice, "go_on" in advice[-3:]) == ("go_on", True, False, True)
