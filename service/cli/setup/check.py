"""`check`: names what is wrong with config, data, store, broker or PLC. It commands and creates nothing."""

import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from os import R_OK, W_OK, access
from pathlib import Path

from ....adapters.campaigns.choosing import ChosenDay, choose_day
from ....adapters.campaigns.initial_days import initial_days_of
from ....adapters.contract.records import in_force
from ....adapters.mqtt.broker import embedded_broker, is_listening
from ....adapters.mqtt.client import Client
from ....adapters.mqtt.connection import BrokerError, Connection, Endpoint, Role
from ....adapters.plc import memory
from ....adapters.plc.orders import LinkError
from ....adapters.plc.probe import probe
from ....adapters.plc.wiring import Wiring
from ....adapters.rig.initial_file import NoInitialError
from ....adapters.rig.process import Process
from ....adapters.rig.reading import stored
from ....adapters.rig.rig import Rig
from ....engine.design.initial import InitialDesign
from ....engine.diagnosis.wording import limits_in_words, listed
from ....engine.errors import InputError
from ..output import print_json, say

_ROUND_TRIP_S = 3.0


def run(config: Path, as_json: bool) -> int:
    rig = Rig(config)
    mqtt = rig.config.mqtt
    roles: dict[Role, bool] = {"service": True, "operator": mqtt.operator is not None, "rig": mqtt.rig is not None}
    results: dict[str, dict[str, object]] = {}
    code = 0
    with ExitStack() as stack:
        processes = {"" if each is rig.default else name: each for name, each in rig.processes.items()}
        checks: dict[str, Callable[[], str]] = {"config": partial(_config, rig)}
        checks |= {f"data {name}".rstrip(): partial(_data, each) for name, each in processes.items()}
        checks["store"] = partial(_store, rig)
        checks |= {f"models {name}".rstrip(): partial(_models, each) for name, each in processes.items()}
        checks["broker"] = partial(_broker, rig, stack)
        checks |= {f"{role} account": partial(_round_trip, rig, role) for role, exists in roles.items() if exists}
        if rig.config.plc:
            checks["plc config"] = lambda: f"{len(list(Wiring.of(rig).tags))} tags, none of which overlap."
            checks["plc memory"] = lambda: memory.inspect(Wiring.of(rig).memory)
            checks["plc"] = lambda: probe(Wiring.of(rig))
        for name, check in checks.items():
            if not all(results[need]["ok"] for need in _needs(name)):
                continue
            try:
                results[name] = {"ok": True, "message": check()}
            except (InputError, BrokerError, LinkError) as error:
                results[name] = {"ok": False, "message": str(error)}
                code = max(code, 2 if isinstance(error, InputError) else 1)
            if not as_json:
                say(f"{'ok  ' if results[name]['ok'] else 'FAIL'} {name}: {results[name]['message']}")
    if as_json:
        print_json({"ok": code == 0, "checks": results})
    return code


def _needs(check: str) -> list[str]:
    if check.startswith("models"):
        return [check.replace("models", "data", 1), "store"]
    if check in ("plc memory", "plc"):
        return ["plc config"]
    return ["broker"] if check in ("service account", "operator account", "rig account") else []


def _config(rig: Rig) -> str:
    others = f" The processes are {', '.join(rig.processes)}." * rig.has_several_processes
    counts = f"{len(rig.default.factors)} factors and {len(rig.default.responses)} responses"
    return f"{counts}, in {rig.config.rig.mode} mode.{others}"


def _data(process: Process) -> str:
    """Check a process's initial day, and say what it is.

    It is no fault to name no file, or an empty run sheet once the store has an initial day.
    """
    known = initial_days_of(process, None)
    with suppress(InputError), stored(process.rig) as store:  # the store has a check of its own
        known = initial_days_of(process, store)
    initial = in_force(known.initials)
    if initial is None and process.config.data.initial is None:
        return process.how_to_begin
    if initial is not None and (initial.runs is None or (known.news and not known.new)):
        return known.announcement or f"In force is {initial.title}, from the store."
    return f"{len(process.initial_file)} runs in {process.config.data.initial}. {known.announcement or ''}".rstrip()


