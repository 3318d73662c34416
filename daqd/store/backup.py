"""A copy of the database as it was at one moment, made without holding up a running service."""

import os
from pathlib import Path

from daqd.errors import InputError, RunError
from daqd.store.database import check_whole, copy_into, open_for_reading, set_cursor
from daqd.store.log import BACKUP_CURSOR, Log


def back_up(database: Path, target: Path) -> int:
    """How many records it holds. The copy takes its name only once it is checked and on the disk."""
    # SQLite would take a stray write-ahead log of that name for the copy's own.
    for taken in (str(target), f"{target}-wal"):
        if os.path.lexists(taken):
            raise InputError(f"{taken}: exists already, and a backup replaces nothing; choose another name")
    if not target.parent.is_dir():
        raise InputError(f"{target.parent}: there is no such folder")
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        partial.touch(database.stat().st_mode & 0o666 if database.exists() else 0o600)
        with open_for_reading(database) as original:
            copy_into(database, original, partial)
        with open_for_reading(partial) as copy:
            records = Log(copy).end()
        set_cursor(partial, BACKUP_CURSOR, records)
        with open_for_reading(partial) as copy:
            check_whole(database, copy, "integrity_check")
        _sync(partial)
        partial.rename(target)
        _sync(target.parent)
    except OSError as error:
        raise RunError(f"{target}: cannot be written: {error.strerror}") from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()
    return records


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
