"""The fits by which one day is planned and judged."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..errors import FitError
from ..model.data import Data
from ..model.estimate import Estimate
from ..model.glm import Fit
from ..model.gross import gross_errors
from ..model.regression import Regression
from ..model.responses import Response
from ..model.shrinking import Shrunk
from .carryover import Carryover, carryover
from .chain import Chain, fit_regressions
from .outlook import Outlook, given_the_others
from .past import Marks
from .surface import Surface, Unmeasured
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


@dataclass(frozen=True)
class Refutation:
    """A run of the day whose `observed` value of a response the run `repeat` has shown to be bad."""

    run: str
    response: str
    observed: float
    repeat: str
    repeated: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """`screened` are the `plain` fits without later runs and other days' gross errors. `fits` also lack the `refuted`.

    If it `trusts_the_past`, the forecast for the day counts beside the day's runs.
    """

    plain: Mapping[str, Fit]
    screened: Mapping[str, Fit]
    fits: Mapping[str, Fit]
    set_aside: Sequence[SetAside]
    day: str
    lab: LabValues
    marks: Marks
    trusts_the_past: bool
    refuted: tuple[Refutation, ...] = ()

    @classmethod
    def of(
        cls, plain: Mapping[str, Fit], mornings: Mapping[str, Fit], day: str, lab: LabValues, marks: Marks, trusts: bool
    ) -> Self:
        found = {name: _screened(fit, day) for name, fit in mornings.items()}
        fits, set_aside = {n: fit for n, (fit, _) in found.items()}, [each for _, own in found.values() for each in own]
        return cls(plain, fits, fits, set_aside, day, lab, marks, trusts)

    def without(self, run: str, *refuted: Refutation) -> Self:
        """As if this run of the day had not been made. Raises FitError if the others give no fit."""
        fits = dict(self.fits)
        for name, fit in self.fits.items():
            if rows := [row for row in np.flatnonzero(fit.data.on(self.day)).tolist() if fit.data.runs[row] == run]:
                fits[name] = Fit(fit.response, fit.factors, fit.data.without(rows))
        return replace(self, fits=fits, refuted=(*self.refuted, *refuted))

    def moved_on(self, surfaces: Mapping[str, Surface]) -> Self:
        """Later in the day, when these surfaces replace the morning's. All else is shared, and not worked out again."""
        _ = self.regressions, self.trusts_the_past and self.foreseen
        later, now = copy(self), {**self.informed, **surfaces}
        vars(later).update(surfaces=now, informed=now, chain=Chain(self.regressions, now))
        return later

    @cached_property
    def models(self) -> dict[str, Estimate]:
        """What predicts each response: its fit if the user gave the terms, and otherwise the shrunk quadratic."""
        return {name: Shrunk(fit) if fit.response.is_selected else fit for name, fit in self.fits.items()}

    @cached_property
    def unevenness(self) -> Unevenness:
        return Unevenness(self.models)

    @cached_property
    def surfaces(self) -> dict[str, Surface]:
        """The day's `Surface` of each response that it has measured."""
        rows = {name: np.flatnonzero(fit.data.on(self.day)) for name, fit in self.fits.items() if self.day in fit.days}
        return {name: self.unevenness.surface(name, own) for name, own in rows.items()}

    @cached_property
    def regressions(self) -> dict[str, Regression]:
        """For the responses that follow others."""
        return fit_regressions(self.lab, self.models)

    @cached_property
    def carryovers(self) -> dict[str, Carryover]:
        """Of each response that is measured at once."""
        prompt = {name: model for name, model in self.models.items() if not model.response.late}
        return {name: carryover(model, self.day, self.marks) for name, model in prompt.items()}

    @cached_property
    def foreseen(self) -> dict[str, Unmeasured]:
        """The day as the forecast alone has it."""
        return {name: Unmeasured(self.models[name], *each.outlook.level) for name, each in self.carryovers.items()}

    @cached_property
    def expected(self) -> dict[str, Outlook]:
        """The trusted forecast of each response that the day has measured."""
        if not self.trusts_the_past:
            return {}
        outlooks = {name: each.outlook for name, each in self.carryovers.items() if name in self.surfaces}
        return given_the_others(outlooks, {name: self.surfaces[name].level for name in outlooks})

    @cached_property
    def informed(self) -> dict[str, Surface]:
        """The `surfaces` that the answer rests on. A trusted forecast is one more run in each."""
        runs = {name: outlook.as_a_run(self.surfaces[name].level) for name, outlook in self.expected.items()}
        return {name: own.with_run(*run) if (run := runs.get(name)) else own for name, own in self.surfaces.items()}

    @cached_property
    def chain(self) -> Chain:
        """Those of the `regressions` that the day's values can predict."""
        return Chain(self.regressions, self.informed)


def _screened(fit: Fit, day: str) -> tuple[Fit, list[SetAside]]:
    """The fit without other days' gross errors.

    The day's own runs have no say, so that the same runs are set aside all day.
    """
    response, data, today = fit.response, fit.data, fit.data.on(day)
    others = np.flatnonzero(~today | data.initial)
    with suppress(FitError):
        errors = gross_errors(response, fit.factors, data.without(np.flatnonzero(today & ~data.initial)), today[others])
        if rows := others[list(errors)].tolist():
            each = zip(rows, errors.values(), strict=True)
            set_aside = [SetAside(response, data.name_of(row), float(data.y[row]), expected) for row, expected in each]
            return Fit(response, fit.factors, data.without(rows)), set_aside
    return fit, []
