"""One instrument's conversation over a link: framing, pacing, and the shape that each reply must have."""

import asyncio
import re
from collections.abc import Callable, Hashable
from typing import TypeVar

from daqd_drivers.capabilities import Measured
from daqd_drivers.errors import Garbled, NoReading, Timeout
from daqd_drivers.links import prologix
from daqd_drivers.links.layout import LayoutGuard
from daqd_drivers.links.link import Link, Request
from daqd_drivers.settings import Wiring

T = TypeVar("T")
Shape = re.Pattern[str]

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
ANY_NUMBER = re.compile(f"({NUMBER})")
ANY_TEXT = re.compile(".+")
SCPI_READING = re.compile(r"[+-][0-9]\.[0-9]{8}E[+-][0-9]{2}")
OVERLOAD = 1e30
"""Instruments say 9.9E37, 9.91E37 or 1E38 when they have no number to give."""
QUIET_S = 0.2

_MEASURING_ATTEMPTS = 5
_LINE_END = re.compile(rb"[\r\n]")
_BLANK = b" \t\r\n\x00\x11\x13"


class Line:
    def __init__(self, link: Link, wiring: Wiring, adapter: prologix.Prologix | None = None) -> None:
        self.link, self.wiring, self.clock = link, wiring, link.clock
        self._adapter = adapter
        self._free_s = 0.0
        self._guards: dict[Hashable, LayoutGuard] = {}
        self.remeasured = 0
        """How many numbers it has doubted, and asked for again."""
        self.busy_until = 0.0
        """By the event loop's clock: when the last thing that was tried on it has to be over."""
        link.users += 1
        self._any_prefix = re.sub("[0-9]", "[0-9]", re.escape(wiring.prefix))

    @property
    def on_bus(self) -> bool:
        """GPIB or its like, as against a serial line or a socket that may lead to one."""
        return bool(self._adapter) or not self.link.streams

    def _trying(self, takes_s: float = 0.0) -> None:
        self.busy_until = asyncio.get_running_loop().time() + self.wiring.timeout_s + takes_s

    async def reopen(self) -> None:
        self._trying()
        await self.link.reopen()
        if self._adapter:
            await self.link.exchange(Request(self._adapter.greeting()))
        await self.drain()

    async def drain(self, quiet_s: float = QUIET_S) -> None:
        if not self.wiring.chatty:  # which may never be quiet, and whose stale lines do no harm
            await self.link.drain(quiet_s)

    async def require_silence(self) -> None:
        """Raise if anything has come that was not asked for."""
        await self.link.exchange(Request(b"", inspect_leftovers=self._inspect_leftovers))

    async def write(self, *commands: str) -> None:
        """Send commands that have no reply, each on a line of its own."""
        for command in commands:
            await self._exchange(command, self._encode(command), None, 0.0, self._inspect_leftovers)

    async def query(
        self, command: str, shape: Shape, *, takes_s: float = 0.0, skip_others: bool = False
    ) -> re.Match[str]:
        """The reply, which must be of this shape from end to end.

        `takes_s` is the longest that the instrument may rightly work on it. Lines of another shape are an
        error, unless the instrument is chatty or `skip_others` is set. With no command, it only listens.
        """
        return (await self.timed_query(command, shape, takes_s=takes_s, skip_others=skip_others))[0]

    async def timed_query(
        self, command: str, shape: Shape, *, takes_s: float = 0.0, skip_others: bool = False
    ) -> tuple[re.Match[str], float]:
        """The same, with the station's time midway through the exchange."""
        skipping = skip_others or self.wiring.chatty
        passed_over, prefix = "", self.wiring.prefix

        def take(received: bytearray) -> re.Match[str] | None:
            nonlocal passed_over
            while (text := _next_line(received)) is not None:
                if self._is_for_another(text):
                    continue
                if text.startswith(prefix) and (match := shape.fullmatch(text[len(prefix) :].lstrip(" "))):
                    return match
                if not skipping:
                    raise Garbled(f"the reply {text[:80]!r} is not of the right form")
                passed_over = text if text != command else passed_over
            return None

        inspect = None if not command else _drop_lines if skipping else self._inspect_leftovers
        try:
            match, time_s = await self._exchange(command, self._encode(command), take, takes_s, inspect)
        except Timeout as silence:
            if passed_over:
                raise Garbled(f"{silence}, only {passed_over[:80]!r}") from None
            raise
        assert match
        return match, time_s

    async def number(
        self,
        command: str,
        shape: Shape = ANY_NUMBER,
        *,
        takes_s: float = 0.0,
        layout: Shape | None = None,
        source: Hashable = None,
        busy_s: float = 0.0,
    ) -> tuple[re.Match[str], float]:
        """A timed query whose first group is a number that has lost no byte. It may be sent more than once.

        `layout` is the number's fixed-width form, where that is documented. Otherwise `source` tells apart
        the inputs that one command reads, since each has a layout of its own to be learned.
        `busy_s` is the least that the instrument will take, for which a shared adapter is left to the others.
        """
        key = layout or (command, source)
        guard = self._guards.get(key) or self._guards.setdefault(key, LayoutGuard(layout))
        for _ in range(_MEASURING_ATTEMPTS):
            match, time_s = await self._slow_query(command, shape, takes_s, busy_s)
            if abs(float(match[1])) >= OVERLOAD:
                raise NoReading("overload", f"overload or open input ({match[1]})")
            if guard.accepts(match[1]):
                return match, time_s
            self.remeasured += 1
        raise Garbled(f"{command}: replies such as {match[0]!r} have lost or gained a character")

    async def measure(
        self,
        command: str,
        shape: Shape = ANY_NUMBER,
        *,
        takes_s: float = 0.0,
        layout: Shape | None = None,
        source: Hashable = None,
    ) -> Measured:
        """The same, where the number is all that matters."""
        match, time_s = await self.number(command, shape, takes_s=takes_s, layout=layout, source=source)
        return Measured(float(match[1]), time_s)

    async def exchange(
        self,
        frame: bytes,
        take: Callable[[bytearray], T | None],
        what: str,
        *,
        inspect_leftovers: Callable[[bytearray], None] = bytearray.clear,
        gap_s: float = 0.0,
    ) -> T:
        """A binary request. `take` removes the reply from the bytes received, once they hold all of it."""
        reply, _ = await self._exchange(what, frame, take, 0.0, inspect_leftovers, gap_s)
        assert reply is not None
        return reply

    async def status_byte(self) -> int | None:
        """A GPIB serial poll, or None on a link that has none."""
        self._trying()
        if not self._adapter:
            return await self.link.status_byte()
        poll = Request(self._adapter.poll(), _next_line, self.wiring.timeout_s, flush=self._flush())
        text, _ = await self.link.exchange(poll)
        if not text or not re.fullmatch("[0-9]{1,3}", text):
            raise Garbled(f"serial poll: the reply {text!r} is no status byte")
        return int(text)

    async def unasked(self) -> str | None:
        """The oldest line that the instrument has sent or holds ready of its own accord, without waiting."""
        if (status := await self.status_byte()) is not None:
            return (await self.query("", ANY_TEXT))[0] if status else None
        found: list[str | None] = []
        await self.link.exchange(Request(b"", inspect_leftovers=lambda data: found.append(_next_line(data))))
        return found[0]

    async def _slow_query(
        self, command: str, shape: Shape, takes_s: float, busy_s: float
    ) -> tuple[re.Match[str], float]:
        if not (busy_s and self._adapter and self.link.users > 1):
            return await self.timed_query(command, shape, takes_s=takes_s)
        await self.write(command)
        asked_s = self.clock.now()
        await self.clock.sleep(busy_s)
        match = await self.query("", shape, takes_s=takes_s - busy_s)
        return match, (asked_s + self.clock.now()) / 2

    async def _exchange(
        self,
        what: str,
        data: bytes,
        take: Callable[[bytearray], T | None] | None,
        takes_s: float,
        inspect_leftovers: Callable[[bytearray], None] | None,
        gap_s: float = 0.0,
    ) -> tuple[T | None, float]:
        if self._free_s > self.clock.now():
            await self.clock.sleep_until(self._free_s)
        self._trying(takes_s)
        request = Request(data, take, self.wiring.timeout_s + takes_s, inspect_leftovers, gap_s=gap_s)
        if self._adapter:
            request.data, request.reminder = self._adapter.wrap(data, read=bool(take)), prologix.REMINDER
            request.flush = self._flush()
        try:
            return await self.link.exchange(request)
        except (Garbled, Timeout) as error:
            self.link.unanswered(self)
            raise type(error)(f"{what}: {error}" if what else str(error)) from None
        finally:
            pause_s = self.wiring.pause_after_reply_s if take else self.wiring.pause_after_write_s
            self._free_s = self.clock.now() + pause_s

    def _flush(self) -> Request[bool] | None:
        """Replies carry no address. The adapter answers in order, so its name comes after any late one."""

        def take(received: bytearray) -> bool | None:
            while (text := _next_line(received)) is not None:
                if prologix.NAME.search(text):
                    return True
            return None

        return Request(prologix.ASK_NAME, take, prologix.NAME_WITHIN_S) if self.link.users > 1 else None

    def _encode(self, command: str) -> bytes:
        if not (command.isascii() and command.isprintable()):
            raise ValueError(f"{command!r} is not one line of ASCII")
        return (self.wiring.prefix + command + self.wiring.terminator).encode() if command else b""

    def _is_for_another(self, text: str) -> bool:
        """A neighbour's late reply is no fault of this instrument's."""
        return not text.startswith(self.wiring.prefix) and bool(re.match(self._any_prefix, text))

    def _inspect_leftovers(self, received: bytearray) -> None:
        if self.wiring.chatty:
            _drop_lines(received)
        elif received:
            lines = (bytes(line.strip(_BLANK)) for line in _LINE_END.split(received))
            unasked = b" ".join(
                line for line in lines if line and not self._is_for_another(line.decode("latin-1"))
            )
            received.clear()
            if unasked:
                raise Garbled(f"it had sent {unasked[:80].decode('latin-1')!r} unasked")


def _next_line(received: bytearray) -> str | None:
    """Take the first whole line that is not blank."""
    while end := _LINE_END.search(received):
        line = received[: end.start()].strip(_BLANK)
        del received[: end.end()]
        if line:
            try:
                return line.decode()
            except UnicodeDecodeError:
                return line.decode("latin-1")
    return None


def _drop_lines(received: bytearray) -> None:
    """An unfinished line stays, or the tail of "set: 25.00 C" could pass for "t: 25.00 C"."""
    del received[: max(received.rfind(b"\r"), received.rfind(b"\n")) + 1]
