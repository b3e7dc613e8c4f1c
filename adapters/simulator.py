"""Attaches a simulated rig to a broker, or straight to whatever takes the same messages."""

import json
import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from ..engine.campaign import TODAY
from ..engine.errors import InputError
from ..simulators.controller import CONTROLLER_FILTERS
from ..simulators.faults import Envelope, Faults
from ..simulators.plant import Plant
from ..simulators.replay import Replay
from ..simulators.rig import Rig
from ..simulators.sensor import RATE_HZ
from .contract.messages import Message
from .lab.continuity import stored
from .lab.lab import Lab
from .lab.models import consult
from .mqtt.connection import Connection, Endpoint
from .parsing.payloads import parse_json

log = logging.getLogger(__name__)

_STEP_S = 0.02


def build_rig(lab: Lab, replay: Sequence[Path] = (), speed: float = 1.0) -> Rig:
    config = lab.config
    if replay:
        truth = Replay(lab.factors, (run.observation for path in replay for run in lab.reader.runs(path, TODAY)))
    else:
        with stored(lab) as store:
            lab = consult(lab, store)
        assumed = {response.name: response.day_effect for response in lab.responses}
        truth = Plant(lab.campaign().fits, assumed | config.simulator.day_effects)
        with lab.blamed():
            truth.require_possible([run.settings for run in lab.initial])
    spray_s = config.run.settle_s + max(6.0, 2 * config.run.min_samples / RATE_HZ)
    if config.simulator.faults.frozen:
        spray_s = max(spray_s, config.run.frozen_s + 1)
    faults = Faults(**config.simulator.faults.model_dump())
    return Rig(truth, lab.factors, spray_s, faults, config.simulator.seed, speed)


def exchange(rig: Rig, heard: Iterable[Message], now: float, wall: float) -> list[Message]:
    """One step of the rig, with messages as they are on the wire."""
    envelopes: list[Envelope] = []
    for message in heard:
        try:
            if isinstance(fields := parse_json(message.payload), dict):
                envelopes.append((message.topic, fields))
        except InputError:
            continue
    return _on_the_wire(rig.step(now, wall, envelopes))


def _on_the_wire(envelopes: list[Envelope]) -> list[Message]:
    return [Message(topic, json.dumps(payload).encode()) for topic, payload in envelopes]


def run_on_broker(
    rig: Rig, endpoint: Endpoint, stop: threading.Event, on_ready: Callable[[], None] = lambda: None
) -> None:
    """Play the rig in real time until `stop` is set. Samples taken while the broker is away are lost."""
    inbox: queue.SimpleQueue[Message | bool] = queue.SimpleQueue()
    last_status = b""
    with Connection(endpoint, CONTROLLER_FILTERS, inbox.put, inbox.put) as connection:
        while not stop.wait(_STEP_S):
            arrived = [inbox.get() for _ in range(inbox.qsize())]
            outgoing = exchange(rig, (m for m in arrived if isinstance(m, Message)), time.monotonic(), time.time())
            if any(item is True for item in arrived):
                log.info("The simulated rig is connected to %s.", endpoint)
                on_ready()
                outgoing += _on_the_wire(rig.reconnected())
            for message in outgoing:
                connection.publish(message.topic, message.payload)
                if message.topic == "rig/status" and message.payload != last_status:
                    last_status, status = message.payload, json.loads(message.payload)
                    log.info("Run %s: %s. %s", status["run_id"], status["state"], status.get("reason", ""))
