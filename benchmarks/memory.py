"""The service's memory over sixteen days of virtual time, and while the disk refuses its records."""

import asyncio
import gc
import sys
import tempfile
import tracemalloc
from pathlib import Path

from daqd.metrology.leg import Sample
from daqd.records import Reading
from daqd.simulation.bench import Bench
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd.station_file import load_station
from daqd.virtual_time import run_virtual

STATION = """
station = { name = "memory" }
resistors.rs = { value = "25 ohm" }
sensors.sprt = { type = "its90", rtpw = "25.5 ohm", current = "0 mA", a8 = 0.0, b8 = 0.0 }

[instruments]
bridge = { driver = "isotech-microk", address = "/dev/ttyUSB0" }
barometer = { driver = "vaisala", address = "/dev/ttyUSB1", poll = "1 min" }
bath = { driver = "huber", address = "/dev/ttyUSB2", poll = "1 min" }

[channels.water]
sensor = "sprt"
instrument = "bridge"
input = 1
reference = { resistor = "rs", input = 2 }
current = "1 mA"
interval = "1 min"
self_heating = { factor = 2, settle = "10 s", every = "1 h" }
stability = { window = "30 min", slope = "1 mK/min" }
plateau = { point = "H2O" }
"""


async def measure(folder: Path) -> None:
    (folder / "memory.toml").write_text(STATION)
    file = load_station(folder / "memory.toml")
    async with rehearsing(file, Bench(file, virtual_clock()).transport, folder / "memory.db") as service:
        store, blocks = service.store, {}
        for day in range(1, 17):
            await asyncio.sleep(86400)
            await store.flush()
            gc.collect()
            blocks[day] = sys.getallocatedblocks()
        print("Allocated blocks, against day 1:")
        for day in (2, 4, 8, 12, 16):
            print(f"  day {day:2}: {blocks[day] / blocks[1]:.3f}")

        tracemalloc.start()
        held = 0
        while not store.lost:  # the writer gets no turn, so nothing leaves the queue
            samples = [Sample(held + 0.1 * n, held + 0.5 * n, 0, "sensor", 1, 1e-3) for n in range(4)]
            numbers = dict.fromkeys(("t90_c", "t90_k", "u_k", "resistance_ohm", "w", "offset_v"), held + 0.5)
            store.append(Reading("water", "sprt", held, held + 0.5, samples=samples, **numbers))
            held += 1
        size_mb = tracemalloc.get_traced_memory()[0] / 1e6
        tracemalloc.stop()
        print(f"With the disk refusing: {held - 1} readings of four samples wait, in {size_mb:.0f} MB")


with tempfile.TemporaryDirectory() as scratch:
    run_virtual(measure(Path(scratch)))
