"""From [plc] to its tags. What could not work is refused here, before any PLC is asked."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from pydantic.alias_generators import to_pascal

from ...engine.errors import InputError
from ...engine.region.factors import Factors
from ..config.plc import PlcSection, Quantity
from ..parsing.text import odd_character_note
from ..rig.rig import Rig
from .tags import FLAG, NUMBER, WORD, Tag, Tags

_WRITTEN = ("req_id", "stop_id", "bridge_beat")


@dataclass(frozen=True)
class Wiring:
    """`factors` are those of each process. It `watches` if the sensor is to be read outside runs too."""

    plc: PlcSection
    tags: Tags
    factors: dict[str, Factors]
    memory: Path
    watches: bool

    @classmethod
    def of(cls, rig: Rig) -> Self:
        plc = rig.config.plc
        with rig.blamed():
            if plc is None:
                raise InputError("has no [plc]. Add it, with the PLC's url and tags; see docs/plc.md#config.")
            tags = _tags(plc, rig)
            if plc.protocol.has_registers:
                _require_registers(tags)
            else:
                _require_nodes(tags)
            memory = plc.memory or rig.path.parent / f"{rig.config.rig.id}.bridge.sqlite"
            if memory.resolve() == rig.store_path.resolve():
                raise InputError("plc.memory is the daemon's store. Give the bridge a file of its own.")
        factors = {name: each.factors for name, each in rig.processes.items()}
        return cls(plc, tags, factors, memory, watches=bool(rig.config.watch and plc.sensor))


def _tags(plc: PlcSection, rig: Rig) -> Tags:
    factors = [factor for each in rig.processes.values() for factor in each.factors]
    names = dict.fromkeys(factor.name for factor in factors)
    _require_known("factors", plc.factors, names)
    _require_known("responses", plc.responses, [column.name for column in rig.sensor_columns])
    sets, actives, values = {}, {}, {}
    for name in names:
        if (given := plc.factors.get(name)) is None:
            raise InputError(f"plc.factors.{name} is required: every factor needs its tags `set` and `active`.")
        tag = _quantity(Tag(f"Set.{name}", f"plc.factors.{name}.set", given.set), name, given, plc, rig)
        tag = replace(tag, factors=tuple(factor for factor in factors if factor.name == name))
        sets[name] = replace(tag, is_written=True)
        actives[name] = replace(tag, name=f"Active.{name}", key=f"{tag.section}.active", address=given.active)
    for name, given in plc.responses.items():
        tag = Tag(f"Sensor.{name}", f"plc.responses.{name}.value", given.value, is_sensed=True)
        values[name] = _quantity(tag, name, given, plc, rig)
    count = valid = cleared = None
    flag = WORD if plc.protocol.has_registers else FLAG
    if plc.sensor:
        count = Tag("Sensor.Count", "plc.sensor.count", plc.sensor.count, is_sensed=True)
    if plc.sensor and plc.sensor.valid is not None:
        valid = Tag("Sensor.Valid", "plc.sensor.valid", plc.sensor.valid, flag, is_sensed=True)
    if plc.tags.cleared is not None:
        cleared = Tag("Cleared", "plc.tags.cleared", plc.tags.cleared, flag, is_written=True)
    addresses = plc.tags.model_dump(exclude={"cleared"}).items()
    words = {key: Tag(to_pascal(key), f"plc.tags.{key}", at, is_written=key in _WRITTEN) for key, at in addresses}
    return Tags(**words, set=sets, active=actives, count=count, valid=valid, values=values, cleared=cleared)


def _require_known(kind: str, used: Iterable[str], known: Collection[str]) -> None:
    for name in used:
        if name not in known:
            raise InputError(f"plc.{kind}.{name} is none of the {kind}, {', '.join(known)}.{odd_character_note(name)}")


def _quantity(tag: Tag, name: str, given: Quantity, plc: PlcSection, rig: Rig) -> Tag:
    if given.type and not plc.protocol.has_registers:
        raise InputError(f"{tag.section}.type is only for Modbus: {plc.protocol.title} tells the type. Remove it.")
    unit, *others = dict.fromkeys(each.columns[name].unit for each in rig.processes.values() if name in each.columns)
    if others:
        raise InputError(f"{tag.section} has one unit in the PLC, and the processes give {unit!r} and {others[0]!r}.")
    kind = (given.type or "float32") if plc.protocol.has_registers else NUMBER
    return replace(tag, type=kind, scale=given.scale, unit=unit)


def _require_registers(tags: Tags) -> None:
    taken: dict[object, Tag] = {}
    for tag in tags:
        if not isinstance(tag.address, int) or tag.address < 0 or tag.registers.stop > 2**16:
            raise InputError(f"{tag} is no holding register. Give its number from 0 to 65535, without quotes.")
        tag.require_held_by(tag.type)
        for register in tag.registers:
            _take(taken, register, tag, " A float32 takes two registers.")


def _require_nodes(tags: Tags) -> None:
    taken: dict[object, Tag] = {}
    for tag in tags:
        node = re.fullmatch(r"s=(.+)|i=([0-9]{1,10})", str(tag.address))
        if node is None or int(node[2] or 0) >= 2**32:
            raise InputError(f'{tag} is no node. Write "s=Name" or "i=7", and leave the rest to plc.namespace.')
        _take(taken, node[1] or int(node[2]), tag)


def _take(taken: dict[object, Tag], place: object, tag: Tag, hint: str = "") -> None:
    if (first := taken.setdefault(place, tag)) is not tag:
        raise InputError(f"{first} and {tag} overlap.{hint} Give each an address of its own.")
