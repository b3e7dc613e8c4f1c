"""What a setting or a response can possibly be. Every value passes here on its way to a fit."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..errors import InputError
from ..region.factors import Factor
from .responses import Response

Range = tuple[float, float]

_WIDTHS = 3  # a setting may lie this many times the width of its span outside it
_TIMES = 100  # a response may be this many times larger or smaller than any on the initial day
_TINY, _HUGE = float(np.finfo(float).tiny), 1e30


class Gate:
    """Wide on purpose: it stops sentinels such as -9999 and slips of unit, and leaves the rest to the outlier test.

    A factor's span is its limits together with the initial day's range, so narrower limits make no old run
    impossible. For the same reason a response's `valid` range holds for new values only. `initial` has the
    initial day's values by name.
    """

    def __init__(
        self,
        factors: Iterable[Factor],
        responses: Iterable[Response],
        valid: Mapping[str, Sequence[float]],
        initial: Mapping[str, Sequence[float]],
    ) -> None:
        self._factors = {factor.name: factor for factor in factors}
        self._responses = {response.name: response for response in responses}
        self.spans = {
            name: _hull([factor.min, factor.max, *initial.get(name, ())]) for name, factor in self._factors.items()
        }
        self._old = {name: _around_span(span, self._factors[name].scale) for name, span in self.spans.items()}
        self.ranges = dict(self._old)
        """What a new value of each factor and response must lie in."""
        for name, response in self._responses.items():
            usual = _around_sizes(initial.get(name, ()), response)
            low, high = valid.get(name, usual)
            self.ranges[name] = (max(low, _TINY) if response.is_positive else low, high)
            self._old[name] = _hull([*usual, *self.ranges[name]])
        self._valid = valid

    def title(self, name: str) -> str:
        """What a person calls this factor or response, or else this field, at the start of a sentence."""
        if name in self._factors:
            return self._factors[name].called
        return self._responses[name].title if name in self._responses else name.capitalize()

    def require_possible(self, name: str, value: float, is_new: bool = True) -> None:
        low, high = (self.ranges if is_new else self._old)[name]
        if low <= value <= high:
            return
        if name in self._factors:
            fault = f"= {value:g} is far outside {self._factors[name].range_text}."
            raise InputError(f"{name} {fault}", plain=f"{self.title(name)} {fault}")
        response = self._responses[name]
        response.require_possible(value)
        shown = f"= {value:g} {response.unit}".rstrip()
        if name in self._valid:
            fault, remedy = "{} is outside its valid range, {:g} to {:g}.".format(shown, *self._valid[name]), ""
        else:
            fault = f"{shown} is not possible: it is nowhere near the initial day."
            remedy = " If it is right, set `valid`."
        raise InputError(f"{name} {fault}{remedy}", plain=f"{response.title} {fault}")

    def objection(self, values: Mapping[str, float], is_new: bool = True) -> str | None:
        """What is wrong with the first of these settings or responses that is not possible."""
        try:
            for name, value in values.items():
                if name in self.ranges:  # a stored response may have left the config
                    self.require_possible(name, value, is_new)
        except InputError as error:
            return str(error)
        return None


def _hull(values: Sequence[float]) -> Range:
    return min(values), max(values)


def _around_span(span: Range, scale: float) -> Range:
    """The span with a wide margin. A positive span stays positive: a flow, say, reads 0 only when it is off."""
    low, high = span
    margin = _WIDTHS * max(high - low, 4 * scale)
    return max(low - margin, _TINY if low > 0 else -math.inf), high + margin


def _around_sizes(values: Sequence[float], response: Response) -> Range:
    high = _TIMES * max(map(abs, values)) if any(values) else _HUGE
    return (max(min(values, default=0) / _TIMES, _TINY) if response.is_positive else -high), high
