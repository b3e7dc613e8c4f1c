"""One response's model, fitted to the runs of all days, and the inference that follows from it."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..arrays import Array, Indices, Mask
from ..errors import FitError
from ..region.factors import Factors
from .data import Data
from .estimate import Estimate
from .likelihood import Days, maximize
from .responses import Response
from .terms import Term, parse_terms, term_name


@dataclass(frozen=True)
class DayEffect:
    """γ on the link's scale, with its 95 % interval and the likelihood-ratio test of γ = 0."""

    estimate: float
    standard_error: float
    interval: tuple[float, float]
    p_value: float


class Fit(Estimate):
    """The model at its maximum likelihood. Raises FitError where there is none."""

    def __init__(self, response: Response, factors: Factors, data: Data) -> None:
        if response.terms is None:
            raise ValueError("select a model before fitting it")
        super().__init__(response, factors, data, parse_terms(response.terms, factors.names))
        self.parameters = len(self.terms) + len(data.day_names) - 1
        self.degrees_of_freedom = len(data.y) - self.parameters
        require_variation(response, data)
        with self._arithmetic():
            self._require_estimable()
            self.beta, self.gamma, self.deviance = self._maximum(np.arange(len(data.y)), Days(data.day))
            self.weights = self.distribution.weight(self.fitted)
            self._require_scatter()
            self._require_balance()
            self.dispersion = float(self.pearson @ self.pearson / self.degrees_of_freedom)
            root = np.linalg.inv(np.linalg.cholesky(self._information(np.ones(len(self.z), bool))))
            self._inverse = root.T @ root

    @property
    def term_names(self) -> list[str]:
        return [term_name(term, self.factors.names) for term in self.terms]

    @property
    def coefficients(self) -> dict[str, float]:
        return dict(zip(self.term_names, self.beta.tolist(), strict=True))

    @property
    def standard_errors(self) -> dict[str, float]:
        errors = np.sqrt(np.diag(self.beta_covariance))
        return dict(zip(self.term_names, errors.tolist(), strict=True))

    @property
    def bic(self) -> float:
        return float(self.distribution.bic(self.data.y, np.array(self.deviance), self.parameters))

    def day_effect(self, day: str) -> DayEffect:
        index = self.data.day_names.index(day)
        estimate, error = self.effect(day), float(np.sqrt(self.covariance(day)[-1, -1]))
        margin = self.t_quantile(0.05) * error
        merged = np.where(self.data.day == index, 0, self.data.day - (self.data.day > index))
        order = np.argsort(merged, kind="stable")
        drop = self._maximum(order, Days(merged[order]))[2] - self.deviance
        p_value = float(scipy.special.fdtrc(1, self.degrees_of_freedom, max(drop, 0) / self.dispersion))
        return DayEffect(estimate, error, (estimate - margin, estimate + margin), p_value)

    def covariance(self, day: str | None) -> Array:
        """Of (β, γ_day), with the other days' effects profiled out: (p + 1, p + 1)."""
        index = self.data.day_names.index(day)
        mapping = np.vstack([np.eye(len(self.beta)), -self._day_means[index]])
        covariance = mapping @ self._inverse @ mapping.T
        if index:
            covariance[-1, -1] += 1 / self._day_weights[index]
        return self.dispersion * covariance

    def information_without(self, day: str) -> Array:
        """The information on β from all other days, each with its own effect profiled out: (p, p)."""
        return self._information(~self.data.on(day))

    @cached_property
    def residuals(self) -> Array:
        """Externally studentised deviance residuals: each over the scatter of the other runs.

        NaN for a run that the model must fit exactly, such as the only run of a day.
        """
        free = np.where((self.leverage < 1 - 1e-8) & (self.degrees_of_freedom > 1), 1 - self.leverage, np.nan)
        drop = np.abs(self.distribution.unit_deviance(self.data.y, self.fitted)) / free
        others = np.maximum(self.deviance - drop, 1e-6 * self.deviance) / max(self.degrees_of_freedom - 1, 1)
        return np.sign(self.data.y - self.fitted) * np.sqrt(drop / others)

    def misfit_p_value(self, day: str) -> float:
        """The F test of one shift for all of a day's runs, against a shift of its own for each.

        It is 1 where the other days alone cannot fit the model, as without a block of axial runs.
        """
        others = ~self.data.on(day)
        extra = int((~others).sum()) - 1
        remaining = self.degrees_of_freedom - extra
        if extra >= 1 and remaining >= 1 and not aliased(self.data.contrasts(self.z, others), self.terms):
            with suppress(FitError):
                deviance = self._maximum(np.flatnonzero(others), self.data.days_of(others))[2]
                statistic = max(self.deviance - deviance, 0) / extra / max(deviance / remaining, 1e-300)
                return float(scipy.special.fdtrc(extra, remaining, statistic))
        return 1.0

    def statsmodels(self) -> Any:
        """The same fit as statsmodels' `GLMResults`. Each later day or block has a column `day[NAME]`."""
        import pandas as pd  # both are slow to import
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLM
        from statsmodels.tools.sm_exceptions import DomainWarning

        data, links = self.data, families.links
        days = data.day[:, None] == np.arange(1, len(data.day_names))
        names = [*self.term_names, *(f"day[{name}]" for name in data.day_names[1:])]
        link = {"identity": links.Identity, "log": links.Log, "inverse": links.InversePower}[self.distribution.link]
        family = families.Gamma if self.response.family == "gamma" else families.Gaussian
        columns = pd.DataFrame(np.hstack([self.z, days]), columns=pd.Index(names))
        # statsmodels warns that its iteration may leave the link's domain. It cannot, as it starts at the maximum.
        with warnings.catch_warnings(action="ignore", category=DomainWarning):
            model = GLM(pd.Series(data.y, name=self.response.name), columns, family(link()))
        return model.fit(start_params=np.append(self.beta, self.gamma[1:]), use_t=True)

    def _information(self, rows: Mask) -> Array:
        return (self._centered[rows].T * self.weights[rows]) @ self._centered[rows]

    def _maximum(self, rows: Indices, days: Days) -> tuple[Array, Array, float]:
        """β, γ and the deviance of these runs, if they were made on these days."""
        problem = (self.distribution, self.z[None, rows], self.data.y[rows], days)
        best = maximize(*problem)
        # With wide scatter the likelihood can have several maxima, so a second start is worth its time.
        if not best.found[0] or (self.distribution.v and best.deviance[0] > 0.05 * len(rows)):
            # A search that stalled clearly below the other's maximum shows that to be a lesser one.
            starts = (best, maximize(*problem, flat=True))
            best = min(starts, key=lambda start: start.deviance[0] * (1 if start.found[0] else 1 + 1e-6))
        if not best.found[0]:
            raise self._failure()
        return best.beta[0], best.gamma[0], float(best.deviance[0])

    @contextmanager
    def _arithmetic(self) -> Iterator[None]:
        try:
            with np.errstate(all="raise", under="ignore"):
                yield
        except (FloatingPointError, np.linalg.LinAlgError):
            raise self._failure() from None

    def _failure(self) -> FitError:
        sizes = np.log(self.data.y) if self.response.is_positive else self.data.y / 2
        row = int(np.abs(sizes - np.median(sizes)).argmax())
        run = f" in run {self.data.runs[row]}" if self.data.runs[row] else ""
        return FitError(
            f"The fit of {self.response.name} with the {self.distribution.link} link does not converge. "
            f"Look for a wrong setting or value (the most unusual is {self.data.y[row]:g}{run}), "
            "or try another link or fewer terms."
        )

    def _require_estimable(self) -> None:
        name, runs, blocks = self.response.name, int(self.data.initial.sum()), self.data.block_effects
        if runs <= len(self.terms) + blocks:
            effects = f" and {blocks} for blocks" if blocks else ""
            raise FitError(
                f"The model of {name} has {len(self.terms)} coefficients{effects}, and the initial day only "
                f"{runs} runs with a value. Add runs or drop terms."
            )
        if tangled := aliased(self.data.contrasts(self.z, self.data.initial), self.terms):
            names = ", ".join(term_name(term, self.factors.names) for term in tangled)
            raise FitError(
                f"The initial day{', with an effect for each of its blocks,' if blocks else ''} "
                f"cannot tell these terms of {name} apart: {names}. "
                "Drop some of them, or add runs that separate them, such as axial runs for squares."
            )

    def _require_balance(self) -> None:
        """No run's information may be so large that, in a sum, the others' is lost in rounding."""
        shares = self.weights * (self.z**2).sum(axis=-1)
        if shares.max() > 1e13 * np.median(shares[self.data.initial]):
            raise self._failure()

    def _require_scatter(self) -> None:
        sizes = np.maximum(np.abs(self.data.y), np.abs(self.data.y[self.data.initial]).mean())
        if (np.abs(self.data.y - self.fitted) <= 1e-11 * sizes).all():
            raise FitError(
                f"The model fits {self.response.name} exactly, so its scatter cannot be estimated. "
                "Use measured values, not computed ones."
            )


def require_variation(response: Response, data: Data) -> None:
    initial = data.y[data.initial]
    if initial.min() == initial.max():
        raise FitError(
            f"{response.name} does not vary on the initial day: every run has {initial[0]:g}. "
            "Check the sensor and the column, or drop the response."
        )


def aliased(contrasts: Array, terms: Sequence[Term]) -> list[Term]:
    """The terms whose columns of `contrasts` (n ≥ p) take part in a linear dependence."""
    _, singular, directions = np.linalg.svd(contrasts, full_matrices=False)
    involved = np.abs(directions[singular < 1e-7 * singular[0]]).sum(axis=0) > 1e-5
    return [term for term, tangled in zip(terms, involved, strict=True) if tangled]
