"""Typing errors on earlier days. The yardstick is the same campaign with that value left out."""

import numpy as np
import pytest

from support.days import REFERENCE, TEMPERATURE, TOLERANT, anywhere, exact_day, fresh_initial, noisy
from support.labs import CENTER, campaign, paper_region
from support.oracle import INITIAL, MODELS, RESPONSES, glm, rows
from support.sizes import size

pytestmark = pytest.mark.slow

COLD = exact_day(REFERENCE, temperature=-80)


def earlier(*counts):
    rng = np.random.default_rng(0)
    return [run for day, n in enumerate(counts) for run in noisy(exact_day(anywhere(n, rng), f"d{day}"), rng)]


def changed(runs, name, factor, *rows):
    return [run | {name: factor and factor * run[name]} if i in rows else run for i, run in enumerate(runs)]


def test_an_old_typing_error_changes_neither_verdicts_nor_plan_nor_correction():
    runs = INITIAL + earlier(4, 4) + COLD[:2]
    typed, without = (
        campaign(changed(runs, "temperature", factor, 33), paper_region(max_radius=2), criterion="d1")
        for factor in (0.1, None)
    )
    assert typed.diagnose().verdicts == without.diagnose().verdicts
    assert typed.diagnose().verdicts["temperature"].status == "shifted"
    assert (typed.plan(), typed.correct(), typed.predict(CENTER)) == (
        without.plan(),
        without.correct(),
        without.predict(CENTER),
    )


def test_it_stays_in_the_plain_fit_and_is_named():
    runs = [run | {"temperature": 152.0} if run["run"] == 7 else run for run in INITIAL] + exact_day(REFERENCE)
    day, plain = campaign(runs), glm(runs, "temperature")
    assert day.fits["temperature"].dispersion == pytest.approx(plain.scale, rel=1e-5)
    assert day.diagnose().day_effects["temperature"].standard_error == pytest.approx(plain.bse[-1], rel=1e-5)
    others = glm(INITIAL[:6] + INITIAL[7:], "temperature")
    expected = others.predict(plain.model.exog[6, :-1])[0]
    [line] = day.diagnose().advice
    assert line.startswith(
        f"In run 7 of the initial day, temperature is 152 where the other runs predict {expected:.1f}."
    )


@pytest.mark.parametrize("factor", [0.1, 10, 90])
@pytest.mark.parametrize("name", RESPONSES)
def test_it_is_found_in_any_run_of_any_day_whatever_the_link(name, factor):
    runs, models = INITIAL + earlier(1, 2, 3, 4), {name: TOLERANT[name]}
    for row in range(0, len(runs), size(6, 1)):  # even the short way meets a day of one run
        typed, without = (campaign(changed(runs, name, f, row) + COLD, models=models) for f in (factor, None))
        assert typed.diagnose().verdicts == without.diagnose().verdicts, row


@pytest.mark.parametrize("rows", [(0, 1), (3, 9, 20, 28), (31, 32), (5, 30, 36, 41)])
def test_errors_do_not_hide_each_other(rows):
    runs = INITIAL + earlier(6, 4, 2) + COLD
    typed, without = (campaign(changed(runs, "temperature", f, *rows), models=TEMPERATURE) for f in (0.1, None))
    assert typed.diagnose().verdicts == without.diagnose().verdicts
    assert sum("Amend it" in line for line in typed.diagnose().advice) == len(rows)


def test_many_errors_are_all_named_but_not_at_length():
    rows = range(30, 62, 4)
    advice = (
        campaign(changed(INITIAL + earlier(*[4] * 20), "temperature", 0.1, *rows), models=TEMPERATURE).diagnose().advice
    )
    assert len(advice) == 6
    assert all(f"run {row + 1} of the day d{(row - 30) // 4}" in " ".join(advice) for row in rows)


def test_a_wrong_only_run_of_yesterday_is_not_the_effect_to_plan_with():
    day = campaign(changed(INITIAL + earlier(1), "temperature", 0.1, 30), models=TEMPERATURE)
    assert day.plan(1).assumed_day_effects == {"temperature": MODELS["temperature"]["day_effect"]}
    assert day.diagnose().history == {"temperature": []}


def test_only_runs_that_agree_with_the_days_beside_them_are_no_errors():
    runs = [run for day in "abc" for run in exact_day([CENTER], day, temperature=-300)]
    assert campaign(INITIAL + runs, models=TEMPERATURE).diagnose().advice == ()


@pytest.mark.parametrize("name", RESPONSES)
def test_an_error_on_the_initial_day_does_not_choose_the_model(name):
    typed, without = (campaign(changed(INITIAL, name, f, 11), models={name: {}}) for f in (0.1, None))
    assert typed.responses == without.responses


def test_a_run_of_today_is_only_flagged():
    diagnosis = campaign(changed(INITIAL + COLD, "temperature", 0.1, 31), models=TEMPERATURE).diagnose()
    assert [outlier.run for outlier in diagnosis.outliers] == ["32"]
    assert diagnosis.verdicts["temperature"].shift < -200


def test_of_the_papers_runs_only_the_bad_corner_is_gross():
    later = [run for part in ("optimal", "reference", "validation") for run in rows(f"day2_{part}", "second")]
    assert campaign().diagnose().advice == ()
    [line] = campaign(INITIAL + later).diagnose().advice
    assert line.startswith("In run 2 of the day second, temperature is 1298.8 ")


def test_later_runs_that_repeat_closely_do_not_convict_the_initial_day():
    later = [run for day in range(40) for run in exact_day([CENTER] * 2, f"d{day}")]
    assert campaign(INITIAL + later).diagnose().advice == ()


def test_sound_data_lose_nothing():
    rng = np.random.default_rng(0)
    assert not any(campaign(fresh_initial(rng) + earlier(1, 2, 4)).diagnose().advice for _ in range(size(30, 100)))
