"""Runs a blocking library on a thread that belongs to one link."""

import asyncio
import contextlib
import queue
import threading
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from daqd_drivers.errors import Disconnected, InstrumentError
from daqd_drivers.links.transport import Transport

T = TypeVar("T")

OPEN_DEADLINE_S = 15.0
CLOSE_DEADLINE_S = 2.0
GRACE_S = 10.0
"""How long a library may overrun what it was asked to wait before it counts as hung."""
SLICE_S = 0.1
"""A stream is read in slices, so that the thread is soon free when a wait is given up."""


class Port(Protocol):
    """An open port of a blocking library."""

    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """Whatever has come, as soon as anything has; nothing after `timeout_s`."""

    def status_byte(self) -> int | None: ...

    def close(self) -> None: ...


class ThreadedTransport(Transport):
    """Each opening gets a new thread, so that a call that never returns costs one connection and no more."""

    def __init__(self, opener: Callable[[], Port], *, streams: bool = True) -> None:
        super().__init__()
        self.streams = streams
        self._opener = opener
        self._worker: _Worker | None = None

    async def open(self) -> None:
        self._worker = _Worker(self._opener)
        await self._call(lambda port: None, OPEN_DEADLINE_S)

    async def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            await asyncio.wait([worker.stop()], timeout=CLOSE_DEADLINE_S)

    async def send(self, data: bytes) -> None:
        await self._call(lambda port: port.write(data), GRACE_S)

    async def wait(self, timeout_s: float) -> None:
        worker, loop = self._worker, asyncio.get_running_loop()
        timeout_s = min(timeout_s, SLICE_S) if self.streams else timeout_s

        def deliver(data: bytes) -> None:
            if self._worker is worker:
                self.arrived(data)

        await self._call(
            lambda port: loop.call_soon_threadsafe(deliver, port.read(timeout_s)), timeout_s + GRACE_S
        )

    async def status_byte(self) -> int | None:
        return await self._call(lambda port: port.status_byte(), GRACE_S)

    async def _call(self, job: Callable[[Port], T], deadline_s: float) -> T:
        if not self._worker:
            raise Disconnected("it is not open")
        try:
            async with asyncio.timeout(deadline_s):
                outcome = await self._worker.submit(job)
        except TimeoutError:
            raise Disconnected("the port's library has hung") from None
        if isinstance(outcome, InstrumentError):
            raise outcome
        # These libraries raise many kinds of exception, the bare one among them.
        if isinstance(outcome, Exception):
            raise Disconnected(str(outcome) or type(outcome).__name__) from outcome
        return outcome


class _Worker:
    """A daemon thread, which unlike a pool's thread cannot keep the process from exiting."""

    def __init__(self, opener: Callable[[], Port]) -> None:
        self._loop = asyncio.get_running_loop()
        self._jobs: queue.SimpleQueue[tuple[Callable[[Port], Any] | None, asyncio.Future[Any]]]
        self._jobs = queue.SimpleQueue()
        threading.Thread(target=self._run, args=(opener,), daemon=True, name="daqd-link").start()

    def submit(self, job: Callable[[Port], T] | None) -> asyncio.Future[T | Exception]:
        future = self._loop.create_future()
        self._jobs.put((job, future))
        return future

    def stop(self) -> asyncio.Future[Any]:
        return self.submit(None)

    def _run(self, opener: Callable[[], Port]) -> None:
        port = _attempt(opener)
        while True:
            job, future = self._jobs.get()
            outcome = port if isinstance(port, Exception) else _attempt(job or type(port).close, port)
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(_finish, future, outcome)
            if job is None:
                return


def _attempt(function: Callable[..., T], *arguments: object) -> T | Exception:
    try:
        return function(*arguments)
    except Exception as error:
        return error


def _finish(future: asyncio.Future[Any], outcome: object) -> None:
    if not future.done():
        future.set_result(outcome)
