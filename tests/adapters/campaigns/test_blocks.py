"""An initial experiment in blocks. The paper's runs are real; their division into blocks is made up."""

import numpy as np
import pytest

from spraydoe.adapters import load_campaign
from spraydoe.engine import Campaign, FitError, InputError, Observation, Response
from spraydoe.simulators.study import Strategy, Study
from spraydoe.simulators.truths import Truth, World
from support.labs import CENTER, paper_config, paper_region, write_csv
from support.oracle import CASES, FACTORS, INITIAL, MODELS, glm, rows

_CORNERS = [run for run in INITIAL if abs(run["L"]) == 1]
_CENTERS = [run for run in INITIAL if not any(run[name] for name in FACTORS)]
CUBE = _CORNERS + _CENTERS[:4]
STAR = [run | {"temperature": run["temperature"] + 80} for run in INITIAL if run not in CUBE]
OPEN = {"temperature": {"link": None, "terms": None}}


def named(runs, **columns):
    return [run | {"day": None} | columns for run in runs]


@pytest.fixture
def load(tmp_path):
    def load(runs, *data, only=("temperature",), **changes):
        config = paper_config(tmp_path, only=only, **changes)
        write_csv(tmp_path / "initial_day.csv", runs)
        return load_campaign(config, data)

    return load


def test_a_cube_and_its_axial_runs_on_two_days_are_fitted_and_planned_together():
    campaign = load_campaign(CASES / "files/blocks.toml")
    effect = campaign.fits["flame_intensity"].day_effect("2026-12-15")
    assert (effect.estimate, effect.standard_error) == pytest.approx((0.13368, 0.37394), abs=1e-5)
    assert len(campaign.plan().runs) == 4
    assert not campaign.extrapolates({"L": 1.15, "K": 26.2, "D": 340, "FDV": 10})


@pytest.mark.parametrize(
    ("column", "first", "second", "name"),
    [
        ("day", "14.12.2026", "15.12.2026", "2026-12-15"),
        ("Blocks", 1, 2, "block 2"),
        ("Block", "Block 9", "Block 10", "block 10"),
    ],
)
def test_the_model_is_selected_on_all_blocks_and_the_first_is_the_reference(load, column, first, second, name):
    fit = load(named(STAR, **{column: second}) + named(CUBE, **{column: first}), responses=OPEN).fits["temperature"]
    assert "K^2" in fit.response.terms
    model = {"link": fit.response.link, "terms": fit.response.terms}
    reference, effect = glm(CUBE + named(STAR, day="star"), "temperature", model), fit.day_effect(name)
    assert [*fit.beta, effect.estimate] == pytest.approx(reference.params, rel=1e-5)
    assert effect.standard_error == pytest.approx(reference.bse[-1], rel=1e-5)


def test_a_block_is_history_only_if_it_was_a_day(load):
    effect = glm(CUBE + named(STAR, day="star"), "temperature").params[-1]
    days = load(named(CUBE, day="a") + named(STAR, day="b"))
    assert [past.day for past in days.diagnose().history["temperature"]] == ["b"]
    assert days.plan(1).assumed_day_effects["temperature"] == pytest.approx(effect)
    blocks = load(named(CUBE, Block=1) + named(STAR, Block=2))
    assert blocks.diagnose().history["temperature"] == []
    assert blocks.plan(1).assumed_day_effects["temperature"] == MODELS["temperature"]["day_effect"]


def test_blocks_divide_days(load):
    parts = [(CUBE, "a", 1), (STAR[:5], "b", 2), (STAR[5:], "b", 3)]
    fit = load([run for runs, day, n in parts for run in named(runs, day=day, Block=n)]).fits["temperature"]
    reference = glm(CUBE + named(STAR[:5], day=2) + named(STAR[5:], day=3), "temperature")
    assert [fit.day_effect(f"b, block {n}").estimate for n in (2, 3)] == pytest.approx(reference.params[-2:])


def test_a_block_column_means_nothing_among_later_runs(load):
    fit = load(INITIAL, CASES / "reference_doe_worksheet.txt").fits["temperature"]
    reference = glm(INITIAL + rows("day2_reference", "today"), "temperature")
    assert fit.day_effect("today").estimate == pytest.approx(reference.params[-1])


@pytest.mark.parametrize(
    ("runs", "words"),
    [
        ([run | {"Block": 1 + (run["K"] > 0)} for run in _CORNERS], r"each of its blocks, cannot tell .*K"),
        ([run | {"Block": i // 2} for i, run in enumerate(INITIAL[:8])], "5 coefficients and 3 for blocks"),
        (named(CUBE, Block=1, temperature=None) + named(STAR, Block=2), "first block, which is the reference, has no"),
        (named(CUBE, Block=1) + named(STAR[1:], Block=2) + named(STAR[:1], Block=""), "row 31.*block is missing"),
    ],
)
def test_blocks_that_cannot_support_the_model_are_refused_with_the_cause(load, runs, words):
    with pytest.raises(InputError, match=words):
        load(runs, only=["temperature", "velocity"])


def in_python(**second):
    runs = [
        Observation(
            {name: run[name] for name in FACTORS}, {"y": run["flame_intensity"]}, **({} if run in CUBE else second)
        )
        for run in CUBE + STAR
    ]
    return Campaign(paper_region(), [Response("y", **MODELS["flame_intensity"])], runs)


def test_in_python_a_block_belongs_to_the_initial_experiment_and_a_later_day_does_not():
    assert in_python(block="star").fits["y"].day_effect("star").estimate == pytest.approx(
        glm(CUBE + named(STAR, day="star"), "flame_intensity").params[-1]
    )
    with pytest.raises(FitError, match="cannot tell"):
        in_python(day="star")


def test_a_block_that_the_model_needs_is_not_tested_for_misfit():
    assert in_python(block="star").fits["y"].misfit_p_value("star") == 1


def test_a_study_draws_every_block_with_its_own_effect(load):
    base = load(named(CUBE, Block=1) + named(STAR, Block=2))
    study = Study(World(base), [(Truth("normal", {}), [Strategy("center", base.region, fixed=[CENTER] * 2)])])
    drawn = study.world.initial_day(0)
    assert len(drawn) == 30
    means = [np.mean([run.responses["temperature"] for run in drawn if run.block == b]) for b in (None, "block 2")]
    assert means == pytest.approx([np.mean([run["temperature"] for run in part]) for part in (CUBE, STAR)], abs=12)
    assert study.play(0)["normal", "center"]["failed"] == 0
