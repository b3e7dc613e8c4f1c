"""What the page shows, gathered from the topics."""

import threading
import time
from collections import deque
from typing import Any

from ..contract.messages import BRAKES, read_samples
from ..contract.published import SERVICE_TOPICS
from ..contract.records import ORIGINS
from ..mqtt.client import Client
from ..mqtt.connection import Endpoint
from ..rig.process import Process
from ..rig.rig import Rig

_SAMPLES_SHOWN = 300


def description(process: Process) -> dict[str, Any]:
    """A process's factors, responses and recipes for the page, with the names of all processes and their recipes."""
    return {
        "rig": process.config.rig.id,
        "process": process.name,
        "watches": process.config.watch is not None,
        "origins": ORIGINS,
        "processes": list(process.rig.processes),
        "recipe_names": {name: list(each.recipes) for name, each in process.rig.processes.items()},
        "recipes": {name: recipe.settings for name, recipe in process.recipes.items()},
        "factors": [vars(factor) | {"step": factor.step} for factor in process.factors],
        "conditions": {name: list(each.conditions.conditions.values()) for name, each in process.rig.processes.items()},
        "responses": [
            {
                "name": r.name,
                "label": r.title,
                "unit": r.unit,
                "tolerance": r.tolerance,
                "late": r.late,
                "follows": r.follows,
            }
            for r in process.responses
        ],
    }


class Feed:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.client = Client(Endpoint.of(rig.config, "operator"), self._hear, [*SERVICE_TOPICS, "rig/samples"])
        self._lock = threading.Lock()
        self._samples: deque[dict[str, float]] = deque(maxlen=_SAMPLES_SHOWN)
        self._charted: dict[str, Any] | None = None
        self.stopped_at = 0.0  # when we last knew of a pause or an abort, whoever sent it

    def _process(self) -> Process:
        """The process of the day, or of the answer that is still on show."""
        state = self.client.state or {}
        return self.rig.processes.get((state.get("conclusion") or state).get("process", ""), self.rig.default)

    def view(self) -> dict[str, Any]:
        client = self.client
        link = "online" if client.is_online else "no_daemon" if client.connection.is_ready else "no_broker"
        with self._lock:
            chart = {"run": self._charted, "samples": list(self._samples)}
        heard = {"link": link, "problem": client.connection.problem, "state": client.state, "chart": chart}
        return heard | {"lab": description(self._process()), "now": time.time()}

    def _hear(self, topic: str, payload: Any) -> None:
        with self._lock:
            if topic == "rig/samples" and (self.client.state or {}).get("phase") in ("done", "idle"):
                return  # they are no run's
            if topic == "rig/samples":
                latest = payload[-_SAMPLES_SHOWN:] if isinstance(payload, list) else payload
                samples, _ = read_samples(latest, self._process().sample_fields, self.rig.zone)
                self._samples += [sample.values for sample in samples if sample.valid]
            elif topic == "service/reply" and payload.get("command") in BRAKES:
                self.stopped_at = time.time()
            elif topic == "service/state" and payload.get("phase") in ("commanded", "accepted", "spraying"):
                # The chart keeps the last run and its band until the next one goes to the rig.
                if self._charted is None or self._charted["run_id"] != payload["run"]["run_id"]:
                    self._samples.clear()
                self._charted = payload["run"]
