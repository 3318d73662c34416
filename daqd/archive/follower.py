"""Keeps the archive up to date through outages, on a thread that nothing else ever waits for."""

import asyncio
import contextlib
import threading
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from sqlalchemy import create_engine, make_url
from sqlalchemy.exc import DBAPIError
from sqlalchemy.pool import NullPool

from daqd.archive.copier import Copier
from daqd.config.storage import ArchiveTable
from daqd.errors import InputError
from daqd.journal import Journal, Trouble
from daqd.store.database import open_for_reading
from daqd.store.upkeep import ARCHIVE_CURSOR
from daqd.store.writer import Store

POLL_S = 0.5
LONGEST_RETRY_S = 30.0
FAREWELL_S = 5.0
"""How long a stopping service goes on copying what is left. The rest goes at its next start."""

_CONNECTING = {
    "application_name": "daqd",
    "client_encoding": "utf8",
    "connect_timeout": "10",
    # A cut cable is noticed within a minute, and a lock held by somebody else is not waited for without end.
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "tcp_user_timeout": "60000",
    "options": "-c statement_timeout=60s -c idle_in_transaction_session_timeout=60s",
}


class Follower:
    def __init__(self, store: Store, journal: Journal, table: ArchiveTable, folder: Path) -> None:
        self._store, self._url, self._password, self._folder = store, table.url, table.password, folder
        self._trouble = Trouble(journal, "archive", "archive_lost", "archive_back")
        self._loop, self._retry_s = asyncio.get_running_loop(), POLL_S
        self._stopping, self._abandoned, self._ended = threading.Event(), threading.Event(), asyncio.Event()

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        threading.Thread(target=self._follow, name="daqd-archive", daemon=True).start()
        try:
            yield
        finally:
            await self._store.flush()
            self._stopping.set()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._ended.wait(), FAREWELL_S)
            self._abandoned.set()

    def _follow(self) -> None:
        while True:
            last_try = self._stopping.is_set()
            try:
                self._session()
                break
            except Exception as error:  # whatever it is, acquisition goes on, and so does trying
                reason = _reason(error)
                message = f"{self._url}: {reason} (records are kept, and will be copied later)"
                self._on_loop(self._trouble.occurred, reason, message)
            if last_try:
                break
            self._stopping.wait(self._retry_s)
            self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)
        self._on_loop(self._ended.set)

    def _session(self) -> None:
        url = make_url(self._url)
        settings = {key: value for key, value in _CONNECTING.items() if key not in url.query}
        if self._password:
            settings["password"] = self._password.reveal(self._folder)
        engine = create_engine(url, connect_args=settings, poolclass=NullPool, hide_parameters=True)
        with open_for_reading(self._store.path) as store, contextlib.ExitStack() as stack:
            try:
                self._copy(Copier(store, stack.enter_context(engine.connect())))
            except DBAPIError as error:  # or it would be put down to the store
                raise InputError(_reason(error)) from None

    def _copy(self, copier: Copier) -> None:
        while not self._abandoned.is_set():
            last_look = self._stopping.is_set()
            copied = copier.copy_some()
            self._retry_s = POLL_S
            self._on_loop(self._reached, copier.position)
            if not copied:
                if last_look:
                    return
                self._stopping.wait(POLL_S)

    def _reached(self, position: int) -> None:
        self._store.move_cursor(ARCHIVE_CURSOR, position)
        self._trouble.ended(f"copying to {self._url}")

    def _on_loop(self, action: Callable[..., None], *arguments: object) -> None:
        if not self._abandoned.is_set():
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(action, *arguments)


def _reason(error: BaseException) -> str:
    if isinstance(error, ImportError):
        return "the PostgreSQL driver is not installed; install daqd[archive], and restart"
    if isinstance(error, DBAPIError):
        # libpq wraps the cause in where it was connecting to, and follows it with lines of advice.
        return str(error.orig).partition("\n")[0].rpartition("failed: ")[2].replace("FATAL:  ", "")
    return str(error) if isinstance(error, InputError) else f"unexpected failure; please report it: {error!r}"
