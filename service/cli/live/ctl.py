"""`ctl`: an operator's commands from a terminal or a script."""

import json
import logging
import queue
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from ....adapters.config.loading import load_config
from ....adapters.contract.messages import BRAKES, COMMAND_LIFE_S, COMMANDS
from ....adapters.contract.published import Online, ServiceState
from ....adapters.mqtt.client import Client
from ....adapters.mqtt.connection import Endpoint
from ....adapters.parsing.times import rfc3339
from ....adapters.rig.rig import Rig
from ....engine.errors import InputError
from ..arguments import login, numbers, pair
from ..display import describe_values, headline, print_state
from ..output import log_to_stderr, print_json, say
from .signals import stop_on_signal

log = logging.getLogger(__name__)

_GROUPS = ("settings", "responses", "conditions")


def run(config: Path, command: str, arguments: list[str], as_json: bool) -> int:
    if command not in ("status", "watch", *COMMANDS):
        raise InputError(f"{command!r} is not a command. Use status, watch, {', '.join(COMMANDS)}.")
    if command in BRAKES:
        return _brake(config, command, arguments, as_json)
    asked = {"by": login(), "expires_at": rfc3339(time.time() + COMMAND_LIFE_S)}  # connecting may take its time
    rig = Rig(config)
    fields = _fields(rig, command, arguments)
    heard: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    with Client(Endpoint.of(rig.config, "operator"), lambda *message: heard.put(message)) as client:
        state = client.require_daemon()
        if command == "watch":
            _watch(rig, client, heard, as_json)
        elif command == "status":
            print_json(state) if as_json else print_state(rig, ServiceState.model_validate(state))
        else:
            return _show(command, client.command(command, asked | fields), as_json)
    return 0


def _brake(config: Path, command: str, arguments: list[str], as_json: bool) -> int:
    """Send an abort or a pause. Only an unreachable broker prevents it: no stray word, and no half-edited model."""
    fields = dict(pair(word) for word in arguments if "=" in word.strip()[1:])
    if stray := [word for word in arguments if "=" not in word.strip()[1:]]:
        fields.setdefault("reason", " ".join(stray))
    with Client(Endpoint.of(load_config(config), "operator")) as client:
        client.connection.require_ready()
        reply = client.command(command, {"by": login()} | fields)
        if not client.is_online:
            log.warning("The daemon looked offline, but it has replied.")
    return _show(command, reply, as_json)


def _show(command: str, reply: dict[str, Any], as_json: bool) -> int:
    if as_json:
        print_json(reply)
    elif reply["command"] != command:
        say(f"{command}: not done. Its id was used before, for {reply['command']}. Give another, or none.")
    elif reply["ok"]:
        say(f"{command}: ok" + (f", run {reply['run_id']}" if "run_id" in reply else ""))
    else:
        say(f"{command}: refused. {reply['error']}")
    return 0 if reply["ok"] and reply["command"] == command else 2


def _fields(rig: Rig, command: str, arguments: list[str]) -> dict[str, Any]:
    """A command's fields from its arguments.

    Values stay text, which the daemon reads. `K=22`, `settings.K=22` and `settings={"K": 22}` are the same.
    """
    known = COMMANDS[command].model_fields if command in COMMANDS else {}
    fields: dict[str, Any] = {}
    for key, value in map(pair, arguments):
        group, dot, name = key.partition(".")
        if key in _GROUPS:
            try:
                given = json.loads(value) if value.lstrip().startswith("{") else numbers([value], key)
            except json.JSONDecodeError as error:
                raise InputError(f"{key} is not JSON ({error}). Write each one as NAME=VALUE instead.") from None
            fields.setdefault(key, {}).update(given)
        elif dot and group in _GROUPS:
            fields.setdefault(group, {})[name] = value
        elif key not in known and "conditions" in known and key in rig.condition_columns:
            fields.setdefault("conditions", {})[key] = value
        elif key in known or not {"settings", "responses"} & known.keys():
            fields[key] = value
        else:
            processes = rig.processes.values()
            is_response = any(
                key not in each.config.factors and each.response_fields.name_of(key) for each in processes
            )
            if (
                "responses" in known
                and not is_response
                and not any(each.factor_fields.name_of(key) for each in processes)
            ):
                raise InputError(f"{key!r} is no field, factor or response. There are {', '.join(rig.all_columns)}.")
            fields.setdefault("responses" if is_response else "settings", {})[key] = value
    return fields


def _watch(rig: Rig, client: Client, heard: "queue.SimpleQueue[tuple[str, Any]]", as_json: bool) -> None:
    log_to_stderr(running=True)  # so that a lost broker is told
    stop, previous, was_online = stop_on_signal(), "", None
    while not stop.is_set():
        if client.is_online != was_online and not as_json:
            was_online = client.is_online
            say(f"{time.strftime('%H:%M:%S')} the daemon is {'online' if was_online else 'OFFLINE'}")
        with suppress(queue.Empty):
            topic, payload = heard.get(timeout=0.2)
            if as_json:
                print(json.dumps({"topic": topic, "payload": payload}), flush=True)
            elif topic != Online.topic and (line := _line(rig, topic, payload)) != previous:
                say(f"{time.strftime('%H:%M:%S')} {line}")
                previous = line


def _line(rig: Rig, topic: str, payload: Any) -> str:
    kind = topic.removeprefix("service/")
    with suppress(KeyError, TypeError, ValueError, AttributeError):
        own = rig.processes.get(payload.get("process"), rig.default)
        match kind:
            case "state":
                return headline(rig, ServiceState.model_validate(payload))
            case "setpoint":
                return f"setpoint {payload['run_id']}: {describe_values(own, payload['settings'])}"
            case "result":
                return f"result {payload['run_id']}: {describe_values(own, payload['responses']) or payload['reason']}"
            case "reading":
                return f"reading: {describe_values(own, payload['responses'])}. {payload['text']}"
            case "alarm":
                return f"ALARM {payload['code']}: {payload['message']}"
    return f"{kind} {json.dumps(payload, ensure_ascii=False)}"
