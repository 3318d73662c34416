"""Memory, and the cost of a reading, after 30 simulated days beside the same after 3.

Each age has a process, and the two are timed together and change cores, so that a change in the machine, or
a slower core, falls on both.
"""

import gc
import logging
import multiprocessing
import os
import tempfile
import time
from pathlib import Path

import psutil

from daqd.simulation.bench import Bench
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd.station_file import load_station
from daqd.virtual_time import run_virtual

DAY_S = 86400
STATION = """
station.name = "long"
resistors.rs.value = "25 ohm"
sensors.sprt = { type = "its90", rtpw = "25.5 ohm", current = "0 mA" }
instruments.bridge = { driver = "isotech-microk", address = "/dev/ttyUSB0" }
instruments.bath = { driver = "lauda", address = "/dev/ttyUSB1", poll = "1 min" }

[channels.water]
sensor = "sprt"
instrument = "bridge"
input = 1
reference = { resistor = "rs", input = 2 }
current = "1 mA"
interval = "20 s"
self_heating = { every = "30 min" }
plateau = { point = "H2O" }
stability = { window = "30 min" }

[sim]
cells.water = { point = "H2O", lag = "1 h" }
"""


async def measure(folder, days, together):
    (folder / "long.toml").write_text(STATION)
    file = load_station(folder / "long.toml")
    async with rehearsing(file, Bench(file, virtual_clock()).transport, folder / "long.db") as service:
        clock, channel = service.lab.clock, service.lab.channels["water"]
        await clock.sleep_until((days - 1) * DAY_S)
        first, cost_s = channel.latest.seq, 0.0
        cores = sorted(os.sched_getaffinity(0))
        for turn in range(48):
            os.sched_setaffinity(0, [cores[(turn + days) % len(cores)]])
            together.wait()
            began_s = time.process_time()
            await clock.sleep(DAY_S / 48)
            cost_s += time.process_time() - began_s
        gc.collect()
        return psutil.Process().memory_info().rss, cost_s / (channel.latest.seq - first)


def aged(days, together):
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        size, cost_s = run_virtual(measure(Path(scratch), days, together))
    print(
        f"day {days}: {size / 2**20:.1f} MiB, {cost_s * 1e6:.0f} µs a reading with the simulator", flush=True
    )
    return size, cost_s


if __name__ == "__main__":
    with multiprocessing.Manager() as manager, multiprocessing.Pool(2) as pool:
        barrier = manager.Barrier(2)
        early, late = pool.starmap(aged, [(3, barrier), (30, barrier)], chunksize=1)
    print(f"ratios: memory {late[0] / early[0]:.3f}, cost {late[1] / early[1]:.3f} (1.1 or less)")
