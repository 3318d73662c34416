"""`daqd export`: what a station has stored."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from daqd.cli import arguments
from daqd.errors import InputError


def export(
    station: arguments.Station,
    channel: Annotated[str | None, typer.Option(help="Only this channel.", show_default=False)] = None,
    format: Annotated[
        Literal["csv", "jsonl"], typer.Option(help="A table, or a JSON object on each line.")
    ] = "csv",
    records: Annotated[
        Literal["readings", "samples", "results", "events"], typer.Option(help="What to print.")
    ] = "readings",
    database: Annotated[
        Path | None,
        typer.Option(help="Another database than the station's, such as a rehearsal's.", show_default=False),
    ] = None,
) -> None:
    """Print stored readings at full precision, under their MQTT keys. Safe beside a running service."""
    from daqd.config.station import outline
    from daqd.config.tables import suggest
    from daqd.store import export as exporting
    from daqd.store.database import open_for_reading
    from daqd.store.log import Log

    its_database, channels = outline(station)
    with open_for_reading(database or its_database) as connection:
        log = Log(connection)
        if channel is not None and channel not in channels and not log.last_seq(channel):
            raise InputError(f"there is no channel {channel}; {suggest(channel, channels)}")
        exporting.export(log, records, channel, sys.stdout, as_csv=format == "csv")
