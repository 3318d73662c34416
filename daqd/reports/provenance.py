"""What made a run's readings: the software, the configuration, the instruments and the calibrations."""

import itertools
import json
import tomllib
from pathlib import Path

from sqlalchemy import select

from daqd.config.sensors import Sensor, read_sensor
from daqd.config.tables import Mistakes
from daqd.records import Payload, known, rfc3339
from daqd.reports.archive import Archive, unindexed
from daqd.reports.runs import Run
from daqd.store import schema


def starts_of(archive: Archive, run: Run) -> list[Payload]:
    query = select(schema.runs).where(schema.runs.c.id.in_([each.start for each in run.stretches]))
    return [
        {
            "start": row.id,
            "time": rfc3339(row.started_us),
            "version": row.version,
            "digest": row.configuration,
        }
        for row in archive.fetch(query.order_by(schema.runs.c.id))
    ]


def configurations_of(archive: Archive, starts: list[Payload]) -> list[Payload]:
    """As they were stored, whatever has become of the files since. The one last in force comes last."""
    found = []
    for digest in reversed(dict.fromkeys(start["digest"] for start in reversed(starts))):
        table = schema.configurations.c
        files: dict[str, str] = archive.first(select(table.files).where(table.digest == digest)).files
        document = _parsed(next(iter(files.values()), ""))
        sensors = {
            name: _parsed(files[keys["file"]]) if "file" in keys else keys
            for name, keys in document.get("sensors", {}).items()
        }
        found.append(
            {"digest": digest, "files": files, "sensors": sensors}
            | {name: document.get(name, {}) for name in ("instruments", "resistors", "channels")}
            | {
                "descriptions": {
                    n: t.get("description", "") for n, t in document.get("sequences", {}).items()
                }
            }
        )
    return found


def _parsed(text: str) -> Payload:
    """With its dates as text."""
    parsed: Payload = json.loads(json.dumps(tomllib.loads(text), default=str))
    return parsed


def sensors_of(configuration: Payload) -> dict[str, Sensor]:
    files = {Path(name): text for name, text in configuration["files"].items()}
    tables = tomllib.loads(next(iter(files.values()), "")).get("sensors", {})
    mistakes = Mistakes(Path("station"), kept=files)
    return {name: sensor for name, table in tables.items() if (sensor := read_sensor(mistakes, (), table))}


def instruments_of(archive: Archive, run: Run, configuration: Payload) -> list[Payload]:
    """Every identity that each instrument gave. More than one means that it was exchanged."""
    identities: dict[str, dict[str, None]] = {name: {} for name in configuration["instruments"]}
    drivers = {name: table.get("driver") for name, table in configuration["instruments"].items()}
    topics = unindexed(schema.states.c.topic).startswith("instrument/")
    for stretch in run.stretches:
        before = (archive.log.latest_state(f"instrument/{name}", stretch.first) for name in identities)
        states = [entry.record.payload() for entry in before if entry]
        connected = [state for state in states if state["state"] == "connected"]
        during = (row.content for row in archive.rows(schema.states, stretch.first, stretch.last, topics))
        for state in itertools.chain(connected, during):
            if "identity" in state:
                identities.setdefault(state["instrument"], {})[state["identity"]] = None
                drivers[state["instrument"]] = state["driver"]
    return [
        known(
            {
                "instrument": name,
                "driver": drivers[name],
                "address": configuration["instruments"].get(name, {}).get("address"),
                "identities": list(said),
            }
        )
        for name, said in identities.items()
    ]
