"""Modbus TCP, by pymodbus. The protocol knows no types, no rights and no security."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusIOException
from pymodbus.pdu import ModbusPDU

from ..config.plc import PlcSection
from ..sockets import discard_unsent
from .driver import TagError, quieten
from .orders import LinkError
from .tags import Doubtful, Tag

_FORMATS = {"float32": ">f", "int16": ">h", "uint16": ">H"}
_READ, _WRITE = 3, 16  # functions
_NO_SUCH_ADDRESS, _TARGET_IS_SILENT = 2, 11  # exceptions
_HINTS = {
    1: "The PLC does not offer function {function}, which the bridge needs. Enable it there, or in the gateway.",
    _NO_SUCH_ADDRESS: "The PLC has no such register, or does not allow it.",
    3: "The PLC refuses the value, or that many registers in one request. Check that address, and the tag's type.",
    4: "The PLC has a fault, and could not carry out the request. Look at its diagnostics.",
    5: "The PLC is still working on a long command. Wait until it is done.",
    6: "The PLC is busy. Wait, or take load off it, such as other clients.",
    7: "The PLC cannot do that in its present state. Check that its program runs.",
    8: "The PLC has found an error in its memory. Look at its diagnostics.",
    10: "The gateway has no route to unit {unit}, or is overloaded. Check its routes, and plc.unit_id.",
    _TARGET_IS_SILENT: "The gateway gets no answer from the PLC behind it. Check that PLC's power, and its cable.",
}


class Driver:
    def __init__(self, plc: PlcSection) -> None:
        quieten("pymodbus")
        self._plc, self._unit, self._order = plc, plc.unit_id, 1 if plc.word_order == "big" else -1
        self._unit_has_answered = False

    async def connect(self, patience_s: float) -> None:
        self._client = self._new_client(patience_s)
        await self._open(self._client)

    async def type_of(self, tag: Tag) -> str:
        answer = await self._ask([tag])
        if not tag.is_sensed or answer.exception_code == _NO_SUCH_ADDRESS:
            self._require_success(answer, tag, _READ)
        return tag.type

    async def read(self, tags: Sequence[Tag]) -> Mapping[Tag, float | Doubtful]:
        values: dict[Tag, float | Doubtful] = {}
        for block in _blocks(tags):
            answer, start = await self._ask(block), block[0].registers.start
            if answer.isError() and block[0].is_sensed:
                values |= dict.fromkeys(block, Doubtful(f"unreadable (Modbus exception {answer.exception_code})"))
                continue
            self._require_success(answer, block[0], _READ)
            for tag in block:
                words = [answer.registers[register - start] for register in tag.registers][:: self._order]
                [values[tag]] = struct.unpack(_FORMATS[tag.type], struct.pack(f">{len(words)}H", *words))
        return values

    async def write(self, values: Mapping[Tag, float]) -> None:
        await self._write(self._client, values)

    async def overtake(self, values: Mapping[Tag, float]) -> None:
        """On a connection of its own, as each takes one request at a time."""
        with closing(self._new_client(self._plc.timeout_s)) as client:
            await self._open(client)
            await self._write(client, values)

    async def close(self) -> None:
        self._client.close()

    def _new_client(self, patience_s: float) -> AsyncModbusTcpClient:
        """By default it repeats an unanswered write, and reconnects unseen."""
        host, port = self._plc.host_and_port
        return AsyncModbusTcpClient(host, port=port, timeout=patience_s, retries=0, reconnect_delay=0)

    async def _open(self, client: AsyncModbusTcpClient) -> None:
        if not await client.connect():
            raise ConnectionError
        discard_unsent(client.ctx.transport.get_extra_info("socket"))
        client.ctx.comm_params.timeout_connect = self._plc.timeout_s  # it is also the limit for each reply

    async def _ask(self, block: Sequence[Tag]) -> ModbusPDU:
        start, stop = block[0].registers.start, block[-1].registers.stop
        with _failures(self._client):
            return await self._client.read_holding_registers(start, count=stop - start, device_id=self._unit)

    async def _write(self, client: AsyncModbusTcpClient, values: Mapping[Tag, float]) -> None:
        for tag, value in values.items():
            words = list(struct.unpack(f">{len(tag.registers)}H", struct.pack(_FORMATS[tag.type], value)))
            with _failures(client):
                answer = await client.write_registers(int(tag.address), words[:: self._order], device_id=self._unit)
            self._require_success(answer, tag, _WRITE)

    def _require_success(self, answer: ModbusPDU, tag: Tag, function: int) -> None:
        """An exception response is returned, and not raised."""
        if not answer.isError():
            self._unit_has_answered = True
            return
        code, done = answer.exception_code, "read" if function == _READ else "written"
        hint = _HINTS.get(code, "Look that code up in the PLC's manual.").format(function=function, unit=self._unit)
        if code == _NO_SUCH_ADDRESS:
            hint += " Registers count from 0, so 40001 is 0." * (int(tag.address) > 40_000)
        if code == _TARGET_IS_SILENT and not self._unit_has_answered:
            hint += f" If there is no unit {self._unit}, correct plc.unit_id."
        kind = TagError if code == _NO_SUCH_ADDRESS else LinkError
        raise kind(f"{tag} cannot be {done} (Modbus exception {code}). {hint}")


@contextmanager
def _failures(client: AsyncModbusTcpClient) -> Iterator[None]:
    try:
        yield
    except (ConnectionException, ModbusIOException):
        raise TimeoutError if client.connected else ConnectionError from None


def _blocks(tags: Sequence[Tag]) -> list[list[Tag]]:
    """Neighbours share a request. A PLC may refuse one that spans a gap, and the sensor's tags may fail alone."""
    blocks: list[list[Tag]] = []
    for tag in sorted(tags, key=lambda tag: tag.registers.start):
        last = blocks[-1][-1] if blocks else None
        if last and (last.registers.stop, last.is_sensed) == (tag.registers.start, tag.is_sensed):
            blocks[-1].append(tag)
        else:
            blocks.append([tag])
    return blocks
