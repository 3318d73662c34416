"""What a report asks of the store."""

import bisect
import contextlib
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Executable, Select, Table, case, select

from daqd.records import Payload, cited_spans
from daqd.store import schema
from daqd.store.database import open_for_reading
from daqd.store.log import Log
from daqd.store.revisions import find_revision, revisions

_PAGE = 10_000


class Span(NamedTuple):
    """One channel's readings from one `seq` to another, both included."""

    channel: str
    first: int
    last: int

    def __str__(self) -> str:
        return f"{self.channel}:{self.first}" + f"-{self.last}" * (self.last > self.first)

    @property
    def size(self) -> int:
        return self.last - self.first + 1


def spans(readings: str) -> list[Span]:
    return list(map(Span._make, cited_spans(readings)))


@dataclass(frozen=True)
class Source:
    """The station file and the database, as the user named them."""

    station: Path
    database: Path
    is_own: bool
    revision: int | None = None

    def command(self, name: str, *options: object) -> str:
        elsewhere = () if self.is_own else ("--database", self.database)
        return shlex.join(map(str, ("daqd", name, self.station, *elsewhere, *options)))

    def evidence(self, readings: str) -> Payload:
        """These readings' names, and the command that prints their raw samples."""
        if not readings:
            return {"readings": ""}
        return {"readings": readings, "export": f"{self.export()} {shlex.quote(readings)}"}

    def export(self) -> str:
        """Followed by the names of some readings, it prints their raw samples."""
        return self.command("export", "--records", "samples", "--readings")


class Archive:
    """The store as it was at one moment. Transactions are short, so a service beside it is not held up."""

    def __init__(self, connection: Connection, source: Source) -> None:
        self._connection, self.source = connection, source
        self.log = Log(connection)
        self.end = self.log.end()
        self.revisions = revisions(connection)
        self.revision = None if source.revision is None else find_revision(connection, source.revision)

    def fetch(self, query: Executable) -> list[Any]:
        with self._connection.begin():
            return list(self._connection.execute(query))

    def first(self, query: Select[Any]) -> Any:
        return next(iter(self.fetch(query.limit(1))), None)

    def rows(self, table: Table, first: int, last: int, *where: ColumnElement[bool]) -> Iterator[Any]:
        """The records of one table between two positions in the log."""
        query = (
            self._select(table, table.c.keys())
            .where(table.c.id <= last, *where)
            .order_by(table.c.id)
            .limit(_PAGE // 10)
        )
        while page := self.fetch(query.where(table.c.id >= first)):
            yield from page
            first = page[-1].id + 1

    def readings(self, span: Span, *names: str, good: bool = False) -> Iterator[dict[str, tuple[Any, ...]]]:
        """These columns, a page at a time."""
        table = schema.readings.c
        query = self._select(schema.readings, (*names, "quality")).where(table.channel == span.channel)
        query = query.where(query.selected_columns.quality == "good") if good else query
        for first in range(span.first, span.last + 1, _PAGE):
            part = table.seq.between(first, min(first + _PAGE - 1, span.last))
            if page := self.fetch(query.where(part).order_by(table.seq)):
                yield dict(zip(names, zip(*page, strict=True), strict=False))

    def during(self, within: Span, start_us: float, end_us: float) -> Span:
        """The part of a span that was read between two times. It is empty if none was."""
        first, after = self._first_from(within, start_us), self._first_from(within, end_us + 1)
        return Span(within.channel, first, after - 1)

    def time_us(self, channel: str, seq: int) -> int:
        """Of this reading, or of the next if a full disk has lost it."""
        table = schema.readings.c
        query = select(table.time_us).where(table.channel == channel, table.seq >= seq).order_by(table.seq)
        return int(row.time_us) if (row := self.first(query)) else 2**62

    def _select(self, table: Table, names: Iterable[str]) -> Select[Any]:
        """Where the revision has computed a record again, its values stand in place of the original's."""
        names, again = list(dict.fromkeys(names)), schema.metadata.tables.get(f"revised_{table.name}")
        if not self.revision or again is None:
            return select(*(table.c[name] for name in names))
        columns = (
            case((again.c.id.is_not(None), again.c[name]), else_=table.c[name]).label(name)
            if name in again.c
            else table.c[name]
            for name in names
        )
        same = (again.c.revision == self.revision.id) & (again.c.id == table.c.id)
        return select(*columns).select_from(table.outerjoin(again, same))

    def _first_from(self, within: Span, time_us: float) -> int:
        seqs = range(within.first, within.last + 1)
        return within.first + bisect.bisect_left(seqs, time_us, key=lambda n: self.time_us(within.channel, n))


@contextlib.contextmanager
def open_archive(source: Source) -> Iterator[Archive]:
    with open_for_reading(source.database) as connection:
        yield Archive(connection, source)


def unindexed(column: ColumnElement[str]) -> ColumnElement[str]:
    """As an expression, a column leaves SQLite on the primary key, and so within the run."""
    return column.concat("")
