"""Is today normal? The day's shift at the production settings, in the response's own unit."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from ..day.chain import Spread
from ..day.surface import Surface, Unmeasured
from ..model.responses import Response
from .shifts import Band, Reference, Shifts
from .wording import decimals, limits_in_words, with_unit

Status = Literal["normal", "shifted", "unsure", "no_shift_found"]
Interval = tuple[float, float]

_FALSE_ALARM_RATE = 0.05  # for a whole day: all responses and all looks together
_TOLERANCE_LEVEL = 0.02  # one-sided, for each of up to four looks
FAULT_SCATTERS = 6  # the paper's second day, on a sound rig, was off by up to four
_FAULT_SPREADS = 2  # standard deviations of the initial runs' means
_MOST_FURTHER_RUNS = 30


@dataclass(frozen=True)
class Verdict:
    """`interval` covers with 95 %. `status` is decided on the wider `decision_interval`.

    `lower` and `upper` are the limits in the response's unit, whether a spec or a tolerance gave them.
    """

    status: Status
    shift: float
    interval: tuple[float, float]
    decision_interval: tuple[float, float]
    target: float
    tolerance: float | None
    more_runs: int | None
    may_be_fault: bool
    text: str
    lower: float | None = None
    upper: float | None = None

    @property
    def is_beyond(self) -> bool:
        """Whether the estimate lies outside the limits."""
        value = self.target + self.shift
        return (self.lower is not None and value < self.lower) or (self.upper is not None and value > self.upper)

    @property
    def looks_shifted(self) -> bool:
        return self.status == "shifted" or self.is_beyond


def judge(
    surface: Surface, foreseen: Unmeasured | None, recipe: Reference, responses: int, runs: int, looks: int
) -> Verdict | None:
    """One response's verdict after `runs` of the day's `looks`. None if it has no possible mean at the recipe.

    A shift that was `foreseen` is no sign of a fault, however large it is.
    """
    fit, shifts = surface.fit, Shifts.at(recipe.point[None], surface, recipe)
    shift, band = shifts.estimate.item(), recipe.band(fit.response, shifts.target)
    if not np.isfinite(shift):
        return None

    def is_settled_after(more: int) -> bool:
        return status_of(shifts, band, responses, max(looks, runs + more), more)[0] != "unsure"

    status, decision = status_of(shifts, band, responses, looks)
    more_runs = None
    if status == "unsure" and is_settled_after(_MOST_FURTHER_RUNS):
        more_runs = bisect_left(range(_MOST_FURTHER_RUNS), True, 1, key=is_settled_after)
    # A response that nobody minds may shift as far as the settings can move it, before its sensor is in doubt.
    usual = 0 if recipe.minds(fit.response) else _FAULT_SPREADS * fit.fitted[fit.data.initial].std()
    huge = max(FAULT_SCATTERS * fit.scatter(shifts.target), usual)
    is_huge = abs(shift) > huge
    if is_huge and foreseen:
        expected = Shifts.at(recipe.point[None], foreseen, recipe)
        is_huge = not abs(shift - expected.estimate) <= np.hypot(huge, 2 * expected.error())
    is_fault = is_huge and status != "no_shift_found" and not (band and band[0] <= shift <= band[1])
    interval = around(shift, fit.t_quantile(0.05) * shifts.error().item())
    return _verdict(fit.response, status, shifts.target, shift, (interval, decision), band, more_runs, bool(is_fault))


def judge_coating(spread: Spread, target: float, recipe: Reference, looks: int) -> Verdict | None:
    """The verdict on a response that the day's particles predict. None where they give no possible mean."""
    response, shift = spread.model.response, spread.mean.item() - target
    if not np.isfinite(shift):
        return None
    band, (interval, decision) = (
        recipe.band(response, target),
        ((low - target, high - target) for low, high in map(spread.interval, (0.05, 2 * _level(looks)))),
    )
    status = _placed(decision, band) if band else "shifted" if decision[0] * decision[1] > 0 else "no_shift_found"
    return _verdict(response, status, target, shift, (interval, decision), band)


