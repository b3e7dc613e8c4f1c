"""The PLC's tags, and what numbers each can hold."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Self

import numpy as np

from ...engine.errors import InputError
from ...engine.region.factors import Factor

INTEGERS = {f"int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)}
INTEGERS |= {f"uint{bits}": (0, 2**bits - 1) for bits in (8, 16, 32, 64)}
FLOATS = {"float32": np.float32, "float64": np.float64}
WORD, FLAG, NUMBER = "uint16", "flag", "number"
"""What a tag must be where the config cannot say: a flag is a bool or an integer, a number anything but a bool."""
_SUITS = {FLAG: ("bool", *INTEGERS), NUMBER: (*FLOATS, *INTEGERS)}


@dataclass(frozen=True)
class Tag:
    """`name` is the manual's, and `key` the config's. A Set or Active has its factor as each process has it.

    One that `is_sensed` may be read as Doubtful, where any other loses the link.
    """

    name: str
    key: str
    address: int | str
    type: str = WORD
    is_written: bool = False
    is_sensed: bool = field(default=False, compare=False)
    scale: float = 1
    unit: str = ""
    factors: tuple[Factor, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        return f"{self.key} = {self.address}"

    @property
    def section(self) -> str:
        return self.key.rpartition(".")[0]

    @property
    def registers(self) -> range:
        return range(int(self.address), int(self.address) + (2 if self.type == "float32" else 1))

    @property
    def limits(self) -> tuple[float, float] | None:
        return (min(f.min for f in self.factors), max(f.max for f in self.factors)) if self.factors else None

    @property
    def step(self) -> float | None:
        return min((factor.step for factor in self.factors), default=None)

    def require_held_by(self, kind: str) -> None:
        """Raises InputError unless a variable of that type can take each value that this tag may get."""
        if kind not in _SUITS.get(self.type, (self.type,)):
            raise InputError(f"{self} has the type {kind} in the PLC, and must be a {self.type}.")
        if kind in FLOATS and self.scale != 1:
            raise InputError(f"{self.section}.scale is only for integers, and the type of {self} is {kind}.")
        for factor in self.factors:
            if problem := self._misfit(factor, kind):
                raise InputError(f"{self} has the type {kind}, which {problem}")

    def _misfit(self, factor: Factor, kind: str) -> str | None:
        if kind in FLOATS:
            largest, info = max(abs(factor.min), abs(factor.max)), np.finfo(FLOATS[kind])
            holds_limits = largest < float(info.max)
            holds_step = holds_limits and float(np.spacing(FLOATS[kind](largest))) <= factor.step
            scaled, remedy = "", f"Change {self.section}.type, or"
        else:
            (low, high), scale = INTEGERS[kind], _exact(self.scale)
            holds_limits = low * scale <= _exact(factor.min) and _exact(factor.max) <= high * scale
            holds_step = (steps := _exact(factor.step) / scale) == steps.to_integral_value()
            scaled, remedy = f" in steps of {self.scale:g}", f"Change {self.section}.scale or the type, or"
        if not holds_limits:
            return f"cannot hold {factor.range_text}{scaled}. {remedy} factors.{factor.name}.min and max."
        if not holds_step:
            return f"cannot hold a resolution of {factor.step:g}{scaled}. {remedy} factors.{factor.name}.resolution."
        return None

    def raw(self, value: float, kind: str) -> float:
        return float(value) if kind in FLOATS else round(value / self.scale)

    def physical(self, raw: float, kind: str) -> float:
        """The shortest decimal with those bits: 1.15, and not 1.149999976."""
        if kind in FLOATS:
            return float(str(FLOATS[kind](raw)))
        return int(raw) if self.scale == 1 else float(int(raw) * _exact(self.scale))


@dataclass(frozen=True)
class Doubtful:
    """What a sensor's tag gives in place of a number, while the PLC does not vouch for it."""

    quality: str
    value: float | None = None


def _exact(number: float) -> Decimal:
    return Decimal(repr(number))


@dataclass(frozen=True)
class Tags:
    """The mappings are by the name of the factor or response. `count` is None without a sensor."""

    req_id: Tag
    stop_id: Tag
    bridge_beat: Tag
    ack_id: Tag
    state: Tag
    plc_beat: Tag
    set: Mapping[str, Tag]
    active: Mapping[str, Tag]
    count: Tag | None
    valid: Tag | None
    values: Mapping[str, Tag]
    cleared: Tag | None

    @property
    def handshake(self) -> list[Tag]:
        return [self.req_id, self.stop_id, self.bridge_beat, self.ack_id, self.state, self.plc_beat]

    @property
    def outside_runs(self) -> Self:
        """The same tags, but Active may fail as the sensor may."""
        return replace(self, active={name: replace(tag, is_sensed=True) for name, tag in self.active.items()})

    def __iter__(self) -> Iterator[Tag]:
        sensor = filter(None, (self.count, self.valid, *self.values.values()))
        return iter(
            [*self.handshake, *filter(None, [self.cleared]), *self.set.values(), *self.active.values(), *sensor]
        )
