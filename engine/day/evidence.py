"""The fits by which one day is planned and judged."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import FitError
from ..model.data import Data
from ..model.glm import Fit
from ..model.gross import gross_errors
from ..model.regression import Regression, fewest_values
from ..model.responses import Response
from .chain import Chain, fit_regressions
from .surface import Surface
from .unevenness import Unevenness

LabValues = Mapping[str, tuple[Response, Data]]
"""The values of each response that follows others, and so has no fit. Each comes after any that it follows."""


@dataclass(frozen=True)
class SetAside:
    """A gross error. `run` says which run of which day."""

    response: Response
    run: str
    observed: float
    expected: float


class Evidence:
    """`fits` are the `plain` ones without the gross errors of other days. None of the day's own runs is left out."""

    def __init__(self, plain: Mapping[str, Fit], day: str, lab: LabValues | None = None) -> None:
        self.plain, self.day, self.lab = plain, day, lab or {}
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

    @cached_property
    def regressions(self) -> dict[str, Regression]:
        """For the responses that follow others, and for late ones with specs whose terms were selected."""
        return self.regressions_for(lambda response: response.late and response.has_specs and response.is_selected)

    @cached_property
    def chain(self) -> Chain:
        """Those of them that the day's values can predict."""
        return Chain(self.regressions, self.surfaces)

    def regressions_for(self, is_wanted: Callable[[Response], bool]) -> dict[str, Regression]:
        """For the responses that follow others, and for the fitted ones that are wanted and have values enough."""
        own: dict[str, tuple[Response, Data]] = {}
        for name, fit in self.fits.items():
            if is_wanted(fit.response) and fit.data.initial.sum() >= fewest_values(fit.response):
                own[name] = fit.response, fit.data if fit.response.late else _on_the_initial_day(fit)
        return fit_regressions(own | dict(self.lab), self.fits)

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


def _on_the_initial_day(fit: Fit) -> Data:
    """The initial runs, with the effects of their blocks taken out."""
    levelled = fit.distribution.mean(fit.distribution.eta(fit.data.y) - fit.gamma[fit.data.day])
    return replace(fit.data, y=levelled).without(np.flatnonzero(~fit.data.initial))
