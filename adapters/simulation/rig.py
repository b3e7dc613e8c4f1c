"""A whole simulated rig: controller, gun and sensor behind a network, driven by the caller's clock."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...engine.errors import InputError
from ...engine.region.factors import Factors
from ...simulators.faults import Envelope, Faults, Link
from ...simulators.gun import Gun
from ...simulators.plant import MadeUpPlant, Plant
from ...simulators.replay import Replay
from ...simulators.sensor import RATE_HZ, Sensor
from ..contract.controller import Controller, Payload

_RAMP_S = 2.0
_BATCH = 50


@dataclass(frozen=True)
class SimulatedProcess:
    """What the rig does with one powder."""

    truth: Plant | MadeUpPlant | Gun | Replay
    factors: Factors
    spray_s: float
    faults: Faults = field(default_factory=Faults)


class SimulatedRig:
    """`speed` shortens ramping and spraying. The samples still carry the times of a real-length run.

    A setpoint that names no process means the first.
    """

    def __init__(self, processes: Mapping[str, SimulatedProcess], seed: int = 0, speed: float = 1.0) -> None:
        self.processes, self.speed = dict(processes), speed
        self._name = next(iter(processes))
        self._rng, sensor, inward, outward = np.random.default_rng(seed).spawn(4)
        self._sensor = Sensor(0, sensor)
        self._inward, self._outward = Link(inward), Link(outward)
        self.controller = Controller(self._prepare)
        self._values: dict[str, float] = {}
        self._settings: dict[str, float] = {}
        self._samples: deque[dict[str, Any]] = deque()
        self._starts_at = self._now = 0.0
        self._failure: str | None = None

    @property
    def faults(self) -> Faults:
        return self.processes[self._name].faults

    def step(self, now: float, wall: float, heard: list[Envelope]) -> list[Envelope]:
        """Let the rig hear these messages and live until `now`. Returns what it publishes."""
        self._now = now
        statuses: list[Payload] = []
        for topic, message in self._inward.carry(heard, now, self.faults):
            statuses += self.controller.hear(topic, message, wall)
            # This rig remembers nothing across its own restart, so the daemon's state tells it what was unfinished.
            if topic == "service/state" and self.controller.adopt(message):
                statuses += self.controller.report("aborted", reason="the simulator restarted")
        sent = _statuses(statuses) + self._work(wall) + _statuses(self.controller.repeats(now))
        return self._outward.carry(sent, now, self.faults)

    def reconnected(self) -> list[Envelope]:
        return _statuses(self.controller.reconnected())

    def _prepare(self, setpoint: Payload) -> str | None:
        if (name := setpoint.get("process", next(iter(self.processes)))) not in self.processes:
            return f"the simulator's config has no process {name}"
        self._name, process = name, self.processes[name]
        self._sensor = replace(self._sensor, count=2 * round(process.spray_s * RATE_HZ / 2))
        reject, abort, restart, inexact = self._rng.random(4)
        if reject < self.faults.reject:
            return "simulated fault: an interlock is open"
        self._settings = {factor.name: float(setpoint["settings"][factor.name]) for factor in process.factors}
        try:
            process.factors.require_within_limits(self._settings)
        except InputError as error:
            return str(error)
        if inexact < self.faults.inexact and not isinstance(process.truth, Replay):
            self._settings = {
                f.name: self._settings[f.name] + 0.02 * f.scale * self._rng.normal() for f in process.factors
            }
        values = process.truth.spray(self._settings, self._rng)
        if values is None:
            return "the recording has no unused run at these settings"
        self._values, self._starts_at = values, self._now + _RAMP_S / self.speed
        self._failure = None
        if abort < self.faults.abort or restart < self.faults.restart:
            self._failure = "the flame went out" if abort < self.faults.abort else "the controller restarted"
        return None

    def _work(self, wall: float) -> list[Envelope]:
        controller = self.controller
        if controller.setpoint is None:
            return []
        if controller.must_stop:
            return _statuses(controller.report("aborted", reason="stopped on request"))
        sent: list[Envelope] = []
        taken = (self._now - self._starts_at) * self.speed * RATE_HZ
        if taken < 0:
            return sent
        if controller.state == "accepted":
            self._samples = deque(self._sensor.samples(controller.setpoint["run_id"], self._values, wall, self.faults))
            sent += _statuses(controller.report("spraying", settings=self._settings))
        end = self._sensor.count // 2 if self._failure else self._sensor.count
        due: list[dict[str, Any]] = []
        while self._samples and self._samples[0]["seq"] < min(taken, end):
            due.append(self._samples.popleft())
        batches = (due[i : i + _BATCH] for i in range(0, len(due), _BATCH))
        sent += [("rig/samples", batch if len(batch) > 1 else batch[0]) for batch in batches]
        if taken >= end and self._failure:
            sent += _statuses(controller.report("aborted", reason=f"simulated fault: {self._failure}"))
        elif taken >= end:
            sent += _statuses(controller.report("finished"))
        return sent


def _statuses(statuses: list[Payload]) -> list[Envelope]:
    return [("rig/status", status | {"simulated": True}) for status in statuses]
