"""The daemon's threads: three connections, two workers and the schedule around the one loop that owns the state."""

import logging
import math
import queue
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace

from ...adapters.campaigns.initial_days import initial_days_of
from ...adapters.campaigns.startup import News, start_up
from ...adapters.contract.messages import BRAKES, Message, Request
from ...adapters.contract.published import Alarm, Cancel, Online, ReadingResult, Result, RollCall, Setpoint
from ...adapters.mqtt.broker import embedded_broker
from ...adapters.mqtt.connection import Connection, Endpoint
from ...adapters.parsing.payloads import MAX_BYTES
from ...adapters.rig.rig import Rig
from ...adapters.store.backups import folder_of
from ...adapters.store.database import Store
from ..session.events import Away, Calendar, Connected, Event, FromRig, Job, Now, Present, Rival, Stopping, Tick, Upkeep
from .inbox import Inbox
from .loop import Loop, Outcome, as_request, internal_error, refusal
from .parts import ONLINE
from .presence import Presence, call_the_roll, is_of_another
from .schedule import Schedule
from .shortcut import Shortcut
from .turns import turn
from .workers import Worker

log = logging.getLogger(__name__)

_LAST_ANALYSIS_S = 1.0
_News = Result | ReadingResult | Alarm  # sent later, if the broker is away


def new_token() -> str:
    """A random token that starts with a letter, so that no spreadsheet takes a run_id for a number or a date."""
    return "r" + "".join(secrets.choice("23456789abcdefghjkmnpqrstuvwxyz") for _ in range(7))


def serve(
    rig: Rig, stop: threading.Event, on_broker: Callable[[], None] = lambda: None, may_embed: bool = True
) -> None:
    """Run until `stop` is set. Bad input raises InputError before the daemon takes its place at the broker."""
    endpoint, token, embeds = Endpoint.of(rig.config, "service"), new_token(), may_embed and rig.config.mqtt.embedded
    for each in rig.processes.values():
        _ = each.region, initial_days_of(each, None)  # a bad file is refused before a store is made
    with ExitStack() as stack:
        losses = _why_a_new_store(rig)
        store = stack.enter_context(Store.for_writing(rig.store_path))
        news = start_up(rig, store, time.time())
        revive_broker = stack.enter_context(embedded_broker(endpoint.port)) if embeds else None
        daemon = _Daemon(rig, store, endpoint, token)
        if not embeds:
            call_the_roll(endpoint, new_token(), stop)
        if not stop.is_set():
            stack.enter_context(daemon.brakes)  # before the first fits, for which no stop may wait
        daemon.catch_up(replace(news, config=[*losses, *news.config]))
        if not embeds:
            call_the_roll(endpoint, token, stop)  # this one marks the end of what the broker has kept for us
        on_broker()
        if not stop.is_set():
            daemon.run(stop, revive_broker)
    log.info("Stopped.")


def _now() -> Now:
    return Now(time.time(), time.monotonic())


def _why_a_new_store(rig: Rig) -> list[str]:
    """Warn if the store is missing: as a returned text if it has backups, and otherwise in the log.

    A lost file, or an edit of `path` or of the rig's id, would otherwise drop the history unseen.
    """
    path = rig.store_path
    if path.exists():
        return []
    text = f"There was no store at {path}, so it starts empty."
    if folder_of(path).exists():
        return [f"{text} Yet {folder_of(path)} has backups of one: `spraydoe restore` brings it back."]
    log.warning("%s If this rig has a history, check [rig] id and [storage] path.", text)
    return []


def _aged(request: Request, waited_s: float) -> Request:
    """The request, as having waited at least `waited_s` in the socket or the inbox.

    If the daemon looked offline, that counts as for ever.
    """
    return replace(request, waited_s=max(request.waited_s, waited_s))


