"""The real service on a simulated bench, in virtual time."""

import asyncio
import contextlib
import dataclasses
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean

from daqd.acquire.lab import Transports
from daqd.clock import StationClock
from daqd.errors import InputError
from daqd.records import Event, Payload, Reading, Record, Result, cited, known
from daqd.service import Rehearsal, Service, running
from daqd.simulation.bench import Bench
from daqd.simulation.operator import SimulatedOperator
from daqd.station_file import StationFile
from daqd.store.database import discard_simulated
from daqd.virtual_time import run_virtual

START_S = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
"""Every rehearsal starts at the same moment, so that the same seed gives the same record."""
LINGER_S = 600.0
VISIT_GAP_S = 1800.0
"""Prompts nearer together than this make one visit to the laboratory."""


def virtual_clock() -> StationClock:
    loop = asyncio.get_running_loop()
    return StationClock(wall_s=lambda: START_S + loop.time())


@contextlib.asynccontextmanager
async def rehearsing(
    file: StationFile, transports: Transports, database: Path, linger_s: float = LINGER_S
) -> AsyncIterator[Service]:
    """To be used on a virtual loop. It opens no port, whatever addresses the station has."""
    instruments = {
        name: dataclasses.replace(setup, table=setup.table.model_copy(update={"serial": None}))
        for name, setup in file.station.instruments.items()
    }
    file = dataclasses.replace(file, station=dataclasses.replace(file.station, instruments=instruments))
    async with running(file, virtual_clock(), Rehearsal(transports, database, linger_s)) as service:
        yield service


class Witness:
    """Follows a simulated run, and sets each result beside what was really so."""

    def __init__(self, bench: Bench, service: Service) -> None:
        self._bench, self._start_us = bench, service.lab.clock.utc_us(0.0)
        self._clock = service.lab.clock
        self._true_c: dict[tuple[str, int | None], float] = {}
        self.results: list[Payload] = []
        self.timeline: list[Payload] = []
        service.journal.listeners.append(self._hear)

    def _hear(self, record: Record) -> None:
        if isinstance(record, Reading) and record.t90_c is not None:
            then_s = self._bench.clock.now() - (self._clock.now() - record.time_s)
            self._true_c[record.channel, record.seq] = self._bench.thermometers[record.sensor].zero_power_c(
                then_s
            )
        elif isinstance(record, Event):
            self.timeline.append(self._timed(record))
        elif isinstance(record, Result):
            own = [key for key in cited(record.readings) if key[0] == record.content.get("channel")]
            truths_c = [self._true_c[key] for key in own if key in self._true_c]
            comparable = truths_c and record.kind in ("measurement", "calibration_point")
            self.results.append(
                known(self._timed(record) | {"true_c": fmean(truths_c) if comparable else None})
            )

    def _timed(self, record: Event | Result) -> Payload:
        payload = {key: value for key, value in record.payload().items() if key != "time"}
        return {"time_s": (record.time_us - self._start_us) / 1e6} | payload


def rehearse(file: StationFile, sequence: str, database: Path, seed: int | None = None) -> Payload:
    """Run a sequence to its end, replacing what an earlier rehearsal left in `database`."""
    file.sequence(sequence)
    if database.resolve() == file.station.database.resolve():
        raise InputError(f"{database}: is the station's own database; a rehearsal needs another")
    discard_simulated(database)
    return run_virtual(_rehearse(file, sequence, database, file.simulation.seed if seed is None else seed))


async def _rehearse(file: StationFile, sequence: str, database: Path, seed: int) -> Payload:
    bench = Bench(file, virtual_clock(), seed)
    async with rehearsing(file, bench.transport, database) as service, asyncio.TaskGroup() as tasks:
        witness = Witness(bench, service)
        operator = tasks.create_task(SimulatedOperator(file, bench).attend(service))
        service.sequencer.start(sequence)
        await service.sequencer.finished()
        duration_s = service.lab.clock.now()
        operator.cancel()
    return {
        "station": file.station.name,
        "sequence": sequence,
        "seed": seed,
        "simulated": True,
        "state": service.sequencer.state,
        "message": service.sequencer.message,
        "duration_s": duration_s,
        "attendance": _visits(witness.timeline, file.simulation.operator_delay),
        "timeline": witness.timeline,
        "results": witness.results,
    }


def _visits(timeline: list[Payload], delay_s: float) -> list[Payload]:
    visits: list[Payload] = []
    for event in (event for event in timeline if event["kind"] == "prompt"):
        if not visits or event["time_s"] - visits[-1]["end_s"] > VISIT_GAP_S:
            visits.append({"start_s": event["time_s"], "prompts": []})
        visits[-1]["end_s"] = event["time_s"] + delay_s
        visits[-1]["prompts"].append(event["message"])
    return visits
