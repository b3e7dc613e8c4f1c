"""A person as the controller: they dial the settings in, and say when the gun sprays and when it is done."""

import json
import threading
import time
from typing import Any

from ...engine.errors import InputError
from ..campaigns.baseline import Baseline
from ..contract.controller import CONTROLLER_FILTERS, Controller, Payload
from ..contract.messages import Message, read_typed
from ..mqtt.connection import BrokerError, Connection, Endpoint
from ..rig.rig import Rig


class ManualRig:
    """A stop is only shown. The run is reported as aborted when the person says that the gun is off."""

    def __init__(self, rig: Rig) -> None:
        self._process, self._controller, self._lock = rig.default, Controller(), threading.Lock()
        self.connection = Connection(Endpoint.of(rig.config, "rig"), CONTROLLER_FILTERS, self._hear, self._changed)

    def view(self) -> dict[str, Any]:
        with self._lock:
            controller = self._controller
            run_id = controller.setpoint and controller.setpoint["run_id"]
            return {"run_id": run_id, "state": controller.state, "must_stop": controller.must_stop}

    def report(self, state: str, run_id: object, typed: dict[str, Any], by: str | None) -> None:
        fields: dict[str, Any] = {"by": by} | ({"reason": "stopped by hand"} if state == "aborted" else {})
        if state == "finished" and typed:
            fields["readings"] = self._readings(typed)
        with self._lock:
            setpoint = self._controller.setpoint
            if state not in ("spraying", "finished", "aborted") or setpoint is None or setpoint["run_id"] != run_id:
                raise InputError("That run is no longer in progress.")
            if not self.connection.is_ready:
                raise BrokerError("The broker is away, so nothing was sent.")
            self._publish(self._controller.report(state, **fields))

    def repeat(self) -> None:
        with self._lock:
            self._publish(self._controller.repeats(time.monotonic()))

    def _readings(self, typed: dict[str, Any]) -> dict[str, float]:
        readings, refusals = read_typed(typed, self._process.response_fields, Baseline(self._process).gate())
        if refusals or not readings:
            plain = " ".join(refusal.plain for refusal in refusals)
            raise InputError(" ".join(map(str, refusals)) or "Type at least one reading.", plain=plain)
        return readings

    def _hear(self, message: Message) -> None:
        payload = json.loads(message.payload or b"{}")
        with self._lock:
            if message.topic == "service/state":
                self._process = self._process.rig.processes.get(payload.get("process"), self._process)
                self._controller.adopt(payload)
            self._publish(self._controller.hear(message.topic, payload, time.time()))

    def _changed(self, is_ready: bool) -> None:
        with self._lock:
            self._publish(self._controller.reconnected() if is_ready else [])

    def _publish(self, statuses: list[Payload]) -> None:
        for status in statuses:
            self.connection.publish("rig/status", json.dumps(status | {"manual": True}).encode())
