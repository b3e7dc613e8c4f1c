"""One response's model, fitted to the runs of all days, and the inference that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtrc, stdtrit

from .errors import FitError
from .factors import Array, Factors, Indices, Mask
from .likelihood import Days, maximize
from .responses import Distribution, Observation, Response
from .terms import Term, model_matrix, parse_terms, term_name


@dataclass(frozen=True)
class Data:
    """The runs that measured one response, sorted by day. `day` indexes `day_names`; 0 is the initial day."""

    points: Array
    y: Array
    day: Indices
    day_names: tuple[str | None, ...]
    runs: tuple[str, ...]

    @classmethod
    def of(cls, response: str, factors: Factors, observations: Sequence[Observation]) -> "Data":
        measured = [run for run in observations if response in run.responses]
        names = dict.fromkeys([None, *(run.day for run in measured)])
        position = {name: index for index, name in enumerate(names)}
        measured.sort(key=lambda run: position[run.day])
        if not measured or measured[0].day is not None:
            raise FitError(f"The initial day has no value of {response}. Add it, or drop the response.")
        return cls(
            factors.coded(run.settings for run in measured),
            np.array([run.responses[response] for run in measured], float),
            np.array([position[run.day] for run in measured], np.intp),
            tuple(names),
            tuple(run.run for run in measured),
        )

    def on(self, day: str | None) -> Mask:
        return self.day == (self.day_names.index(day) if day in self.day_names else -1)

    def without(self, row: int) -> "Data":
        """All runs but one, which must not be the only run of its day."""
        keep = np.arange(len(self.y)) != row
        runs = self.runs[:row] + self.runs[row + 1 :]
        return Data(self.points[keep], self.y[keep], self.day[keep], self.day_names, runs)


@dataclass(frozen=True)
class DayEffect:
    """γ on the link's scale, with its 95 % interval and the likelihood-ratio test of γ = 0."""

    estimate: float
    standard_error: float
    interval: tuple[float, float]
    p_value: float


