"""`daqd export`: what a station has stored."""

import io
import re
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from daqd.cli import arguments
from daqd.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from daqd.store.log import Log

Database = Annotated[
    Path | None,
    typer.Option(help="Another database than the station's, such as a rehearsal's.", show_default=False),
]
RunName = Annotated[
    str | None, typer.Option(help="Only this run, as `daqd report` names it, or last.", show_default=False)
]

_SPANS = r"\d{1,18}(-\d{1,18})?"
_CITATION = re.compile(rf"[^\s:]+:{_SPANS}(,{_SPANS})*", re.ASCII)
_LAST_SEQ = 2**62
_MEANINGLESS = {
    "samples": ("--revision",),
    "results": ("--readings",),
    "events": ("--readings", "--revision"),
    "revisions": ("--channel", "--from", "--to", "--run", "--readings", "--revision"),
}


def export(
    station: arguments.Station,
    records: Annotated[
        Literal["readings", "samples", "results", "events", "revisions"], typer.Option(help="What to print.")
    ] = "readings",
    format: Annotated[
        Literal["csv", "jsonl"], typer.Option(help="A table, or a JSON object on each line.")
    ] = "csv",
    channel: Annotated[str | None, typer.Option(help="Only this channel.", show_default=False)] = None,
    from_: Annotated[
        str | None,
        typer.Option("--from", help='From this time, in UTC unless it has an offset; or "8 h" ago.'),
    ] = None,
    to: Annotated[str | None, typer.Option(help="Up to this time, but not including it.")] = None,
    run: RunName = None,
    readings: Annotated[
        str | None, typer.Option(help='Only those that a result names, as in "tin:12-20,23 check:7".')
    ] = None,
    revision: Annotated[
        int | None, typer.Option(help="As `daqd reprocess` computed them in this one.")
    ] = None,
    database: Database = None,
) -> None:
    """Print what is stored at full precision, under its MQTT keys. Safe beside a running service."""
    from daqd.config.station import outline
    from daqd.store import export as exporting
    from daqd.store.database import open_for_reading
    from daqd.store.log import Log
    from daqd.store.revisions import find_revision
    from daqd.store.selection import Selection

    given = {"--channel": channel, "--from": from_, "--to": to, "--run": run, "--readings": readings}
    for option in _MEANINGLESS.get(records, ()):
        if (given | {"--revision": revision})[option] is not None:
            raise InputError(f"{option} means nothing with --records {records}")
    from_us, before_us = _time_us("--from", from_), _time_us("--to", to)
    if from_us is not None and before_us is not None and from_us >= before_us:
        raise InputError("--from must be earlier than --to")
    its_database, channels = outline(station)
    database = database or arguments.database(station, its_database)
    with open_for_reading(database) as connection:
        selection = Selection(
            stretches(connection, station, database, run),
            from_us,
            before_us,
            _spans(Log(connection), channels, channel, readings),
            None if revision is None else find_revision(connection, revision),
        )
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        exporting.export(connection, records, selection, channel, sys.stdout, as_csv=format == "csv")


def stretches(
    connection: "Connection", station: Path, database: Path, run: str | None
) -> list[tuple[int, int]]:
    """The positions in the log of this run, or of all that is there now."""
    from daqd.store.log import Log

    if run is None:
        return [(1, Log(connection).end())]
    from daqd.reports import runs
    from daqd.reports.archive import Archive, Source

    found = runs.find(Archive(connection, Source(station, database, True)), run)
    return [(each.first, each.last) for each in found.stretches]


def _spans(
    log: "Log", channels: list[str], channel: str | None, readings: str | None
) -> list[tuple[str, int, int]] | None:
    from daqd.config.tables import suggest
    from daqd.records import cited_spans

    if readings is not None and not all(map(_CITATION.fullmatch, readings.split() or [""])):
        raise InputError(f'--readings: {readings!r} names no readings; write as in "tin:12-20,23 check:7"')
    spans = cited_spans(readings) if readings else None
    for name in {name for name, _, _ in spans or ()} | ({channel} if channel is not None else set()):
        if name not in channels and not log.last_seq(name):
            raise InputError(f"there is no channel {name}; {suggest(name, channels)}")
    for name, first, last in spans or ():
        if not 1 <= first <= last <= log.last_seq(name):
            raise InputError(f"--readings: {name} has 1 to {log.last_seq(name)}, not {first} to {last}")
    if channel is None:
        return spans
    return [span for span in spans or [(channel, 1, _LAST_SEQ)] if span[0] == channel]


def _time_us(option: str, text: str | None) -> int | None:
    from daqd.config.quantities import parse

    if text is None:
        return None
    try:
        if re.match(r"\s*\d{4}-", text):
            time = datetime.fromisoformat(text.strip())
        else:
            time = datetime.now(UTC) - timedelta(seconds=abs(parse(text.strip().removesuffix("ago"), "time")))
    except (ValueError, OverflowError):
        raise InputError(
            f'{option}: {text!r} is no time; write as in 2025-03-31, 2025-03-31T14:30+02:00 or "8 h"'
        ) from None
    return (time.replace(tzinfo=time.tzinfo or UTC) - datetime.fromtimestamp(0, UTC)) // timedelta(
        microseconds=1
    )
