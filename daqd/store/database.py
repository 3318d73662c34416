"""Opening the database file: whose it is, which version it has, and who may write it."""

import contextlib
import errno
import fcntl
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, column, create_engine, desc, event, inspect, select, table, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.pool import NullPool

from daqd.errors import InputError, RunError
from daqd.store import schema

MIGRATIONS = Path(__file__).parent / "migrations"
CHECKED_WHOLE_BYTES = 500_000_000
"""Reading all of a larger file would keep the interlocks waiting, so it is left to `daqd backup`."""

SAVE_CURSOR = schema.cursors.insert().prefix_with("OR REPLACE")

_PASSING_FAULTS = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY)


def _engine(path: Path, mode: str, *pragmas: str) -> Engine:
    def connect() -> sqlite3.Connection:
        # Transactions are begun below and not by sqlite3, which would leave DDL and reads outside them.
        uri = f"{path.resolve().as_uri()}?mode={mode}"
        connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
        for pragma in pragmas:
            connection.execute(f"PRAGMA {pragma}")
        return connection

    engine = create_engine("sqlite://", creator=connect, poolclass=NullPool)
    event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    return engine


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except DBAPIError as error:
        if _code(error.orig) == sqlite3.SQLITE_CORRUPT:
            raise _damaged(path, error.orig) from None
        kind = RunError if _code(error.orig) in _PASSING_FAULTS else InputError
        raise kind(f"{path}: cannot be used as a database: {error.orig}") from None
    except OSError as error:
        kind = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO) else InputError
        raise kind(f"{path}: cannot be used as a database: {error.strerror}") from None


def _refuse_folder(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name the database's file")


def _code(error: BaseException | None) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _damaged(path: Path, finding: object) -> InputError:
    return InputError(
        f"{path}: is damaged ({finding}), and has been left as it is; "
        "move it away with its -wal file, and put a backup in its place or let a new one begin"
    )


def check_whole(path: Path, connection: Connection, pragma: str = "quick_check") -> None:
    with _explained(path), connection.begin():
        finding = connection.exec_driver_sql(f"PRAGMA {pragma}(1)").scalar_one()
    if finding != "ok":
        raise _damaged(path, finding.splitlines()[-1])


def _check(path: Path, connection: Connection) -> None:
    if path.stat().st_size <= CHECKED_WHOLE_BYTES:
        return check_whole(path, connection)
    for name in inspect(connection).get_table_names():  # the ends, where writing goes on
        keys = inspect(connection).get_pk_constraint(name)["constrained_columns"]
        newest = select(text("*")).select_from(table(name)).order_by(*(desc(column(key)) for key in keys))
        connection.execute(newest.limit(1000)).all()
    return None


def _revision(path: Path, connection: Connection) -> str | None:
    """None for an empty file. Anything that this version must not touch is refused."""
    tables = inspect(connection).get_table_names()
    if not tables:
        return None
    if not {"alembic_version", "station", "readings"} <= set(tables):
        raise InputError(f"{path}: is a database, but not one of daqd's; name another file")
    revision = str(connection.scalar(text("SELECT version_num FROM alembic_version")))
    if not revision.isdecimal() or not int(revision):
        raise _damaged(path, "it does not say which format it has")
    if revision > schema.REVISION:
        raise InputError(f"{path}: was written by a newer daqd (format {revision}); upgrade daqd to open it")
    return revision


@contextlib.contextmanager
def open_for_reading(path: Path) -> Iterator[Connection]:
    """Safe beside a running service."""
    if not path.exists():
        raise InputError(f"{path}: there is no such database; has this station been run?")
    _refuse_folder(path)
    # In a read-only folder SQLite can read only beside a live log, or on the promise of no change.
    at_rest = not os.access(path.resolve().parent, os.W_OK) and not Path(f"{path.resolve()}-wal").exists()
    changed_ns = path.stat().st_mtime_ns
    with contextlib.ExitStack() as stack:
        with _explained(path):
            connection = stack.enter_context(_engine(path, "ro&immutable=1" if at_rest else "ro").connect())
            with connection.begin():
                revision = _revision(path, connection)
        if revision != schema.REVISION:
            raise InputError(
                f"{path}: is empty or in an older format; run the station once to bring it up to date"
            )
        try:
            yield connection
        except DBAPIError as error:
            raise InputError(f"{path}: cannot be read, and may be damaged: {error.orig}") from None
        if at_rest and path.stat().st_mtime_ns != changed_ns:
            raise RunError(
                f"{path}: was written to while it was being read; discard the output, and ask again"
            )


def copy_into(path: Path, connection: Connection, empty: Path) -> None:
    """One read transaction, so that the copy is of one moment, and the writer never waits."""
    try:
        # Straight to the driver, since SQLite does this only outside a transaction.
        connection.connection.cursor().execute("VACUUM INTO ?", (empty.resolve().as_uri(),))
    except sqlite3.Error as error:
        if _code(error) == sqlite3.SQLITE_CORRUPT:
            raise _damaged(path, error) from None
        raise RunError(f"{empty.parent}: the copy cannot be made there: {error}") from None


def set_cursor(path: Path, name: str, position: int) -> None:
    """In a file that nobody else has open."""
    with _explained(path), _engine(path, "rw").begin() as connection:
        connection.execute(SAVE_CURSOR, {"name": name, "position": position})


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Be the database's one service. The lock goes with the process, however that ends."""
    with _explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = Path(f"{path.resolve()}.lock").open("a")  # noqa: SIM115
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RunError(f"{path}: another daqd service is using this database") from None
        yield


def discard_simulated(path: Path) -> None:
    """Delete the database if there is one, but only if what it holds is simulated."""
    if not path.exists():
        return
    _refuse_folder(path)
    with locked(path), _explained(path):
        with _engine(path, "ro").connect() as connection:
            real = select(schema.station).where(~schema.station.c.simulated)
            if _revision(path, connection) and connection.execute(real).first():
                raise InputError(
                    f"{path}: holds real data, which is never mixed with simulated; name another"
                )
        for suffix in ("-wal", "-shm", ""):
            Path(f"{path}{suffix}").unlink(missing_ok=True)


@contextlib.contextmanager
def open_for_writing(path: Path, *, durable: bool = True) -> Iterator[Connection]:
    """The one connection that writes, to a file that is made or migrated as needed."""
    _refuse_folder(path)
    with contextlib.ExitStack() as stack:
        with _explained(path):
            stack.enter_context(locked(path))
            revision = None
            if path.exists():
                with _engine(path, "ro").connect() as looking:
                    with looking.begin():
                        revision = _revision(path, looking)
                    _check(path, looking)
            pragmas = (
                "journal_mode = WAL",
                f"synchronous = {'FULL' if durable else 'OFF'}",
                "foreign_keys = ON",
                "temp_store = MEMORY",
                "journal_size_limit = 16000000",  # or the log would keep the size that a long backup gave it
            )
            connection = stack.enter_context(_engine(path, "rwc", *pragmas).connect())
            if revision != schema.REVISION:
                with connection.begin():
                    (_migrate if revision else schema.create)(connection)
        yield connection


def alembic_config(connection: Connection | None = None) -> Any:
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return config


def _migrate(connection: Connection) -> None:
    from alembic import command  # slow to import, and seldom needed

    command.upgrade(alembic_config(connection), "head")
