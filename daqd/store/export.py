"""Stored records as CSV or JSON lines, at full precision and in constant memory."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Literal, TextIO

from sqlalchemy import Connection

from daqd.metrology.leg import Sample
from daqd.records import READING_KEYS, Event, Payload, Reading, Result, envelope, known, rfc3339
from daqd.store.log import Log
from daqd.store.revisions import revisions
from daqd.store.selection import Selection

Records = Literal["readings", "samples", "results", "events", "revisions"]

_KEYS = {
    "readings": READING_KEYS,
    "samples": ("channel", "seq", "time", *Sample._fields),
}
# Where the list separator is a semicolon, a spreadsheet splits at those and at tabs, and ignores our quotes.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def export(
    connection: Connection,
    records: Records,
    selection: Selection,
    channel: str | None,
    output: TextIO,
    *,
    as_csv: bool,
) -> None:
    """`channel` chooses among results and events. Readings are chosen by the selection's spans."""
    log = Log(connection)
    marked = {"revision": selection.revision.id} if selection.revision else {}

    def rows() -> Iterator[Payload]:
        for row in _rows(connection, records, selection, channel):
            yield envelope(row | marked, log.station, log.simulated)

    if not as_csv:
        output.writelines(json.dumps(row, allow_nan=False, ensure_ascii=False) + "\n" for row in rows())
        return
    keys = dict.fromkeys(_KEYS[records]) | marked if records in _KEYS else _keys_of(rows)
    header = list(envelope(keys, "", False))
    output.write(",".join(map(_cell, header)) + "\n")
    output.writelines(",".join([_cell(row.get(key)) for key in header]) + "\n" for row in rows())


def _rows(
    connection: Connection, records: Records, selection: Selection, channel: str | None
) -> Iterator[Payload]:
    if records == "readings":
        yield from (each.record.payload() for each in selection.records(connection, Reading))
    elif records == "samples":
        for (_, _, reading), samples in selection.with_samples(connection):
            for sample in samples:
                time = rfc3339(reading.time_us + round((sample.time_s - reading.time_s) * 1e6))
                yield known({"channel": reading.channel, "seq": reading.seq, "time": time} | sample._asdict())
    elif records == "revisions":
        yield from (each.payload() for each in revisions(connection))
    else:
        for id, _, record in selection.records(connection, Result if records == "results" else Event):
            payload = {"id": id} | record.payload()
            if channel in (None, payload.get("channel"), payload.get("source"), payload.get("sensor")):
                yield payload


def _keys_of(rows: Callable[[], Iterator[Payload]]) -> Payload:
    """Each kind of result has its own, so they are gone through once for the header."""
    return {key: None for row in rows() for key in row if key != "simulated"}


def _cell(value: object) -> str:
    """A number is the shortest text that reads back as the same bits. A formula is marked as text."""
    if not isinstance(value, str):
        return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    text = _FORMULA.sub(r"\1'", value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
