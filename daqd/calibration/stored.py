"""Calibration points from the results that a sequence stored, with what the record says about them."""

import math
import tomllib
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, select

from daqd.calibration.points import Point, Points, direction, symbol
from daqd.config.tables import suggest
from daqd.errors import InputError
from daqd.metrology.budget import budget_of
from daqd.records import Payload, Result, rfc3339
from daqd.scales.scale import Unit
from daqd.store import schema
from daqd.store.database import open_for_reading
from daqd.store.log import Log
from daqd.store.revisions import Revision, find_revision, revisions
from daqd.store.selection import Selection, Stored

RESULT_KIND = "calibration_point"

_UNITS: dict[str, Unit | None] = {"resistance_ohm": "ohm", "voltage_v": "V", "signal": None}


def from_database(
    path: Path, sensor: str, sequence: str | None, run: int | None, revision: int | None = None
) -> Points:
    """The points of one run of one sequence: the last that measured this sensor, unless another is named."""
    with open_for_reading(path) as connection:
        log = Log(connection)
        revised = None if revision is None else find_revision(connection, revision)
        results = Selection([(1, log.end())], revision=revised).records(connection, Result)
        found = _one_run(
            path, [each for each in results if each.record.kind == RESULT_KIND], sensor, sequence, run
        )
        last = found[-1].record
        notes = _outcome(connection, last.content["sequence_run"])
        notes += _other_revisions(revisions(connection), revision, found)
        thermometer = _corrected_table(revised, sensor) or _table(connection, found[-1].run, sensor)
    source = (
        f"{path}, sequence {last.content['sequence']}, run {last.content['sequence_run']}, sensor {sensor}"
    )
    source += "" if revision is None else f", revision {revision}"
    key = next((key for key in _UNITS if key in last.content), "signal")
    keys: dict[str, Any] = {"date": rfc3339(last.time_us)[:10]} | (
        {"simulated": True} if log.simulated else {}
    )
    if (current_a := _one_current(source, [each.record.content for each in found])) is not None:
        keys["current"] = f"{current_a * 1e3:.9g} mA"
    points = [_point(source, f"record {each.id}", each.record.content, key) for each in found]
    _require_one_value(source, points)
    return Points(source, points, _UNITS[key], keys, thermometer=thermometer, notes=notes)


def _one_run(
    path: Path, found: list[Stored], sensor: str, sequence: str | None, run: int | None
) -> list[Stored]:
    if not found:
        raise InputError(f"{path}: holds no calibration points; run a sequence that measures some")
    for key, wanted in (("sensor", sensor), ("sequence", sequence), ("sequence_run", run)):
        known = dict.fromkeys(str(each.record.content.get(key)) for each in found)
        if wanted is not None and str(wanted) not in known:
            raise InputError(
                f"{path}: holds no calibration points for {key} {wanted}; {suggest(str(wanted), known)}"
            )
        found = [each for each in found if wanted in (None, each.record.content.get(key))]
    number = found[-1].record.content["sequence_run"]
    return [each for each in found if each.record.content["sequence_run"] == number]


def _outcome(connection: Connection, sequence_run: int) -> list[str]:
    marks = schema.checkpoints.c
    with connection.begin():
        end = connection.scalar(
            select(marks.content).where(marks.sequence_run == sequence_run, marks.mark == "end")
        )
    if end and end["state"] == "done":
        return []
    how = end["state"] if end else "not finished"
    return [f"Run {sequence_run} is incomplete ({how}), so points may be missing; --run chooses another."]


def _other_revisions(made: list[Revision], chosen: int | None, found: list[Stored]) -> list[str]:
    return [
        f"Revision {each.id} ({each.changes}) is not applied here; --revision {each.id} does that."
        for each in made
        if each.corrects and each.id > (chosen or 0) and each.overlaps(found[0].id, found[-1].id)
    ]


def _corrected_table(revision: Revision | None, sensor: str) -> Payload | None:
    texts = (
        text for name, text in (revision.files if revision else {}).items() if name.startswith(f"{sensor}/")
    )
    return next(map(tomllib.loads, texts), None)


def _table(connection: Connection, run: int, sensor: str) -> Payload:
    """What the station's files said of the sensor during one start of the service."""
    query = select(schema.configurations.c.files).join_from(schema.runs, schema.configurations)
    with connection.begin():
        files = connection.execute(query.where(schema.runs.c.id == run)).scalar_one()
    table: Payload = tomllib.loads(next(iter(files.values()), "")).get("sensors", {}).get(sensor, {})
    return tomllib.loads(files[table["file"]]) if "file" in table else table


def _point(source: str, where: str, content: Payload, key: str) -> Point:
    if missing := [name for name in ("reference_c", key) if content.get(name) is None]:
        raise InputError(f"{source}, {where}: has no {missing[0]}")
    return Point(
        where,
        content["reference_c"],
        content[key],
        content.get("u_k") or content.get("standard_error_k") or None,
        symbol(content.get("point")),
        direction(content.get("direction")),
        bool(content.get("redundant")),
        budget_of(content),
        (content["resistor"], content["resistor_ohm"]) if "resistor" in content else None,
        content.get("flags", ""),
    )


def _one_current(source: str, contents: list[Payload]) -> float | None:
    currents: list[float | None] = list(dict.fromkeys(each.get("current_a") for each in contents))
    first = currents[0]
    for other in currents[1:]:
        if first is None or other is None or not math.isclose(first, other, rel_tol=1e-3):
            both = " and ".join("an unknown one" if a is None else f"{a * 1e3:g} mA" for a in (first, other))
            raise InputError(f"{source}: a calibration holds at one current, but its points are at {both}")
    return first


def _require_one_value(source: str, points: list[Point]) -> None:
    """The resistor cancels in W only if every point took it to have the same value."""
    values: dict[str, float] = {}
    for name, ohm in filter(None, (point.resistor for point in points)):
        if values.setdefault(name, ohm) != ohm:
            raise InputError(
                f"{source}: {name} was taken to be {values[name]!r} ohm at some points and {ohm!r} ohm at "
                "others; give it one value with daqd reprocess --resistor, and fit that --revision"
            )
