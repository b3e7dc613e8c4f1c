"""`check`: names what is wrong with config, data, store or broker. It commands nothing and creates nothing."""

import secrets
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from os import R_OK, W_OK, access
from pathlib import Path

from ...adapters.lab.campaigns import gather
from ...adapters.lab.continuity import stored
from ...adapters.lab.lab import Lab
from ...adapters.mqtt.broker import embedded_broker, is_listening
from ...adapters.mqtt.client import Client
from ...adapters.mqtt.connection import BrokerError, Connection, Endpoint, Role
from ...engine.errors import InputError
from .output import print_json, say

_ROUND_TRIP_S = 3.0


def run(config: Path, as_json: bool) -> int:
    lab = Lab(config)
    mqtt = lab.config.mqtt
    roles: dict[Role, bool] = {"service": True, "operator": mqtt.operator is not None, "rig": mqtt.rig is not None}
    results: dict[str, dict[str, object]] = {}
    code = 0
    with ExitStack() as stack:
        checks: dict[str, Callable[[], str]] = {
            "config": lambda: (
                f"{len(lab.factors)} factors and {len(lab.responses)} responses, in {lab.config.rig.mode} mode."
            ),
            "data": lambda: f"{len(lab.initial)} runs in {lab.config.data.initial}.",
            "store": partial(_store, lab),
            "models": partial(_models, lab),
            "broker": partial(_broker, lab, stack),
        }
        checks |= {f"{role} account": partial(_round_trip, lab, role) for role, exists in roles.items() if exists}
        for name, check in checks.items():
            if name == "models" and not (results["data"]["ok"] and results["store"]["ok"]):
                continue
            if name.endswith("account") and not results["broker"]["ok"]:
                continue
            try:
                results[name] = {"ok": True, "message": check()}
            except (InputError, BrokerError) as error:
                results[name] = {"ok": False, "message": str(error)}
                code = max(code, 2 if isinstance(error, InputError) else 1)
            if not as_json:
                say(f"{'ok  ' if results[name]['ok'] else 'FAIL'} {name}: {results[name]['message']}")
    if as_json:
        print_json({"ok": code == 0, "checks": results})
    return code


def _store(lab: Lab) -> str:
    path = lab.store_path
    if not access(path.parent, W_OK) or (path.exists() and not access(path, R_OK | W_OK)):
        raise InputError(f"{path}: the store cannot be written. Create its folder, or check the permissions.")
    with stored(lab) as store:
        if store is None:
            return f"{path} will be created."
        if damage := store.damage():
            raise InputError(f"{path}: the store is damaged ({damage}). `spraydoe restore` puts a backup in its place.")
        return f"{path} is sound, and holds {len(store.runs())} runs."


def _models(lab: Lab) -> str:
    campaign = gather(lab, [], None, "open")
    with lab.blamed():
        plan = campaign.plan(campaign.policy.runs, at_most=True)
    return " ".join([f"All can be fitted, and a day of {len(plan.runs)} runs can be planned.", *plan.warnings])


def _broker(lab: Lab, stack: ExitStack) -> str:
    endpoint = Endpoint.of(lab.config, "service")
    if lab.config.mqtt.embedded and not is_listening(endpoint.port):
        stack.enter_context(embedded_broker(endpoint.port))
        return f"The embedded broker can listen on {endpoint}. No daemon is running."
    with Client(endpoint, filters=["service/online", "service/state"]) as client:
        client.connection.require_ready()
        if client.wait_for(lambda: client.is_online, 0.5):
            return f"Connected to {endpoint}, where the daemon is online."
    if lab.config.mqtt.embedded:
        raise BrokerError(
            f"Another broker listens on {endpoint}. Set embedded = false to use it, or choose another port."
        )
    return f"Connected to {endpoint}. No daemon is online."


def _round_trip(lab: Lab, role: Role) -> str:
    """MQTT 3.1.1 denies in silence, so the only test of an ACL is a message that comes back."""
    endpoint, topic, returned = (Endpoint.of(lab.config, role), f"check/{secrets.token_hex(8)}", threading.Event())
    with Connection(endpoint, [topic], lambda _: returned.set()) as connection:
        connection.require_ready()
        connection.publish(topic, b"{}")
        if not returned.wait(_ROUND_TRIP_S):
            raise BrokerError(
                f"A message on {endpoint.prefix}check/… did not come back. The broker's ACL does not let "
                f"{endpoint.username or 'an anonymous client'} use this rig's topics. Check the ACL and [rig] id."
            )
    return f"{endpoint.username or 'An anonymous client'} can use {endpoint.prefix}check/. No other topic was tried."
