"""The daemon's threads: two connections, a clock and two workers around the one loop that owns the state."""

import logging
import queue
import secrets
import threading
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from ..adapters.broker import embedded_broker
from ..adapters.lab import Lab
from ..adapters.mqtt import Connection, Endpoint, Message
from ..adapters.payloads import MAX_BYTES
from ..adapters.published import Alarm, Online, Reply, Result
from ..adapters.store import Store
from .analysis import Analyst
from .events import BackUp, Connected, Event, FromRig, Job, Now, Started, Stopping, Tick
from .inbox import Inbox
from .loop import Loop, Outcome, as_request, internal_error

log = logging.getLogger(__name__)

_TICK_S = 0.1


def new_token() -> str:
    """Starts with a letter, so that no spreadsheet takes a run_id for a number or a date."""
    return "r" + "".join(secrets.choice("23456789abcdefghjkmnpqrstuvwxyz") for _ in range(7))


def serve(lab: Lab, stop: threading.Event, on_broker: Callable[[], None] = lambda: None) -> None:
    """Run until `stop` is set. Bad input raises InputError before anything connects."""
    endpoint = Endpoint.of(lab.config, "service")
    _ = lab.initial, lab.region
    with ExitStack() as stack:
        store = stack.enter_context(Store.for_writing(lab.store_path))
        lab.adopt(store, write=True)
        for name, fit in lab.campaign().fits.items():
            log.info("Model of %s: %s link, %s.", name, fit.response.link, " + ".join(fit.term_names))
        revive_broker = None
        if lab.config.mqtt.embedded:
            revive_broker = stack.enter_context(embedded_broker(endpoint.port))
            log.info("The embedded broker listens on %s.", endpoint)
        on_broker()
        _Daemon(lab, store, endpoint).run(stop, revive_broker)
    log.info("Stopped.")


class _Daemon:
    def __init__(self, lab: Lab, store: Store, endpoint: Endpoint) -> None:
        self.lab, self.loop, self.inbox = lab, Loop(lab, store), Inbox()
        self.analyst = Analyst(lab, Store.for_reading(lab.store_path))
        self.analyses: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self.backups: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self.unsent: deque[Result | Alarm] = deque(maxlen=100)
        self.must_announce = threading.Event()
        # Samples must wait at the broker while we are away, and commands must not. That takes two sessions.
        name = f"spraydoe-{lab.config.rig.id}"
        self.rig = Connection(
            endpoint,
            ["rig/#"],
            self._from_rig,
            lambda _: self._announce_soon(),
            on_session=lambda kept: self.inbox.put_from_rig(Connected(kept)),
            client_id=f"{name}.rig",
            persistent=True,
        )
        self.service = Connection(
            endpoint,
            ["operator/#", Online.topic],
            self._from_operator,
            lambda _: self._announce_soon(),
            client_id=f"{name}.service",
            will=Online(online=False),
        )

    def run(self, stop: threading.Event, revive_broker: Callable[[], object] | None) -> None:
        self._start()
        workers = [
            threading.Thread(target=self._work, args=(jobs,), daemon=True) for jobs in (self.analyses, self.backups)
        ]
        for worker in workers:
            worker.start()
        # One job in UTC that asks "what is due?". Cron jobs would skip and double around clock changes.
        # The job only queues a tick, so it runs in the scheduler's own thread.
        clock = BackgroundScheduler(timezone=UTC, executors={"default": DebugExecutor()})
        clock.add_job(self.inbox.put, "interval", [Tick()], seconds=_TICK_S, misfire_grace_time=None, coalesce=True)
        clock.start()
        with self.service, self.rig:
            try:
                while not stop.is_set():
                    self._step(self.inbox.take(with_rig=not self.loop.held))
                    # Ctrl-C ends the broker too, so look at `stop` once more.
                    if revive_broker and not self.service.is_ready and not stop.is_set():
                        with suppress(OSError, RuntimeError):  # the connections report that it is away
                            revive_broker()
            finally:
                self.inbox.close()
                clock.shutdown(wait=False)
                self._step([Stopping()])
                if sent := self.service.send(Online(online=False)):
                    with suppress(RuntimeError):
                        sent.wait_for_publish(2)
        self.backups.put(None)
        self.analyses.put(None)
        workers[1].join()

    def _start(self) -> None:
        """Catch up before connecting, so that the first state published is a whole one."""
        events: list[Event] = [Started(new_token())]
        while events:
            outcome = self.loop.process(events, Now.read())
            self.unsent += [message for message in outcome.publish if isinstance(message, Result | Alarm)]
            events = [event for job in outcome.jobs if (event := self._do(job))]

    def _step(self, events: list[Event]) -> None:
        outcome = self.loop.process(events, Now.read())
        if self.must_announce.is_set():
            self._announce()
        self._carry_out(outcome)

    def _carry_out(self, outcome: Outcome) -> None:
        for message in outcome.publish:
            # Setpoints and cancels are repeated anyway, and a late one would be a surprise.
            if not self.service.send(message) and isinstance(message, Result | Alarm):
                self.unsent.append(message)
        self.rig.acknowledge(outcome.acknowledge)
        for job in outcome.jobs:
            (self.backups if isinstance(job, BackUp) else self.analyses).put(job)

    def _announce_soon(self) -> None:
        self.must_announce.set()
        self.inbox.put(Tick())

    def _announce(self) -> None:
        self.must_announce.clear()
        is_online = self.service.is_ready and self.rig.is_ready
        while self.unsent and self.service.send(self.unsent[0]):
            self.unsent.popleft()
        self.service.send(self.loop.view())
        self.service.send(Online(online=is_online))
        if is_online:
            log.info("Online at %s under %s#.", self.service.endpoint, self.service.endpoint.prefix)

    def _from_rig(self, message: Message) -> None:
        if len(message.payload) > MAX_BYTES:  # it will be refused unread, so it need not fill the queue
            message = replace(message, payload=message.payload[: MAX_BYTES + 1])
        self.inbox.put_from_rig(FromRig(message, Now.read()))

    def _from_operator(self, message: Message) -> None:
        if message.topic == Online.topic:
            # The last will of an earlier connection can land after our own word.
            if message.payload != Online(online=True).payload() and self.rig.is_ready and not message.retained:
                self._announce_soon()
        elif (request := as_request(message)) and not self.inbox.put(request):
            error = "Too many commands are waiting. Send it again in a moment."
            self.service.send(Reply(id=request.id, command=request.name, ok=False, error=error))

    def _work(self, jobs: "queue.SimpleQueue[Job | None]") -> None:
        while (job := jobs.get()) is not None:
            if (isinstance(job, BackUp) or job.revision >= self.loop.state.revision) and (event := self._do(job)):
                self.inbox.put(event)

    def _do(self, job: Job) -> Event | None:
        try:
            return self.analyst.do(job)
        except Exception as error:  # the rim: a bug of ours must stop the runs, but not the daemon
            log.exception("An analysis failed.")
            return internal_error(error)
