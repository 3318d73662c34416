"""Holding registers of one Modbus unit, through pymodbus's codecs but over the link that owns the port."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from daqd_drivers.errors import Garbled, Refused, Timeout
from daqd_drivers.links.line import Line

_EXCEPTION = 0x80
_NOT_REACHED = (6, 10, 11)
"""It is busy, or a gateway cannot get through to it. None of these is a refusal."""
_EXCEPTIONS = {2: "bad address", 3: "bad value", 10: "no path through the gateway", 11: "no reply to gateway"}
_GAP_BITS = 3.5 * 11
_TCP_HEADER = 7


class _Frame(NamedTuple):
    unit: int
    transaction: int
    pdu: bytes


class Modbus:
    """An RTU reply does not say which address it is from, only how many words it has.

    So a caller ends each cycle by reading a number of words that it reads at no other time.
    """

    def __init__(self, unit: int, *, tcp: bool) -> None:
        self._unit, self._tcp = unit, tcp
        self._decoder = DecodePDU(is_server=False)
        self._framer = (FramerSocket if tcp else FramerRTU)(self._decoder)
        self._transaction = 0

    async def read(self, line: Line, address: int, count: int = 1) -> list[int]:
        request = ReadHoldingRegistersRequest(address=address, count=count)
        pdu = await self._exchange(line, request, f"reading register {address}")
        whole = pdu[1] == 2 * count == len(pdu) - 2
        if not (reply := whole and self._decoder.decode(pdu)):
            raise Garbled(f"reading register {address}: the reply {pdu.hex(' ')} is to another request")
        return list(reply.registers)

    async def write(self, line: Line, address: int, words: Sequence[int]) -> None:
        """One word goes by function 6, which unlike 16 is refused where there is no such register."""
        kind = WriteMultipleRegistersRequest if words[1:] else WriteSingleRegisterRequest
        request = kind(address=address, registers=list(words))
        pdu = await self._exchange(line, request, f"writing register {address}")
        if len(pdu) != 5 or int.from_bytes(pdu[1:3]) != address:
            raise Garbled(f"writing register {address}: the reply {pdu.hex(' ')} is to another request")

    async def _exchange(self, line: Line, request: ModbusPDU, what: str) -> bytes:
        if self._tcp:
            self._transaction = self._transaction % 0xFFFF + 1
        request.dev_id, request.transaction_id = self._unit, self._transaction
        pdu = await line.exchange(
            self._framer.buildFrame(request),
            self._take,
            what,
            inspect_leftovers=self._inspect_leftovers,
            gap_s=0.0 if self._tcp else max(_GAP_BITS / line.wiring.baud, 0.002),
        )
        if pdu[0] == request.function_code | _EXCEPTION:
            kind = Timeout if pdu[1] in _NOT_REACHED else Refused
            raise kind(f"{what}: Modbus exception {pdu[1]} ({_EXCEPTIONS.get(pdu[1], 'unknown')})")
        if pdu[0] != request.function_code:
            raise Garbled(f"{what}: the reply {pdu.hex(' ')} is to another request")
        return pdu

    def _take(self, received: bytearray) -> bytes | None:
        """Other units' frames are passed over, as are earlier transactions'."""
        for frame in self._tcp_frames(received) if self._tcp else _rtu_frames(received):
            if (frame.unit, frame.transaction) == (self._unit, self._transaction):
                return frame.pdu
        return None

    def _inspect_leftovers(self, received: bytearray) -> None:
        unasked = None if self._tcp else self._take(received)
        received.clear()
        if unasked:
            raise Garbled(f"it had sent {unasked.hex(' ')} unasked")

    def _tcp_frames(self, received: bytearray) -> Iterator[_Frame]:
        while len(received) >= _TCP_HEADER:
            size = 6 + int.from_bytes(received[4:6])
            if any(received[2:5]) or size < _TCP_HEADER + 2:
                start = received[:_TCP_HEADER].hex(" ")
                received.clear()
                raise Garbled(f'{start} begins no Modbus TCP frame; a terminal server needs protocol = "rtu"')
            if len(received) < size:
                return
            _, unit, transaction, pdu = self._framer.decode(bytes(received[:size]))
            del received[:size]
            yield _Frame(unit, transaction, pdu)


def _rtu_frames(received: bytearray) -> Iterator[_Frame]:
    """The silences between frames do not survive a USB adapter, so a frame is known by its length and CRC.

    pymodbus's own search gives up on all that it holds at the first bad CRC, which on a shared line would let
    one unit's noise cost another its reply.
    """
    start = 0
    while start + 5 <= len(received):
        unit, function, length = received[start : start + 3]
        size = 5 if function & _EXCEPTION else {3: 5 + length, 6: 8, 16: 8}.get(function, 0)
        frame = bytes(received[start : start + size])
        if 0 < size == len(frame) and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
            del received[: start + size]
            start = 0
            yield _Frame(unit, 0, frame[1:-2])
        else:
            start += 1
