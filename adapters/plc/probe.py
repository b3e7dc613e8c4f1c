"""What `check` can learn of a PLC without writing to it."""

import asyncio
import math
import time
from collections.abc import Mapping

from .driver import Plc
from .link import SOON_S, standstill, state_of
from .orders import LinkError
from .sensor import doubts
from .tags import FLOATS, Doubtful, Tag
from .wiring import Wiring

_GARBLED = 1e12  # a float with its words swapped is rarely within this factor of 1


def probe(wiring: Wiring) -> str:
    """Raises LinkError for the first thing that is wrong."""
    return asyncio.run(_probe(wiring, Plc(wiring.plc)))


async def _probe(wiring: Wiring, plc: Plc) -> str:
    tags = wiring.tags
    try:
        await plc.connect()
        held = await plc.read(list(tags))
        give_up_at = time.monotonic() + wiring.plc.timeout_s
        while (await plc.read([tags.plc_beat]))[tags.plc_beat] == held[tags.plc_beat]:
            if time.monotonic() > give_up_at:
                raise standstill(tags)
            await asyncio.sleep(SOON_S)
    finally:
        await plc.close()
    state = state_of(tags, held)
    shown = [tag for tag in (*tags.active.values(), *tags.values.values()) if not isinstance(held[tag], Doubtful)]
    if faults := [_fault(tag, held[tag]) for tag in shown if not _is_plausible(tag, held[tag])]:
        raise LinkError(" ".join(faults))
    sentences = [
        f"{wiring.plc.url} has all {len(held)} tags, PlcBeat moves, and State is {state.name.lower()}.",
        f"Compare with the PLC's own display: {_listed(shown, held)}.",
    ]
    if doubtful := doubts(held):
        sentences.append(f"{', '.join(doubtful)}. If that lasts while the gun sprays, the readings are invalid.")
    if not any(held[tag] for tag in tags.active.values()):
        sentences.append("Active is still all 0, which says nothing of scales or word order. Check again after a run.")
    if wiring.plc.protocol.has_registers:
        sentences.append("Modbus tells neither types nor who may write.")
    return " ".join(sentences)


def _is_plausible(tag: Tag, value: float) -> bool:
    """A PLC that has made no run holds 0. A sensor that sees no flame may hold anything but garbage."""
    if value == 0:
        return True
    if tag.limits is None or tag.step is None:
        return not math.isfinite(value) or 1 / _GARBLED < abs(value) < _GARBLED
    low, high = tag.limits
    return low - (high - low) / 4 <= value <= high + (high - low) / 4 and abs(value) > tag.step / 1000


def _fault(tag: Tag, value: float) -> str:
    limits = f", where {tag.limits[0]:g} to {tag.limits[1]:g} is allowed" if tag.limits else ""
    suspects = ["plc.word_order"] * (tag.type in FLOATS) or [f"{tag.section}.scale"]
    suspects += [f"{tag.section}.type"] * isinstance(tag.address, int)
    return f"{tag} holds {value:.7g}{limits}, which is not plausible. Check that address, {' and '.join(suspects)}."


def _listed(tags: list[Tag], held: Mapping[Tag, float]) -> str:
    return ", ".join(f"{tag.name} = {held[tag]:.7g} {tag.unit}".rstrip() for tag in tags)
