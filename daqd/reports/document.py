"""Everything that a report says of one run, at full precision. This is what `--json` prints."""

import itertools
import math
from collections import Counter, deque
from importlib.metadata import version
from typing import Any

from daqd.config.sensors import Sensor
from daqd.errors import InputError
from daqd.records import Event, Payload, Result
from daqd.reports import channels, provenance
from daqd.reports.archive import Archive
from daqd.reports.fits import fits_of
from daqd.reports.noise import allan_of
from daqd.reports.plateaus import microseconds, plateaus_of
from daqd.reports.runs import Run, summary
from daqd.scales import ZERO_CELSIUS_K
from daqd.sequences import rtpw
from daqd.store import schema

SCHEMA = 1
MOST_RESULTS = 5000
MOST_EVENTS = 500
"""Of each level, so that routine ones never crowd out an alarm."""
MOST_RTPW = 200


def document(archive: Archive, run: Run) -> Payload:
    revisions = _revisions(archive, run)
    about, starts = summary(archive, run), provenance.starts_of(archive, run)
    origin_us = microseconds(about["start"])
    configurations = provenance.configurations_of(archive, starts)
    sensors = provenance.sensors_of(configurations[-1])
    rows = itertools.islice(archive.rows(schema.results, run.first, run.last), MOST_RESULTS)
    results = [_result(archive, row, sensors) for row in rows]
    spans = channels.spans_of(archive, run)
    plateaus = plateaus_of(archive, run, results, spans, origin_us)
    allan = (allan_of(archive, span, results, plateaus, logging=not run.sequence) for span in spans.values())
    events, event_counts = _events(archive, run)
    return {
        "schema": SCHEMA,
        "station": archive.log.station,
        "simulated": archive.log.simulated,
        "report_version": version("daqd"),
        "export": archive.source.export(),
        **({"revision": archive.revision.id} if archive.revision else {}),
        "revisions": revisions,
        "run": about,
        "starts": starts,
        "results": results,
        "plateaus": plateaus,
        "fits": fits_of(archive.source, results),
        "rtpw_history": _rtpw_history(archive, run, sensors),
        "channels": [channels.describe(archive, span, origin_us) for span in spans.values()],
        "allan": list(filter(None, allan)),
        "instruments": provenance.instruments_of(archive, run, configurations[-1]),
        "configurations": configurations,
        "events": events,
        "event_counts": event_counts,
    }


def _revisions(archive: Archive, run: Run) -> list[Payload]:
    if (chosen := archive.revision) and not chosen.first <= run.first <= run.last <= chosen.last:
        raise InputError(
            f"revision {chosen.id} does not cover the whole of run {run.name}; reprocess that run"
        )
    return [
        each.payload() | ({"files": each.files} if each == chosen else {})
        for each in archive.revisions
        if each.overlaps(run.first, run.last)
    ]


def _result(archive: Archive, row: Any, sensors: dict[str, Sensor]) -> Payload:
    result = {"id": row.id} | Result(row.time_us, row.kind, row.readings, row.content).payload()
    t90_c = 0.01 if "rtpw_ohm" in result and "t90_c" not in result else result.get("t90_c")
    if t90_c is not None and (sensor := sensors.get(result.get("sensor", ""))):
        per_k = abs(sensor.scale.sensitivity(t90_c + ZERO_CELSIUS_K))
        result |= {"signal_per_k": per_k} if math.isfinite(per_k) else {}
    return result | archive.source.evidence(row.readings)


def _rtpw_history(archive: Archive, run: Run, sensors: dict[str, Sensor]) -> list[Payload]:
    """Up to the end of the run, for the thermometers that stood under these names then."""
    history: dict[str, deque[Payload]] = {name: deque(maxlen=MOST_RTPW) for name in sensors}
    for row in archive.rows(schema.results, 0, run.last, schema.results.c.kind == rtpw.KIND):
        name = row.content["sensor"]
        if name in sensors and row.content.get("sensor_serial") == sensors[name].serial:
            history[name].append(_result(archive, row, sensors) | {"in_this_run": row.id >= run.first})
    return [result for results in history.values() for result in results]


def _events(archive: Archive, run: Run) -> tuple[list[Payload], dict[str, int]]:
    """With what the service warned of as it started, and how the controllers were left."""
    table, kinds = schema.events, schema.events.c.kind
    its_start = kinds.in_(("configuration", "rtpw_in_use")) & (table.c.run == run.stretches[0].start)
    after = archive.rows(table, run.last + 1, archive.end, kinds.startswith("policy_") | (kinds == "step"))
    rows = itertools.chain(
        archive.rows(table, 0, run.first - 1, its_start),
        archive.rows(table, run.first, run.last),
        itertools.takewhile(lambda row: row.kind != "step" and row.run == run.stretches[-1].start, after),
    )
    events, counts = [], Counter[str]()
    for row in rows:
        counts[row.level] += 1
        if counts[row.level] <= MOST_EVENTS:
            event = Event(row.time_us, row.level, row.kind, row.source, row.message)
            events.append({"id": row.id} | event.payload())
    return events, dict(counts)
