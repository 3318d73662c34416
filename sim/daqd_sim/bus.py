"""Several instruments behind one port: on an RS-485 line, or on GPIB behind a Prologix adapter."""

import asyncio
import re
from collections import deque
from collections.abc import Mapping, Sequence

from daqd_sim.wire import Peer, Wire

_ADAPTER_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", re.DOTALL)


class MultiDrop:
    """Every instrument hears everything, and it is for each to ignore what is not addressed to it."""

    def __init__(self, wires: Sequence[Wire]) -> None:
        self._wires = wires

    def attach(self, peer: Peer) -> bool:
        attached = [wire.attach(peer) for wire in self._wires]
        return all(attached)

    def detach(self, peer: Peer) -> None:
        for wire in self._wires:
            wire.detach(peer)

    def feed(self, data: bytes) -> None:
        for wire in self._wires:
            wire.feed(data)


class PrologixAdapter:
    """A reply waits in its instrument until the adapter is told to read."""

    def __init__(self, wires: Mapping[int, Wire]) -> None:
        self._talkers = {address: _Talker(wire, self) for address, wire in wires.items()}
        self._loop_time = asyncio.get_running_loop().time
        self._peer: Peer | None = None
        self._received = bytearray()
        self._settings = {"addr": 0, "read_tmo_ms": 500, "eos": 0, "eot_enable": 0, "eot_char": 0}
        self._settings |= {"mode": 1, "auto": 0, "eoi": 1}
        self._reading_until = 0.0
        self.rejected: list[bytes] = []

    def attach(self, peer: Peer) -> bool:
        self._peer = peer
        self._received.clear()
        return True

    def detach(self, peer: Peer) -> None:
        if self._peer is peer:
            self._peer = None

    def feed(self, data: bytes) -> None:
        self._received += data
        while match := _ADAPTER_LINE.match(self._received):
            line = bytes(match[1])
            del self._received[: match.end()]
            if not line:
                continue
            self._reading_until = 0.0
            if line.startswith(b"++"):
                self._obey(line)
            elif self._addressed:
                ending = (b"\r\n", b"\r", b"\n", b"")[self._settings["eos"]]
                self._addressed.listen(re.sub(rb"\x1b(.)", rb"\1", line, flags=re.DOTALL) + ending)

    @property
    def _addressed(self) -> "_Talker | None":
        return self._talkers.get(self._settings["addr"])

    def _obey(self, line: bytes) -> None:
        talker = self._addressed
        match line[2:].decode("latin-1").split():
            case [name, value] if name in self._settings and value.isdecimal():
                self._settings[name] = int(value)
            case ["read", "eoi"]:
                self._reading_until = self._loop_time() + self._settings["read_tmo_ms"] / 1000
                self.forward()
            case ["clr"] if talker:
                talker.wire.clear()
                talker.messages.clear()
            case ["spoll"] if talker and self._peer:
                self._peer.deliver(b"%d\r\n" % talker.wire.emulator.status_byte(bool(talker.messages)))
            case ["ver"] if self._peer:
                self._peer.deliver(b"Prologix GPIB-ETHERNET Controller version 1.6 (simulated)\r\n")
            case _:
                self.rejected.append(line)

    def forward(self) -> None:
        talker = self._addressed
        if talker and talker.messages and self._peer and self._loop_time() < self._reading_until:
            self._reading_until = 0.0
            end = bytes([self._settings["eot_char"]]) if self._settings["eot_enable"] else b""
            self._peer.deliver(talker.messages.popleft() + end)


class _Talker:
    def __init__(self, wire: Wire, adapter: PrologixAdapter) -> None:
        self.wire, self._adapter = wire, adapter
        self.messages: deque[bytes] = deque(maxlen=16)
        self._attached = wire.attach(self)

    def listen(self, data: bytes) -> None:
        self._attached = self._attached or self.wire.attach(self)
        self.wire.feed(data)

    def deliver(self, data: bytes) -> None:
        self.messages.append(data)
        self._adapter.forward()

    def hang_up(self) -> None:
        self._attached = False
