"""A chosen part of the record, read a page at a time.

Each page is a short transaction over a bounded stretch of an index. So memory stays the same however much
there is, and a reader that stalls holds nothing that the writer needs.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, func, or_, select, tuple_

from daqd.metrology.leg import Sample
from daqd.records import Reading
from daqd.store import schema
from daqd.store.log import COLUMNS, TABLES
from daqd.store.revisions import REVISED, Revision, revised

PAGE = 1000
_SAMPLE_PAGE = 5000


class Stored(NamedTuple):
    id: int
    run: int
    record: Any


@dataclass(frozen=True)
class Selection:
    stretches: Sequence[tuple[int, int]]
    """First and last positions in the log, in order."""
    from_us: int | None = None
    before_us: int | None = None
    spans: Sequence[tuple[str, int, int]] | None = None
    """Of readings: a channel, and the first and last `seq`. They are given one span after another."""
    revision: Revision | None = None

    def pages(
        self, connection: Connection, kind: type[Any], *where: ColumnElement[bool]
    ) -> Iterator[list[Stored]]:
        table, names = TABLES[kind], COLUMNS[kind]
        query = select(table.c.id, table.c.run, *(table.c[name] for name in names)).where(*where)
        if self.from_us is not None:
            query = query.where(table.c.time_us >= self.from_us)
        if self.before_us is not None:
            query = query.where(table.c.time_us < self.before_us)
        for window in self._windows(connection, kind):
            with connection.begin():
                rows = connection.execute(query.where(*window)).all()
                ids = [row[0] for row in rows]
                newer = {}
                if ids and self.revision and kind in REVISED:
                    newer = revised(connection, self.revision.id, kind, ids)
            if rows:
                yield [
                    Stored(
                        row[0], row[1], newer.get(row[0]) or kind(**dict(zip(names, row[2:], strict=True)))
                    )
                    for row in sorted(rows, key=lambda row: row[0])
                ]

    def records(
        self, connection: Connection, kind: type[Any], *where: ColumnElement[bool]
    ) -> Iterator[Stored]:
        return itertools.chain.from_iterable(self.pages(connection, kind, *where))

    def with_samples(self, connection: Connection) -> Iterator[tuple[Stored, list[Sample]]]:
        """Each reading, with none if it had none or they have been removed."""
        for page in self.pages(connection, Reading):
            groups = itertools.groupby(_samples(connection, [each.id for each in page]), lambda row: row[0])
            id, rows = next(groups, (None, iter(())))
            for each in page:
                if each.id != id:
                    yield each, []
                    continue
                yield each, [Sample(*row[2:]) for row in rows]
                id, rows = next(groups, (None, iter(())))

    def _windows(self, connection: Connection, kind: type[Any]) -> Iterator[list[ColumnElement[bool]]]:
        table, stretches = TABLES[kind].c, self.stretches
        if revision := self.revision:
            stretches = [(max(first, revision.first), min(last, revision.last)) for first, last in stretches]
        if kind is not Reading or self.spans is None:
            for first, last in stretches:
                yield from ([window] for window in _along(connection, table.id, first, last))
            return
        # As a sum, the position is no index for SQLite to prefer to that of channel and seq.
        inside = or_(*((table.id + 0).between(*stretch) for stretch in stretches))
        for channel, first, last in self.spans:
            its = table.channel == channel
            yield from ([its, window, inside] for window in _along(connection, table.seq, first, last, its))


def _along(
    connection: Connection, key: ColumnElement[int], first: int, last: int, *where: ColumnElement[bool]
) -> Iterator[ColumnElement[bool]]:
    """Windows that together hold every row from `first` to `last`. Each begins at a row, to skip gaps."""
    with connection.begin():
        last = min(last, connection.scalar(select(func.max(key)).where(*where)) or 0)
    while first <= last:
        with connection.begin():
            found = connection.scalar(select(func.min(key)).where(key >= first, *where))
        if found is None or found > last:
            return
        first = found + PAGE
        yield key.between(found, min(first - 1, last))


def _samples(connection: Connection, readings: list[int]) -> Iterator[Any]:
    table = schema.samples.c
    query = select(table.reading, table.position, *(table[name] for name in Sample._fields))
    query, after = query.order_by(table.reading, table.position).limit(_SAMPLE_PAGE), (0, 0)
    while True:
        left = table.reading.in_([id for id in readings if id >= after[0]])
        with connection.begin():
            rows = connection.execute(query.where(left, tuple_(table.reading, table.position) > after)).all()
        yield from rows
        if len(rows) < _SAMPLE_PAGE:
            return
        after = rows[-1][0], rows[-1][1]
