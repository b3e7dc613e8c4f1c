"""Is today normal? The day's shift at the production settings, in the response's own unit."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from ..model.responses import Response
from ..model.surface import Surface
from .shifts import Reference, Shifts
from .wording import decimals, with_unit

Status = Literal["normal", "shifted", "unsure", "no_shift_found"]
Interval = tuple[float, float]

_FALSE_ALARM_RATE = 0.05  # for a whole day: all responses and all looks together
_TOLERANCE_LEVEL = 0.02  # one-sided, for each of up to four looks
_FAULT_SCATTERS = 6  # the paper's second day, on a sound rig, was off by up to four
_MOST_FURTHER_RUNS = 30


@dataclass(frozen=True)
class Verdict:
    """`interval` covers with 95 %. `status` is decided on the wider `decision_interval`."""

    status: Status
    shift: float
    interval: tuple[float, float]
    decision_interval: tuple[float, float]
    target: float
    tolerance: float | None
    more_runs: int | None
    may_be_fault: bool
    text: str

    @property
    def looks_shifted(self) -> bool:
        return self.status == "shifted" or abs(self.shift) > (self.tolerance or np.inf)


def judge(surface: Surface, recipe: Reference, responses: int, runs: int, looks: int) -> Verdict | None:
    """One response's verdict after `runs` of the day's `looks`. None if it has no possible mean at the recipe."""
    fit, shifts = surface.fit, Shifts.at(recipe.point[None], surface, recipe)
    shift, tolerance = shifts.estimate.item(), fit.response.tolerance
    if not np.isfinite(shift):
        return None

    def is_settled_after(more: int) -> bool:
        return status_of(shifts, tolerance, responses, max(looks, runs + more), more)[0] != "unsure"

    status, decision = status_of(shifts, tolerance, responses, looks)
    more_runs = None
    if status == "unsure" and is_settled_after(_MOST_FURTHER_RUNS):
        more_runs = bisect_left(range(_MOST_FURTHER_RUNS), True, 1, key=is_settled_after)
    is_huge = abs(shift) > max(_FAULT_SCATTERS * fit.scatter(shifts.target), tolerance or 0)
    interval = around(shift, fit.t_quantile(0.05) * shifts.error().item())
    fault, text = is_huge and status != "no_shift_found", _sentence(fit.response, shift, interval, status)
    return Verdict(status, shift, interval, decision, shifts.target, tolerance, more_runs, fault, text)


def status_of(
    shifts: Shifts, tolerance: float | None, responses: int, looks: int, more: int = 0
) -> tuple[Status, Interval]:
    """One response's status, and the interval that decided it.

    A day is normal only if all responses are, so the level of that test is not split (intersection-union).

    Beyond four looks it falls about as Pocock's does, so a response at its tolerance is misjudged either way on at most
    5 % of days. But any one response can make a day `shifted`, so its shift must also differ from 0 with the day's
    error rate split over all responses and looks (Bonferroni).
    """

    def interval(level: float) -> Interval:
        quantile = float(scipy.special.stdtrit(shifts.degrees_of_freedom + more, 1 - level))
        return around(shifts.estimate.item(), quantile * shifts.error(more).item())

    level, split = _TOLERANCE_LEVEL * min(1, 4 / looks) ** (2 / 3), _FALSE_ALARM_RATE / (2 * responses * looks)
    wide = interval(split if tolerance is None else min(split, level))
    is_real = wide[0] > 0 or wide[1] < 0
    if tolerance is None:
        return "shifted" if is_real else "no_shift_found", wide
    low, high = interval(level)
    if -tolerance <= low and high <= tolerance:
        return "normal", (low, high)
    return ("shifted", (low, high)) if is_real and (low > tolerance or high < -tolerance) else ("unsure", wide)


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
