"""What is measured: responses, the families and links that model them, and runs as observations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Literal, get_args

import numpy as np
import scipy

from ..arrays import Array
from ..errors import InputError
from ..region.factors import Settings

Family = Literal["gamma", "gaussian"]
Link = Literal["identity", "log", "inverse"]
LINKS: tuple[Link, ...] = get_args(Link)
MAX_RESPONSES = 12


@dataclass(frozen=True)
class Response:
    """A property of particles or coating, with its model and limits. BIC picks a `link` or `terms` left as None.

    A `late` one is known only days after its run, so nothing waits for it. One that `follows` other responses is
    modelled on them, and is late. `is_selected` says that its terms were picked, and not given.
    """

    name: str
    link: Link | None = None
    terms: Sequence[str] | None = None
    family: Family = "gamma"
    day_effect: float = 0.0
    weight: float = 1.0
    tolerance: float | None = None
    unit: str = ""
    label: str = ""
    late: bool = False
    lower: float | None = None
    upper: float | None = None
    follows: Sequence[str] = ()
    is_selected: bool = field(default=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.family not in get_args(Family) or self.link not in (*LINKS, None):
            raise InputError(
                f"Response {self.name}: the family is gamma or gaussian; the link identity, log or inverse."
            )
        if self.weight < 0 or (self.tolerance is not None and self.tolerance <= 0):
            raise InputError(f"Response {self.name}: weight cannot be negative; tolerance must be above 0.")
        low, high = self.specs
        if self.tolerance and self.has_specs:
            raise InputError(f"Response {self.name}: has both a tolerance and lower or upper. Keep one of the two.")
        if not low < high or (self.is_positive and high <= 0):
            why = f"upper ({high:g}) must be above {f'lower ({low:g})' if self.lower is not None else 0}"
            raise InputError(f"Response {self.name}: no value can meet its limits, as {why}.")
        object.__setattr__(
            self, "follows", (self.follows,) if isinstance(self.follows, str) else tuple(dict.fromkeys(self.follows))
        )
        object.__setattr__(self, "late", self.late or bool(self.follows))

    @property
    def specs(self) -> tuple[float, float]:
        return -math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper

    @property
    def has_specs(self) -> bool:
        """Whether it has `lower` or `upper`."""
        return self.lower is not None or self.upper is not None

    @property
    def has_limits(self) -> bool:
        """Whether it has specs or a tolerance."""
        return self.has_specs or self.tolerance is not None

    @property
    def has_given_terms(self) -> bool:
        return self.terms is not None and not self.is_selected

    @property
    def is_positive(self) -> bool:
        """Whether the model takes positive values only."""
        return self.family == "gamma" or self.link in ("log", "inverse")

    @property
    def called(self) -> str:
        """The name within a sentence."""
        return self.label or self.name

    @property
    def title(self) -> str:
        """The name as it starts a sentence."""
        words = self.label or self.name.replace("_", " ")
        return words[:1].upper() + words[1:]

    def require_possible(self, value: float) -> None:
        if not math.isfinite(value) or (self.is_positive and value <= 0):
            model = "a Gamma response" if self.family == "gamma" else f"the {self.link} link"
            raise InputError(
                f"{value:g} is not possible for {model}: {self.name} must be positive.",
                plain=f"{self.title} = {value:g} is not possible. It must be above 0.",
            )


def in_order_of_following(responses: Sequence[Response]) -> list[Response]:
    """Each after those that it follows. Raises InputError if that cannot be."""
    known = {response.name: response for response in responses}
    for response in responses:
        if response.name in response.follows:
            raise InputError(f"Response {response.name}: follows itself. Name the particle values that drive it.")
        if unknown := [name for name in response.follows if name not in known]:
            raise InputError(
                f"Response {response.name}: follows {unknown[0]!r}, which is none of the responses {', '.join(known)}. "
                "A factor that acts on it directly goes in its terms."
            )
    try:
        return [known[name] for name in TopologicalSorter({n: r.follows for n, r in known.items()}).static_order()]
    except CycleError as error:
        raise InputError(f"`follows` forms a loop: {' follows '.join(reversed(error.args[1]))}. Break it.") from None


@dataclass(frozen=True)
class Observation:
    """One run in physical units. A response may be absent. `day` is None on the initial day.

    If the initial experiment was made in blocks, its first is the initial day, and the runs of the others
    name their `block`. A block that was a day of its own has that `day` too, and is then known by it.
    A run that came after its day's morning has the `hours` since that day's first run.
    """

    settings: Settings
    responses: Mapping[str, float]
    day: str | None = None
    run: str = ""
    block: str | None = None
    hours: float | None = None

    @property
    def is_initial(self) -> bool:
        return self.day is None or self.block is not None

    @property
    def group(self) -> str | None:
        """The day or block whose effect the run has."""
        return self.block if self.day is None else self.day


@dataclass(frozen=True)
class Distribution:
    """A family with its link. Every pair here has variance ∝ μᵛ and |dμ/dη| = μᵃ."""

    family: Family
    link: Link

    @property
    def v(self) -> int:
        return 2 if self.family == "gamma" else 0

    @property
    def a(self) -> int:
        return LINKS.index(self.link)

    @property
    def needs_positive_eta(self) -> bool:
        return self.link == "inverse" or (self.link == "identity" and self.family == "gamma")

    def eta(self, mean: Array) -> Array:
        return mean if self.link == "identity" else np.log(mean) if self.link == "log" else 1 / mean

    def mean(self, eta: Array) -> Array:
        return eta if self.link == "identity" else np.exp(eta) if self.link == "log" else 1 / eta

    def slope(self, mean: Array) -> Array:
        """dμ/dη."""
        return -(mean**2) if self.link == "inverse" else mean**self.a

    def weight(self, mean: Array) -> Array:
        """A run's weight in the information matrix: (dμ/dη)² / μᵛ."""
        return mean ** (2 * self.a - self.v)

    def unit_deviance(self, y: Array, mean: Array) -> Array:
        if self.family == "gaussian":
            return (y - mean) ** 2
        ratio = y / mean  # not 1 + (y - μ) / μ, in which a tiny y is lost
        return 2 * (ratio - 1 - np.log(ratio))

    def bic(self, y: Array, deviance: Array, parameters: int) -> Array:
        """As in R: the likelihood at dispersion deviance / n, which counts as one more parameter."""
        n = len(y)
        if self.family == "gaussian":
            log_likelihood = -n / 2 * (np.log(2 * np.pi * deviance / n) + 1)
        else:
            shape = n / deviance
            log_likelihood = n * (shape * (np.log(shape) - 1) - scipy.special.gammaln(shape) - 0.5) - np.log(y).sum()
        return -2 * log_likelihood + (parameters + 1) * math.log(n)
