"""Puts a batch of records into their tables, inside the writer's transaction."""

import logging
from operator import attrgetter
from typing import Any

from sqlalchemy import Connection, Table
from sqlalchemy.exc import DBAPIError, IntegrityError, StatementError

from daqd.metrology.leg import Sample
from daqd.records import Event, Reading
from daqd.store import overview, schema
from daqd.store.log import COLUMNS, TABLES, Entry

Batch = list[tuple[int, Entry]]
"""Each entry with its run."""

logger = logging.getLogger(__name__)


def _plain_insert(table: Table, *names: str) -> str:
    return f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"


# Nearly all rows are these two, and need no type converted. As tuples they cost a third as much.
_READING_VALUES = attrgetter(*COLUMNS[Reading])
_INSERT_READINGS = _plain_insert(schema.readings, "id", "run", "recorded_us", *COLUMNS[Reading])
_INSERT_SAMPLES = _plain_insert(schema.samples, "reading", "position", *Sample._fields)
_INSERTS = {kind: table.insert() for kind, table in TABLES.items()}


def store_rows(connection: Connection, batch: Batch) -> list[Entry]:
    """What was stored. A record that never can be must not hold up the rest, so an event takes its place."""
    if not _refusal(connection, batch):
        return [entry for _, entry in batch]
    stored = []
    for run, entry in batch:
        if refusal := _refusal(connection, [(run, entry)]):
            message = f"a record cannot be stored ({refusal}): {ascii(entry.record)[:2000]}"
            logger.error(message)
            entry = entry._replace(
                record=Event(entry.record.time_us, "error", "record_refused", "store", message)
            )
            _insert(connection, [(run, entry)])
        stored.append(entry)
    return stored


def _refusal(connection: Connection, batch: Batch) -> str | None:
    """Insert these, or else say what is wrong with them. What is wrong with the disk is raised."""
    connection.exec_driver_sql("SAVEPOINT batch")
    try:
        _insert(connection, batch)
    except (StatementError, ValueError, OverflowError) as error:
        if isinstance(error, DBAPIError) and not isinstance(error, IntegrityError):
            raise
        connection.exec_driver_sql("ROLLBACK TO batch")
        return str(getattr(error, "orig", error))
    return None


def _insert(connection: Connection, batch: Batch) -> None:
    readings: list[tuple[Any, ...]] = []
    samples: list[tuple[Any, ...]] = []
    others: dict[Any, list[dict[str, Any]]] = {}
    for run, (id, recorded_us, record) in batch:
        if isinstance(record, Reading):
            readings.append((id, run, recorded_us, *_READING_VALUES(record)))
            samples += ((id, position, *sample) for position, sample in enumerate(record.samples))
        else:
            row = {name: getattr(record, name) for name in COLUMNS[type(record)]}
            others.setdefault(type(record), []).append(
                row | {"id": id, "run": run, "recorded_us": recorded_us}
            )
    for statement, tuples in ((_INSERT_READINGS, readings), (_INSERT_SAMPLES, samples)):
        if tuples:
            connection.exec_driver_sql(statement, tuples)
    for kind, rows in others.items():
        connection.execute(_INSERTS[kind], rows)
    overview.extend(connection, (entry.record for _, entry in batch))
