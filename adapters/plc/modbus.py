"""Modbus TCP, by pymodbus. The protocol knows no types, no rights and no security."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusIOException
from pymodbus.pdu import ModbusPDU

from ..config.plc import PlcSection
from ..sockets import discard_unsent
from .driver import TagError, quieten
from .orders import LinkError
from .tags import Tag

_FORMATS = {"float32": ">f", "int16": ">h", "uint16": ">H"}
_NO_SUCH_ADDRESS, _NO_SUCH_UNIT = 2, (10, 11)


class Driver:
    def __init__(self, plc: PlcSection) -> None:
        quieten("pymodbus")
        self._plc, self._unit, self._order = plc, plc.unit_id, 1 if plc.word_order == "big" else -1

    async def connect(self) -> None:
        """By default the client repeats an unanswered write, and reconnects unseen."""
        host, port = self._plc.host_and_port
        self._client = AsyncModbusTcpClient(host, port=port, timeout=self._plc.timeout_s, retries=0, reconnect_delay=0)
        if not await self._client.connect():
            raise ConnectionError
        discard_unsent(self._client.ctx.transport.get_extra_info("socket"))

    async def type_of(self, tag: Tag) -> str:
        await self.read([tag])
        return tag.type

    async def read(self, tags: Sequence[Tag]) -> Mapping[Tag, float]:
        values: dict[Tag, float] = {}
        for block in _blocks(tags):
            start, stop = block[0].registers.start, block[-1].registers.stop
            with self._failures():
                answer = await self._client.read_holding_registers(start, count=stop - start, device_id=self._unit)
            self._require_success(answer, block[0], "read")
            for tag in block:
                words = [answer.registers[register - start] for register in tag.registers][:: self._order]
                [values[tag]] = struct.unpack(_FORMATS[tag.type], struct.pack(f">{len(words)}H", *words))
        return values

    async def write(self, values: Mapping[Tag, float]) -> None:
        for tag, value in values.items():
            words = list(struct.unpack(f">{len(tag.registers)}H", struct.pack(_FORMATS[tag.type], value)))
            with self._failures():
                answer = await self._client.write_registers(
                    int(tag.address), words[:: self._order], device_id=self._unit
                )
            self._require_success(answer, tag, "written")

    async def close(self) -> None:
        self._client.close()

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (ConnectionException, ModbusIOException):
            raise TimeoutError if self._client.connected else ConnectionError from None

    def _require_success(self, answer: ModbusPDU, tag: Tag, done: str) -> None:
        """An exception response is returned, and not raised."""
        if not answer.isError():
            return
        code = answer.exception_code
        if code in _NO_SUCH_UNIT:
            raise LinkError(f"The PLC has no unit {self._unit} (Modbus exception {code}). Check plc.unit_id.")
        if code == _NO_SUCH_ADDRESS:
            hint = " Registers count from 0, so 40001 is 0." * (int(tag.address) > 40_000)
            raise TagError(f"{tag} cannot be {done}: the PLC has no such register, or does not allow it.{hint}")
        raise LinkError(f"{tag} cannot be {done} (Modbus exception {code}). Check the PLC, and plc.unit_id.")


def _blocks(tags: Sequence[Tag]) -> list[list[Tag]]:
    """Neighbours share a request. A PLC may refuse one that spans a gap."""
    blocks: list[list[Tag]] = []
    for tag in sorted(tags, key=lambda tag: tag.registers.start):
        if blocks and blocks[-1][-1].registers.stop == tag.registers.start:
            blocks[-1].append(tag)
        else:
            blocks.append([tag])
    return blocks
