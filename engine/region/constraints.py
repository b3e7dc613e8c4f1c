"""Inequalities on physical settings, such as `32 * L * K <= 1000`. They are parsed, never executed."""

import ast
import re
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError

MAX_LENGTH = 300

_Formula = Callable[[Array], Any]
_BINARY = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power}
_UNARY = {ast.USub: np.negative, ast.UAdd: np.positive}
_FUNCTIONS = {"abs": np.abs, "sqrt": np.sqrt, "log": np.log, "exp": np.exp}
_REDUCTIONS = {"min": np.minimum, "max": np.maximum}
# The sign of right - left where a comparison holds, and whether equality satisfies it.
_COMPARISONS = {ast.LtE: (1, True), ast.Lt: (1, False), ast.GtE: (-1, True), ast.Gt: (-1, False)}
_ALLOWED = "Use factors, numbers, + - * / ^, brackets, abs, sqrt, log, exp, min, max, and <=, >=, < or >."


class Constraint:
    """One inequality, or a chain such as `1 <= K / L <= 20`."""

    def __init__(self, text: str, factors: Sequence[str]) -> None:
        self.text = text
        self._factors = factors
        if len(text) > MAX_LENGTH:
            raise InputError(f"A constraint has {len(text)} characters; the limit is {MAX_LENGTH}. Split it.")
        comparison = self._parse()
        if not isinstance(comparison, ast.Compare) or any(type(op) not in _COMPARISONS for op in comparison.ops):
            raise self._error("is not an inequality")
        self._sides = [self._formula(side) for side in (comparison.left, *comparison.comparators)]
        self._senses = [_COMPARISONS[type(op)] for op in comparison.ops]

    def slack(self, physical: Array) -> Array:
        """At least 0 where the constraint holds, for settings (…, k). An undefined value does not hold."""
        slack = np.full(physical.shape[:-1], np.inf)
        with np.errstate(all="ignore"):
            values = [side(physical) for side in self._sides]
            for (left, right), (sign, closed) in zip(pairwise(values), self._senses, strict=True):
                noise = 1e-12 * (1 + np.abs(left) + np.abs(right))
                slack = np.minimum(slack, sign * (right - left) + (noise if closed else -noise))
        return np.where(np.isfinite(slack), slack, -1e30)

    def _parse(self) -> ast.expr:
        # A factor may be called `lambda` or `fuel flow`, so each is replaced by a name that Python parses.
        names = "|".join(map(re.escape, sorted(self._factors, key=len, reverse=True)))
        self._placeholders = {f"factor_{i}_": i for i in range(len(self._factors))}
        source = re.sub(rf"(?<![\w.])({names})(?!\w)", lambda m: f"factor_{self._factors.index(m[0])}_", self.text)
        source = source.replace("^", "**").replace("≤", "<=").replace("≥", ">=").strip()
        if stray := re.search(r"[^\w\s.,+\-*/()<>=]", source):
            raise self._error(f"holds {stray[0]!r}")
        try:
            return ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._error("cannot be read") from None

    def _formula(self, node: ast.expr) -> _Formula:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return lambda _: np.float64(number)
            case ast.Name(id=name) if name in self._placeholders:
                column = self._placeholders[name]
                return lambda x: x[..., column]
            case ast.Name(id=name):
                raise self._error(f"names {name}, which is none of the factors {', '.join(self._factors)}")
            case ast.BinOp(op=op) if type(op) in _BINARY:
                left, right = self._formula(node.left), self._formula(node.right)
                return lambda x: _BINARY[type(op)](left(x), right(x))
            case ast.UnaryOp(op=op) if type(op) in _UNARY:
                operand = self._formula(node.operand)
                return lambda x: _UNARY[type(op)](operand(x))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
                inner = self._formula(argument)
                return lambda x: _FUNCTIONS[name](inner(x))
            case ast.Call(func=ast.Name(id=name), args=[_, _, *_], keywords=[]) if name in _REDUCTIONS:
                arguments = [self._formula(argument) for argument in node.args]
                return lambda x: reduce(_REDUCTIONS[name], (argument(x) for argument in arguments))
        raise self._error("is more than arithmetic")

    def _error(self, problem: str) -> InputError:
        return InputError(f"The constraint {self.text!r} {problem}. {_ALLOWED}")
