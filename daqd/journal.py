"""Where the parts of a station say what has happened."""

import logging
from collections import deque
from collections.abc import Callable

from daqd.clock import StationClock
from daqd.records import Event, Level, Payload, Record, Result, State, known

LONGEST_MESSAGE = 4000

logger = logging.getLogger("daqd.events")

_LOG_LEVELS = {
    "info": logging.INFO,
    "warning": logging.WARNING,
    "error": logging.ERROR,
    "alarm": logging.CRITICAL,
}


class Journal:
    """Stamps each record and hands it on to be stored. It remembers how things stand, for a live view."""

    def __init__(self, clock: StationClock, append: Callable[[Record], None]) -> None:
        self.clock, self._append = clock, append
        self.listeners: list[Callable[[Record], None]] = []
        self.latest: dict[str, Record] = {}
        self.recent_events: deque[Event] = deque(maxlen=20)

    def record(self, record: Record) -> None:
        self._append(record)
        self.latest[record.topic] = record
        for listener in self.listeners:
            listener(record)

    def event(self, level: Level, kind: str, source: str, message: str) -> None:
        if (excess := len(message) - LONGEST_MESSAGE) > 0:
            message = f"{message[:LONGEST_MESSAGE]} … and {excess} more characters"
        self.tell(Event(self.clock.utc_us(), level, kind, source, message))

    def tell(self, event: Event) -> None:
        logger.log(_LOG_LEVELS[event.level], "%s: %s", event.source, event.message)
        self.recent_events.append(event)
        self.record(event)

    def state(self, topic: str, content: Payload) -> None:
        self.record(State(self.clock.utc_us(), topic, known(content)))

    def result(self, kind: str, readings: str, content: Payload) -> None:
        self.record(Result(self.clock.utc_us(), kind, readings, known(content)))


class Trouble:
    """One source's run of failures. Each kind is an event once; the run's end is another, with the count."""

    def __init__(self, journal: Journal, source: str, kind: str, mended_kind: str) -> None:
        self._journal, self._source = journal, source
        self._kind, self._mended_kind = kind, mended_kind
        self._told: set[str] = set()
        self.count = 0

    def occurred(self, kind: str, message: str) -> None:
        self.count += 1
        if kind not in self._told:
            self._told.add(kind)
            self._journal.event("error", self._kind, self._source, message)

    def ended(self, message: str) -> None:
        if self.count:
            failures = "1 failure" if self.count == 1 else f"{self.count} failures"
            self._journal.event("info", self._mended_kind, self._source, f"{message} after {failures}")
            self._told.clear()
            self.count = 0
