import numpy as np
import pytest

from spraydoe.adapters.contract.controller import Controller
from spraydoe.adapters.simulation.rig import SimulatedProcess, SimulatedRig
from spraydoe.simulators.plant import Plant
from spraydoe.simulators.replay import Replay
from support.labs import CENTER, campaign, observations, paper_region
from support.oracle import EXPECTED, mean, rows


def hear(controller, kind, run_id, **fields):
    message = {"run_id": run_id, "settings": CENTER, "expires_at": "1970-01-01T00:01:00Z"} | fields
    return [(status["state"], status.get("reason")) for status in controller.hear(f"service/{kind}", message, 0)]


def test_the_controller_runs_each_id_once_and_rejects_what_is_late_cancelled_or_in_the_way():
    controller = Controller()
    assert hear(controller, "setpoint", "old", expires_at="1969-12-31T00:00:00Z") == [("rejected", "expired")]
    assert hear(controller, "cancel", "early") == hear(controller, "setpoint", "early") == [("rejected", "cancelled")]
    assert hear(controller, "setpoint", "a") == hear(controller, "cancel", "a", stop=False) == [("accepted", None)]
    assert hear(controller, "setpoint", "b") == [("rejected", "busy")]
    assert not controller.must_stop
    controller.report("finished")
    assert (hear(controller, "setpoint", "a"), controller.setpoint) == ([("finished", None)], None)


def test_the_controller_repeats_finished_until_its_result_comes():
    controller = Controller()
    hear(controller, "setpoint", "a")
    controller.report("finished")
    assert [len(controller.repeats(now)) for now in range(5)] == [0, 0, 1, 0, 1]
    hear(controller, "result", "a")
    assert controller.repeats(99) == []


def test_a_restarted_rig_reports_the_unfinished_run_as_aborted():
    rig = SimulatedRig({"default": SimulatedProcess(Plant({}, {}), paper_region().factors, spray_s=6)})
    state = ("service/state", {"phase": "spraying", "run": {"run_id": "a"}})
    assert [(status["run_id"], status["state"]) for _, status in rig.step(0, 0, [state, state])] == [("a", "aborted")]


def test_a_replay_answers_with_its_rows_in_order_and_each_once():
    recorded = observations(rows("day2_validation"))
    replay, rng = Replay(paper_region().factors, recorded), np.random.default_rng()
    answers = [replay.spray(recorded[0].settings, rng) for _ in range(3)]
    assert answers == [recorded[0].responses, recorded[1].responses, None]
    assert replay.spray(CENTER, rng) is None


def test_the_plant_scatters_as_the_fitted_gamma_around_the_shifted_mean():
    plant, rng = Plant(campaign().fits, {"flame_width": -0.01}), np.random.default_rng(0)
    widths = np.array([plant.spray(CENTER, rng)["flame_width"] for _ in range(2000)])
    assert widths.mean() == pytest.approx(mean("flame_width", CENTER, -0.01), rel=0.01)
    assert widths.var() / widths.mean() ** 2 == pytest.approx(EXPECTED["fits"]["flame_width"]["dispersion"], rel=0.1)


@pytest.mark.parametrize(("level", "deviations"), [(1, 0), (1.5, 2), (2, 8)])
def test_the_bent_plant_falls_off_beyond_radius_two(level, deviations):
    straight = mean("velocity", dict.fromkeys(CENTER, level))
    expected = straight * (1 - deviations * np.sqrt(EXPECTED["fits"]["velocity"]["dispersion"]))
    assert Plant(campaign().fits, {}, bent=True).means("velocity", np.full(4, level)) == pytest.approx(
        expected, rel=1e-5
    )
