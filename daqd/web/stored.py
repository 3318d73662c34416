"""What the page shows of the store. All of it blocks, and is run on the page's own thread."""

import math
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from daqd.config.station import Station
from daqd.metrology.plateau import Phase
from daqd.records import Event, Payload, Reading
from daqd.store import schema
from daqd.store.log import COLUMNS, Log
from daqd.store.overview import Overview
from daqd.web import pace

EVENTS_SHOWN = 40


class Span(NamedTuple):
    start_us: int
    end_us: int
    kind: str
    going_on: bool


class Stored:
    """Each question is one short transaction, which has ended before any browser is answered."""

    def __init__(self, connection: Connection, station: Station, run: int, time_scale: float) -> None:
        """To be made before the first reading. `run` is the one that the service started with."""
        self._connection, self._plans = connection, station.channels
        self._run, self._time_scale = run, time_scale
        # A hurried clock starts from the true time at every run, so earlier runs would lie across this one.
        log, hurried = Log(connection), time_scale != 1
        self._after_seq = {name: log.last_seq(name) if hurried else 0 for name in self._plans}
        self._spans: dict[str, list[Span]] = {name: [] for name in self._plans}
        self._spans_until = dict.fromkeys(self._plans, log.end() if hurried else 0)

    def present(self, now_us: int, now_s: float) -> Payload:
        """Each channel's last reading and how old it is, and the last events, the newest first."""
        table = schema.events
        last_events = select(table.c.id, *(table.c[name] for name in COLUMNS[Event]))
        with self._connection.begin():
            events = self._connection.execute(last_events.order_by(table.c.id.desc()).limit(EVENTS_SHOWN))
            return {
                "events": [{"id": id, **Event(*values).payload()} for id, *values in events],
                "channels": [self._channel(name, now_us, now_s) for name in self._plans],
            }

    def history(self, channel: str, start_us: int, end_us: int, count: int) -> Payload:
        """The window begins no earlier than the record. A column is `joined` if no gap comes before it."""
        with self._connection.begin():
            overview = Overview(self._connection, channel, self._after_seq[channel])
            if (earliest_us := overview.earliest_us()) is not None and start_us < earliest_us < end_us:
                start_us = earliest_us
            columns = overview.columns(start_us, end_us, count)
            recent = self._recent(channel)
            spans = self._plateaus(channel, recent)
        gap_us = max(self._patience_s(channel, recent) * 1e6, (end_us - start_us) / count)
        joined = columns["first_us"][1:] - columns["last_us"][:-1] <= gap_us
        listed = {
            "time_us": (columns["first_us"] + columns["last_us"]) / 2,
            "good_mean_c": columns["good_sum_c"] / columns["good"].clip(1),
            **{name: columns[name] for name in ("good", "good_low_c", "good_high_c", "bad")},
            **{name: columns[name] for name in ("suspect", "suspect_low_c", "suspect_high_c")},
        }
        listed["good_mean_c"][columns["good"] == 0] = math.nan
        return {
            "start_us": start_us,
            "end_us": end_us,
            "joined": [False, *joined.tolist()][: len(columns)],
            **{name: [None if math.isnan(x) else x for x in each.tolist()] for name, each in listed.items()},
            "plateaus": [_shown(span) for span in spans if span.end_us > start_us and span.start_us < end_us],
        }

    def _channel(self, name: str, now_us: int, now_s: float) -> Payload:
        recent = self._recent(name)
        spans = self._plateaus(name, recent)
        found: Payload = {"name": name, "patience_s": self._patience_s(name, recent)}
        if spans:
            found["plateau"] = _shown(spans[-1])
        if recent:
            reading = Reading(**{column: getattr(recent[0], column) for column in COLUMNS[Reading]})
            this_run = recent[0].run >= self._run
            # On the monotonic clock where it can be, so that no step of the other makes it look fresh.
            age_s = now_s - reading.time_s if this_run else (now_us - reading.time_us) / 1e6
            found |= {"reading": reading.payload(), "age_s": age_s, "this_run": this_run}
        return found

    def _recent(self, channel: str) -> list[Any]:
        """The newest first."""
        table = schema.readings
        query = select(table).where(table.c.channel == channel, table.c.seq > self._after_seq[channel])
        return list(self._connection.execute(query.order_by(table.c.seq.desc()).limit(pace.RECENT)))

    def _patience_s(self, channel: str, recent: list[Any]) -> float:
        times_s = [row.time_s for row in recent if row.run == recent[0].run]
        return pace.patience_s(self._plans[channel], self._plans, times_s, self._time_scale)

    def _plateaus(self, channel: str, recent: list[Any]) -> list[Span]:
        """From its states, which unlike its results include a plateau that was left before it ended."""
        table, spans = schema.states.c, self._spans[channel]
        query = select(table.id, table.run, table.content).order_by(table.id)
        query = query.where(table.topic == f"plateau/{channel}", table.id > self._spans_until[channel])
        for id, run, state in self._connection.execute(query):
            self._spans_until[channel] = id
            if spans:
                spans[-1] = spans[-1]._replace(going_on=False)
            if "start" in state:
                start_us = round(datetime.fromisoformat(state["start"]).timestamp() * 1e6)
                while spans and spans[-1].end_us > start_us:
                    spans.pop()  # an earlier account of the same plateau
                going_on = run >= self._run and Phase(state["phase"]).on_plateau
                end_us = start_us + round(state["duration_s"] * 1e6)
                spans.append(Span(start_us, end_us, state["plateau"], going_on))
        if spans and spans[-1].going_on and recent and Phase(recent[0].phase).on_plateau:
            return [*spans[:-1], spans[-1]._replace(end_us=recent[0].time_us)]
        return spans


def _shown(span: Span) -> Payload:
    return {"start_us": span.start_us, "end_us": span.end_us, "kind": span.kind}
