"""The real service on a simulated bench, in virtual time."""

import asyncio
import contextlib
import dataclasses
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from pathlib import Path

from daqd.bench import Bench
from daqd.clock import StationClock
from daqd.service import Rehearsal, Service, running
from daqd.station_file import StationFile

START_S = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
"""Every rehearsal starts at the same moment, so that the same seed gives the same record."""


def virtual_clock() -> StationClock:
    loop = asyncio.get_running_loop()
    return StationClock(wall_s=lambda: START_S + loop.time())


@contextlib.asynccontextmanager
async def rehearsing(
    file: StationFile, bench: Bench, clock: StationClock, database: Path
) -> AsyncIterator[Service]:
    """To be used on a virtual loop. It opens no port, whatever addresses the station has."""
    instruments = {
        name: dataclasses.replace(setup, table=setup.table.model_copy(update={"serial": None}))
        for name, setup in file.station.instruments.items()
    }
    file = dataclasses.replace(file, station=dataclasses.replace(file.station, instruments=instruments))
    async with running(file, clock, Rehearsal(bench.transport, database)) as service:
        yield service
