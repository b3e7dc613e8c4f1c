"""Terms of the full quadratic.

A term is a pair (i, j) of positions in (1, x₁, …, x_k), and its value is their product. So (0, 0) is the
intercept, (0, 2) a main effect, (2, 2) a square and (1, 2) an interaction.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from ..arrays import Array, Indices, with_one
from ..errors import InputError

Term = tuple[int, int]
INTERCEPT: Term = (0, 0)


def quadratic(k: int) -> list[Term]:
    """Every term but the intercept: main effects, then squares, then interactions."""
    positions = range(1, k + 1)
    return [(0, i) for i in positions] + [(i, i) for i in positions] + list(combinations(positions, 2))


def parents(term: Term) -> set[Term]:
    """The main effects under a square or an interaction."""
    return {(0, i) for i in term} if term[0] else set()


def term_name(term: Term, factors: Sequence[str]) -> str:
    i, j = term
    if i == 0:
        return factors[j - 1] if j else "intercept"
    return f"{factors[i - 1]}^2" if i == j else f"{factors[i - 1]}*{factors[j - 1]}"


def parse_terms(names: Iterable[str], factors: Sequence[str]) -> tuple[Term, ...]:
    """The intercept, followed by terms written as `K`, `K^2` or `L*K`."""
    known, terms = _spellings(tuple(factors)), [INTERCEPT]
    for name in names:
        term = known.get(_tight(name))
        if term is None:
            first, last = factors[0], factors[-1]
            raise InputError(
                f"{name!r} is not a term of the factors {', '.join(factors)}. "
                f"Write {first}, {first}^2 or {first}*{last}; the intercept is implied."
            )
        if term in terms:
            raise InputError(f"The term {name!r} is listed twice. Remove one.")
        terms.append(term)
    return tuple(terms)


@lru_cache
def _spellings(factors: tuple[str, ...]) -> Mapping[str, Term]:
    known: dict[str, Term] = {}
    for i, j in quadratic(len(factors)):
        known[_tight(term_name((i, j), factors))] = (i, j)
        if i:
            known[_tight(f"{factors[j - 1]}*{factors[i - 1]}")] = (i, j)
    return known


def _tight(name: str) -> str:
    return re.sub(r"\s*([*^])\s*", r"\1", name.strip())


def model_matrix(points: Array, terms: Sequence[Term]) -> Array:
    """z(x) for each coded point: (…, k) gives (…, p)."""
    (first, second), extended = _positions(tuple(terms)), with_one(points)
    return extended[..., first] * extended[..., second]


@lru_cache
def _positions(terms: tuple[Term, ...]) -> Indices:
    return np.array(terms).T