class _Daemon:
    def __init__(self, rig: Rig, store: Store, endpoint: Endpoint, token: str) -> None:
        self.loop, self.inbox, self.presence = Loop(rig, store), Inbox(), Presence(token)
        self.worker = Worker(rig)
        self.schedule = Schedule(rig.zone, rig.config.schedule.day_ends_at, lambda: self.inbox.put(Calendar()))
        self.analyses: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self.backups: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self.unsent: deque[_News] = deque(maxlen=100)
        self.copies: deque[tuple[Message, bool]] = deque()  # of brakes, and whether each was missed
        self.retained: dict[str, bytes] = {}
        self.shortcut = Shortcut(lambda stop: self.loop.cancels_of(stop, _now()), self._send_cancel)
        # Samples and stops must wait at the broker while we are away, and other commands must not. A stop must not
        # wait behind samples either. That takes three sessions.
        name = f"spraydoe-{rig.config.rig.id}"
        self.service = Connection(
            endpoint,
            ["operator/#", Online.topic, RollCall.topic],
            self._from_operator,
            self._changed,
            client_id=f"{name}.{token}",
            resends=True,
            will=Online(online=False),
        )
        self.rig = Connection(
            endpoint,
            ["rig/#", RollCall.topic],
            self._from_rig,
            self._changed,
            on_session=lambda kept: self.inbox.put_from_rig(Connected(kept)),
            client_id=f"{name}.rig",
            persistent=True,
        )
        self.brakes = Connection(
            endpoint,
            [f"operator/{brake}" for brake in BRAKES],
            self._copy_of_brake,
            self._changed,
            client_id=f"{name}.brakes",
            persistent=True,
        )

    def catch_up(self, news: News) -> None:
        """Handle the start and all its jobs before going online, so that the first state published is a whole one."""
        events: list[Event] = [self.loop.started(self.presence.instance, news)]
        while events:
            outcome = self.loop.process(events, _now())
            self.unsent += [message for message in outcome.publish if isinstance(message, _News)]
            events = [event for job in outcome.jobs if (event := self._do(job))]

    def run(self, stop: threading.Event, revive_broker: Callable[[], object] | None) -> None:
        threads = [
            threading.Thread(target=self._work, args=(jobs,), daemon=True) for jobs in (self.analyses, self.backups)
        ]
        for thread in threads:
            thread.start()
        with self.service, self.rig, self.schedule:
            try:
                while not stop.is_set():
                    self._step(self.inbox.take(with_rig=self.loop.has_room))
                    self.presence.keep_up((self.service, self.rig, self.brakes), self.loop.view, self._on_return)
                    self.schedule.follow_the_clock()
                    if self.presence.is_present:
                        self._obey_missed_brakes()
                    # Ctrl-C ends the broker too, so look at `stop` once more.
                    if revive_broker and not self.service.is_ready and not stop.is_set():
                        with suppress(OSError, RuntimeError):  # the connections report that it is away
                            revive_broker()
            finally:
                if self.presence.is_present:
                    self.presence.is_present = False  # from here on, a stop waits at the broker for the next start
                    self._obey_missed_brakes()
                self._step([*self.inbox.close(), Stopping()])
                self.service.say_goodbye(Online(online=False))
        self.backups.put(None)
        self.analyses.put(None)
        threads[1].join()
        threads[0].join(_LAST_ANALYSIS_S)
        if not threads[0].is_alive():
            self.worker.store.close()

    def _step(self, events: Sequence[Event]) -> None:
        waited_s = self.presence.unread_s()
        if self.presence.has_been_away():
            events, waited_s = [Away(), *(e for e in events if e != Present())], math.inf
        events = [*self.shortcut.news(), *(_aged(e, waited_s) if isinstance(e, Request) else e for e in events)]
        outcome = self.loop.process(events, _now())
        for name in {e.name for e in events if isinstance(e, Request) and e.is_brake}:
            self.shortcut.drop(name)
        self._carry_out(outcome)

    def _carry_out(self, outcome: Outcome) -> None:
        for message in outcome.publish:
            if isinstance(message, Setpoint) and (self.presence.is_stale or self.shortcut.is_stopping):
                continue  # we were frozen, or a stop has come, since deciding on it
            # Setpoints and cancels are repeated anyway, and a late one would be a surprise.
            if not self.service.send(message) and isinstance(message, _News):
                self.unsent.append(message)
        self.rig.acknowledge(outcome.acknowledge)
        for job in outcome.jobs:
            (self.backups if isinstance(job, Upkeep) else self.analyses).put(job)

    def _send_cancel(self, cancel: Cancel) -> None:
        (self.service if self.service.is_ready else self.brakes).send(cancel)

    def _on_return(self) -> None:
        while self.unsent and self.service.send(self.unsent[0]):
            self.unsent.popleft()
        self._obey_missed_brakes()
        self._step([Present()])
        log.info("%s %s under %s#.", ONLINE, self.service.endpoint, self.service.endpoint.prefix)

    def _obey_missed_brakes(self) -> None:
        """Obey the aborts and pauses that came while the daemon was away, except retained ones.

        A queue at the broker takes the flag off a retained message, so that is known by its retained twin.
        """
        copies = [self.copies.popleft() for _ in range(len(self.copies))]
        missed = [copy for copy, is_missed in copies if is_missed and self.retained.get(copy.topic) != copy.payload]
        if requests := [request for copy in missed if (request := as_request(copy))]:
            self._step(requests)
        self.brakes.acknowledge([copy for copy, _ in copies])

    def _changed(self, is_ready: bool) -> None:
        self.presence.changed(is_ready)
        self.inbox.put(Tick())

    def _from_rig(self, message: Message) -> None:
        if len(message.payload) > MAX_BYTES:  # it will be refused unread, so it need not fill the queue
            message = replace(message, payload=message.payload[: MAX_BYTES + 1])
        self.inbox.put_from_rig(FromRig(message, _now()))

    def _copy_of_brake(self, message: Message) -> None:
        """Queue an abort or pause from the connection for stops, and tell the shortcut if we were away.

        While we are present it also comes with the other commands, and there it keeps its order among them.
        """
        name, is_missed = message.topic.removeprefix("operator/"), not self.presence.is_present
        if is_missed and message.retained:  # it comes last, so its twin from the queue is known by now
            if {copy.payload for copy, _ in list(self.copies) if copy.topic == message.topic} == {message.payload}:
                self.shortcut.drop(name)
        elif is_missed and message.payload:
            self.shortcut.expect(name)
        self.copies.append((message, is_missed))

    def _from_operator(self, message: Message) -> None:
        if message.topic == Online.topic and is_of_another(message, self.presence.instance):
            self.inbox.put(Rival())
        elif message.topic in (Online.topic, RollCall.topic):
            # The last will of an earlier connection can land after our own word.
            if not message.retained and self.presence.instance.encode() not in message.payload:
                self.presence.beat_soon()
        elif (request := as_request(message)) is None:
            if message.retained and message.topic.removeprefix("operator/") in BRAKES:
                self.retained[message.topic] = message.payload
        else:
            if request.is_brake:
                self.shortcut.expect(request.name)
            if not self.inbox.put(_aged(request, math.inf if self.presence.is_stale else 0)):
                self.service.send(refusal(request, "Too many commands are waiting. Send it again in a moment."))

    def _work(self, jobs: "queue.SimpleQueue[Job | None]") -> None:
        while (job := jobs.get()) is not None:
            if (isinstance(job, Upkeep) or job.revision >= self.loop.state.analysis.revision) and (
                event := self._do(job)
            ):
                self.inbox.put(event)

    def _do(self, job: Job) -> Event | None:
        try:
            with nullcontext() if isinstance(job, Upkeep) else turn():
                return self.worker.do(job)
        except Exception as error:  # the rim: a bug of ours must stop the runs, but not the daemon
            log.exception("An analysis failed.")
            return internal_error(error)
