"""Carries out the handshake's orders, on the PLC, the memory and the broker."""

import asyncio
import json
import logging
import threading
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress

from ...engine.errors import InputError
from ..contract.controller import CONTROLLER_FILTERS, Payload
from ..contract.messages import Message
from ..contract.published import Cancel, Gap, Online, ServiceState, Setpoint
from ..mqtt.connection import Connection, Endpoint, Sent, has_arrived
from ..parsing.payloads import parse_json
from .driver import Plc
from .handshake import Handshake
from .link import Clock
from .memory import Memory
from .orders import Claim, Close, Connect, Effect, Keep, LinkError, Log, Order, Read, Send, Wait, Write
from .wiring import Wiring

log = logging.getLogger(__name__)

_TICK_S = 0.05
_FIRST_TRY_S = 3.0
_LAST_STOP_S, _LAST_WORD_S = 1.5, 1.0
_MOST_UNSENT = 5000
_MOST_UNCONFIRMED = 3


def run_bridge(wiring: Wiring, endpoint: Endpoint, stop: threading.Event) -> None:
    """Until `stop` is set. Bad input raises InputError before anything is written to the PLC."""
    plc = Plc(wiring.plc)
    with Memory(wiring.memory) as memory, ThreadPoolExecutor(max_workers=1) as writer:
        log.info("Connecting to the PLC at %s.", wiring.plc.url)
        asyncio.run(_Bridge(wiring, plc, memory, writer, endpoint).run(stop))
    log.info("Stopped.")


