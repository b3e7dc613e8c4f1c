"""A PLC in physical units, whichever protocol it speaks. A protocol's module adds only a class `Driver`."""

import asyncio
import logging
import socket
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from typing import Any, Protocol

from ...engine.errors import InputError
from ..config.plc import PlcSection
from .orders import LinkError, Write
from .tags import Doubtful, Tag

CONNECT_S = 30.0
"""A small PLC computes for seconds to open a secure channel."""
_FAULTS_TOLD = 4
_PARTING_S = 0.3


class TagError(LinkError):
    """One tag is wrong, and the others can still be asked."""


class Driver(Protocol):
    """Values are raw. Each request is sent once, and waits `timeout_s`.

    It raises TimeoutError for silence, OSError for a PLC that is not there, and LinkError for all that it can name.
    """

    def __init__(self, plc: PlcSection) -> None: ...

    async def connect(self, patience_s: float) -> None:
        """No step gives up sooner than that. The caller cancels it when its time is up."""

    async def type_of(self, tag: Tag) -> str:
        """Raises TagError if it is missing, or may not be used as the bridge must."""
        ...

    async def read(self, tags: Sequence[Tag]) -> Mapping[Tag, float | Doubtful]:
        """Only a sensor's tag can be Doubtful. Any other then raises."""
        ...

    async def write(self, values: Mapping[Tag, float]) -> None: ...

    async def overtake(self, values: Mapping[Tag, float]) -> None:
        """Write while another request still waits for its answer."""

    async def close(self) -> None:
        """Quickly, in any state, and without sending what is still unsent."""


def quieten(library: str) -> None:
    """It would log each failed attempt, and at its lower levels the requests, with their passwords."""
    logger = logging.getLogger(library)
    logger.handlers, logger.propagate = [logging.NullHandler()], False


class Plc:
    """Every failure is a LinkError that says what to check. Each tag is looked at anew after each connect."""

    def __init__(self, plc: PlcSection) -> None:
        protocol = plc.protocol
        try:
            module = import_module(f".{protocol.driver}", __package__)
        except ImportError as error:
            raise InputError(
                f"plc.url needs the library for {protocol.title}, which is not installed ({error}). Install "
                f"spraydoe[{protocol.driver}]: in its folder, run pip install '.[{protocol.driver}]'"
            ) from None
        self._plc, self._types = plc, dict[Tag, str]()
        self._driver: Driver = module.Driver(plc)

    async def connect(self) -> None:
        self._types = {}
        with self._explained(f"the {CONNECT_S:g} s for connecting"):
            async with asyncio.timeout(CONNECT_S):
                await self._driver.connect(CONNECT_S + self._plc.timeout_s)

    async def read(self, tags: Sequence[Tag]) -> dict[Tag, Any]:
        with self._explained():
            await self._learn(tags)
            raw = await self._driver.read(tags)
            return {tag: self._physical(tag, raw[tag]) for tag in tags}

    async def write(self, values: Mapping[Tag, float]) -> None:
        with self._explained():
            await self._driver.write(await self._raw(values))

    async def overtake(self, stop: Write) -> None:
        """One try, beside a request that waits for its answer."""
        with suppress(LinkError), self._explained():
            await self._driver.overtake(await self._raw(stop.values))

    async def close(self, last_word: Write | None = None) -> None:
        if last_word:
            with suppress(LinkError, TimeoutError):
                await asyncio.wait_for(self.write(last_word.values), _PARTING_S)
        with suppress(LinkError), self._explained():
            await self._driver.close()

    def _physical(self, tag: Tag, raw: float | Doubtful) -> float | Doubtful:
        if not isinstance(raw, Doubtful):
            return tag.physical(raw, self._types[tag])
        return raw if raw.value is None else replace(raw, value=tag.physical(raw.value, self._types[tag]))

    async def _raw(self, values: Mapping[Tag, float]) -> dict[Tag, float]:
        await self._learn(list(values))
        return {tag: tag.raw(value, self._types[tag]) for tag, value in values.items()}

    async def _learn(self, tags: Sequence[Tag]) -> None:
        faults: list[str] = []
        for tag in (tag for tag in tags if tag not in self._types):
            try:
                tag.require_held_by(kind := await self._driver.type_of(tag))
                self._types[tag] = kind
            except (TagError, InputError) as error:
                faults.append(str(error))
        if faults:
            more = len(faults) - _FAULTS_TOLD
            raise TagError(" ".join(faults[:_FAULTS_TOLD]) + f" And {more} more are wrong." * (more > 0))

    @contextmanager
    def _explained(self, limit: str = "plc.timeout_s") -> Iterator[None]:
        """A cause always gets the same words, so that it is logged once."""
        plc = f"The PLC at {self._plc.url}"
        try:
            yield
        except LinkError:
            raise
        except (TimeoutError, asyncio.CancelledError) as error:
            # If an answer and its time-out come together, asyncua on Python 3.11 raises a subclass of CancelledError,
            # which asyncio.timeout does not know for its own.
            if isinstance(error, asyncio.CancelledError) and (task := asyncio.current_task()) and task.cancelling():
                raise
            keys = "plc.url and plc.unit_id" if "unit_id" in self._plc.protocol.own_keys else "and plc.url"
            raise LinkError(
                f"{plc} does not answer within {limit}, so it is frozen or cut off. Check it, its cable, {keys}."
            ) from None
        except socket.gaierror:
            raise LinkError(f"{plc} has a name that cannot be found. Check plc.url.") from None
        except OSError:
            raise LinkError(
                f"{plc} cannot be reached: the connection is refused or lost. Check that it is on, and plc.url."
            ) from None
        except Exception as error:  # noqa: BLE001 - the rim: whatever a library makes of an answer, the link is lost
            raise LinkError(
                f"{plc} gives an answer that cannot be used ({type(error).__name__}: {str(error)[:200]}). "
                f"Check that plc.url is its {self._plc.protocol.title} port."
            ) from None
