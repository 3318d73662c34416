"""Reading the log back, as the records that went in."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NamedTuple, cast

from sqlalchemy import ColumnElement, Connection, Table, func, select

from daqd.metrology.leg import Sample
from daqd.records import Checkpoint, Event, Payload, Reading, Record, Result, State, envelope
from daqd.store import schema

TABLES: dict[type[Record], Table] = {
    Reading: schema.readings,
    Event: schema.events,
    Result: schema.results,
    State: schema.states,
    Checkpoint: schema.checkpoints,
}
COLUMNS = {
    kind: [each.name for each in fields(kind) if each.name in table.c] for kind, table in TABLES.items()
}

BACKUP_CURSOR = "backup"
RESTORED = "restored"

_PAGE = 2000


class Entry(NamedTuple):
    id: int
    recorded_us: int
    record: Record


class Log:
    """Each call is a short transaction of its own, so that a slow reader never holds the WAL back."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        rows = self._fetch(select(schema.station))
        self.station: str = rows[0].name if rows else ""
        self.simulated: bool = rows[0].simulated if rows else False
        self.uuid: str = rows[0].uuid if rows else ""

    def payload(self, entry: Entry) -> Payload:
        """A reading is told from its repeats by its `seq`, and every other record by its `id`."""
        numbered = {} if isinstance(entry.record, Reading) else {"id": entry.id}
        return envelope(numbered | entry.record.payload(), self.station, self.simulated)

    def end(self) -> int:
        ends = (select(func.max(table.c.id)).scalar_subquery() for table in TABLES.values())
        return max(end or 0 for end in self._fetch(select(*ends))[0])

    def cursor(self, name: str) -> int:
        rows = self._fetch(select(schema.cursors.c.position).where(schema.cursors.c.name == name))
        return int(rows[0][0]) if rows else 0

    def between(self, after: int, until: int) -> list[Entry]:
        """Everything past one position, up to and including another, in order."""
        found = (
            self._entries(kind, table.c.id > after, table.c.id <= until) for kind, table in TABLES.items()
        )
        return sorted((entry for entries in found for entry in entries), key=lambda entry: entry.id)

    def readings_between(self, channel: str, after: int, until: int) -> list[Entry]:
        """Likewise, by one channel's `seq`."""
        table = schema.readings.c
        return self._entries(Reading, table.channel == channel, table.seq > after, table.seq <= until)

    def last_sources(self, kind: str, count: int) -> list[str]:
        """Those of the last events of one kind, oldest first."""
        table = schema.events.c
        rows = self._fetch(
            select(table.source).where(table.kind == kind).order_by(table.id.desc()).limit(count)
        )
        return [row.source for row in reversed(rows)]

    def all(self, kind: type[Record], until: int | None = None, /, **equal: str) -> Iterator[Entry]:
        """The records of one kind up to a position, by default the end, in order and in constant memory."""
        table, end = TABLES[kind], self.end() if until is None else until
        # Comparing the text as an expression keeps SQLite on the primary key, not sorting for every page.
        conditions = [table.c[name].concat("") == value for name, value in equal.items()]
        after = 0
        while page := self._entries(kind, table.c.id > after, table.c.id <= end, *conditions, limit=_PAGE):
            yield from page
            after = page[-1].id

    def latest_state(self, topic: str, until: int | None = None) -> Entry | None:
        ids = schema.states.c.id
        last = select(func.max(ids)).where(schema.states.c.topic == topic)
        last = last if until is None else last.where(ids <= until)
        return next(iter(self._entries(State, ids == last.scalar_subquery())), None)

    def last_checkpoints(self) -> list[Checkpoint]:
        """Those of the sequence that was started last."""
        number = schema.checkpoints.c.sequence_run
        entries = self._entries(Checkpoint, number == select(func.max(number)).scalar_subquery())
        return [cast(Checkpoint, entry.record) for entry in entries]

    def unfinished_sequence_position(self) -> int | None:
        """Where the sequence that was started last began, unless it has come to an end."""
        marks = schema.checkpoints.c
        last = self._fetch(select(marks.mark, marks.sequence_run).order_by(marks.id.desc()).limit(1))
        if not last or last[0].mark == "end":
            return None
        return int(self._fetch(select(func.min(marks.id)).where(marks.sequence_run == last[0][1]))[0][0])

    def event_ids(self, *kinds: str, after: int = 0) -> list[int]:
        table = schema.events.c
        query = select(table.id).where(table.id > after, table.kind.in_(kinds)).order_by(table.id)
        return [row.id for row in self._fetch(query)]

    def last_kinds(self, *kinds: str) -> dict[str, str]:
        """By source, the kind of its last event among these."""
        table = schema.events.c
        last = select(func.max(table.id)).where(table.kind.in_(kinds)).group_by(table.source)
        return dict(map(tuple, self._fetch(select(table.source, table.kind).where(table.id.in_(last)))))

    def is_backup(self) -> bool:
        """It was made by `daqd backup`, and nothing has been recorded in it since."""
        return self.cursor(BACKUP_CURSOR) == self.end() != 0

    def restored_us(self) -> int | None:
        """When a backup last took the database's place."""
        ids = self.event_ids(RESTORED)
        return self.between(ids[-1] - 1, ids[-1])[0].record.time_us if ids else None

    def last_seq(self, channel: str) -> int:
        readings = schema.readings.c
        return int(self._fetch(select(func.max(readings.seq)).where(readings.channel == channel))[0][0] or 0)

    def samples(self, reading_id: int) -> list[Sample]:
        table = schema.samples.c
        query = select(*(table[name] for name in Sample._fields)).where(table.reading == reading_id)
        return [Sample(*row) for row in self._fetch(query.order_by(table.position))]

    def _entries(
        self, kind: type[Record], *where: ColumnElement[bool], limit: int | None = None
    ) -> list[Entry]:
        table, names = TABLES[kind], COLUMNS[kind]
        query = select(table.c.id, table.c.recorded_us, *(table.c[name] for name in names))
        rows = self._fetch(query.where(*where).order_by(table.c.id).limit(limit))
        return [Entry(row[0], row[1], kind(**dict(zip(names, row[2:], strict=True)))) for row in rows]

    def _fetch(self, query: Any) -> list[Any]:
        with self._connection.begin():
            return list(self._connection.execute(query))
