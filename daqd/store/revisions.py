"""Revisions: readings and results computed again, beside the originals, which never change.

A revision holds only the records that came out differently. Read over the originals, they make it whole.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table, func, select

from daqd.errors import InputError
from daqd.records import Payload, Reading, Result, rfc3339
from daqd.store import schema
from daqd.store.log import COLUMNS

REVISED: dict[type[Any], Table] = {Reading: schema.revised_readings, Result: schema.revised_results}

NOTHING = "nothing"

_BATCH = 1000


class Revision(NamedTuple):
    """It covers the log from the position `first` to `last`."""

    id: int
    made_us: int
    version: str
    first: int
    last: int
    changes: str
    reason: str
    files: dict[str, str]
    """The text of each corrected sensor file."""
    counts: dict[str, int]

    @property
    def corrects(self) -> bool:
        """Or else it was only a check."""
        return self.changes != NOTHING

    def overlaps(self, first: int, last: int) -> bool:
        return self.first <= last and first <= self.last

    def payload(self) -> Payload:
        told = {key: getattr(self, key) for key in ("version", "changes", "reason")}
        return {"revision": self.id, "time": rfc3339(self.made_us), **told, **self.counts}


def revisions(connection: Connection) -> list[Revision]:
    query = select(*(schema.revisions.c[name] for name in Revision._fields)).order_by(schema.revisions.c.id)
    with connection.begin():
        return [Revision(*row) for row in connection.execute(query)]


def find_revision(connection: Connection, number: int) -> Revision:
    found = revisions(connection)
    if not 1 <= number <= len(found):
        there = f"the last is {len(found)}" if found else "`daqd reprocess` makes one"
        raise InputError(f"there is no revision {number}; {there}")
    return found[number - 1]


def revised(connection: Connection, revision: int, kind: type[Any], ids: Sequence[int]) -> dict[int, Any]:
    """Those among these records that the revision changed. The caller holds a transaction."""
    table, names = REVISED[kind], COLUMNS[kind]
    query = select(table.c.id, *(table.c[name] for name in names))
    rows = connection.execute(query.where(table.c.revision == revision, table.c.id.in_(ids)))
    return {row[0]: kind(**dict(zip(names, row[1:], strict=True))) for row in rows}


class Draft:
    """A revision on its way, inside the caller's one transaction, so that it is there whole or not at all."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.id = 1 + (connection.scalar(select(func.max(schema.revisions.c.id))) or 0)
        self._waiting: dict[type[Any], list[Payload]] = {kind: [] for kind in REVISED}

    def add(self, id: int, record: Reading | Result) -> None:
        waiting = self._waiting[type(record)]
        row = {name: getattr(record, name) for name in COLUMNS[type(record)]}
        waiting.append(row | {"revision": self.id, "id": id})
        if len(waiting) >= _BATCH:
            self._flush()

    def readings(self, ids: Sequence[int]) -> dict[int, Reading]:
        """Those among them that have come out differently so far."""
        self._flush()
        found: dict[int, Reading] = {}
        for start in range(0, len(ids), _BATCH):
            found |= revised(self._connection, self.id, Reading, ids[start : start + _BATCH])
        return found

    def finish(self, revision: Revision) -> None:
        self._flush()
        self._connection.execute(schema.revisions.insert(), revision._asdict())

    def _flush(self) -> None:
        for kind, waiting in self._waiting.items():
            if waiting:
                self._connection.execute(REVISED[kind].insert(), waiting)
                waiting.clear()
