"""Attaches a simulated rig to a broker, or straight to whatever takes the same messages."""

import json
import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from ...engine.campaign import TODAY
from ...engine.diagnosis.wording import listed
from ...engine.errors import InputError
from ...simulators import gun
from ...simulators.faults import Envelope, Faults
from ...simulators.gun import Gun
from ...simulators.plant import MadeUpPlant, Plant
from ...simulators.replay import Replay
from ...simulators.sensor import RATE_HZ
from ..campaigns.baseline import Baseline
from ..campaigns.startup import consult
from ..contract.controller import CONTROLLER_FILTERS
from ..contract.messages import Message
from ..contract.published import Gap
from ..contract.records import in_force
from ..mqtt.connection import Connection, Endpoint
from ..parsing.payloads import parse_json
from ..rig.process import Process
from ..rig.reading import stored
from ..rig.rig import Rig
from ..store.database import Store
from .rig import SimulatedProcess, SimulatedRig

log = logging.getLogger(__name__)

_STEP_S = 0.02
_MADE_UP_LEVEL = 100.0


def build_rig(rig: Rig, replay: Sequence[Path] = (), speed: float = 1.0) -> SimulatedRig:
    with stored(rig) as store:
        processes = {name: _simulated(each, store, replay) for name, each in rig.processes.items()}
    return SimulatedRig(processes, rig.config.simulator.seed, speed)


def _simulated(process: Process, store: Store | None, replay: Sequence[Path]) -> SimulatedProcess:
    run, faults = process.config.run, Faults(**process.config.simulator.faults.model_dump())
    spray_s = run.settle_s + max(6.0, 2 * run.min_samples / RATE_HZ)
    spray_s = max(spray_s, run.frozen_s + 1) if faults.frozen else spray_s
    if replay:
        reader = Baseline(process).reader()
        truth = Replay(process.factors, (run.observation for path in replay for run in reader.runs(path, TODAY)))
    elif process.config.simulator.gun:
        truth = _gun(process)
    else:
        truth = _plant(process, store)
    return SimulatedProcess(truth, process.factors, spray_s, faults)


def _gun(process: Process) -> Gun:
    factors = [factor.name for factor in gun.FACTORS]
    if set(process.factors.names) != set(factors) or set(process.awaited) != set(gun.PARTICLES):
        with process.blamed("simulator.gun: "):
            raise InputError(
                f"that gun has the factors {listed(factors)}, and its sensor gives {listed(gun.PARTICLES)}."
            )
    return Gun()


def _plant(process: Process, store: Store | None) -> Plant | MadeUpPlant:
    """The truth of every response but the late ones, which no sensor gives."""
    config, initial = process.config, in_force(consult(process, store), for_practice=True)
    if initial is None:
        log.warning("The process %s has no initial day, so all its values are made up.", process.name)
        usual = {name: sum(config.responses[name].valid or (0, 2 * _MADE_UP_LEVEL)) / 2 for name in process.awaited}
        levels = {name: config.production.targets.get(name, level) for name, level in usual.items()}
        return MadeUpPlant(process.factors, levels, config.simulator.seed)
    baseline = Baseline(process, store, initial)
    fits = {name: fit for name, fit in baseline.campaign().evidence.fits.items() if name in process.awaited}
    plant = Plant(fits, {n: config.simulator.day_effects.get(n, fit.response.day_effect) for n, fit in fits.items()})
    with process.blamed():
        plant.require_possible([run.settings for run in baseline.runs])
    return plant


def exchange(rig: SimulatedRig, heard: Iterable[Message], now: float, wall: float) -> list[Message]:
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
    rig: SimulatedRig, endpoint: Endpoint, stop: threading.Event, on_ready: Callable[[], None] = lambda: None
) -> None:
    """Play the rig in real time until `stop` is set. Samples taken while the broker is away are lost: a gap."""
    inbox: queue.SimpleQueue[Message | bool] = queue.SimpleQueue()
    last_status, has_connected = b"", False
    with Connection(endpoint, CONTROLLER_FILTERS, inbox.put, inbox.put, will=Gap()) as connection:
        while not stop.wait(_STEP_S):
            arrived = [inbox.get() for _ in range(inbox.qsize())]
            outgoing = exchange(rig, (m for m in arrived if isinstance(m, Message)), time.monotonic(), time.time())
            if any(item is True for item in arrived):
                log.info("The simulated rig is connected to %s.", endpoint)
                on_ready()
                if has_connected:
                    connection.send(Gap())
                has_connected = True
                outgoing += _on_the_wire(rig.reconnected())
            for message in outgoing:
                connection.publish(message.topic, message.payload)
                if message.topic == "rig/status" and message.payload != last_status:
                    last_status, status = message.payload, json.loads(message.payload)
                    log.info("Run %s: %s. %s", status["run_id"], status["state"], status.get("reason", ""))
