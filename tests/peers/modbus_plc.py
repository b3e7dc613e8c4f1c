#!/usr/bin/env python3
"""A soft PLC on Modbus TCP, with the handshake of docs/plc.md. It imitates no vendor's controller.

    pip install pyModbusTCP==0.3.1
    python modbus_plc.py 5020 L:1:1.3 K:15.5:27.5:0.01 --word-order little

A factor is NAME:MIN:MAX for a float32, or NAME:MIN:MAX:SCALE for an int16 that counts steps of SCALE.
Holding registers, from 0: ReqId, StopId, BridgeBeat, AckId, State, PlcBeat, Cleared. Factor n, from 0, has
Set at 100 + 2n and Active at 200 + 2n. Any other address, and a write to a tag of the PLC's, gets exception 2.

With --sensor NAME:MEAN, once for each response, it makes up a reading every 0.4 s: Count at 300, Valid at 301,
and response n as a float32 at 302 + 2n. Readings are 20 % low unless it sprays, and so is every fifth,
which is not valid.

With --faults, each line of standard input is a JSON object that replaces the faults that it shows:

    "lag": 0.05          a write shows in reads only after that many seconds, as behind a caching gateway
    "bad": {"302": 4}    a request that touches that register gets that exception
    "slow": {"302": 5}   a read that touches it takes that many seconds, and holds up only its own connection
    "stale": true        BridgeBeat counts as stale at once
    "produce": {"K": 22} no fault: the gun coats parts at these settings, so Active shows them and readings are not low

It prints a JSON line for each event: ready, beat (with `alive`), latched (with `settings`), spraying, finished,
rejected or aborted (with `why`), cleared and uncleared, and while it sprays, measured (with `valid`). With --faults,
also faults for each line, and held for each slow read. It listens on 127.0.0.1 only, and remembers nothing across
a restart.
"""

import argparse
import json
import math
import random
import struct
import sys
import threading
import time
from dataclasses import dataclass

from pyModbusTCP.server import DataBank, DataHandler, ModbusServer

REQ_ID, STOP_ID, BRIDGE_BEAT, ACK_ID, STATE, PLC_BEAT, CLEARED = range(7)
SET, ACTIVE, SENSOR = 100, 200, 300
NO_SUCH_ADDRESS, NO_SUCH_UNIT = 2, 11  # exception codes
STATES = ["idle", "latched", "spraying", "finished", "rejected", "aborted"]  # State is the index


@dataclass(frozen=True)
class Factor:
    name: str
    low: float
    high: float
    scale: float | None = None

    def decode(self, words: list[int], word_order: str) -> float:
        if self.scale:
            return round(struct.unpack(">h", struct.pack(">H", words[0]))[0] * self.scale, 9)
        value = struct.unpack(">f", struct.pack(">2H", *(words if word_order == "big" else words[::-1])))[0]
        return float(f"{value:.7g}")  # or the float32 nearest to a limit could lie outside it

    def encode(self, value: float, word_order: str) -> list[int]:
        if self.scale:
            return [round(value / self.scale) % 65536]
        return list(struct.unpack(">2H", struct.pack(">f", value)))[:: 1 if word_order == "big" else -1]


def factor(text: str) -> Factor:
    name, *numbers = text.split(":")
    return Factor(name, *map(float, numbers))


def say(event: str, **fields: object) -> None:
    line = json.dumps({"event": event, "time": time.time(), **fields})
    print(line + "\n", end="", flush=True)  # in one piece, as several threads speak


class Registers(DataHandler):
    """What a client may read and write."""

    def __init__(self, unit_id: int, factors: int, responses: int) -> None:
        super().__init__(DataBank(coils_size=0, d_inputs_size=0, i_regs_size=0))
        self.unit_id = unit_id
        self.writable = {REQ_ID, STOP_ID, BRIDGE_BEAT, CLEARED, *range(SET, SET + 2 * factors)}
        self.readable = {*self.writable, ACK_ID, STATE, PLC_BEAT, *range(ACTIVE, ACTIVE + 2 * factors)}
        self.readable |= {*range(SENSOR, SENSOR + 2 + 2 * responses)}
        self.faults, self.replaced = {}, []  # for each lagging write: until when it is hidden, and the old words

    def take_faults(self) -> None:
        for line in sys.stdin:
            self.faults, self.replaced = json.loads(line), []
            say("faults")

    def fault(self, kind: str, wanted: range) -> float | None:
        return next((value for at, value in self.faults.get(kind, {}).items() if int(at) in wanted), None)

    def refusal(self, wanted: range, allowed: set[int], info: ModbusServer.ServerInfo) -> DataHandler.Return | None:
        if info.recv_frame.mbap.unit_id != self.unit_id:
            return self.Return(NO_SUCH_UNIT)
        if code := self.fault("bad", wanted):
            return self.Return(code)
        return None if allowed.issuperset(wanted) else self.Return(NO_SUCH_ADDRESS)

    def read_h_regs(self, address: int, count: int, srv_info: ModbusServer.ServerInfo) -> DataHandler.Return:
        wanted = range(address, address + count)
        if seconds := self.fault("slow", wanted):
            cause, until = self.faults, time.monotonic() + seconds
            say("held")
            while self.faults is cause and time.monotonic() < until:
                time.sleep(0.01)
        if refusal := self.refusal(wanted, self.readable, srv_info):
            return refusal
        answer = super().read_h_regs(address, count, srv_info)
        for until, old in reversed(self.replaced):
            if time.monotonic() < until:
                answer.data = [old.get(at, word) for at, word in zip(wanted, answer.data, strict=True)]
        return answer

    def write_h_regs(self, address: int, words_l: list[int], srv_info: ModbusServer.ServerInfo) -> DataHandler.Return:
        wanted = range(address, address + len(words_l))
        if refusal := self.refusal(wanted, self.writable, srv_info):
            return refusal
        if lag := self.faults.get("lag"):
            old = self.data_bank.get_holding_registers(address, len(wanted))
            self.replaced.append((time.monotonic() + lag, dict(zip(wanted, old, strict=True))))
        return super().write_h_regs(address, words_l, srv_info)


