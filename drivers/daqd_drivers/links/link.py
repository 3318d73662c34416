"""The one owner of a port. Every instrument on it goes through here, one whole exchange at a time."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from daqd_drivers.clock import Clock
from daqd_drivers.errors import Disconnected, Garbled, InstrumentError, Timeout
from daqd_drivers.links.transport import Transport

T = TypeVar("T")

MAX_REPLY_BYTES = 4096
_LONGEST_DRAIN_S = 2.0


@dataclass(slots=True)
class Request(Generic[T]):
    data: bytes
    take: Callable[[bytearray], T | None] | None = None
    """Removes the reply from what has been received and returns it, or None while it is incomplete."""
    timeout_s: float = 0.0
    inspect_leftovers: Callable[[bytearray], None] | None = None
    """Deals with whatever was received before the request went out."""
    reminder: tuple[float, bytes] | None = None
    """What to send again, and how often, while the reply is awaited."""
    gap_s: float = 0.0
    """The silence that must go before it, whichever instrument spoke last."""
    flush: "Request[Any] | None" = None
    """Goes next if this one may have left a reply on its way, which a neighbour would take for its own."""


class Link:
    def __init__(
        self, transport: Transport, clock: Clock, log: Callable[[str, bytes], None] | None = None
    ) -> None:
        self.clock = clock
        self.streams = transport.streams
        self.users = 0
        self.connection = 0
        """Counts the openings, and is 0 while closed. An instrument is trusted for one connection."""
        self._openings = 0
        self._transport, self._log = transport, log
        self._logged = 0
        self._lock = asyncio.Lock()
        self._loop_time = asyncio.get_running_loop().time
        self._owed: tuple[Request[Any], float] | None = None
        self._flush: Request[Any] | None = None
        self._complainers: set[object] = set()

    async def reopen(self) -> None:
        """Start afresh. A shared port is left open for as long as any of its other users hears replies."""
        async with self._lock:
            if self.connection and self.users > max(1, len(self._complainers)):
                return
            await self.close()
            try:
                await self._transport.open()
            except BaseException:
                await self.close()
                raise
            self._openings += 1
            self.connection = self._openings
            self._complainers.clear()
            self._note("open", b"")

    def unanswered(self, user: object) -> None:
        self._complainers.add(user)

    @property
    def owed_s(self) -> float:
        """The longest that the next exchange may have to wait for one that was cancelled."""
        return max(0.0, self._owed[1] - self._loop_time()) if self._owed else 0.0

    async def close(self) -> None:
        self.connection, self._owed, self._flush, self._logged = 0, None, None, 0
        await self._transport.close()
        self._transport.received.clear()

    async def drain(self, quiet_s: float) -> None:
        """Discard what comes until there is a silence, or until it is clear that there will be none."""
        async with self._owned():
            await self._collect_owed()
            give_up = self._loop_time() + quiet_s + _LONGEST_DRAIN_S
            quiet_at = self._loop_time() + quiet_s
            while self.streams and (left_s := min(quiet_at, give_up) - self._loop_time()) > 0:
                await self._transport.wait(left_s)
                if self._transport.received:
                    self._consume(bytearray.clear)
                    quiet_at = self._loop_time() + quiet_s

    async def status_byte(self) -> int | None:
        async with self._owned():
            return await self._transport.status_byte()

    async def exchange(self, request: Request[T]) -> tuple[T | None, float]:
        """The reply, and the station's time midway between asking and hearing it."""
        async with self._lock:  # as `_owned` does, which would cost as much as the exchange
            try:
                return await self._exchange(request)
            except Disconnected:
                await self.close()
                raise

    async def _exchange(self, request: Request[T]) -> tuple[T | None, float]:
        if self._owed:
            await self._collect_owed()
        if self._flush and self._flush is not request:
            try:
                await self._exchange(self._flush)
            except (Timeout, Garbled):
                raise Disconnected("the adapter has stopped answering") from None
            self._flush = None
        if request.gap_s:
            await self.clock.sleep(request.gap_s)
        if request.inspect_leftovers:
            if self.streams:
                await self._transport.wait(0)
            self._consume(request.inspect_leftovers)
        asked_s = self.clock.now()
        deadline = self._loop_time() + request.timeout_s
        # Should the caller be cancelled from here on, the next exchange first sees this one to its end.
        self._owed = (request, deadline) if request.take else None
        await self._send(request.data)
        if not request.take:
            return None, asked_s
        reply = await self._reply(request, deadline)
        return reply, (asked_s + self.clock.now()) / 2

    async def _reply(self, request: Request[T], deadline: float) -> T:
        assert request.take
        remind_s = request.reminder[0] if request.reminder else float("inf")
        remind_at = self._loop_time() + remind_s
        try:
            while (reply := self._consume(request.take)) is None:
                if len(self._transport.received) > MAX_REPLY_BYTES:
                    self._consume(bytearray.clear)
                    raise Garbled(f"a reply went on for more than {MAX_REPLY_BYTES} bytes")
                now = self._loop_time()
                if now >= deadline:
                    raise Timeout(f"no reply within {request.timeout_s:.3g} s")
                if request.reminder and now >= remind_at:
                    await self._send(request.reminder[1])
                    remind_at, self._flush = now + remind_s, request.flush
                await self._transport.wait(min(deadline, remind_at) - now)
        except InstrumentError:
            self._owed, self._flush = None, request.flush or self._flush
            raise
        self._owed = None
        self._complainers.clear()
        return reply

    async def _collect_owed(self) -> None:
        if self._owed:
            try:
                await self._reply(*self._owed)
            except (Timeout, Garbled):
                # A neighbour's silence must not keep this instrument from being told to switch off.
                if self.users == 1 and not self._flush:
                    raise

    async def _send(self, data: bytes) -> None:
        if data:
            self._note("sent", data)
            await self._transport.send(data)

    def _consume(self, consumer: Callable[[bytearray], T]) -> T:
        received = self._transport.received
        if len(received) > self._logged:
            self._note("received", bytes(received[self._logged :]))
        try:
            return consumer(received)
        finally:
            self._logged = len(received)

    def _note(self, what: str, data: bytes) -> None:
        if self._log:
            self._log(what, data)

    @contextlib.asynccontextmanager
    async def _owned(self) -> AsyncIterator[None]:
        async with self._lock:
            try:
                yield
            except Disconnected:
                await self.close()
                raise
