"""Memory, and the cost of a reading, after 30 simulated days beside the same after 3."""

import gc
import logging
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


def reference_cost_s():
    """Of a fixed piece of work, to take out any change in the machine's own speed."""
    began_s = time.process_time()
    sum(sorted(str(number) for number in range(20_000)).count("0") for _ in range(2))
    return time.process_time() - began_s


async def measure(folder):
    (folder / "long.toml").write_text(STATION)
    file, found = load_station(folder / "long.toml"), []
    async with rehearsing(file, Bench(file, virtual_clock()).transport, folder / "long.db") as service:
        clock, channel = service.lab.clock, service.lab.channels["water"]
        for day in (3, 30):
            await clock.sleep_until((day - 1) * DAY_S)
            first, cost_s, reference_s = channel.latest.seq, 0.0, 0.0
            for _ in range(48):
                began_s = time.process_time()
                await clock.sleep(DAY_S / 48)
                cost_s += time.process_time() - began_s
                reference_s += reference_cost_s()
            gc.collect()
            cost_s /= channel.latest.seq - first
            found.append((psutil.Process().memory_info().rss, cost_s / reference_s))
            print(
                f"day {day}: {found[-1][0] / 2**20:.1f} MiB, {cost_s * 1e6:.0f} µs a reading with the simulator"
            )
    (early_bytes, early_cost), (late_bytes, late_cost) = found
    print(f"ratios: memory {late_bytes / early_bytes:.3f}, cost {late_cost / early_cost:.3f} (1.1 or less)")


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        run_virtual(measure(Path(scratch)))
