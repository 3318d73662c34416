"""The one place where a station is wired together: store, publisher, instruments, channels, sequence."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from daqd.acquire.lab import Lab, Transports, wire_log_of
from daqd.clock import StationClock
from daqd.config.station import host_and_port
from daqd.journal import Journal
from daqd.station_file import StationFile
from daqd.store.writer import Store, open_store

REHEARSAL_LINGER_S = 600.0


@dataclass(frozen=True)
class Rehearsal:
    """A service in virtual time: its links are in memory, it has its own database, and it publishes nothing."""

    transports: Transports
    database: Path


@dataclass
class Service:
    file: StationFile
    store: Store
    journal: Journal
    lab: Lab
    broker: tuple[str, int] | None


@contextlib.asynccontextmanager
async def running(
    file: StationFile, clock: StationClock, rehearsal: Rehearsal | None = None
) -> AsyncIterator[Service]:
    """Acquires until the block is left. Each part then stops before the one that it writes to."""
    station = file.station
    async with contextlib.AsyncExitStack() as stack:
        store = await stack.enter_async_context(
            open_store(
                rehearsal.database if rehearsal else station.database,
                clock,
                station=station.name,
                simulated=station.table.simulated or bool(rehearsal),
                files=file.files,
                linger_s=REHEARSAL_LINGER_S if rehearsal else 0.0,
            )
        )
        for channel in station.channels:
            await store.count_readings_of(channel)
        journal = Journal(clock, store.append)
        journal.event("info", "started", "service", f"daqd {version('daqd')} is recording to {store.path}")
        for warning in file.warnings:
            journal.event("warning", "configuration", "service", warning)
        broker = None if rehearsal else await _publish(stack, file, store, journal)
        stack.callback(journal.event, "info", "stopped", "service", "stopped")

        if rehearsal:
            lab = Lab(station, journal, rehearsal.transports)
        else:
            lab = Lab(station, journal, wire_log=stack.enter_context(wire_log_of(station)))
        stack.push_async_callback(lab.release)
        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        stack.callback(tasks.create_task(lab.run()).cancel)
        yield Service(file, store, journal, lab, broker)


async def _publish(
    stack: contextlib.AsyncExitStack, file: StationFile, store: Store, journal: Journal
) -> tuple[str, int]:
    from daqd.mqtt.broker import embedded_broker
    from daqd.mqtt.publisher import Publisher

    mqtt = file.station.mqtt
    host, port = (
        host_and_port(mqtt.url) if mqtt.url else await stack.enter_async_context(embedded_broker(mqtt.listen))
    )
    journal.event(
        "info", "publishing", "mqtt", f"publishing daqd/{file.station.name}/# on mqtt://{host}:{port}"
    )
    await stack.enter_async_context(Publisher(store, journal, host, port).running())
    return host, port
