"""The memory of the records that wait while the disk refuses them."""

import logging
import tempfile
import tracemalloc
from pathlib import Path

from long_run import STATION

from daqd.metrology.leg import Sample
from daqd.records import Reading
from daqd.simulation.bench import Bench
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd.station_file import load_station
from daqd.virtual_time import run_virtual


async def measure(folder: Path) -> None:
    (folder / "full.toml").write_text(STATION)
    file = load_station(folder / "full.toml")
    async with rehearsing(file, Bench(file, virtual_clock()).transport, folder / "full.db") as service:
        store = service.store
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


logging.disable()
with tempfile.TemporaryDirectory() as scratch:
    run_virtual(measure(Path(scratch)))
