"""The one writer. Whatever gathers while one commit is on its way to the disk makes up the next."""

import asyncio
import contextlib
import hashlib
import json
import logging
import uuid
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import Connection, Table, select
from sqlalchemy.dialects.sqlite import insert
from sqlalchemy.exc import DBAPIError

from daqd.clock import StationClock
from daqd.errors import InputError, RunError
from daqd.records import Event, Reading, Record
from daqd.store import schema
from daqd.store.database import open_for_writing
from daqd.store.log import COLUMNS, TABLES, Entry, Log

T = TypeVar("T")

MAX_WAITING = 100_000
"""Records held in memory while the disk refuses them. Later ones are lost, and counted."""
RETRY_S = 5.0

logger = logging.getLogger(__name__)


class Store:
    def __init__(
        self, path: Path, connection: Connection, clock: StationClock, run: int, linger_s: float
    ) -> None:
        self.path, self.run = path, run
        self._connection, self._clock, self._linger_s = connection, clock, linger_s
        self._thread = ThreadPoolExecutor(1, "daqd-store")
        self.log = Log(connection)
        """Only to be used through `read`, once the store is running."""
        self.committed = self._end = self.log.end()
        self.lost = 0
        self.failure: str | None = None
        self._seqs: dict[str, int] = {}
        self._waiting: list[Entry] = []
        self._cursors: dict[str, int] = {}
        self._work, self._progress = asyncio.Event(), asyncio.Event()
        self._closing = False

    async def read(self, question: Callable[[Log], T]) -> T:
        """Ask the log something, off the event loop."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, question, self.log)

    async def count_readings_of(self, channel: str) -> None:
        """Take up a channel's `seq` where it was left. This comes before its first reading."""
        if channel not in self._seqs:
            self._seqs[channel] = await self.read(lambda log: log.last_seq(channel))

    def append(self, record: Record) -> None:
        """Never waits. Records appended with no `await` between them are committed together."""
        if len(self._waiting) >= MAX_WAITING:
            self.lost += 1
            return
        if isinstance(record, Reading):
            record.seq = self._seqs[record.channel] = self._seqs[record.channel] + 1
        self._end += 1
        self._waiting.append(Entry(self._end, self._clock.wall_us(), record))
        self._work.set()

    def move_cursor(self, name: str, position: int) -> None:
        """Saved with the next commit. A crash before it only makes a consumer repeat itself."""
        self._cursors[name] = position

    async def wait_beyond(self, position: int) -> None:
        while self.committed <= position:
            await self._progress.wait()

    async def flush(self) -> None:
        """Wait until all that has been appended is on the disk, or until the disk has refused it."""
        end = self._end
        while self.committed < end and not self.failure:
            await self._progress.wait()

    async def _write_until_closed(self) -> None:
        while not self._closing:
            await self._work.wait()
            if not self._closing and (pause_s := RETRY_S if self.failure else self._linger_s):
                await asyncio.sleep(pause_s)
            self._work.clear()
            await self._commit_waiting()
        await self._commit_waiting()

    async def _commit_waiting(self) -> None:
        batch, cursors = self._waiting[:], dict(self._cursors)
        try:
            await asyncio.get_running_loop().run_in_executor(self._thread, self._commit, batch, cursors)
        except DBAPIError as error:
            self._failed(str(error.orig))
        else:
            del self._waiting[: len(batch)]
            self._cursors = {name: at for name, at in self._cursors.items() if at != cursors.get(name)}
            self.committed += len(batch)
            if self.failure:
                self._recovered()
        progress, self._progress = self._progress, asyncio.Event()
        progress.set()

    def _failed(self, reason: str) -> None:
        if not self.failure:
            message = f"cannot write {self.path}: {reason}; acquisition goes on, and records wait in memory"
            logger.critical(message)
            self.append(Event(self._clock.utc_us(), "alarm", "store_failed", "store", message))
        self.failure = reason
        self._work.set()

    def _recovered(self) -> None:
        message = f"{self.path} can be written again; {self.lost} records were lost"
        logger.warning(message)
        self.append(
            Event(self._clock.utc_us(), "error" if self.lost else "info", "store_back", "store", message)
        )
        self.failure, self.lost = None, 0

    def _commit(self, batch: list[Entry], cursors: dict[str, int]) -> None:
        rows: dict[Table, list[dict[str, Any]]] = {table: [] for table in (*TABLES.values(), schema.samples)}
        for id, recorded_us, record in batch:
            row = {name: getattr(record, name) for name in COLUMNS[type(record)]}
            rows[TABLES[type(record)]].append(row | {"id": id, "run": self.run, "recorded_us": recorded_us})
            if isinstance(record, Reading):
                rows[schema.samples] += (
                    sample._asdict() | {"reading": id, "position": position}
                    for position, sample in enumerate(record.samples)
                )
        with self._connection.begin():
            for table, its_rows in rows.items():
                if its_rows:
                    self._connection.execute(table.insert(), its_rows)
            for name, position in cursors.items():
                self._connection.execute(_SAVE_CURSOR, {"name": name, "position": position})


_SAVE_CURSOR = schema.cursors.insert().prefix_with("OR REPLACE")


@contextlib.asynccontextmanager
async def open_store(
    path: Path,
    clock: StationClock,
    *,
    station: str,
    simulated: bool,
    files: dict[str, str],
    linger_s: float = 0.0,
) -> AsyncIterator[Store]:
    """Begin a run under the configuration in `files`. With `linger_s`, for rehearsals, speed beats safety."""
    with open_for_writing(path, durable=not linger_s) as connection:
        try:
            with connection.begin():
                _claim(connection, path, station, simulated)
                run = _begin_run(connection, clock.utc_us(), files)
        except DBAPIError as error:
            raise RunError(f"{path}: cannot be written: {error.orig}") from None
        store = Store(path, connection, clock, run, linger_s)
        writing = asyncio.create_task(store._write_until_closed())
        try:
            yield store
        finally:
            store._closing = True
            store._work.set()
            await writing
            store._thread.shutdown()
    if store.failure:
        lost = store.lost + len(store._waiting)
        raise RunError(f"{path}: could not be written ({store.failure}); {lost} records were lost")


def _claim(connection: Connection, path: Path, name: str, simulated: bool) -> None:
    owner = connection.execute(select(schema.station)).first()
    if not owner:
        connection.execute(
            schema.station.insert(), {"name": name, "simulated": simulated, "uuid": str(uuid.uuid4())}
        )
    elif owner.simulated != simulated:
        holds, wanted = ("simulated", "real") if owner.simulated else ("real", "simulated")
        raise InputError(
            f"{path}: holds {holds} data, which is never mixed with {wanted}; name another database"
        )
    elif owner.name != name:
        raise InputError(f"{path}: belongs to the station {owner.name}, not {name}; name another database")


def _begin_run(connection: Connection, started_us: int, files: dict[str, str]) -> int:
    digest = hashlib.sha256(json.dumps(files).encode()).hexdigest()
    connection.execute(
        insert(schema.configurations).on_conflict_do_nothing(), {"digest": digest, "files": files}
    )
    run = {"started_us": started_us, "version": version("daqd"), "configuration": digest}
    return int(connection.execute(schema.runs.insert(), run).lastrowid)
