"""What the page shows, gathered from the topics."""

import threading
from collections import deque
from typing import Any

from ..contract.messages import read_samples
from ..contract.published import SERVICE_TOPICS
from ..lab.lab import Lab
from ..mqtt.client import Client
from ..mqtt.connection import Endpoint

_SAMPLES_SHOWN = 300


class Feed:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.client = Client(Endpoint.of(lab.config, "operator"), self._hear, [*SERVICE_TOPICS, "rig/samples"])
        self._lock = threading.Lock()
        self._samples: deque[dict[str, float]] = deque(maxlen=_SAMPLES_SHOWN)
        self._charted: dict[str, Any] | None = None

    def description(self) -> dict[str, Any]:
        lab = self._process()
        return {
            "rig": lab.config.rig.id,
            "processes": list(lab.processes),
            "factors": [vars(factor) | {"step": factor.step} for factor in lab.factors],
            "responses": [
                {"name": r.name, "label": r.title, "unit": r.unit, "tolerance": r.tolerance, "late": r.late}
                for r in lab.responses
            ],
        }

    def _process(self) -> Lab:
        return self.lab.processes.get((self.client.state or {}).get("process", ""), self.lab)

    def view(self) -> dict[str, Any]:
        client = self.client
        link = "online" if client.is_online else "no_daemon" if client.connection.is_ready else "no_broker"
        with self._lock:
            chart = {"run": self._charted, "samples": list(self._samples)}
        return {"link": link, "problem": client.connection.problem, "state": client.state, "chart": chart}

    def _hear(self, topic: str, payload: Any) -> None:
        with self._lock:
            if topic == "rig/samples":
                latest = payload[-_SAMPLES_SHOWN:] if isinstance(payload, list) else payload
                readings, _ = read_samples(latest, self._process().sample_fields, self.lab.zone)
                self._samples += [reading.values for reading in readings if reading.valid]
            elif topic == "service/state" and payload.get("phase") in ("commanded", "accepted", "spraying"):
                # The chart keeps the last run and its band until the next one goes to the rig.
                if self._charted is None or self._charted["run_id"] != payload["run"]["run_id"]:
                    self._samples.clear()
                self._charted = payload["run"]