def status_of(shifts: Shifts, band: Band | None, responses: int, looks: int, more: int = 0) -> tuple[Status, Interval]:
    """One response's status, and the interval that decided it.

    A day is normal only if all responses are, so the level of that test is not split (intersection-union).

    Beyond four looks it falls about as Pocock's does, so a response at its tolerance is misjudged either way on at most
    5 % of days. But any one response can make a day `shifted`, so its shift must also differ from 0 with the day's
    error rate split over all responses and looks (Bonferroni).
    """

    def interval(level: float) -> Interval:
        quantile = float(scipy.special.stdtrit(shifts.degrees_of_freedom + more, 1 - level))
        return around(shifts.estimate.item(), quantile * shifts.error(more).item())

    level, split = _level(looks), _FALSE_ALARM_RATE / (2 * responses * looks)
    wide = interval(split if band is None else min(split, level))
    is_real = wide[0] > 0 or wide[1] < 0
    if band is None:
        return "shifted" if is_real else "no_shift_found", wide
    status = _placed(narrow := interval(level), band)
    return (status, narrow) if status == "normal" or (status == "shifted" and is_real) else ("unsure", wide)


def _level(looks: int) -> float:
    return _TOLERANCE_LEVEL * min(1, 4 / looks) ** (2 / 3)


def _placed(interval: Interval, band: Band) -> Status:
    if band[0] <= interval[0] and interval[1] <= band[1]:
        return "normal"
    return "shifted" if interval[0] > band[1] or interval[1] < band[0] else "unsure"


def _verdict(
    response: Response,
    status: Status,
    target: float,
    shift: float,
    intervals: tuple[Interval, Interval],
    band: Band | None,
    more_runs: int | None = None,
    is_fault: bool = False,
) -> Verdict:
    text = _sentence(response, shift, intervals[0], status)
    if response.has_specs or response.follows:
        text = _sentence_on_specs(
            response, target + shift, (target + intervals[0][0], target + intervals[0][1]), status
        )
    ends = (target + band[0], target + band[1]) if band and response.tolerance else (response.lower, response.upper)
    return Verdict(status, shift, *intervals, target, response.tolerance, more_runs, is_fault, text, *ends)


def _sentence_on_specs(response: Response, value: float, interval: Interval, status: Status) -> str:
    """It gives the value itself, as a spec does."""
    places = decimals((interval[1] - interval[0]) / 2)
    span = " to ".join(with_unit(end, places, "") for end in interval)
    verb = "is predicted at" if response.follows else "is"
    said = f"{response.title} {verb} {with_unit(value, places, response.unit)} today ({span})"
    if not response.has_limits:
        return f"{said}."
    where = "within" if status == "normal" else "beyond" if status == "shifted" else "against"
    return f"{said}, {where} its {limits_in_words(response)}."


def around(center: float, margin: float) -> Interval:
    return center - margin, center + margin


def _sentence(response: Response, shift: float, interval: Interval, status: Status) -> str:
    places, sign = decimals(interval[1] - shift), 1 if shift >= 0 else -1
    size = f"{with_unit(abs(shift), places, response.unit)} {'high' if sign > 0 else 'low'}"
    span = " to ".join(with_unit(end, places, "") for end in sorted(sign * end for end in interval))
    if min(round(sign * end, places) for end in interval) < 0:
        span = f"{with_unit(-interval[0], places, 'low')} to {with_unit(interval[1], places, 'high')}"
    tolerance = f"its tolerance of {response.tolerance or 0:g} {response.unit}".rstrip()
    match status:
        case "shifted":
            beyond = f", beyond {tolerance}" if response.tolerance else ""
            return f"{response.title} is {size} today ({span}){beyond}."
        case "normal":
            return f"{response.title} is normal today: {size} ({span}), within {tolerance}."
        case "unsure":
            return f"{response.title} is {size} today ({span}), against {tolerance}."
        case "no_shift_found":
            chance = ", which among a day's many tests can be chance" if interval[0] * interval[1] > 0 else ""
            return f"{response.title}: no shift found. It reads {size} ({span}){chance}."
