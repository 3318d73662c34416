"""Stores with made-up records in them, and a look at a database that owes nothing to daqd's own code."""

import contextlib
import json
import sqlite3

from daqd.metrology.leg import Sample
from daqd.records import Reading
from daqd.simulation.rehearsal import virtual_clock
from daqd.store.writer import open_store
from daqd.virtual_time import run_virtual

LOG_TABLES = ("readings", "events", "results", "states", "checkpoints")


def rows(path, query, *values):
    with contextlib.closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as connection:
        connection.row_factory = sqlite3.Row
        return [dict(row) for row in connection.execute(query, values)]


def column(path, query, *values):
    return [next(iter(row.values())) for row in rows(path, query, *values)]


def log_ids(path):
    return sorted(column(path, " UNION ALL ".join(f"SELECT id FROM {table}" for table in LOG_TABLES)))


def tamper(path, script):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def reading(clock, channel="tin", samples=2, **more):
    taken = [Sample(clock.now(), 1.0 + each, 0, "sensor", 1, 1e-3) for each in range(samples)]
    values = {"t90_c": 231.928, "t90_k": 505.078, "quality": "good", "samples": taken} | more
    return Reading(channel, "sprt", clock.utc_us(), clock.now(), **values)


@contextlib.asynccontextmanager
async def opened(path, clock, station="lab", simulated=False, files=None):
    files = files or {"lab.toml": ""}
    async with open_store(path, clock, station=station, simulated=simulated, files=files) as store:
        for channel in ("tin", "zinc", "junction"):
            await store.count_readings_of(channel)
        yield store


def with_store(path, scenario, **how):
    """One run, in virtual time: that many readings, or an async function of the store and the clock."""

    async def main():
        async with opened(path, clock := virtual_clock(), **how) as store:
            if callable(scenario):
                return await scenario(store, clock)
            for _ in range(scenario):
                store.append(reading(clock))
            return None

    return run_virtual(main())


def assert_archived(postgres, database, path, station="lab"):
    """Every column of every record and sample, and nothing besides."""
    ours = f"FROM daqd.{{}} t JOIN daqd.runs r ON r.id = t.run WHERE r.station = '{station}'"
    for table, order in (*((table, "id") for table in LOG_TABLES), ("samples", "reading, position")):
        stored = rows(path, f"SELECT * FROM {table} ORDER BY {order}")
        copied = postgres.ask(database, f"SELECT t.*, r.number {ours.format(table)} ORDER BY {order}")
        assert len(copied) == len(stored), table
        for original, copy in zip(stored, copied, strict=True):
            if "content" in original:
                original["content"] = json.loads(original["content"])
            assert original == {key: copy["number" if key == "run" else key] for key in original}
