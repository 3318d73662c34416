"""Serving a simulated device on a real loopback socket or a real pty."""

import asyncio
import contextlib
import os
import tty
from collections.abc import AsyncIterator, Iterator
from typing import cast

from daqd_sim.wire import Device

LOOPBACK = "127.0.0.1"


@contextlib.asynccontextmanager
async def serve_tcp(device: Device) -> AsyncIterator[int]:
    """Listen on a free loopback port, and give its number."""
    connections: set[_Connection] = set()
    server = await asyncio.get_running_loop().create_server(
        lambda: _Connection(device, connections), LOOPBACK, 0
    )
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for connection in connections:
            connection.hang_up()
        await asyncio.sleep(0)


class _Connection(asyncio.Protocol):
    def __init__(self, device: Device, connections: set["_Connection"]) -> None:
        self._device, self._connections = device, connections

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        for earlier in self._connections:  # like most instruments, it serves one host
            earlier.hang_up()
        self._connections.add(self)
        if not self._device.attach(self):
            self.hang_up()

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.discard(self)
        self._device.detach(self)

    def data_received(self, data: bytes) -> None:
        self._device.feed(data)

    def deliver(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def hang_up(self) -> None:
        self._transport.close()


@contextlib.contextmanager
def serve_pty(device: Device) -> Iterator[str]:
    """Open a pty, and give the path of the host's end. It takes 8N1 framing only, at any baud rate."""
    ours, theirs = os.openpty()  # theirs is kept open too, so that the pty outlives each of its users
    loop = asyncio.get_running_loop()
    try:
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        loop.add_reader(ours, _Pty(device, ours).read)
        yield os.ttyname(theirs)
    finally:
        loop.remove_reader(ours)
        os.close(ours)
        os.close(theirs)


class _Pty:
    """A serial cable has no connection to lose: unplugged, it is only silent."""

    def __init__(self, device: Device, descriptor: int) -> None:
        self._device, self._descriptor = device, descriptor
        self._attached = device.attach(self)

    def read(self) -> None:
        with contextlib.suppress(BlockingIOError):
            data = os.read(self._descriptor, 4096)
            self._attached = self._attached or self._device.attach(self)
            self._device.feed(data)

    def deliver(self, data: bytes) -> None:
        with contextlib.suppress(OSError):  # nobody is reading, and the bytes are lost as on a real line
            os.write(self._descriptor, data)

    def hang_up(self) -> None:
        self._attached = False
