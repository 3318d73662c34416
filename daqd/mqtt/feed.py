"""What of the store's log is still to be published, and on which topic.

Two lanes run side by side. The live one takes the last minute, in order. What is older it leaves behind as a
gap, for the late one. The stored cursor never passes the start of a gap, so a restart skips nothing.
"""

import asyncio
import bisect
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from daqd.journal import Journal
from daqd.mqtt.connection import Message
from daqd.records import Reading, State, envelope
from daqd.store.log import Entry, Log
from daqd.store.writer import Store

CURSOR = "mqtt"
BATCH = 100
LATE_US = 60_000_000
LATE_PER_S = 1000.0
"""A broker drops what its subscribers are too slow for, so old records are not sent at full speed."""
MAX_GAPS = 100
MAX_RESENDS = 100

Send = Callable[[list[Message]], Awaitable[None]]


@dataclass
class _Range:
    """Of log ids, or of one channel's `seq`: past `after`, up to and including `until`."""

    after: int
    until: int
    channel: str | None = None
    asked_as: str = ""

    async def read(self, store: Store, until: int) -> list[Entry]:
        if channel := self.channel:
            return await store.read(lambda log: log.readings_between(channel, self.after, until))
        return await store.between(self.after, until)


class Feed:
    def __init__(self, store: Store, journal: Journal, root: str, cursor: int, earlier_runs: int) -> None:
        """`earlier_runs` is the last id that was written before this run began."""
        self._store, self._journal, self._root = store, journal, root
        self._live = cursor
        self._gaps: deque[_Range] = deque()
        self._resends: deque[_Range] = deque()
        self._earlier_runs = earlier_runs
        self._newest_states: dict[str, int] = {}
        self._changed = asyncio.Event()

    async def resend(self, channel: str | None, first: int, last: int | None) -> str:
        """Queue a range to be sent again, and say which. Raises ValueError, worded for a user."""
        end = self._store.committed
        if channel is not None:
            end = await self._store.read(lambda log: log.last_seq(channel))
            if not end:
                raise ValueError(f"no readings of a channel {channel} are stored")
        what = "records" if channel is None else f"readings of {channel}"
        if first > end:
            raise ValueError(f"the {what} only go up to {end}")
        if len(self._resends) >= MAX_RESENDS:
            raise ValueError(f"{MAX_RESENDS} ranges are already waiting; ask again when they have gone")
        last = min(last or end, end)
        self._resends.append(_Range(first - 1, last, channel, f"{what} {first} to {last}"))
        self._changed.set()
        return f"{self._resends[-1].asked_as} will be sent again"

    async def follow(self, send: Send) -> None:
        """For as long as one connection lasts. `send` returns when the broker has acknowledged."""
        async with asyncio.TaskGroup() as lanes:
            lanes.create_task(self._follow_live(send))
            lanes.create_task(self._follow_late(send))
            lanes.create_task(self._follow_alarms(send))

    async def drained(self) -> None:
        while self._live < self._store.committed or self._gaps or self._resends:
            await self._change()

    async def _change(self) -> None:
        self._changed.clear()
        await self._changed.wait()

    async def _follow_live(self, send: Send) -> None:
        await self._restore_states(send)  # a broker that has restarted may have forgotten them
        while True:
            await self._store.wait_beyond(self._live)
            until = min(self._store.committed, self._live + BATCH)
            entries = await self._read(_Range(self._live, until), until)
            if entries and self._is_late(entries[0]):
                await self._leave_gap(entries[0].id)
                await self._restore_states(send)
            else:
                await send([self._message(entry, live=True) for entry in entries])
                self._live = until
                self._moved()

    async def _follow_late(self, send: Send) -> None:
        while True:
            while not (queue := self._resends or self._gaps):
                await self._change()
            part = queue[0]
            until = min(part.until, part.after + BATCH)
            async with asyncio.TaskGroup() as pace:
                pace.create_task(asyncio.sleep((until - part.after) / LATE_PER_S))
                await send([self._message(entry, live=False) for entry in await self._read(part, until)])
                part.after = until
                if part.after == part.until:
                    queue.popleft()
                    if part.asked_as:
                        self._journal.event("info", "resent", "mqtt", f"{part.asked_as} have been sent again")
                self._moved()

    async def _follow_alarms(self, send: Send) -> None:
        """That nothing can be stored is the one thing said before it is stored, and so without an `id`."""
        alarm, log = None, self._store.log
        while True:
            alarm = await self._store.wait_alarm(alarm)
            payload = envelope(alarm.payload(), log.station, log.simulated)
            await send([Message(f"{self._root}/event", payload)])

    async def _read(self, part: _Range, until: int) -> list[Entry]:
        return [each for each in await part.read(self._store, until) if each.record.topic]

    async def _leave_gap(self, late_id: int) -> None:
        """If the clock has stepped, the search may land anywhere. That changes topics, and loses nothing."""
        ids = range(late_id + 1, self._store.committed + 1)

        def count_late(log: Log) -> int:
            return bisect.bisect(
                ids, False, key=lambda id: not all(map(self._is_late, log.between(id - 1, id)))
            )

        until = late_id + await self._store.read(count_late)
        if self._gaps and (self._gaps[-1].until == self._live or len(self._gaps) >= MAX_GAPS):
            self._gaps[-1].until = until
        else:
            self._gaps.append(_Range(self._live, until))
        self._live = until
        self._moved()

    async def _restore_states(self, send: Send) -> None:
        """As they stood where the live lane is, unless it has already offered the broker a newer one."""
        topics = [topic for topic, record in self._journal.latest.items() if isinstance(record, State)]
        latest = await self._store.read(lambda log: [log.latest_state(topic, self._live) for topic in topics])
        messages = [self._message(entry, live=True) for entry in latest if entry]
        await send([message for message in messages if message.retain])

    def _moved(self) -> None:
        self._store.move_cursor(CURSOR, self._gaps[0].after if self._gaps else self._live)
        self._changed.set()

    def _is_late(self, entry: Entry) -> bool:
        return abs(self._journal.clock.wall_us() - entry.recorded_us) > LATE_US

    def _message(self, entry: Entry, *, live: bool) -> Message:
        record, topic, retain = entry.record, entry.record.topic, False
        if isinstance(record, Reading) and (not live or self._is_late(entry)):
            topic = f"backlog/{record.channel}"
        elif isinstance(record, State):
            # Even unretained, an old state on its own topic would be taken by a listener for the present one.
            retain = live and entry.id >= self._newest_states.get(topic, self._earlier_runs + 1)
            if retain:
                self._newest_states[topic] = entry.id
            else:
                topic = f"history/{topic}"
        return Message(f"{self._root}/{topic}", self._store.log.payload(entry), retain)
