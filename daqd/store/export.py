"""Stored records as CSV or JSON lines, at full precision and in constant memory."""

import csv
import json
from collections.abc import Callable, Iterator
from typing import Literal, TextIO

from daqd.metrology.leg import Sample
from daqd.records import READING_KEYS, Event, Payload, Reading, Result, known
from daqd.store.log import Log

Records = Literal["readings", "samples", "results", "events"]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_KEYS = {
    "readings": ["schema", "station", *READING_KEYS, "simulated"],
    "samples": ["channel", "seq", *Sample._fields, "simulated"],
}


def export(log: Log, records: Records, channel: str | None, output: TextIO, *, as_csv: bool) -> None:
    end = log.end()

    def rows() -> Iterator[Payload]:
        return _rows(log, records, channel, end)

    if as_csv:
        _write_csv(rows, _KEYS.get(records), output)
    else:
        output.writelines(json.dumps(row, allow_nan=False, ensure_ascii=False) + "\n" for row in rows())


def _rows(log: Log, records: Records, channel: str | None, end: int) -> Iterator[Payload]:
    if records in ("readings", "samples"):
        for entry in log.all(Reading, end, **({"channel": channel} if channel else {})):
            payload = log.payload(entry)
            if records == "readings":
                yield payload
                continue
            for sample in log.samples(entry.id):
                yield known({key: (payload | sample._asdict())[key] for key in _KEYS["samples"]})
    else:
        for entry in log.all(Result if records == "results" else Event, end):
            payload = log.payload(entry)
            if channel in (None, payload.get("channel"), payload.get("source")):
                yield payload


def _write_csv(rows: Callable[[], Iterator[Payload]], keys: list[str] | None, output: TextIO) -> None:
    writer = csv.writer(output, lineterminator="\n")
    keys = keys or list({key: None for row in rows() for key in row})
    writer.writerow(keys)
    writer.writerows([_cell(row.get(key)) for key in keys] for row in rows())


def _cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value
