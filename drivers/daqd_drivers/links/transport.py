"""Carrying bytes. A transport knows nothing of commands or replies."""

import asyncio
from abc import ABC, abstractmethod

from daqd_drivers.errors import Disconnected

MAX_BUFFER_BYTES = 65536


class Transport(ABC):
    """What arrives gathers in `received`, so that a wait that is cancelled loses nothing."""

    streams = True
    """False on a bus such as GPIB, where an instrument speaks only when it is asked to."""

    def __init__(self) -> None:
        self.received = bytearray()

    @abstractmethod
    async def open(self) -> None: ...

    @abstractmethod
    async def close(self) -> None:
        """Never fails, and never takes long."""

    @abstractmethod
    async def send(self, data: bytes) -> None: ...

    @abstractmethod
    async def wait(self, timeout_s: float) -> None:
        """Return when more has arrived, or at about `timeout_s`, or sooner."""

    async def status_byte(self) -> int | None:
        """A serial poll, where there is such a thing."""
        return None

    def arrived(self, data: bytes) -> None:
        self.received += data
        del self.received[:-MAX_BUFFER_BYTES]


class PushedTransport(Transport):
    """A transport whose bytes are delivered by the event loop."""

    _waiter: asyncio.Future[None] | None = None
    _lost: str | None = "it is not open"

    def arrived(self, data: bytes) -> None:
        super().arrived(data)
        self._wake()

    def lost(self, reason: str | None) -> None:
        """Say why it is no longer connected, or None when it is again."""
        self._lost = reason
        self._wake()

    def require_open(self) -> None:
        if self._lost:
            raise Disconnected(self._lost)

    async def wait(self, timeout_s: float) -> None:
        self.require_open()
        if timeout_s > 0:
            loop = asyncio.get_running_loop()
            self._waiter = loop.create_future()
            timer = loop.call_later(timeout_s, self._wake)
            try:
                await self._waiter
            finally:
                timer.cancel()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)
