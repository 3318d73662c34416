"""Loads a whole station file, and reports every mistake in it at once."""

import os
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from daqd.config.mqtt import TLS_FILES
from daqd.config.sensors import Sensor, read_sensor
from daqd.config.simulation import Simulation
from daqd.config.station import Station, read_section, read_station
from daqd.config.tables import Mistakes, suggest
from daqd.config.web import WebTable
from daqd.errors import InputError
from daqd.sequences.sequence import Sequence, read_sequence

NAMED_SECTIONS = ("instruments", "resistors", "sensors", "channels", "interlocks", "sequences")
SECTIONS = ("station", "mqtt", "web", "store", "archive", *NAMED_SECTIONS, "sim")


@dataclass(frozen=True)
class StationFile:
    station: Station
    sequences: dict[str, Sequence]
    simulation: Simulation
    true_sensors: dict[str, Sensor]
    """The sensors as the simulator knows them to be."""
    warnings: list[str]
    files: dict[str, str]
    """The text of the station file, and then of each file that it names."""
    web: WebTable | None = None

    def sequence(self, name: str) -> Sequence:
        if name not in self.sequences:
            raise InputError(
                f"{self.station.path}: there is no [sequences.{name}]; {suggest(name, self.sequences)}"
            )
        return self.sequences[name]

    def write_simulated(self, path: Path, addresses: dict[str, str], speed: float) -> None:
        """Write the same station with its instruments at these addresses, and a database of its own."""
        document = tomllib.loads(self.files[self.station.path.name])
        for section in ("sim", "archive"):  # what is simulated has no place in the laboratory's archive
            document.pop(section, None)
        document["station"] |= {"database": f"{path.stem}.db", "simulated": True, "time_scale": speed}
        for name, table in document.get("instruments", {}).items():
            for key in ("serial", "visa_library"):
                table.pop(key, None)
            table["address"] = addresses[name]
            if self.station.instruments[name].address.is_serial:
                table |= {"framing": "8N1", "flow": "none"}  # a pty takes nothing else
        mqtt = document.get("mqtt", {})
        for table in (*document.get("sensors", {}).values(), mqtt, mqtt.get("password", {})):
            for key in {"file", "curve_file", *TLS_FILES} & table.keys():
                table[key] = os.path.relpath(self.station.path.parent / table[key], path.parent)
        # Written whole and then moved, so that a script waiting for the file never reads half of it.
        partial = path.with_name(f".{path.name}.partial")
        try:
            partial.write_text(SIMULATED_HEADER + tomli_w.dumps(document), encoding="utf-8")
            partial.replace(path)
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written: {error.strerror}; choose another with --output"
            ) from None


SIMULATED_HEADER = "# Written by `daqd sim`. These addresses last only as long as the simulator runs.\n\n"


def load_station(path: Path) -> StationFile:
    mistakes = Mistakes(path)
    document = mistakes.read(path.name)
    if "type" in document and not document.keys() & SECTIONS:
        raise InputError(
            f"{path}: is a sensor file, and this takes a station file; `daqd table {path}` checks a sensor"
        )
    for section in [name for name in document if name not in SECTIONS]:
        if meant := mistakes.unknown_key((section,), SECTIONS):
            document.setdefault(meant, document[section])
    for section in NAMED_SECTIONS:
        if not isinstance(document.setdefault(section, {}), dict):
            mistakes.error((section,), f"must be named tables, as in [{section}.NAME]")
            document[section] = {}
        mistakes.names[section] = list(document[section])

    station = read_station(mistakes, document)
    sequences = read_section(
        mistakes, document, "sequences", lambda k, t: read_sequence(mistakes, k, t, station)
    )
    simulation = mistakes.validate(("sim",), Simulation, document.get("sim", {})) or Simulation()
    web = mistakes.validate(("web",), WebTable, document["web"]) if "web" in document else None
    _check_places(mistakes, simulation, station)
    true_sensors = _true_sensors(mistakes, document, simulation, station)
    wire_log = station.table.wire_log
    if wire_log and (clash := wire_log_clash(path.parent / wire_log, station, mistakes.files)):
        mistakes.error(("station", "wire_log"), clash)
    if not mistakes.errors and not station.channels and not station.instruments:
        mistakes.error(
            ("channels",), "there is nothing to measure; add [instruments.NAME] and [channels.NAME]"
        )
    mistakes.raise_any()
    warnings = list(dict.fromkeys(mistakes.warnings))
    return StationFile(station, sequences, simulation, true_sensors, warnings, mistakes.files, web)


def wire_log_clash(wire_log: Path, station: Station, files: Iterable[str]) -> str | None:
    """The log is appended to whatever has its name, which would ruin any of the station's own files."""
    own = [station.database, *(station.path.parent / name for name in files)]
    if os.path.realpath(wire_log) in map(os.path.realpath, own):
        return f"{wire_log} is one of the station's own files; choose another name, such as wire.jsonl"
    return None


def _check_places(mistakes: Mistakes, simulation: Simulation, station: Station) -> None:
    valid = station.instruments
    furnaces = [
        name for name in mistakes.names["instruments"] if name not in valid or valid[name].is_controller
    ]
    furnaces += simulation.furnaces
    for name, cell in simulation.cells.items():
        if cell.furnace and cell.furnace not in furnaces:
            mistakes.error(
                ("sim", "cells", name, "furnace"), f"is no furnace; {suggest(cell.furnace, furnaces)}"
            )
    places = [*simulation.cells, *furnaces]
    for name, sensor in simulation.sensors.items():
        if sensor.place and sensor.place not in places:
            mistakes.error(
                ("sim", "sensors", name, "in"), f"is no cell or furnace; {suggest(sensor.place, places)}"
            )


def _true_sensors(
    mistakes: Mistakes, document: dict[str, Any], simulation: Simulation, station: Station
) -> dict[str, Sensor]:
    sensors = dict(station.sensors)
    for name, table in simulation.sensors.items():
        if table.truth and name in sensors:
            believed = document["sensors"][name]
            if "file" in believed:
                folder, believed = (
                    Path(believed["file"]).parent,
                    tomllib.loads(mistakes.files[believed["file"]]),
                )
                believed |= {key: str(folder / believed[key]) for key in {"curve_file"} & believed.keys()}
            truth = table.truth if "type" in table.truth else believed | table.truth
            sensors[name] = read_sensor(mistakes, ("sim", "sensors", name, "truth"), truth) or sensors[name]
    return sensors
