"""From a run's many samples to its one value of each response."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, Mask
from . import timing

_WILD = 4.0  # robust standard deviations
_UNTIMED = "Its first seconds are not left out: the samples have no reliable time, so settle_s could not be applied."


@dataclass(frozen=True)
class Samples:
    """Parallel arrays (n,) in the order of arrival, with NaN for what is absent.

    `arrived` is seconds on the listener's clock. It says nothing of samples that came `after_outage`.
    `early` marks those that came before the rig had reached its settings.
    """

    values: Mapping[str, Array]
    valid: Mask
    sensor_time: Array
    arrived: Array
    after_outage: Mask
    seq: Array
    early: Mask


@dataclass(frozen=True)
class SampleRules:
    """`valid` holds each response's lowest and highest usable value."""

    settle_s: float = 0.0
    min_samples: int = 5
    frozen_s: float = 10.0
    valid: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Measurement:
    """`used` counts each response's usable samples, and `left_out` the others by their reason.

    `doubts` are what a person should know of the values, each a sentence.
    """

    responses: dict[str, float | None]
    samples: int
    used: dict[str, int]
    left_out: dict[str, int]
    gap: bool
    doubts: tuple[str, ...]

    @property
    def left_out_text(self) -> str:
        return ", ".join(f"{count} {reason.replace('_', ' ')}" for reason, count in self.left_out.items())


def measure(samples: Samples, rules: SampleRules) -> Measurement:
    during = ~samples.early
    values = np.array(list(samples.values.values())).T[during]
    arrived = np.where(samples.after_outage, np.nan, samples.arrived)[during]
    groups = timing.instruments(values)
    elapsed, is_timed = timing.elapsed(samples.sensor_time[during], arrived, groups, rules.settle_s)

    invalid, unsettled = ~samples.valid[during], elapsed < rules.settle_s
    # A frozen sensor may repeat its time as well, so either clock can show the stretch.
    frozen = _frozen(values, np.array([elapsed, arrived]).T, rules.frozen_s)
    usable = ~(invalid | unsettled | frozen)
    out_of_range, wild = np.zeros((2, len(values)), bool)
    responses: dict[str, float | None] = dict.fromkeys(samples.values)
    used: dict[str, int] = {}
    doubts = [] if is_timed else [_UNTIMED]
    for name, column in zip(samples.values, values.T, strict=True):
        low, high = rules.valid.get(name, (-np.inf, np.inf))
        out_of_range |= usable & ((column < low) | (column > high))
        rows = np.flatnonzero(usable & (column >= low) & (column <= high))
        used[name] = len(rows)
        if len(rows) >= rules.min_samples:
            responses[name], is_wild = robust_mean(column[rows])
            wild[rows[is_wild]] = True
        elif came := int((~np.isnan(column)).sum()):
            doubts.append(f"{rules.labels.get(name, name)} has no value: {len(rows)} of its {came} samples are usable.")

    reasons = {
        "before_spraying": samples.early,
        "invalid": invalid,
        "settling": unsettled,
        "frozen": frozen,
        "out_of_range": out_of_range,
        "wild": wild,
    }
    left_out = {reason: int(mask.sum()) for reason, mask in reasons.items() if mask.any()}
    gap = timing.has_holes(samples.seq[during], values, groups) or bool(not is_timed and samples.after_outage.any())
    return Measurement(responses, len(during), used, left_out, gap, tuple(doubts))


def robust_mean(values: Array) -> tuple[float, Mask]:
    """The mean of the values within four robust standard deviations of the median, and which ones are not."""
    median = float(np.median(values))
    distance = np.abs(values - median)
    wild = distance > _WILD * max(1.4826 * np.median(distance), _resolution(distance, median))
    return median + float((values - median)[~wild].mean()), wild


def _resolution(distance: Array, median: float) -> float:
    """A coarse sensor mostly shows one value, which makes the median distance 0. This is its step.

    The nearest other value is a step away, and no spike, if it differs in the last digit or is common and near.
    """
    size = abs(median)
    step = float(distance[distance > 1e-6 * size].min(initial=np.inf))
    last_digit = next((10.0**-places for places in range(7) if abs(size - round(size, places)) <= 1e-6 * size), 0)
    is_last_digit = np.isclose(step, last_digit / np.array([1, 10]), rtol=1e-3, atol=0).any() and step <= (size or 1)
    is_common = np.isclose(distance, step, rtol=1e-3, atol=0).mean() >= 0.1 and step <= 0.15 * size
    return step if is_last_digit or is_common else min(step, 0.005 * size)


def _frozen(values: Array, clocks: Array, frozen_s: float) -> Mask:
    """The samples (n, responses) in stretches where no response changed for `frozen_s`."""
    if not frozen_s or not len(values):
        return np.zeros(len(values), bool)
    # A gateway may send each response in a message of its own, so a value holds until the next one.
    changed = np.zeros(len(values), bool)
    changed[0] = True
    for column in values.T:
        present = np.flatnonzero(~np.isnan(column))
        changed[present[1:][np.diff(column[present]) != 0]] = True
    starts = np.flatnonzero(changed)
    duration = np.fmax.reduceat(clocks, starts) - np.fmin.reduceat(clocks, starts)
    return (np.fmax.reduce(duration, axis=1) >= frozen_s)[np.cumsum(changed) - 1]
