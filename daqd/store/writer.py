"""The one writer. Whatever gathers while one commit is on its way to the disk makes up the next."""

import asyncio
import contextlib
import hashlib
import json
import logging
import os
import uuid
from collections import deque
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import TypeVar

from sqlalchemy import Connection, select
from sqlalchemy.dialects.sqlite import insert
from sqlalchemy.exc import DBAPIError

from daqd.clock import StationClock
from daqd.errors import InputError, RunError
from daqd.records import Event, Reading, Record, State
from daqd.store import schema
from daqd.store.database import SAVE_CURSOR, copy_into, open_for_writing
from daqd.store.log import Entry, Log
from daqd.store.rows import Batch, store_rows

T = TypeVar("T")

MAX_WAITING = 600_000
"""What is held in memory while the disk refuses it, by `_weight`. Later records are lost, and counted."""
RESERVED = 0.1
"""The part of that which is kept for results, checkpoints and events."""
BATCH = 2000
RECENT = 256
"""So many of the last records committed stay in memory, for a follower that is keeping up."""
SPACING_PER_RECORD_S, LONGEST_SPACING_S = 0.003, 0.05
"""The more a commit held, the longer the next waits. So a flood shares few, and a trickle is not delayed."""
RETRY_S = 5.0
REMIND_EVERY_S = 600.0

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
        self.alarm: Event | None = None
        """While records cannot be stored: the latest word on it, for those who tell people by other ways."""
        self.tell: Callable[[Event], None] = self.append
        """How the store's own events are made known, and so come back to be appended."""
        self._now = asyncio.get_running_loop().time
        self._alarmed_s = self._moved_s = self._now()
        self._held = self._refusals = 0
        self._seqs: dict[str, int] = {}
        self._waiting: Batch = []
        self._recent: deque[Entry] = deque(maxlen=RECENT)
        self._cursors: dict[str, int] = {}
        self._work, self._retry, self._progress = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._closing = False
        self._file = path.stat()

    @property
    def is_gone(self) -> bool:
        """Its file has been deleted, moved or replaced. SQLite goes on writing to it all the same."""
        try:
            return not os.path.samestat(self._file, self.path.stat())
        except (FileNotFoundError, NotADirectoryError):
            return True

    async def read(self, question: Callable[[Log], T]) -> T:
        """Ask the log something, off the event loop."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, question, self.log)

    async def between(self, after: int, until: int) -> list[Entry]:
        """As `Log.between`, up to no further than `committed`."""
        if self._recent and (first := self._recent[0].id) <= after + 1:
            return list(islice(self._recent, after + 1 - first, until + 1 - first))
        return await self.read(lambda log: log.between(after, until))

    async def write(self, change: Callable[[Connection], T]) -> T:
        """Make a short change that is no part of the log, in a transaction of its own."""

        def transact() -> T:
            with self._connection.begin():
                return change(self._connection)

        return await asyncio.get_running_loop().run_in_executor(self._thread, transact)

    async def begin_run(self, files: dict[str, str]) -> None:
        """What is appended from now on was made under the configuration in `files`."""
        started_us = self._clock.utc_us()
        try:
            self.run = await self.write(lambda connection: _begin_run(connection, started_us, files))
        except DBAPIError as error:
            raise RunError(f"{self.path}: cannot be written: {error.orig}") from None

    @property
    def stalled_s(self) -> float:
        """How long records have waited with no attempt to write them coming to an end, good or bad."""
        return self._now() - self._moved_s if self._waiting else 0.0

    async def count_readings_of(self, channel: str) -> None:
        """Take up a channel's `seq` where it was left. This comes before its first reading."""
        if channel not in self._seqs:
            self._seqs[channel] = await self.read(lambda log: log.last_seq(channel))

    def append(self, record: Record) -> None:
        """Never waits. Records appended with no `await` between them are committed together."""
        routine = isinstance(record, Reading | State)
        if self._held >= MAX_WAITING * (1 - RESERVED * routine):
            self.lost += 1
            return
        if not self._waiting:
            self._moved_s = self._now()
        self._held += _weight(record)
        if isinstance(record, Reading):
            record.seq = self._seqs[record.channel] = self._seqs[record.channel] + 1
        self._end += 1
        self._waiting.append((self.run, Entry(self._end, self._clock.wall_us(), record)))
        self._work.set()

    def move_cursor(self, name: str, position: int) -> None:
        """Saved with the next commit. A crash before it only makes a consumer repeat itself."""
        self._cursors[name] = position

    async def wait_beyond(self, position: int) -> None:
        while self.committed <= position:
            await self._progress.wait()

    async def wait_alarm(self, known: Event | None) -> Event:
        """The next alarm that is not this one."""
        while not self.alarm or self.alarm is known:
            await self._progress.wait()
        return self.alarm

    async def flush(self) -> None:
        """Wait until all that has been appended is on the disk, or until the disk has refused it."""
        if self.failure:  # there may be room again by now
            refusals = self._refusals
            self._retry.set()
            while self.failure and self._refusals == refusals:
                await self._progress.wait()
        end = self._end
        while self.committed < end and not self.failure:
            await self._progress.wait()

    async def _write_until_closed(self) -> None:
        while not self._closing:
            await self._work.wait()
            if not self._closing and (pause_s := RETRY_S if self.failure else self._linger_s):
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(pause_s):
                        await self._retry.wait()
            self._work.clear()
            self._retry.clear()
            next_s = self._now() + min(SPACING_PER_RECORD_S * len(self._waiting), LONGEST_SPACING_S)
            await self._commit_waiting()
            if self._waiting and not self._closing:
                await asyncio.sleep(next_s - self._now())
        await self._commit_waiting()
        if self._waiting and not self.failure:  # the news of a recovery
            await self._commit_waiting()

    async def _commit_waiting(self) -> None:
        end = self._end
        while await self._commit_batch() and self.committed < end:
            pass
        if self.committed >= end and (self.failure or self.lost):
            self._recovered()

    async def _commit_batch(self) -> bool:
        """A long queue is cut only before a reading, so that a result is never parted from its checkpoint."""
        waiting, cursors = self._waiting, dict(self._cursors)
        cuts = (at for at in range(BATCH, len(waiting)) if isinstance(waiting[at][1].record, Reading))
        batch = waiting[: next(cuts, len(waiting))]
        try:
            stored = await self.write(lambda connection: self._commit(batch, cursors))
        except Exception as error:  # the writer must outlive it, or whatever waits for a commit would hang
            self._failed(str(error.orig) if isinstance(error, DBAPIError) else repr(error))
            return False
        else:
            del waiting[: len(batch)]
            self._held -= sum(_weight(entry.record) for _, entry in batch)
            self._cursors = {name: at for name, at in self._cursors.items() if at != cursors.get(name)}
            self.committed += len(batch)
            self._recent.extend(stored)
            return True
        finally:
            self._moved_s = self._now()
            progress, self._progress = self._progress, asyncio.Event()
            progress.set()

    def _failed(self, reason: str) -> None:
        if not self.failure or self._now() - self._alarmed_s >= REMIND_EVERY_S:
            message = (
                f"cannot write {self.path}: {reason}; control and interlocks go on; "
                f"{len(self._waiting)} records wait in memory, and {self.lost} have been lost"
            )
            self._alarmed_s = self._now()
            self.alarm = Event(self._clock.utc_us(), "alarm", "store_failed", "store", message)
            self.tell(self.alarm)
        self.failure = reason
        self._refusals += 1
        self._work.set()

    def _recovered(self) -> None:
        lost, self.lost, self.failure, self.alarm = self.lost, 0, None, None
        message = f"{self.path} is being written again; {lost} records were lost"
        self.tell(Event(self._clock.utc_us(), "error" if lost else "info", "store_back", "store", message))

    def _commit(self, batch: Batch, cursors: dict[str, int]) -> list[Entry]:
        stored = store_rows(self._connection, batch)
        for name, position in cursors.items():
            self._connection.execute(SAVE_CURSOR, {"name": name, "position": position})
        return stored


def _weight(record: Record) -> int:
    """About how much memory it takes, with a sample as the unit."""
    return 5 + (len(record.samples) if isinstance(record, Reading) else 0)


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
            store._retry.set()
            try:
                await writing
            finally:
                store._thread.shutdown()
                if store.is_gone:
                    _rescue(path, connection, clock)
    if store.failure:
        lost = store.lost + len(store._waiting)
        raise RunError(f"{path}: could not be written ({store.failure}); {lost} records were lost")


def _rescue(path: Path, connection: Connection, clock: StationClock) -> None:
    """The open connection may be all that is left of the record."""
    saved = path.with_stem(f"{path.stem}-rescued-{clock.wall_us() // 1_000_000}")
    saved.parent.mkdir(parents=True, exist_ok=True)
    copy_into(path, connection, saved)
    logger.critical("%s was deleted or moved while in use; the whole record is now in %s", path, saved)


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
