"""A station: its instruments, resistors, sensors and channels, read and checked against each other."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, model_validator

from daqd.config.channels import ChannelTable
from daqd.config.instruments import InstrumentSetup, check_sharing, read_instrument
from daqd.config.interlocks import Interlock, check_interlock
from daqd.config.mqtt import MqttTable, read_mqtt
from daqd.config.neighbours import check_together
from daqd.config.plan import Plan
from daqd.config.planner import Planner
from daqd.config.resistors import ResistorTable
from daqd.config.sensors import Sensor, read_sensor
from daqd.config.storage import ArchiveTable, StoreTable
from daqd.config.tables import Key, Mistakes, Name, Table, check_name

T = TypeVar("T")

FileName = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


class StationTable(Table):
    name: Name
    database: FileName | None = None
    wire_log: FileName | None = None
    simulated: bool = False
    time_scale: float = Field(1.0, ge=1, le=200)

    @model_validator(mode="after")
    def _only_a_simulation_hurries(self) -> Self:
        if self.time_scale != 1 and not self.simulated:
            raise ValueError("time_scale would shorten real waits; it needs simulated = true")
        return self


@dataclass(frozen=True)
class Station:
    path: Path
    table: StationTable
    mqtt: MqttTable
    instruments: dict[str, InstrumentSetup]
    resistors: dict[str, ResistorTable]
    sensors: dict[str, Sensor]
    channels: dict[str, Plan]
    interlocks: dict[str, Interlock]
    store: StoreTable
    archive: ArchiveTable | None

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def database(self) -> Path:
        return database_path(self.path, self.table)


def database_path(station_file: Path, table: StationTable) -> Path:
    return station_file.parent / (table.database or f"{table.name}.db")


def outline(path: Path) -> tuple[Path, list[str]]:
    """The database and the channels' names. Reaching a station's data must not need the rest to be valid."""
    mistakes = Mistakes(path)
    document = mistakes.read(path.name)
    table = mistakes.validate(("station",), StationTable, document.get("station", {}))
    mistakes.raise_any()
    assert table
    channels = document.get("channels")
    return database_path(path, table), list(channels) if isinstance(channels, dict) else []


def read_section(
    mistakes: Mistakes, document: dict[str, Any], section: str, read: Callable[[Key, Any], T | None]
) -> dict[str, T]:
    """The valid ones among a section's named tables."""
    found = {}
    for name in mistakes.names[section]:
        try:
            check_name(name)
        except ValueError as error:
            mistakes.error((section, name), str(error))
        if (item := read((section, name), document[section][name])) is not None:
            found[name] = item
    return found


def read_station(mistakes: Mistakes, document: dict[str, Any]) -> Station:
    """As much of the station as is valid. It is whole only if no mistake was added."""
    table = mistakes.validate(("station",), StationTable, document.get("station", {}))
    mqtt = read_mqtt(mistakes, document.get("mqtt", {}))
    instruments = read_section(
        mistakes, document, "instruments", lambda k, t: read_instrument(mistakes, k, t)
    )
    check_sharing(mistakes, instruments)
    resistors = read_section(
        mistakes, document, "resistors", lambda k, t: mistakes.validate(k, ResistorTable, t)
    )
    sensors = read_section(mistakes, document, "sensors", lambda k, t: read_sensor(mistakes, k, t))

    def read_channel(key: Key, found: object) -> Plan | None:
        channel = mistakes.validate(key, ChannelTable, found)
        if not channel or channel.sensor not in sensors:
            return None
        if not {channel.instrument, channel.source, channel.scanner} <= {None, *instruments}:
            return None
        if channel.reference and channel.reference.resistor not in resistors:
            return None
        return Planner(
            mistakes, str(key[-1]), channel, sensors[channel.sensor], instruments, resistors
        ).plan()

    channels = read_section(mistakes, document, "channels", read_channel)
    check_together(mistakes, channels, instruments)

    def read_interlock(key: Key, found: object) -> Interlock | None:
        if interlock := mistakes.validate(key, Interlock, found):
            check_interlock(mistakes, key, interlock, instruments, channels)
        return interlock

    interlocks = read_section(mistakes, document, "interlocks", read_interlock)
    store = mistakes.validate(("store",), StoreTable, document.get("store", {})) or StoreTable()
    archive = None
    if "archive" in document:
        archive = mistakes.validate(("archive",), ArchiveTable, document["archive"])
    table = table or StationTable(name="unnamed")
    return Station(
        mistakes.path,
        table,
        mqtt or MqttTable(),
        instruments,
        resistors,
        sensors,
        channels,
        interlocks,
        store,
        archive,
    )
