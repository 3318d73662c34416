"""Copies the log to the archive. A batch and the cursor that covers it go in one transaction."""

import json
from bisect import bisect_right
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import Connection, Select, Table, func, inspect, select, union_all
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.schema import CreateSchema

from daqd.archive import tables
from daqd.errors import InputError
from daqd.store import schema
from daqd.store.log import Log

BATCH = 500

_SETTING_UP = int.from_bytes(b"daqd")
"""The advisory lock that stations take, since several may find the archive empty at once."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

Row = dict[str, Any]


class Copier:
    """It lasts as long as one connection. The archive, not the station, knows how far the copy has got."""

    def __init__(self, store: Connection, archive: Connection) -> None:
        self._store, self._archive, self._log = store, archive, Log(store)
        self._origin = {"station": self._log.station, "simulated": self._log.simulated}
        self._database = self._stored(select(schema.station))[0]["uuid"]
        with archive.begin():
            _set_up(archive)
            self.position, self._held = self._reached(), self._holdings()

    def copy_some(self) -> bool:
        """False if there was nothing to copy."""
        after, until = self.position, min(self._log.end(), self.position + BATCH)
        if until <= after:
            return False
        found = {table: self._between(table, "id", after, until) for table in tables.records}
        samples = self._between(schema.samples, "reading", after, until)
        run_of = {row["id"]: row["run"] for rows in found.values() for row in rows}
        last_of = {run: id for id, run in sorted(run_of.items())}
        with self._archive.begin():
            if self._holdings() != self._held:  # a new connection finds out where to go on from
                raise InputError("it has been emptied or restored")
            runs = {number: self._advance(number, last) for number, last in last_of.items()}
            for table, rows in found.items():
                self._insert(tables.records[table], [self._record(row, runs[row["run"]]) for row in rows])
            self._insert(tables.samples, [row | {"run": runs[run_of[row["reading"]]]} for row in samples])
            self._held = self._holdings()
        self.position = until
        return True

    def _holdings(self) -> int:
        """A number that changes with anything that is added to this station's copy, or taken from it."""
        query = select(func.sum(tables.runs.c.position)).where(tables.runs.c.database == self._database)
        return int(self._archive.scalar(query) or 0)

    def _reached(self) -> int:
        runs = tables.runs.c
        query = select(runs.number, runs.started_us, runs.position).where(runs.database == self._database)
        ours = {(run["id"], run["started_us"]) for run in self._stored(select(schema.runs))}
        shared = [(row.number, row.position) for row in self._archive.execute(query) if row[:2] in ours]
        number, position = max(shared, default=(0, 0))
        # A database put back from a backup has less of that run than the archive has.
        return bisect_right(range(1, min(position, self._log.end()) + 1), number, key=self._run_at)

    def _run_at(self, position: int) -> int:
        query = union_all(*(select(table.c.run).where(table.c.id == position) for table in tables.records))
        with self._store.begin():
            return int(self._store.execute(query).scalar_one())

    def _advance(self, number: int, position: int) -> int:
        """The archive's number for one of our runs, which has now been copied up to this position."""
        (run,) = self._stored(select(schema.runs).where(schema.runs.c.id == number))
        runs = tables.runs.c
        key = {"database": self._database, "number": run.pop("id"), "started_us": run["started_us"]}
        update = tables.runs.update().filter_by(**key).values(position=func.greatest(runs.position, position))
        if (known := self._archive.scalar(update.returning(runs.id))) is not None:
            return int(known)
        files = select(schema.configurations).filter_by(digest=run["configuration"])
        self._insert(tables.configurations, self._stored(files))
        row = run | key | self._origin | {"position": position}
        return int(self._archive.execute(tables.runs.insert().returning(runs.id), row).scalar_one())

    def _record(self, row: Row, run: int) -> Row:
        return row | self._origin | {"run": run, "time": _EPOCH + timedelta(microseconds=row["time_us"])}

    def _insert(self, table: Table, rows: list[Row]) -> None:
        if rows:
            self._archive.execute(insert(table).on_conflict_do_nothing(), [_storable(row) for row in rows])

    def _between(self, table: Table, key: str, after: int, until: int) -> list[Row]:
        return self._stored(select(table).where(table.c[key] > after, table.c[key] <= until))

    def _stored(self, query: Select[Any]) -> list[Row]:
        with self._store.begin():
            return [dict(row) for row in self._store.execute(query).mappings()]


def _storable(row: Row) -> Row:
    """SQLite takes a NUL in text and a NaN in JSON. PostgreSQL would refuse the batch for ever."""

    def cleaned(value: Any) -> Any:
        if isinstance(value, str):
            return value.replace("\0", "\N{REPLACEMENT CHARACTER}")
        if isinstance(value, dict):
            return json.loads(json.dumps(value), parse_constant=lambda word: None)
        return value

    return {key: cleaned(value) for key, value in row.items()}


def _set_up(archive: Connection) -> None:
    archive.execute(select(func.pg_advisory_xact_lock(_SETTING_UP)))
    if not inspect(archive).has_table(tables.format.name, tables.SCHEMA):
        if not inspect(archive).has_schema(tables.SCHEMA):
            archive.execute(CreateSchema(tables.SCHEMA))
        tables.metadata.create_all(archive, checkfirst=False)
        archive.execute(tables.format.insert(), {"revision": schema.REVISION})
    elif (found := archive.scalar(select(tables.format))) != schema.REVISION:
        raise InputError(f"it has format {found}, and this daqd writes {schema.REVISION}; upgrade daqd")