class _Bridge:
    """All of it runs on the event loop. The broker's thread only hands its news over.

    The memory alone is written by `writer`, in order, so that no stop waits for a disk.
    """

    def __init__(self, wiring: Wiring, plc: Plc, memory: Memory, writer: Executor, endpoint: Endpoint) -> None:
        clock = Clock(time.monotonic, time.time, wiring.plc.poll_s, wiring.plc.beat_s, wiring.plc.timeout_s)
        self._handshake = Handshake(wiring.tags, wiring.factors, clock, memory.memories, wiring.watches)
        self._plc, self._memory, self._endpoint, self._has_sensor = plc, memory, endpoint, bool(wiring.tags.count)
        self._writer, self._news, self._advises = writer, asyncio.Event(), bool(wiring.tags.cleared)
        self._broker: Connection | None = None
        # Each names its run, so it is as good late as never, in its order. A broker's restart then costs no run.
        # A future among them is a write to the memory, which those behind it wait for.
        self._unsent: deque[Send | Future[None]] = deque(maxlen=_MOST_UNSENT)
        self._last_sent: Sent | None = None
        self._unconfirmed: list[Sent] = []  # of the fleeting ones

    async def run(self, stop: threading.Event) -> None:
        loop, work = asyncio.get_running_loop(), asyncio.create_task(self._work())
        overtaking = asyncio.create_task(self._overtake())
        patience_ends = time.monotonic() + _FIRST_TRY_S
        while not (self._handshake.has_tried or stop.is_set() or work.done() or time.monotonic() > patience_ends):
            await asyncio.sleep(_TICK_S)
        self._broker = Connection(
            self._endpoint,
            CONTROLLER_FILTERS,
            lambda message: loop.call_soon_threadsafe(self._hear, message),
            lambda is_ready: loop.call_soon_threadsafe(self._changed, is_ready),
            will=Gap() if self._has_sensor else None,
        )
        with self._broker:
            while not (stop.is_set() or work.done()):
                await asyncio.sleep(_TICK_S)
                self._do(self._handshake.repeats() if self._broker.is_ready else [])
            self._handshake.leave()
            self._news.set()
            await asyncio.wait([work], timeout=_LAST_STOP_S)
            has_ended = not work.cancel()
            overtaking.cancel()
            self._do(self._handshake.give_up())
            await loop.run_in_executor(self._writer, lambda: None)  # all before it is then stored, and sent
            with suppress(RuntimeError):  # the broker is away, and the next start will report the run
                if self._last_sent:
                    self._last_sent.wait_for_publish(_LAST_WORD_S)
        if has_ended or (work.done() and not work.cancelled()):
            work.result()

    async def _work(self) -> None:
        steps = self._handshake.work()
        with suppress(StopIteration):
            order = next(steps)
            while True:
                try:
                    answer = await self._carry_out(order)
                except LinkError as error:
                    order = steps.throw(error)
                else:
                    order = steps.send(answer)

    async def _overtake(self) -> None:
        """Deliver a stop that has waited a whole tick for the answer to another request."""
        tried = None
        while True:
            stop = self._handshake.held_up_stop()
            await asyncio.sleep(_TICK_S)
            if stop and stop != tried and stop == self._handshake.held_up_stop():
                await self._plc.overtake(tried := stop)

    async def _carry_out(self, order: Order) -> object:
        match order:
            case Connect():
                await self._plc.connect()
            case Read(tags):
                return await self._plc.read(tags)
            case Write(values):
                await self._plc.write(values)
            case Close(last_word):
                await self._plc.close(last_word)
            case Wait(seconds):
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._news.wait(), seconds)
                self._news.clear()
            case Claim():
                return await asyncio.get_running_loop().run_in_executor(self._writer, self._memory.write, order)
            case _:
                self._do([order])
        return None

    def _do(self, effects: Iterable[Effect]) -> None:
        for effect in effects:
            match effect:
                case Keep():
                    self._unsent.append(self._keep(effect))
                case Send(is_fleeting=True):
                    self._send_or_drop(effect)
                case Send():
                    self._unsent.append(effect)
                case Log(text):
                    log.info("%s", text)
        while self._broker and self._unsent:
            first = self._unsent[0]
            if isinstance(first, Send):
                if not (sent := self._broker.publish(first.topic, json.dumps(first.payload).encode())):
                    return
                self._last_sent = sent
            elif not first.done():
                return
            self._unsent.popleft()

    def _send_or_drop(self, order: Send) -> None:
        """Send it if nothing waits before it, neither here nor in a connection that has stalled.

        A sample that overtook a run's last status would count for that run.
        """
        self._unconfirmed = [sent for sent in self._unconfirmed if not has_arrived(sent)]
        is_free = not self._unsent and len(self._unconfirmed) < _MOST_UNCONFIRMED
        if is_free and self._broker and (sent := self._broker.publish(order.topic, json.dumps(order.payload).encode())):
            self._unconfirmed.append(sent)

    def _keep(self, order: Keep) -> Future[None]:
        loop = asyncio.get_running_loop()

        def write() -> None:
            if failure := self._memory.write(order):
                log.warning("%s", failure)

        def send_on(_: Future[None]) -> None:
            with suppress(RuntimeError):  # the loop has ended
                loop.call_soon_threadsafe(self._do, [])

        written = self._writer.submit(write)
        written.add_done_callback(send_on)
        return written

    def _hear(self, message: Message) -> None:
        if message.topic == Setpoint.topic and message.retained:  # no daemon's, and of any age
            return
        self._do(self._handshake.hear(message.topic, _fields(message), message.retained))
        bears_on_cleared = self._advises and message.topic in (ServiceState.topic, Online.topic)
        if bears_on_cleared or message.topic in (Setpoint.topic, Cancel.topic):
            self._news.set()

    def _changed(self, is_ready: bool) -> None:
        self._unconfirmed = []
        if is_ready:
            log.info("The bridge is connected to the broker at %s.", self._endpoint)
            self._do(self._handshake.reconnected())
            return
        self._handshake.disconnected()
        if self._advises:
            self._news.set()
        if self._has_sensor:
            self._do([Send(Gap.topic, {})])  # what was on its way may be lost


def _fields(message: Message) -> Payload:
    """A message's fields. Junk has none, and so ends a clearance. A state may be larger than any other payload."""
    with suppress(InputError, ValueError, RecursionError):
        parse = json.loads if message.topic == ServiceState.topic else parse_json
        if isinstance(fields := parse(message.payload), dict):
            return fields
    return {}