class Fit:
    """g(μ) = z(x)'β + γ_day at its maximum likelihood. Raises FitError where there is none."""

    def __init__(self, response: Response, factors: Factors, data: Data) -> None:
        if response.link is None or response.terms is None:
            raise ValueError("select a model before fitting it")
        self.response, self.factors, self.data = response, factors, data
        self.distribution = Distribution(response.family, response.link)
        self.terms = parse_terms(response.terms, factors.names)
        self.z = model_matrix(data.points, self.terms)
        self.parameters = len(self.terms) + len(data.day_names) - 1
        self.degrees_of_freedom = len(data.y) - self.parameters
        require_variation(response, data)
        self._require_estimable()

        self.beta, self.gamma, self.deviance = self._maximum(data.day)
        self.eta = self.z @ self.beta + self.gamma[data.day]
        self.fitted = self.distribution.mean(self.eta)
        pearson = (data.y - self.fitted) ** 2 / self.fitted**self.distribution.v
        self.dispersion = float(pearson.sum() / self.degrees_of_freedom)
        if np.abs(data.y - self.fitted).max() <= 1e-11 * np.abs(data.y).max():
            raise FitError(
                f"The model fits {response.name} exactly, so its scatter cannot be estimated. "
                "Use measured values, not computed ones."
            )
        self.weights = self.distribution.weight(self.fitted)
        days = Days(data.day)
        self._day_means = days.means(self.weights, self.z)
        self._day_weights = np.add.reduceat(self.weights, days.starts)
        self._centered = self.z - self._day_means[data.day]

    @property
    def term_names(self) -> list[str]:
        return [term_name(term, self.factors.names) for term in self.terms]

    @property
    def coefficients(self) -> dict[str, float]:
        return dict(zip(self.term_names, self.beta.tolist(), strict=True))

    @property
    def standard_errors(self) -> dict[str, float]:
        errors = np.sqrt(self.dispersion * np.diag(self._inverse))
        return dict(zip(self.term_names, errors.tolist(), strict=True))

    @property
    def bic(self) -> float:
        return float(self.distribution.bic(self.data.y, np.array(self.deviance), self.parameters))

    @property
    def days(self) -> list[str]:
        """The later days that measured this response."""
        return [name for name in self.data.day_names if name is not None]

    def effect(self, day: str) -> float:
        return float(self.gamma[self.data.day_names.index(day)])

    def day_effect(self, day: str) -> DayEffect:
        index = self.data.day_names.index(day)
        estimate, error = self.effect(day), float(np.sqrt(self.covariance(day)[-1, -1]))
        margin = self.t_quantile(0.05) * error
        merged = np.where(self.data.day == index, 0, self.data.day - (self.data.day > index))
        drop = self._maximum(merged)[2] - self.deviance
        p_value = float(fdtrc(1, self.degrees_of_freedom, max(drop, 0) / self.dispersion))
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

    def linear_predictor(self, points: Array, gamma: float = 0.0) -> Array:
        return model_matrix(points, self.terms) @ self.beta + gamma

    def predict(self, points: Array, gamma: float = 0.0) -> Array:
        """The mean at each coded point, or NaN where the model gives no possible mean."""
        eta = self.linear_predictor(points, gamma)
        if self.distribution.needs_positive_eta:
            eta = np.where(eta > 0, eta, np.nan)
        with np.errstate(over="ignore"):
            return self.distribution.mean(eta)

    def scatter(self, mean: float) -> float:
        """The standard deviation from run to run around `mean`."""
        return float(np.sqrt(self.dispersion * mean**self.distribution.v))

    @property
    def link_scatter(self) -> float:
        """The standard deviation of a typical run on the link's scale, which is the scale of γ."""
        return float(np.sqrt(self.dispersion / self.weights.mean()))

    def t_quantile(self, alpha: float, left_out: int = 0) -> float:
        """The multiplier of a two-sided interval that misses with probability `alpha`."""
        return float(stdtrit(self.degrees_of_freedom - left_out, 1 - alpha / 2))

    @cached_property
    def residuals(self) -> Array:
        """Externally studentised deviance residuals: each over the scatter of the other runs.

        NaN for a run that the model must fit exactly, such as the only run of a day.
        """
        leverage = self.weights * ((self._centered @ self._inverse) * self._centered).sum(axis=-1)
        leverage += (self.data.day > 0) * self.weights / self._day_weights[self.data.day]
        free = np.where((leverage < 1 - 1e-8) & (self.degrees_of_freedom > 1), 1 - leverage, np.nan)
        drop = np.abs(self.distribution.unit_deviance(self.data.y, self.fitted)) / free
        others = np.maximum(self.deviance - drop, 1e-6 * self.deviance) / max(self.degrees_of_freedom - 1, 1)
        return np.sign(self.data.y - self.fitted) * np.sqrt(drop / others)

    def misfit_p_value(self, day: str) -> float:
        """The F test of one shift for all of a day's runs, against a shift of its own for each."""
        others, index = ~self.data.on(day), self.data.day_names.index(day)
        extra = int((~others).sum()) - 1
        remaining = self.degrees_of_freedom - extra
        if extra < 1 or remaining < 1:
            return 1.0
        days = Days((self.data.day - (self.data.day > index))[others])
        deviance = maximize(self.distribution, self.z[None, others], self.data.y[others], days).deviance[0]
        statistic = max(self.deviance - deviance, 0) / extra / max(deviance / remaining, 1e-300)
        return float(fdtrc(extra, remaining, statistic))

    def _information(self, rows: Mask) -> Array:
        return (self._centered[rows].T * self.weights[rows]) @ self._centered[rows]

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self._information(np.ones(len(self.z), bool)))

    def _maximum(self, day: Indices) -> tuple[Array, Array, float]:
        order = np.argsort(day, kind="stable")
        problem = (self.distribution, self.z[None, order], self.data.y[order], Days(day[order]))
        best = maximize(*problem)
        # With wide scatter the likelihood can have several maxima, so a second start is worth its time.
        if not best.found[0] or (self.distribution.v and best.deviance[0] > 0.05 * len(day)):
            other = maximize(*problem, flat=True)
            if other.found[0] and (not best.found[0] or other.deviance[0] < best.deviance[0]):
                best = other
        if not best.found[0]:
            raise FitError(
                f"The fit of {self.response.name} with the {self.distribution.link} link does not converge. "
                "Look for a wrong value, or try the log link or fewer terms."
            )
        return best.beta[0], best.gamma[0], float(best.deviance[0])

    def _require_estimable(self) -> None:
        name, initial = self.response.name, self.z[self.data.on(None)]
        if len(initial) <= len(self.terms):
            raise FitError(
                f"The model of {name} has {len(self.terms)} coefficients, and the initial day only "
                f"{len(initial)} runs with a value. Add runs or drop terms."
            )
        if tangled := aliased(initial, self.terms):
            names = ", ".join(term_name(term, self.factors.names) for term in tangled)
            raise FitError(
                f"The initial day cannot tell these terms of {name} apart: {names}. "
                "Drop some of them, or add runs that separate them, such as axial runs for squares."
            )


def require_variation(response: Response, data: Data) -> None:
    initial = data.y[data.on(None)]
    if np.ptp(initial) == 0:
        raise FitError(
            f"{response.name} does not vary on the initial day: every run has {initial[0]:g}. "
            "Check the sensor and the column, or drop the response."
        )


def aliased(z: Array, terms: Sequence[Term]) -> list[Term]:
    """The terms whose columns of `z` (n ≥ p) take part in a linear dependence."""
    norms = np.linalg.norm(z, axis=0)
    _, singular, directions = np.linalg.svd(z / np.where(norms > 0, norms, 1), full_matrices=False)
    involved = np.abs(directions[singular < 1e-7 * singular[0]]).sum(axis=0) > 1e-5
    return [term for term, tangled in zip(terms, involved, strict=True) if tangled]
