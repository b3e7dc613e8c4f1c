"""The fits by which one day is planned and judged."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import FitError
from .glm import Fit
from .gross import gross_errors
from .responses import Response
from .surface import Surface
from .unevenness import Unevenness


@dataclass(frozen=True)
class SetAside:
    """A gross error. `run` says which run of which day."""

    response: Response
    run: str
    observed: float
    expected: float


class Evidence:
    """`fits` are the `plain` ones without the gross errors of other days. None of the day's own runs is left out."""

    def __init__(self, plain: Mapping[str, Fit], day: str) -> None:
        self.plain, self.day = plain, day
        self.fits: dict[str, Fit] = dict(plain)
        self.set_aside: list[SetAside] = []
        for fit in plain.values():
            with suppress(FitError):
                self._screen(fit)

    @cached_property
    def unevenness(self) -> Unevenness:
        return Unevenness(self.fits)

    @cached_property
    def surfaces(self) -> dict[str, Surface]:
        """The day's `Surface` of each response that it has measured."""
        rows = {name: np.flatnonzero(fit.data.on(self.day)) for name, fit in self.fits.items() if self.day in fit.days}
        return {name: self.unevenness.surface(name, own) for name, own in rows.items()}

    def _screen(self, fit: Fit) -> None:
        """Set other days' gross errors aside, and refit.

        The day's own runs have no say, so that the same runs are set aside all day.
        """
        response, data, today = fit.response, fit.data, fit.data.on(self.day)
        others = np.flatnonzero(~today | data.initial)
        errors = gross_errors(response, fit.factors, data.without(np.flatnonzero(today & ~data.initial)), today[others])
        if rows := others[list(errors)].tolist():
            self.fits[response.name] = Fit(response, fit.factors, data.without(rows))
            self.set_aside += [
                SetAside(response, data.name_of(row), float(data.y[row]), expected)
                for row, expected in zip(rows, errors.values(), strict=True)
            ]
