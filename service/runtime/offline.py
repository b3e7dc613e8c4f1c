"""The real session, store and analysis with a simulated rig, on a virtual clock: no broker and no waiting."""

import json
from datetime import UTC, datetime
from typing import Any

from ...adapters.campaigns.startup import start_up
from ...adapters.contract.messages import Message
from ...adapters.contract.published import Published, Reply, RollCall, ServiceState
from ...adapters.rig.rig import Rig
from ...adapters.simulation.rig import SimulatedRig
from ...adapters.simulation.running import exchange
from ...adapters.store.database import Store
from ..session.events import Calendar, Connected, Event, FromRig, Job, Now, Present, Tick
from .daemon import new_token
from .loop import Loop, as_request
from .workers import Worker

_START = datetime(2026, 1, 5, 8, tzinfo=UTC).timestamp()


class Bench:
    """Without a `simulated` rig, the caller plays it through `deliver`. With `holds_jobs`, analyses wait for `work`."""

    def __init__(self, rig: Rig, simulated: SimulatedRig | None = None, wall: float = _START) -> None:
        self.rig, self.simulated, self.now = rig, simulated, Now(wall, 0.0)
        self.published: list[Published] = []
        self.acknowledged: list[Message] = []
        self.holds_jobs = False
        self._for_rig: list[Message] = []
        self._start(session_was_kept=True)

    @property
    def state(self) -> ServiceState:
        return self.loop.view()

    def operator(self, command: str, **fields: Any) -> Reply:
        request = as_request(Message(f"operator/{command}", json.dumps(fields).encode()))
        assert request is not None
        start = len(self.published)
        self.deliver(request)
        return next(message for message in self.published[start:] if isinstance(message, Reply))

    def advance(self, seconds: float, step: float = 0.5) -> None:
        end = self.now.monotonic + seconds
        while (left := min(step, end - self.now.monotonic)) > 1e-9:
            self.now = Now(self.now.wall + left, self.now.monotonic + left)
            heard, self._for_rig = self._for_rig, []
            sent = exchange(self.simulated, heard, self.now.monotonic, self.now.wall) if self.simulated else []
            self.deliver(*(FromRig(message, self.now) for message in sent), Tick(), Calendar())

    def close(self) -> None:
        self._worker.store.close()
        self.store.close()

    def deliver(self, *events: Event) -> None:
        outcome = self.loop.process(events, self.now)
        self.published += outcome.publish
        self.acknowledged += outcome.acknowledge
        self._for_rig += [Message(m.topic, m.payload()) for m in outcome.publish if self.simulated and not m.retain]
        self._jobs += outcome.jobs
        while self._jobs and not self.holds_jobs:
            self.work()

    def work(self) -> None:
        """Do the oldest waiting job, if there is one."""
        if self._jobs and (event := self._worker.do(self._jobs.pop(0))):
            self.deliver(event)

    def _start(self, session_was_kept: bool) -> None:
        self.store = Store.for_writing(self.rig.store_path)
        news = start_up(self.rig, self.store, self.now.wall)
        self.loop, self._worker = Loop(self.rig, self.store), Worker(self.rig)
        self._jobs: list[Job] = []
        roll_call = RollCall(instance=new_token())
        self.deliver(self.loop.started(roll_call.instance, news))
        self.deliver(Connected(session_was_kept))
        if session_was_kept:
            self.deliver(FromRig(Message(roll_call.topic, roll_call.payload()), self.now))
        self.deliver(Present())
