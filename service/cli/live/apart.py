"""The rigs of one `up` share no PLC and no file. A config that was copied and half edited would."""

import socket
import threading
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from ipaddress import IPv6Address, ip_address
from itertools import combinations, product
from pathlib import Path

from ....adapters.files import is_same_file
from ....adapters.mqtt.broker import LOOPBACK
from ....adapters.plc.tags import Tag
from ....adapters.plc.wiring import Wiring
from ....adapters.rig.rig import Rig, require_distinct
from ....engine.errors import InputError

_LOOK_UP_S = 3.0


def require_apart(rigs: Sequence[Rig]) -> None:
    """Raise InputError if two rigs share an id, a store, a PLC's tag or a file, or if a tag is wrong."""
    require_distinct(rigs)
    wirings = {rig: Wiring.of(rig) for rig in rigs if rig.config.plc}
    _require_own_plcs(wirings)
    for first, second in combinations(rigs, 2):
        ours, theirs = (_files(rig, wirings.get(rig)).items() for rig in (first, second))
        for (key, path), (other_key, other) in product(ours, theirs):
            if is_same_file(path, other):
                keys = " and ".join(dict.fromkeys([key, other_key]))
                raise InputError(f"{first.path} and {second.path} have the same {keys}, {path}. Give each its own.")


def _files(rig: Rig, wiring: Wiring | None) -> dict[str, Path]:
    files = {
        "store ([storage] path)": rig.store_path,
        "sensor log ([sensor] log)": rig.config.sensor.log,
        "bridge memory (plc.memory)": wiring and wiring.memory,
    }
    return {key: path for key, path in files.items() if path}


def _require_own_plcs(wirings: dict[Rig, Wiring]) -> None:
    hosts = {rig: wiring.plc.host_and_port[0] for rig, wiring in wirings.items()}
    alike = [(a, b, tag) for a, b in combinations(wirings, 2) if (tag := _shared_tag(wirings[a], wirings[b]))]
    addresses = _addresses({hosts[rig] for first, second, _ in alike for rig in (first, second)})
    for first, second, tag in alike:
        if addresses[hosts[first]] & addresses[hosts[second]]:
            raise InputError(
                f"{first.path} and {second.path} have the same PLC, {wirings[first].plc.url}, and both use {tag}. "
                "One rig would start the other's gun. Give each a plc.url, or tags, of its own."
            )


def _shared_tag(first: Wiring, second: Wiring) -> Tag | None:
    """A tag that both would use if their hosts were one. A PLC that drives two guns may show both the same beat."""
    plcs = (first.plc, second.plc)
    if len({(plc.protocol, plc.host_and_port[1], plc.unit_id, plc.namespace) for plc in plcs}) > 1:
        return None
    theirs = {place: tag for tag in second.tags for place in _places(tag)}
    pairs = ((tag, theirs[place]) for tag in first.tags for place in _places(tag) if place in theirs)
    return next((tag for tag, other in pairs if (tag, other) != (first.tags.plc_beat, second.tags.plc_beat)), None)


def _places(tag: Tag) -> Collection[int | str]:
    if isinstance(tag.address, int):
        return tag.registers
    return [int(tag.address[2:]) if tag.address.startswith("i=") else tag.address]


def _addresses(hosts: Collection[str]) -> dict[str, set[str]]:
    """Each host's name and addresses. One that no name server knows in time has its name alone."""
    found = {host: {host.rstrip(".")} for host in hosts}

    def look_up(host: str) -> None:
        with suppress(OSError, UnicodeError):
            found[host] = found[host] | {_plain(str(each[4][0])) for each in socket.getaddrinfo(host, None)}

    threads = [threading.Thread(target=look_up, args=(host,), daemon=True) for host in hosts]
    for thread in threads:
        thread.start()
    deadline = time.monotonic() + _LOOK_UP_S
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    return found


def _plain(text: str) -> str:
    address = ip_address(text)
    if isinstance(address, IPv6Address):
        address = address.ipv4_mapped or address
    return LOOPBACK if address.is_unspecified or str(address) == "::1" else str(address)
