"""What a record needs over months: room on the disk, and, if that is asked for, old samples cleared away.

Each asks for the station's settings at every look, since a reload may have changed them.
"""

import asyncio
import shutil
from collections.abc import Callable

from sqlalchemy.exc import DBAPIError

from daqd.acquire.lab import Lab
from daqd.config.station import Station
from daqd.journal import Journal, Trouble
from daqd.records import rfc3339
from daqd.store.log import Log
from daqd.store.retention import Horizon, Retention
from daqd.store.writer import Store

LOOK_EVERY_S = 30.0
REMIND_EVERY_S = 86400.0
PRUNE_EVERY_S = 3600.0
ARCHIVE_CURSOR = "archive"


async def watch_space(store: Store, journal: Journal, station: Callable[[], Station]) -> None:
    """The alarm is repeated daily, and ends only with a tenth to spare, so that it cannot chatter."""
    clock = asyncio.get_running_loop().time
    alarmed_s: float | None = None
    while True:
        try:
            free_mb = (await asyncio.to_thread(shutil.disk_usage, store.path.resolve().parent)).free / 1e6
        except OSError:
            free_mb = 0.0  # its folder has gone
        found, least_mb = f"{free_mb:.0f} MB are free for {store.path}", station().store.min_free_mb
        if free_mb < least_mb and (alarmed_s is None or clock() - alarmed_s >= REMIND_EVERY_S):
            alarmed_s = clock()
            journal.event("alarm", "disk_low", "store", f"only {found}; make room before records are lost")
        elif alarmed_s is not None and free_mb >= 1.1 * least_mb:
            alarmed_s = None
            journal.event("info", "disk_low_ended", "store", found)
        await asyncio.sleep(LOOK_EVERY_S)


async def watch_file(store: Store, journal: Journal) -> None:
    while True:
        while not store.is_gone:  # noqa: ASYNC110
            await asyncio.sleep(LOOK_EVERY_S)
        message = (
            f"{store.path} has been deleted, moved or replaced, and a crash would now lose the record; "
            "stop the service in the usual way, and it will save a copy beside that name"
        )
        journal.event("alarm", "store_gone", "store", message)
        await asyncio.sleep(REMIND_EVERY_S)


async def clear_old_samples(store: Store, lab: Lab, station: Callable[[], Station]) -> None:
    """Never in the first hour, while the computer may still be finding out what the time is."""
    journal, clock, retention = lab.journal, lab.clock, Retention(store)
    trouble = Trouble(journal, "store", "retention_failed", "retention_back")
    began_us, began_s = clock.wall_us(), clock.now()
    while True:
        await asyncio.sleep(PRUNE_EVERY_S)
        if not (keep_s := station().store.keep_samples):
            continue
        # A clock that has leapt ahead makes nothing old.
        now_us = min(clock.wall_us(), began_us + round((clock.now() - began_s) / clock.scale * 1e6))
        before_us = now_us - round(keep_s * 1e6)
        await store.flush()
        if store.failure:  # a result may be waiting in memory
            continue
        try:
            position = await store.read(lambda log: _finished_with(log, archived=bool(station().archive)))
            deleted = await retention.prune(Horizon(before_us, position), _open_plateaus(lab))
        except DBAPIError as error:
            trouble.occurred("failed", f"old samples cannot be deleted: {error.orig}")
            continue
        trouble.ended("old samples are being deleted again")
        if deleted:
            message = f"{deleted} samples from before {rfc3339(before_us)} were deleted; their readings stay"
            journal.event("info", "samples_deleted", "store", message)


def _finished_with(log: Log, *, archived: bool) -> int:
    """The position up to which neither an unfinished sequence nor the archive can still want anything."""
    limits = [log.end()]
    if archived:
        limits.append(log.cursor(ARCHIVE_CURSOR))
    if (began := log.unfinished_sequence_position()) is not None:
        limits.append(began)
    return min(limits)


def _open_plateaus(lab: Lab) -> dict[str, int]:
    """A plateau becomes a result only when it ends. Its channel is held from an hour before it began."""
    detectors = {name: channel.watch.detector for name, channel in lab.channels.items()}
    return {
        name: lab.clock.utc_us(plateau.start_s - 3600.0)
        for name, detector in detectors.items()
        if detector and (plateau := detector.plateau) and not plateau.ended
    }
