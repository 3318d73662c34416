"""Deletes old raw samples, and nothing else. Those that a result rests on are kept for ever.

A result rests on the readings that it cites, on the self-heating cycles that corrected them, and, for a
thermocouple, on the readings of its reference junction. A channel's progress is the cursor `samples/NAME`.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any, NamedTuple

from sqlalchemy import Connection, func, select, text

from daqd.acquire.conversion import JUNCTION_STALE_S
from daqd.records import cited_spans
from daqd.store import schema
from daqd.store.database import SAVE_CURSOR
from daqd.store.writer import Store

PAGE = 500
"""Readings dealt with in one transaction, so that the writer is never kept waiting."""

_readings = schema.readings.c
_GUARD = "samples_no_delete"


class Horizon(NamedTuple):
    """A reading is old if it was recorded before this time, and is not past this position in the log."""

    before_us: int
    position: int


@dataclass
class _Evidence:
    """What results rest on. It is brought up to date for each page, since results keep coming."""

    position: int = 0
    seqs: dict[str, list[tuple[int, int]]] = field(default_factory=lambda: defaultdict(list))
    times_us: list[tuple[int, int]] = field(default_factory=list)
    """When a cited thermocouple was read. Which channel gave its junction is not recorded, so all count."""

    def update(self, connection: Connection) -> None:
        results = schema.results.c
        query = select(results.id, results.readings).where(results.id > self.position).order_by(results.id)
        for position, citation in connection.execute(query).all():
            for channel, first, last in cited_spans(citation):
                self._add(connection, channel, first, last)
            self.position = position

    def _add(self, connection: Connection, channel: str, first: int, last: int) -> None:
        span = (_readings.channel == channel, _readings.seq.between(first, last))
        cycles = connection.scalars(select(_readings.self_heating_seq).where(*span).distinct())
        self.seqs[channel] += [(first, last), *((seq, seq) for seq in cycles if seq)]
        times = select(func.min(_readings.time_us), func.max(_readings.time_us))
        from_us, to_us = connection.execute(times.where(*span, _readings.junction_c.is_not(None))).one()
        if from_us is not None:
            margin_us = round(JUNCTION_STALE_S * 1e6)
            self.times_us.append((from_us - margin_us, to_us + margin_us))

    def unused(self, channel: str, rows: list[Any]) -> list[Any]:
        for key, spans in (("seq", self.seqs[channel]), ("time_us", self.times_us)):
            values = [getattr(row, key) for row in rows]
            low, high = min(values, default=0), max(values, default=0)
            near = [(first, last) for first, last in spans if first <= high and last >= low]
            rows = [
                row
                for row, value in zip(rows, values, strict=True)
                if not any(first <= value <= last for first, last in near)
            ]
        return rows


class Retention:
    def __init__(self, store: Store) -> None:
        self._store, self._evidence = store, _Evidence()

    async def prune(self, horizon: Horizon, held_from_us: dict[str, int]) -> int:
        """How many samples were deleted. A channel may be held back from the time that it is given."""
        deleted = 0
        for channel in await self._store.write(lambda connection: list(_channels(connection))):
            before_us = min(horizon.before_us, held_from_us.get(channel, horizon.before_us))
            deleted += await self._prune_channel(channel, horizon._replace(before_us=before_us))
        return deleted

    async def _prune_channel(self, channel: str, horizon: Horizon) -> int:
        def page(connection: Connection) -> int | None:
            return self._prune_page(connection, channel, horizon)

        deleted = 0
        while (count := await self._store.write(page)) is not None:
            deleted += count
        return deleted

    def _prune_page(self, connection: Connection, channel: str, horizon: Horizon) -> int | None:
        cursor, cursors = f"samples/{channel}", schema.cursors.c
        done = connection.scalar(select(cursors.position).where(cursors.name == cursor)) or 0
        its = select(schema.readings).where(_readings.channel == channel).order_by(_readings.seq).limit(PAGE)
        page = connection.execute(its.where(_readings.seq > done)).all()
        # The last is left for the next page: nothing can have pointed yet at a channel's newest reading.
        old = list(
            takewhile(
                lambda row: row.recorded_us < horizon.before_us and row.id <= horizon.position, page[:-1]
            )
        )
        if not old:
            return None
        # Any cycle that has corrected a later reading stays, since that reading may yet be cited.
        later = connection.execute(its.where(_readings.seq > old[-1].seq, _readings.t90_k.is_not(None)))
        cycles = {row.self_heating_seq for row in (*old, *later)}
        self._evidence.update(connection)
        unused = [row.id for row in self._evidence.unused(channel, old) if row.seq not in cycles]
        connection.execute(SAVE_CURSOR, {"name": cursor, "position": old[-1].seq})
        return _delete_samples(connection, unused)


def _channels(connection: Connection) -> Iterator[str]:
    """All that were ever read, found by hopping along the index."""
    name: str | None = ""
    while name := connection.scalar(select(func.min(_readings.channel)).where(_readings.channel > name)):
        yield name


def _delete_samples(connection: Connection, readings: list[int]) -> int:
    """The append-only trigger is lifted inside this transaction, so nobody else ever sees it missing."""
    guard = connection.execute(text("SELECT sql FROM sqlite_master WHERE name = :name"), {"name": _GUARD})
    definition = guard.scalar_one()
    connection.exec_driver_sql(f"DROP TRIGGER {_GUARD}")
    deleted = connection.execute(schema.samples.delete().where(schema.samples.c.reading.in_(readings)))
    connection.exec_driver_sql(definition)
    return deleted.rowcount
