"""`bridge`: drives the PLC, or prints its table of tags."""

from pathlib import Path
from typing import Any

from ....adapters.mqtt.connection import Endpoint
from ....adapters.plc.bridge import run_bridge
from ....adapters.plc.tags import Tag
from ....adapters.plc.wiring import Wiring
from ....adapters.rig.rig import Rig
from ..output import log_to_stderr, print_json, print_table, say
from .signals import stop_on_signal

_GONE_WITHIN_S = 4.0


def run(config: Path) -> None:
    log_to_stderr(running=True)
    stop, rig = stop_on_signal(_GONE_WITHIN_S), Rig(config)
    run_bridge(Wiring.of(rig), Endpoint.of(rig.config, "rig"), stop)


def print_tags(config: Path, as_json: bool) -> None:
    wiring = Wiring.of(Rig(config))
    plc, rows = wiring.plc, [_row(tag) for tag in wiring.tags]
    place = plc.model_dump(include={"url", *{"namespace", "unit_id", "word_order"}.intersection(plc.protocol.own_keys)})
    if as_json:
        print_json(place | {"tags": rows})
        return
    say(f"{plc.protocol.title}: {', '.join(f'{key} = {value}' for key, value in place.items())}", "")
    columns = [column for column in rows[0] if column != "key"]
    cells = ([_cell(row[column]) for column in columns] for row in rows)
    print_table([column.capitalize() for column in columns], cells, left=range(5))


def _row(tag: Tag) -> dict[str, Any]:
    low, high = tag.limits or (None, None)
    direction = "to PLC" if tag.is_written else "from PLC"
    where = {"name": tag.name, "address": tag.address, "type": tag.type, "direction": direction, "unit": tag.unit}
    return where | {"min": low, "max": high, "resolution": tag.step, "scale": tag.scale, "key": tag.key}


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
