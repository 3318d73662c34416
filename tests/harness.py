"""Runs stations against the simulator, for the tests."""

import asyncio
import contextlib
import dataclasses
import itertools
import subprocess
import sys
import textwrap
from collections import defaultdict
from pathlib import Path

from daqd.acquire.lab import Lab
from daqd.clock import StationClock
from daqd.journal import Journal
from daqd.records import Event, Reading, Result, State
from daqd.simulation.bench import Bench
from daqd.simulation.rehearsal import virtual_clock
from daqd.station_file import load_station
from daqd.virtual_time import run_virtual
from daqd_drivers.transcript import replay

CONFIG = Path(__file__).parent.parent / "config"
DAQD = str(Path(sys.executable).with_name("daqd"))


def write_station(folder, *parts):
    path = folder / "lab.toml"
    path.write_text("\n".join(map(textwrap.dedent, parts)), encoding="utf-8")
    return path


def station(folder, *parts):
    return load_station(write_station(folder, *parts))


def daqd(*arguments, cwd=None):
    """The installed command, as a user runs it."""
    return subprocess.run([DAQD, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, timeout=200)


@dataclasses.dataclass
class Scene:
    """A lab on its bench, with what it has recorded kept in a list."""

    bench: Bench
    clock: StationClock
    lab: Lab = None
    records: list = dataclasses.field(default_factory=list)

    def __post_init__(self):
        self._seqs = defaultdict(lambda: itertools.count(1))
        self.journal = Journal(self.clock, self._append)

    def _append(self, record):
        if isinstance(record, Reading):
            record.seq = next(self._seqs[record.channel])
        self.records.append(record)

    def readings(self, channel=None, quality=None):
        found = (r for r in self.records if isinstance(r, Reading))
        return [r for r in found if channel in (None, r.channel) and quality in (None, r.quality)]

    def events(self, kind=None):
        return [r for r in self.records if isinstance(r, Event) and kind in (None, r.kind)]

    def results(self, kind=None):
        return [r.payload() for r in self.records if isinstance(r, Result) and kind in (None, r.kind)]

    def states(self, topic):
        return [r.payload() for r in self.records if isinstance(r, State) and r.topic == topic]

    def error_k(self, reading):
        """Against the sensor's own zero-power temperature at the reading's time."""
        return reading.t90_c - self.bench.thermometers[reading.sensor].zero_power_c(reading.time_s)

    def emulator(self, name):
        return self.bench.wires[name].emulator

    def inject(self, instrument, fault):
        self.emulator(instrument).rig.faults.append(fault)
        self.bench.wires[instrument].schedule(fault)

    @contextlib.asynccontextmanager
    async def acquiring(self):
        try:
            async with asyncio.TaskGroup() as tasks:
                task = tasks.create_task(self.lab.run())
                yield
                task.cancel()
        finally:
            await self.lab.release()


def simulate(file, scenario, *, seed=None, transports=None):
    """Acquire in virtual time, for `scenario` seconds or while that async function of the scene runs."""

    async def main():
        clock = virtual_clock()
        scene = Scene(Bench(file, clock, seed), clock)
        scene.lab = Lab(
            file.station, scene.journal, transports(scene) if transports else scene.bench.transport
        )
        async with scene.acquiring():
            await (scenario(scene) if callable(scenario) else clock.sleep(scenario))
        return scene

    return run_virtual(main())


def simulate_on_ports(file, scenario, folder, speed=100):
    """The same over real ptys and sockets, in scaled time."""

    async def main():
        clock = StationClock(speed)
        scene = Scene(Bench(file, clock), clock)
        async with scene.bench.serve() as addresses:
            file.write_simulated(folder / "served.toml", addresses, speed)
            scene.lab = Lab(load_station(folder / "served.toml").station, scene.journal)
            async with scene.acquiring(), asyncio.timeout(60):
                await scenario(scene)
        return scene

    return asyncio.run(main())


def converse(driver, transcript, talk):
    """What the async function `talk` gets from a driver that must keep exactly to the transcript."""

    async def main():
        async with replay(driver, transcript):
            return await talk(driver)

    return run_virtual(main())
