"""From a run's many samples to its one value of each response."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .factors import Array, Mask

CLOCK_JUMP_S = 60.0  # a longer step between two samples is the sensor's clock being set
_WILD = 4.0  # robust standard deviations


@dataclass(frozen=True)
class Samples:
    """Parallel arrays (n,) in the order of arrival, with NaN for what is absent.

    `arrived` is seconds on the listener's clock. It says nothing of samples that came `after_outage`.
    """

    values: Mapping[str, Array]
    valid: Mask
    sensor_time: Array
    arrived: Array
    after_outage: Mask
    seq: Array


@dataclass(frozen=True)
class SampleRules:
    """`valid` holds each response's lowest and highest usable value."""

    settle_s: float = 0.0
    min_samples: int = 5
    frozen_s: float = 10.0
    valid: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Measurement:
    """`used` counts each response's usable samples, and `left_out` the others by their reason."""

    responses: dict[str, float | None]
    samples: int
    used: dict[str, int]
    left_out: dict[str, int]
    gap: bool


def measure(samples: Samples, rules: SampleRules) -> Measurement:
    seq = samples.seq
    numbered = len(seq) > 0 and not np.isnan(seq).any()
    order = np.argsort(seq) if numbered else np.arange(len(seq))
    values = {name: column[order] for name, column in samples.values.items()}
    elapsed = _elapsed(samples)[order]

    unsettled = elapsed < rules.settle_s
    # A frozen sensor may repeat its time as well, so either clock can show the stretch.
    clocks = np.array([elapsed, np.where(samples.after_outage, np.nan, samples.arrived)[order]]).T
    frozen = _frozen(np.array(list(values.values())).T, clocks, rules.frozen_s)
    usable = samples.valid[order] & ~unsettled & ~frozen
    responses: dict[str, float | None] = {}
    used: dict[str, int] = {}
    out_of_range = np.zeros(len(seq), bool)
    for name, column in values.items():
        low, high = rules.valid.get(name, (-np.inf, np.inf))
        out_of_range |= usable & ((column < low) | (column > high))
        kept = column[usable & (column >= low) & (column <= high)]
        used[name] = len(kept)
        responses[name] = robust_mean(kept) if len(kept) >= rules.min_samples else None

    reasons = {"invalid": ~samples.valid, "settling": unsettled, "frozen": frozen, "out_of_range": out_of_range}
    untimed = np.isnan(elapsed)
    may_be_unsettled = untimed.any() and rules.settle_s > elapsed[~untimed].max(initial=0)
    has_holes = numbered and samples.after_outage.any() and np.ptp(seq) + 1 > len(seq)
    left_out = {reason: int(mask.sum()) for reason, mask in reasons.items() if mask.any()}
    return Measurement(responses, len(seq), used, left_out, bool(may_be_unsettled or has_holes))


def robust_mean(values: Array) -> float:
    """The mean of the values within four robust standard deviations of the median."""
    median = np.median(values)
    distance = np.abs(values - median)
    spread = 1.4826 * np.median(distance)
    if spread == 0:  # a coarse sensor: most values are equal, and the rest may be one step away
        spread = min(distance[distance > 0].min(initial=np.inf), 0.005 * abs(median))
    return float(median + (values - median)[distance <= _WILD * spread].mean())


def _elapsed(samples: Samples) -> Array:
    """Seconds since the run's first sample; NaN where an outage hides that."""
    times = samples.sensor_time
    timed = np.flatnonzero(~np.isnan(times))
    if len(timed) > len(times) / 2 and np.ptp(times[timed]) > 0:
        steps = np.diff(times[timed], prepend=times[timed[0]])
        running = np.cumsum(np.where(np.abs(steps) > CLOCK_JUMP_S, 0, steps))
        return np.interp(np.arange(len(times)), timed, running - running.min())
    return np.where(samples.after_outage, np.nan, samples.arrived - samples.arrived[:1])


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
