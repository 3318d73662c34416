"""A raw TCP socket. asyncio turns Nagle's algorithm off, so a query after a write does not stall."""

import asyncio
import os

from daqd_drivers.errors import Disconnected
from daqd_drivers.links.transport import PushedTransport

CONNECT_TIMEOUT_S = 5.0


class TcpTransport(PushedTransport):
    def __init__(self, host: str, port: int) -> None:
        super().__init__()
        self._host, self._port = host, port
        self._socket: asyncio.Transport | None = None

    async def open(self) -> None:
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                self._socket, self._listener = await asyncio.get_running_loop().create_connection(
                    lambda: _Listener(self), self._host, self._port
                )
        except (OSError, UnicodeError) as error:
            errno = getattr(error, "errno", None) or 0
            reason = os.strerror(errno) if errno > 0 else str(error) or "no answer"
            raise Disconnected(
                f"cannot connect to {self._host}:{self._port}: {reason}; is it on, and is that its address?"
            ) from None
        self.lost(None)

    async def close(self) -> None:
        self.lost("it is not open")
        if self._socket:
            self._listener.owner = None
            self._socket.close()
            self._socket = None
            await asyncio.sleep(0)

    async def send(self, data: bytes) -> None:
        self.require_open()
        assert self._socket
        self._socket.write(data)


class _Listener(asyncio.Protocol):
    """Disowned on closing, so that the last of an old connection cannot reach a new one."""

    def __init__(self, owner: TcpTransport) -> None:
        self.owner: TcpTransport | None = owner

    def data_received(self, data: bytes) -> None:
        if self.owner:
            self.owner.arrived(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self.owner:
            self.owner.lost(
                f"the connection was lost: {exc}" if exc else "the other end closed the connection"
            )
