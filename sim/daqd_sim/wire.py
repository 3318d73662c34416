"""An emulator set going in time, with the faults that befall its cable and its power."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from typing import Protocol

from daqd_sim.emulator import Emulator
from daqd_sim.faults import Fault

_MAX_COMMAND_BYTES = 4096
_ENDLESS_BYTES = 20_000
_BOOT_S = 5.0


class Clock(Protocol):
    scale: float

    def now(self) -> float: ...


class Peer(Protocol):
    """The host's end."""

    def deliver(self, data: bytes) -> None: ...

    def hang_up(self) -> None: ...


class Device(Protocol):
    """What a transport serves: one instrument, or several on a bus."""

    def attach(self, peer: Peer) -> bool:
        """Connect, in place of any earlier peer. False while the device is unplugged."""

    def detach(self, peer: Peer) -> None: ...

    def feed(self, data: bytes) -> None: ...


class Wire:
    def __init__(self, emulator: Emulator, clock: Clock) -> None:
        self.emulator, self._clock = emulator, clock
        self._loop = asyncio.get_running_loop()
        self._rng = emulator.rig.rng
        self._peer: Peer | None = None
        self._received = bytearray()
        self._outgoing: deque[tuple[float, bytes]] = deque()
        self._last_reply = b""
        self._dead_until_s = self._unplugged_until_s = 0.0
        self._timers: dict[object, asyncio.TimerHandle] = {}
        self._tick()
        for fault in emulator.rig.faults:
            self.schedule(fault)

    def schedule(self, fault: Fault) -> None:
        """Set off a fault that needs no command to provoke it."""
        if fault.kind in ("hang", "disconnect", "power_cycle"):
            self._at(id(fault), fault.at_s, lambda: self._befall(fault))

    def close(self) -> None:
        for timer in self._timers.values():
            timer.cancel()

    def attach(self, peer: Peer) -> bool:
        if self._clock.now() < self._unplugged_until_s:
            return False
        self._peer = peer
        self._received.clear()
        return True

    def detach(self, peer: Peer) -> None:
        if self._peer is peer:
            self._peer = None

    def feed(self, data: bytes) -> None:
        now_s = self._clock.now()
        if now_s >= self._dead_until_s:
            self._received += data
            self.emulator.receive(self._received, now_s)
            del self._received[:-_MAX_COMMAND_BYTES]
            self._collect(now_s)

    def clear(self) -> None:
        """Forget unfinished commands and unsent replies, as on a GPIB device clear."""
        self._received.clear()
        self._outgoing.clear()

    def _befall(self, fault: Fault) -> None:
        fault.strikes += 1
        self.clear()
        self._dead_until_s = fault.until_s
        if fault.kind == "power_cycle":
            self._dead_until_s = max(fault.until_s, fault.at_s + _BOOT_S)
            self.emulator.time_s = max(self.emulator.time_s, self._clock.now())
            self.emulator.excite(0.0)
            self.emulator.power_on()
        elif fault.kind == "disconnect":
            self._unplugged_until_s = fault.until_s
            peer, self._peer = self._peer, None
            if peer:
                peer.hang_up()

    def _tick(self) -> None:
        now_s = self._clock.now()
        self.emulator.time_s = max(self.emulator.time_s, now_s)
        wait_s = self.emulator.tick()
        if now_s < self._dead_until_s:
            self.emulator.outbox.clear()
        self._collect(now_s)
        if math.isfinite(wait_s):
            self._at("tick", now_s + wait_s, self._tick)

    def _collect(self, now_s: float) -> None:
        emulator = self.emulator
        if not emulator.outbox:
            return
        idle = not self._outgoing
        for due_s, reply in emulator.outbox:
            self._outgoing.extend(
                self._spoil(due_s, reply, now_s) if emulator.rig.faults else [(due_s, reply)]
            )
            self._last_reply = reply
        emulator.outbox.clear()
        if idle and self._outgoing:
            self._at("send", self._outgoing[0][0], self._send)

    def _spoil(self, due_s: float, reply: bytes, now_s: float) -> list[tuple[float, bytes]]:
        before: list[tuple[float, bytes]] = []
        for fault in self.emulator.rig.faults:
            if not reply:
                return before
            place = self._rng.randrange(len(reply))
            match fault.kind:
                case "late_reply" if fault.strike(now_s):
                    due_s += fault.duration_s
                case "dropped_bytes" if fault.strike(now_s):
                    reply = reply[:place] + reply[place + self._rng.randint(1, 3) :]
                case "garbled_bytes" if fault.strike(now_s):
                    noise = self._rng.choice(bytes(set(b"\xff\xb0#~?") - {reply[place]}))
                    reply = reply[:place] + bytes([noise]) + reply[place + 1 :]
                case "changed_digit" if (digits := _digits(reply)) and fault.strike(now_s):
                    place = self._rng.choice(digits)
                    digit = (int(chr(reply[place])) + self._rng.randint(1, 9)) % 10
                    reply = reply[:place] + b"%d" % digit + reply[place + 1 :]
                case "unasked_output" if self._last_reply and fault.strike(now_s):
                    before.append((now_s, self._last_reply))  # the most plausible stray line there is
                case "endless_reply" if fault.strike(now_s):
                    reply = b"7" * _ENDLESS_BYTES
        return [*before, (due_s, reply)]

    def _send(self) -> None:
        if self._outgoing:
            _, reply = self._outgoing.popleft()
            if self._outgoing:
                self._at("send", self._outgoing[0][0], self._send)
            if self._peer:
                self._peer.deliver(reply)

    def _at(self, purpose: object, time_s: float, action: Callable[[], None]) -> None:
        if timer := self._timers.get(purpose):
            timer.cancel()
        self._timers[purpose] = self._loop.call_later(
            (time_s - self._clock.now()) / self._clock.scale, action
        )


def _digits(reply: bytes) -> list[int]:
    return [place for place, byte in enumerate(reply) if chr(byte) in "0123456789"]
