"""Testing a driver against a transcript: what it must send, and what it hears in return."""

import contextlib
from collections import deque
from collections.abc import AsyncIterator, Iterable
from typing import Any, TypeVar

from daqd_drivers.clock import Clock
from daqd_drivers.driver import Driver
from daqd_drivers.links.line import Line
from daqd_drivers.links.link import Link
from daqd_drivers.links.prologix import Prologix
from daqd_drivers.links.transport import PushedTransport

D = TypeVar("D", bound=Driver[Any])


class Transcript(PushedTransport):
    """Each exchange is the exact bytes sent and those that come back, which may be none."""

    def __init__(self, exchanges: Iterable[tuple[bytes, bytes]]) -> None:
        super().__init__()
        self.remaining = deque(exchanges)

    async def open(self) -> None:
        self.lost(None)

    async def close(self) -> None:
        self.lost("it is not open")

    async def send(self, data: bytes) -> None:
        expected, reply = self.remaining.popleft() if self.remaining else (b"nothing more", b"")
        if data != expected:
            raise AssertionError(f"sent {data!r}, where the transcript has {expected!r}")
        self.arrived(reply)


@contextlib.asynccontextmanager
async def replay(
    driver: D, exchanges: Iterable[tuple[bytes, bytes]], *, prologix: int | None = None
) -> AsyncIterator[D]:
    """Connect the driver to a transcript, all of which it must have gone through when the block ends.

    With a `prologix` address, the transcript is an adapter's, and other addresses are passed over.
    """
    adapter = None if prologix is None else Prologix(prologix)
    if adapter:
        exchanges = adapter.own_part(exchanges)
    transcript = Transcript(exchanges)
    link = Link(transcript, Clock())
    driver.line = Line(link, driver.wiring, adapter)
    await (driver.line if adapter else link).reopen()
    yield driver
    if transcript.remaining:
        raise AssertionError(f"never sent {transcript.remaining[0][0]!r}")
