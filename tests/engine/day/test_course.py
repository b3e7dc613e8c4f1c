"""A day that moves. All days are made up, and shifts are in standard deviations."""

import numpy as np
import pytest

from spraydoe.engine import InputError
from spraydoe.engine.day.course import Reading
from spraydoe.simulators.gun import Gun
from spraydoe.simulators.shifts import play_followed, play_unadjusted, shares_of
from spraydoe.simulators.truths import World
from support.days import SCATTERS, TARGETS, TEMPERATURE
from support.guns import gun_campaign
from support.labs import CENTER, campaign, paper_region
from support.sizes import size

SCATTER, HOURS = SCATTERS["temperature"], np.arange(1, 25) / 3


def off(scatters):
    return {"temperature": TARGETS["temperature"] + scatters * SCATTER}


def after_a_morning(day=None):
    day = day or campaign(region=paper_region(max_radius=2), models=TEMPERATURE, runs=1, confidence=0.95)
    day.tell(CENTER, off(0), hours=0)
    return day


def shift_of(day):
    verdict = day.diagnose().verdicts["temperature"]
    return verdict.shift / SCATTER, (verdict.interval[1] - verdict.shift) / SCATTER


def test_later_runs_say_more_about_now_and_without_hours_all_count_alike():
    timed, plain, shifts = after_a_morning(), after_a_morning(), [0] * 6 + [5] * 3
    for hours, shift in enumerate(shifts, 1):
        timed.tell(CENTER, off(shift), hours=hours)
        plain.tell(CENTER, off(shift))
    assert shift_of(timed)[0] == pytest.approx(5, abs=0.4)
    assert timed.correct().answer == "corrected"
    effects = [day.diagnose().day_effects["temperature"].estimate / SCATTER for day in (timed, plain)]
    assert effects == pytest.approx([1.5, 1.5], abs=0.03)


@pytest.mark.parametrize("hours", [-1, float("nan"), 0.9, 1e9])
def test_hours_that_cannot_be_are_refused(hours):
    day = after_a_morning()
    day.tell(CENTER, off(0), hours=1)
    with pytest.raises(InputError, match="hours count from"):
        day.tell(CENTER, off(0), hours=hours)


def test_many_readings_of_one_ignition_count_as_about_one_run():
    widths = []
    for count, dark in ((1, np.inf), (30, 0), (30, np.inf)):
        day = after_a_morning()
        day.read({day.day: [Reading(CENTER, off(1), 1 + n / 120, dark if n else np.inf) for n in range(count)]})
        widths.append(shift_of(day)[1])
    assert widths[1] > 0.9 * widths[0] > 1.5 * widths[2]


def test_it_learns_from_its_own_days_how_fast_they_move():
    lags, rng = [], np.random.default_rng(0)
    for pace in (0, 1):
        day = campaign(region=paper_region(max_radius=2), models=TEMPERATURE, runs=1)
        for n in range(8):
            after_a_morning(day)
            day.read({day.day: [Reading(CENTER, off(rng.normal(pace * (-1) ** n * h)), h) for h in HOURS]})
            day.start_day(f"day {n}")
        after_a_morning(day).read({day.day: [Reading(CENTER, off(h), h) for h in HOURS[:8]]})
        lags.append(HOURS[7] - shift_of(day)[0])
    assert lags[1] < lags[0] - 0.4


@pytest.mark.slow
def test_after_a_step_it_passes_far_fewer_bad_parts_than_the_band_and_holds_no_more_good_ones():
    world = World(campaign(region=paper_region(max_radius=2)))
    shares = shares_of([play_unadjusted(world, "steps", number) for number in range(size(6, 100))])
    assert shares["bad_passed"].mean <= shares["band_passed"].mean / 3 + 2 * shares["bad_passed"].error
    assert shares["good_held"].mean <= 1.25 * shares["band_held"].mean + 2 * shares["good_held"].error


@pytest.mark.slow
def test_with_the_advice_followed_the_made_up_guns_parts_are_within_limits():
    shifts = [play_followed(0, number, by_specs=False, is_steady=False) for number in range(size(6, 100))]
    right, sprayed, unaided = (np.mean([each[key] for each in shifts]) for key in ("right", "sprayed", "unaided"))
    assert right >= 0.97 and sprayed >= 0.9 > unaided


def test_under_specs_on_the_coating_no_knob_makes_up_for_what_must_be_a_fault():
    day = gun_campaign(
        32, production=(recipe := {"fuel": 23, "oxygen": 940, "distance": 320, "feed": 70, "carrier": 10})
    )
    true = Gun().means(recipe)
    for hours, colder in enumerate((0, 0, 200, 200, 200)):
        day.tell(recipe, {"temperature": true["temperature"] - colder, "velocity": true["velocity"]}, hours=hours)
    assert day.correct().answer == "check_rig"
