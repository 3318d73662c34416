"""Arguments that the station's commands share."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daqd.errors import InputError

if TYPE_CHECKING:
    from daqd.config.sensors import Sensor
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
    from daqd.station_file import load_station, wire_log_clash

    file = load_station(station)
    if not wire_log:
        return file
    if clash := wire_log_clash(wire_log, file.station, file.files):
        raise InputError(f"--wire-log: {clash}")
    table = file.station.table.model_copy(update={"wire_log": str(wire_log.resolve())})
    return dataclasses.replace(file, station=dataclasses.replace(file.station, table=table))


def sensor(path: Path) -> "Sensor":
    from daqd.config.sensors import load_sensor
    from daqd.config.tables import Mistakes

    try:
        return load_sensor(path, lambda warning: typer.echo(warning, err=True))
    except InputError:
        if path.is_file() and "station" in Mistakes(path).read(path.name):
            raise InputError(
                f"{path}: is a station file, and this takes a sensor file: "
                "one that holds the keys of a [sensors.NAME] table, without the heading"
            ) from None
        raise


def database(station: Path, its_own: Path) -> Path:
    """For reading. Where the station has only been simulated, the error says where those data are."""
    rehearsed, served = rehearsal_database(station), simulated_station(station)
    if not its_own.exists() and (rehearsed.exists() or served.exists()):
        hints = [f"For the rehearsal's data, add --database {rehearsed}"] * rehearsed.exists()
        hints += [f"For those of `daqd sim`, name {served} as the station"] * served.exists()
        raise InputError(
            "\n".join([f"{its_own}: there is no such database; has this station been run?", *hints])
        )
    return its_own


def rehearsal_database(station: Path) -> Path:
    return station.with_name(f"{station.stem}.rehearsal.db")


def simulated_station(station: Path) -> Path:
    return station.with_name(f"{station.stem}.sim.toml")