class Plc:
    def __init__(self, bank: DataBank, options: argparse.Namespace) -> None:
        self.get, self.put, self.options = bank.get_holding_registers, bank.set_holding_registers, options
        self.state, self.since, self.id, self.latched = "idle", 0.0, 0, []
        self.beat, self.beat_at, self.alive = 0, -math.inf, False
        self.count, self.measured_at = 65530, 0.0  # so that Count soon wraps
        self.cleared = self.produces = False

    def produce(self, settings: dict[str, float]) -> None:
        self.produces = bool(settings) and self.state not in ("latched", "spraying")
        for n, each in enumerate(self.options.factors):
            if self.produces and each.name in settings:
                self.put(ACTIVE + 2 * n, each.encode(settings[each.name], self.options.word_order))

    def enter(self, state: str, **fields: object) -> None:
        self.state, self.since = state, time.monotonic()
        self.put(STATE, [STATES.index(state)])
        say(state, id=self.id, **fields)

    def latch(self, request: int, stop: int, busy: bool) -> None:
        factors, word_order = self.options.factors, self.options.word_order
        self.id, self.latched = request, self.get(SET, 2 * len(factors))
        settings = {f.name: f.decode(self.latched[2 * n : 2 * n + 2], word_order) for n, f in enumerate(factors)}
        within = all(f.low <= settings[f.name] <= f.high for f in factors)
        objections = {"busy": busy, "stop": stop == self.id, "watchdog": not self.alive, "limits": not within}
        if why := next((why for why, holds in objections.items() if holds), None):
            self.enter("rejected", why=why)
        else:
            self.enter("latched", settings=settings)
        self.put(ACK_ID, [self.id])  # last, so that whoever reads this id then reads its State

    def measure(self) -> None:
        self.count, self.measured_at = (self.count + 1) % 65536, time.monotonic()
        valid, words = self.count % 5 > 0, []
        for mean in self.options.sensor:
            value = (
                mean * random.gauss(1, 0.001) * (1 if valid and (self.produces or self.state == "spraying") else 0.8)
            )
            words += struct.unpack(">2H", struct.pack(">f", value))[:: 1 if self.options.word_order == "big" else -1]
        self.put(SENSOR, [self.count, int(valid), *words])
        if self.state == "spraying":
            say("measured", valid=valid)

    def scan(self, is_stale: bool) -> None:
        now = time.monotonic()
        if self.options.sensor and now - self.measured_at >= self.options.every:
            self.measure()
        request, stop, beat, _, _, own_beat, cleared = self.get(0, 7)
        self.put(PLC_BEAT, [(own_beat + 1) % 65536])
        if beat != self.beat:
            self.beat, self.beat_at = beat, now
        if self.alive != (not is_stale and now - self.beat_at < self.options.watchdog):
            self.alive = not self.alive
            say("beat", alive=self.alive)
        if self.cleared != (cleared == 1 and self.alive):  # a dead bridge leaves its last word standing
            self.cleared = not self.cleared
            say("cleared" if self.cleared else "uncleared")
        running = self.state in ("latched", "spraying")
        if request not in (0, self.id):
            if running:
                self.enter("aborted", why="another request")
            self.latch(request, stop, running)
        elif running and (stop == self.id or not self.alive):
            self.enter("aborted", why="stop" if stop == self.id else "watchdog")
        elif self.state == "latched" and now - self.since >= self.options.ramp:
            self.put(ACTIVE, self.latched)
            self.enter("spraying")
        elif self.state == "spraying" and now - self.since >= self.options.spray:
            self.enter("finished")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("port", type=int)
    parser.add_argument("factors", type=factor, nargs="+")
    parser.add_argument("--word-order", choices=["big", "little"], default="big", help="big: high word first")
    parser.add_argument("--unit-id", type=int, default=1, help="any other gets exception 11")
    parser.add_argument("--ramp", type=float, default=0.5, help="seconds from latched to spraying")
    parser.add_argument("--spray", type=float, default=2, help="seconds from spraying to finished")
    parser.add_argument("--watchdog", type=float, default=3, help="seconds that BridgeBeat may stand still")
    parser.add_argument("--sensor", type=lambda text: float(text.split(":")[1]), action="append", default=[])
    parser.add_argument("--every", type=float, default=0.4, help="seconds between two readings")
    parser.add_argument("--faults", action="store_true", help="take faults from standard input")
    options = parser.parse_args()
    registers = Registers(options.unit_id, len(options.factors), len(options.sensor))
    ModbusServer("127.0.0.1", options.port, no_block=True, data_hdl=registers).start()
    plc = Plc(registers.data_bank, options)
    if options.faults:
        threading.Thread(target=registers.take_faults, daemon=True).start()
    say("ready")
    while True:
        plc.produce(registers.faults.get("produce", {}))
        plc.scan(registers.faults.get("stale", False))
        time.sleep(0.02)


if __name__ == "__main__":
    main()
