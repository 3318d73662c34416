"""The control socket: beside the database, for its owner alone. One JSON line each way, as often as liked."""

import asyncio
import contextlib
import json
import os
import socket
import struct
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from pathlib import Path
from typing import Any

from daqd.errors import RunError

MAX_REQUEST_BYTES = 16384
REPLY_TIMEOUT_S = 30.0

Message = dict[str, Any]


def socket_path(database: Path) -> Path:
    return Path(f"{database.resolve()}.sock")


@contextlib.contextmanager
def _short_name(path: Path) -> Iterator[str]:
    """A socket's address holds about 100 bytes, so a longer path is reached through its open folder."""
    if len(os.fsencode(path)) < 100:
        yield str(path)
        return
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


def _listener(path: Path) -> socket.socket:
    listener = socket.socket(socket.AF_UNIX)
    try:
        path.unlink(missing_ok=True)  # the database's lock is held, so this can only be a dead service's
        with _short_name(path) as name:
            listener.bind(name)
        path.chmod(0o600)  # before listening, so that nobody can have connected
    except OSError as error:
        listener.close()
        raise RunError(f"{path}: the control socket cannot be made: {error.strerror or error}") from None
    return listener


@contextlib.asynccontextmanager
async def serve(path: Path, execute: Callable[[Message, str], Awaitable[Message]]) -> AsyncIterator[None]:
    talking: set[asyncio.Task[Any]] = set()

    async def talk(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.current_task()
        assert task
        talking.add(task)
        # ValueError is a line that is too long, or no JSON.
        with (
            contextlib.closing(writer),
            contextlib.suppress(OSError, ValueError, RecursionError, asyncio.CancelledError),
        ):
            while isinstance(request := json.loads(await reader.readline()), dict):
                reply = await execute(request, _who(writer.get_extra_info("socket")))
                writer.write(json.dumps(reply).encode() + b"\n")
                await writer.drain()
        talking.discard(task)

    server = await asyncio.start_unix_server(talk, sock=_listener(path), limit=MAX_REQUEST_BYTES)
    try:
        yield
    finally:
        server.close()
        with contextlib.suppress(OSError):
            path.unlink()  # noqa: ASYNC240
        for task in talking:
            task.cancel()
        await asyncio.gather(*talking, return_exceptions=True)


def _who(connection: socket.socket) -> str:
    if not hasattr(socket, "SO_PEERCRED"):
        return "ctl"
    _, user, _ = struct.unpack("3i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return f"ctl (user {user})"


def ask(path: Path, request: Message) -> Message:
    try:
        with socket.socket(socket.AF_UNIX) as connection, _short_name(path) as name:
            connection.settimeout(REPLY_TIMEOUT_S)
            connection.connect(name)
            connection.sendall(json.dumps(request).encode() + b"\n")
            with connection.makefile("rb") as lines:
                reply: Message = json.loads(lines.readline())
            return reply
    except (FileNotFoundError, ConnectionRefusedError):
        raise RunError(f"the station is not running: nothing listens on {path}") from None
    except PermissionError:
        raise RunError(f"{path}: permission denied; run this as the user that the service runs as") from None
    except (OSError, ValueError):
        raise RunError("the station has not answered; it may be stopping, or the request too long") from None
