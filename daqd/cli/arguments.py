"""Arguments that the station's commands share."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daqd.errors import InputError

if TYPE_CHECKING:
    from daqd.station_file import StationFile

Station = Annotated[Path, typer.Argument(help="The station file.", show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
WireLog = Annotated[
    Path | None, typer.Option(help="Write every byte sent and received to this file.", show_default=False)
]
Duration = Annotated[
    str | None,
    typer.Option(help='Stop after this long by the wall clock, as in 20s or "8 h".', show_default=False),
]


def seconds(duration: str | None) -> float | None:
    from daqd.config.quantities import parse

    try:
        duration_s = None if duration is None else parse(duration, "time")
    except ValueError as error:
        raise InputError(f"--duration: {error}") from None
    if duration_s is not None and duration_s <= 0:
        raise InputError("--duration: must be above zero")
    return duration_s


def load(station: Path, wire_log: Path | None = None) -> "StationFile":
    from daqd.station_file import load_station

    file = load_station(station)
    if not wire_log:
        return file
    table = file.station.table.model_copy(update={"wire_log": str(wire_log.resolve())})
    return dataclasses.replace(file, station=dataclasses.replace(file.station, table=table))
