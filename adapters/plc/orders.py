"""What the handshake asks of whoever runs it."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ..contract.controller import Payload
from .tags import Tag


class LinkError(RuntimeError):
    """The PLC cannot be used. The text tells an operator what to check."""


@dataclass(frozen=True)
class Connect:
    """This and the next two may raise LinkError."""


@dataclass(frozen=True)
class Read:
    """Gives a physical value for each tag, and for a sensor's maybe a Doubtful.

    They are not read in any order, nor at one instant.
    """

    tags: Sequence[Tag]


@dataclass(frozen=True)
class Write:
    """If it fails, any part of it may have landed, or may yet."""

    values: Mapping[Tag, float]


@dataclass(frozen=True)
class Close:
    """`last_word` is tried first, in case the PLC still listens."""

    last_word: Write | None = None


@dataclass(frozen=True)
class Wait:
    """It ends early when the handshake has heard something."""

    seconds: float


@dataclass(frozen=True)
class Claim:
    """Put a run into the memory as in progress, with its id in the PLC. Gives None, or why that failed."""

    run_id: str
    plc_id: int


@dataclass(frozen=True)
class Keep:
    """Put a run's final status into the memory, if that can be done."""

    status: Payload
    awaits_result: bool


@dataclass(frozen=True)
class Send:
    """One that `is_fleeting` goes at once or never. Any other waits for the broker."""

    topic: str
    payload: Payload
    is_fleeting: bool = False


@dataclass(frozen=True)
class Log:
    text: str


Effect = Keep | Send | Log
"""These give nothing, and nobody waits for them. A Send leaves only once each Keep before it is done."""
Order = Connect | Read | Write | Close | Wait | Claim | Effect
Memories = Iterable[tuple[Keep, int | None]]
"""Each run in the memory, oldest first, with the id that it was claimed under."""
T = TypeVar("T")
Steps = Generator[Order, Any, T]
