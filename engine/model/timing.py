"""Which instrument sent each sample, when it was taken, and whether any are missing."""

import numpy as np

from ..arrays import Array, Mask

CLOCK_JUMP_S = 60.0  # a longer step between two samples is the sensor's clock being set
DATED = 1e9  # a clock that reads more gives the date: seconds since 1970
_SLOWEST_TICK_S = 10.0
_LONGEST_RUN_S = 900.0
_SHORTEST_RUN_S = 0.1
_TELLING_S = 1.0  # samples that arrive within less came in a burst, which says nothing of their clock


def instruments(values: Array) -> list[Mask]:
    """The samples (n, responses) of each instrument. Responses that ever come together are one instrument's."""
    present = ~np.isnan(values)
    together = np.linalg.matrix_power(present.T @ present, values.shape[1])
    groups = [present @ group for group in np.unique(together, axis=0) if group.any()]
    return groups if len(groups) > 1 else [np.ones(len(values), bool)]


def elapsed(sensor_time: Array, arrived: Array, groups: list[Mask], settle_s: float) -> tuple[Array, bool]:
    """Seconds since the first sample, and whether they are good enough to apply `settle_s` by.

    Each instrument's own clock counts, unless the times of arrival speak against it. Those are NaN where an
    outage hides them, and so is the result if there is no other clock.
    """
    since_first = arrived - arrived[:1]
    seconds, is_sure = since_first.copy(), True
    for own in groups:
        if (clock := _in_seconds(sensor_time[own], settle_s)) is None:
            continue
        running, tick = clock
        if _contradicts(since_first[own], running, tick, bool(np.nanmedian(sensor_time[own]) >= DATED), settle_s):
            continue
        began = np.fmax(np.fmin.reduce(since_first[own] - running), 0)
        seconds[own] = began + running
        is_sure &= not (tick >= _SLOWEST_TICK_S and tick > settle_s > 0)
    hidden = np.isnan(seconds)
    return seconds, bool(is_sure and not (hidden.any() and settle_s > seconds[~hidden].max(initial=0)))


def _in_seconds(times: Array, settle_s: float) -> tuple[Array, float] | None:
    """Seconds since the first reading of a clock, and its usual step. None if it does not run.

    A bare number has no unit. It counts seconds, unless no run could be that short or that long.
    """
    timed = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[timed], prepend=times[timed[:1]])
    forward = steps[steps > 0]
    if len(timed) <= len(times) / 2 or not len(forward):
        return None
    tick, unit = float(np.median(forward)), 1.0
    span = tick * len(forward)
    if np.median(times[timed]) < DATED:
        if span < _SHORTEST_RUN_S:
            unit = 86_400.0  # a spreadsheet's days
        while tick * unit >= _SLOWEST_TICK_S and span * unit > max(_LONGEST_RUN_S, 1000 * settle_s) and unit <= 1:
            unit /= 1000
    # To the millisecond, so that a sample just at `settle_s` is not lost to the rounding of a fraction of a day.
    running = np.cumsum(np.where(np.abs(steps * unit) > CLOCK_JUMP_S, 0, steps * unit)).round(3)
    if np.ptp(running) == 0:
        return None
    return np.interp(np.arange(len(times)), timed, running - running.min()), tick * unit


def _contradicts(arrived: Array, running: Array, tick: float, is_dated: bool, settle_s: float) -> bool:
    """Whether the sensor's clock runs at another pace than the samples arrive, or is too coarse."""
    known = ~np.isnan(arrived)
    if not known.any() or (span := np.ptp(arrived[known])) < _TELLING_S:
        return False
    pace = np.ptp(running[known]) / span
    # A replay or a simulator runs fast on purpose, though not by the thousand of milliseconds.
    fastest = 300 if is_dated or span <= settle_s else 5
    return bool(not 1 / 5 < pace < fastest or span > tick > settle_s > 0)


def has_holes(seq: Array, values: Array, groups: list[Mask]) -> bool:
    """Whether sequence numbers are missing. A counter may wrap, and instruments may share one or not."""
    numbered = ~np.isnan(seq)
    if any((np.diff(np.sort(order)) == 1).all() for order in (seq[numbered], _unwrapped(seq[numbered]))):
        return False
    empty = np.isnan(values).all(axis=1)  # these may be any instrument's
    for own in (group & numbered for group in groups):
        if own.any():
            own = own | (empty & (seq > seq[own].min()) & (seq < seq[own].max()))
            if (np.diff(np.unique(_unwrapped(seq[own]))) > 1).any():
                return True
    return False


def _unwrapped(seq: Array) -> Array:
    period = np.ptp(seq) + 1 if len(seq) else 1
    return seq + period * np.cumsum(np.diff(seq, prepend=seq[:1]) < -period / 2)