def _store(rig: Rig) -> str:
    path = rig.store_path
    if not access(path.parent, W_OK) or (path.exists() and not access(path, R_OK | W_OK)):
        raise InputError(f"{path}: the store cannot be written. Create its folder, or check the permissions.")
    with stored(rig) as store:
        if store is None:
            return f"{path} will be created."
        if damage := store.damage():
            raise InputError(f"{path}: the store is damaged ({damage}). `spraydoe restore` puts a backup in its place.")
        return f"{path} is sound, and holds {len(store.runs())} runs."


def _models(process: Process) -> str:
    try:
        campaign = (chosen := choose_day(process.rig, [], None, "open", process.name)).campaign
    except NoInitialError:
        with process.blamed():
            design = InitialDesign(process.region)
            initial = design.plan(design.usual_runs, process.policy.seed)
        return " ".join([f"None yet. An initial day of {len(initial.runs)} runs can be planned.", *initial.warnings])
    with process.blamed():
        plan = campaign.plan(campaign.policy.runs, at_most=True)
    lacking = [response.called for response, _ in campaign.left_out.values()]
    which = f"All but {listed(lacking)}" if lacking else "All"
    return " ".join(
        [
            f"{which} can be fitted, and a day of {len(plan.runs)} runs can be planned.",
            *plan.warnings,
            *_broken_limits(chosen),
            *filter(None, [campaign.untold_squares()]),
        ]
    )


def _broken_limits(chosen: ChosenDay) -> Iterator[str]:
    """It is no failure, as each morning's correction may yet make up for it."""
    for recipe in chosen.process.recipes:
        campaign = chosen.baseline.campaign(recipe=recipe)
        qualification, point = campaign.qualification, campaign.recipe.point
        for name, miss in qualification.aim.misses(point).items():
            response, band = campaign.responses[name], qualification.bands.get(name)
            if band and not band[0] <= miss <= band[1]:
                value = f"{qualification.aim.targets[name] + miss:.4g} {response.unit}".rstrip()
                yield (
                    f"Warning: the recipe {recipe} breaks its own limits on the initial day: "
                    f"{response.called} is {value}, against its {limits_in_words(response)}. "
                    "`spraydoe recipe` finds settings that do not."
                )


def _broker(rig: Rig, stack: ExitStack) -> str:
    endpoint = Endpoint.of(rig.config, "service")
    if rig.config.mqtt.embedded and not is_listening(endpoint.port):
        stack.enter_context(embedded_broker(endpoint.port))
        return f"The embedded broker can listen on {endpoint}. No daemon is running."
    with Client(endpoint, filters=["service/online", "service/state"]) as client:
        client.connection.require_ready()
        if client.wait_for(lambda: client.is_online, 0.5):
            return f"Connected to {endpoint}, where the daemon is online."
    if rig.config.mqtt.embedded:
        raise BrokerError(
            f"Another broker listens on {endpoint}. Set embedded = false to use it, or choose another port."
        )
    return f"Connected to {endpoint}. No daemon is online."


def _round_trip(rig: Rig, role: Role) -> str:
    """Test the broker's ACL with a message that must come back. There is no other way: MQTT 3.1.1 denies in silence."""
    endpoint, topic, returned = (Endpoint.of(rig.config, role), f"check/{secrets.token_hex(8)}", threading.Event())
    with Connection(endpoint, [topic], lambda _: returned.set()) as connection:
        connection.require_ready()
        connection.publish(topic, b"{}")
        if not returned.wait(_ROUND_TRIP_S):
            raise BrokerError(
                f"A message on {endpoint.prefix}check/… did not come back. The broker's ACL does not let "
                f"{endpoint.username or 'an anonymous client'} use this rig's topics. Check the ACL and [rig] id."
            )
    return f"{endpoint.username or 'An anonymous client'} can use {endpoint.prefix}check/. No other topic was tried."
