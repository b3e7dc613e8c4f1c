"""From the operator's `abort` to the stop in the PLC's own log, beside one bare write of StopId."""

import random
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from asyncua import ua
from asyncua.sync import Client
from pymodbus.client import ModbusTcpClient

from support.peer import Peer
from support.plcs import PLCS, plc_config
from support.processes import SPRAYDOE, Mosquitto, Process

TURNS = 15


def bare_writer(protocol: str, port: int, stack: ExitStack) -> Callable[[int], object]:
    if protocol == "modbus":
        modbus = stack.enter_context(ModbusTcpClient("127.0.0.1", port=port))
        return lambda plc_id: modbus.write_registers(1, [plc_id])
    opcua = stack.enter_context(Client(f"opc.tcp://127.0.0.1:{port}"))
    node = opcua.get_node(ua.NodeId("StopId", opcua.get_namespace_index("urn:spraydoe:plc")))
    return lambda plc_id: node.write_value(ua.DataValue(ua.Variant(plc_id, ua.VariantType.UInt16)))


def measure(protocol: str, poll_s: float) -> dict[str, list[float]]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        plc = stack.enter_context(PLCS[protocol](folder, ramp=0.05, spray=600))
        config = plc_config(folder, plc.settings, {"poll_s": poll_s}, mqtt=broker.settings)
        stack.enter_context(Process(*SPRAYDOE, "serve", config))
        stack.enter_context(Process(*SPRAYDOE, "bridge", config)).logged("connected to the broker")
        peer, write = stack.enter_context(Peer(broker.port)), bare_writer(protocol, plc.port, stack)
        peer.wait("online", online=True)
        peer.command("start_day")
        seconds: dict[str, list[float]] = {"abort": [], "bare": []}
        for number, way in enumerate(list(seconds) * TURNS, 1):
            run = plc.wait_for("spraying", number)
            time.sleep(random.uniform(0.1, 0.6))  # anywhere between two polls, beats and scans
            mark, started = peer.mark(), time.time()
            if way == "bare":
                write(run["id"])
                plc.wait_for("aborted", number)
            peer.command("abort")  # after a bare write too, so as not to wait for the next poll
            seconds[way].append(plc.wait_for("aborted", number)["time"] - started)
            peer.wait("state", mark, paused=True, run=None)
            peer.command("resume")
        return seconds


def main() -> None:
    for protocol in PLCS:
        for poll_s in (0.1, 5):
            abort, bare = measure(protocol, poll_s).values()
            print(
                f"Abort to the PLC's stop, {protocol}, poll_s = {poll_s}: median {1000 * median(abort):.0f} ms, "
                f"longest {1000 * max(abort):.0f} ms; a bare write {1000 * median(bare):.0f} ms, "
                f"{median(abort) / median(bare):.1f}×"
            )
