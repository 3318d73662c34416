"""Opening the database file: whose it is, which version it has, and who may write it."""

import contextlib
import fcntl
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, inspect, select, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.pool import NullPool

from daqd.errors import InputError, RunError
from daqd.store import schema

MIGRATIONS = Path(__file__).parent / "migrations"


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
        raise InputError(f"{path}: cannot be used as a database: {error.orig}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be used as a database: {error.strerror}") from None


def _revision(path: Path, connection: Connection) -> str | None:
    """None for an empty file. Anything that this version must not touch is refused."""
    tables = inspect(connection).get_table_names()
    if not tables:
        return None
    if not {"alembic_version", "station", "readings"} <= set(tables):
        raise InputError(f"{path}: is a database, but not one of daqd's; name another file")
    revision: str = connection.execute(text("SELECT version_num FROM alembic_version")).scalar_one()
    if revision > schema.REVISION:
        raise InputError(f"{path}: was written by a newer daqd (format {revision}); upgrade daqd to open it")
    return revision


@contextlib.contextmanager
def open_for_reading(path: Path) -> Iterator[Connection]:
    """Safe beside a running service."""
    if not path.exists():
        raise InputError(f"{path}: there is no such database; has this station been run?")
    with contextlib.ExitStack() as stack:
        with _explained(path):
            connection = stack.enter_context(_engine(path, "ro").connect())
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
    with contextlib.ExitStack() as stack:
        with _explained(path):
            stack.enter_context(locked(path))
            revision = None
            if path.exists():
                with _engine(path, "ro").connect() as looking:
                    revision = _revision(path, looking)
            pragmas = (
                "journal_mode = WAL",
                f"synchronous = {'FULL' if durable else 'OFF'}",
                "foreign_keys = ON",
            )
            connection = stack.enter_context(_engine(path, "rwc", *pragmas).connect())
            if revision != schema.REVISION:
                with connection.begin():
                    _migrate(connection)
        yield connection


def alembic_config(connection: Connection | None = None) -> Any:
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return config


def _migrate(connection: Connection) -> None:
    from alembic import command  # slow to import, and seldom needed

    command.upgrade(alembic_config(connection), "head")
