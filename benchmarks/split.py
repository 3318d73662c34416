"""The time that a reading takes to reach a target at zero power, beside the best possible split."""

import itertools
import logging
import math
import statistics
import tempfile
from pathlib import Path

from daqd.simulation.bench import Bench
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd.station_file import load_station
from daqd.virtual_time import run_virtual

CYCLES = 60
SETTLE_S, PASS_S = 40.0, 1.6
# The simulated bridge has 2.5 nV of white noise in a second; the sensor gives 0.1008 ohm/K at 23 °C.
PASS_K = 2.5e-9 / math.sqrt(PASS_S) / 1e-3 / 0.1008
STATION = """
station.name = "split"
sensors.sprt = {{ type = "its90", rtpw = "25.5 ohm", current = "0 mA" }}
instruments.bridge = {{ driver = "isotech-microk", address = "/dev/ttyUSB0" }}
sim.flicker = {flicker}

[channels.sprt]
sensor = "sprt"
instrument = "bridge"
input = 1
current = "1 mA"
self_heating = {{ factor = {factor}, settle = "40 s", target = "{target_k} K" }}
"""


def best_s(factor, target_k):
    """By trying every count at the higher current, with the true noise and no time lost."""
    high = 1 / (factor**2 - 1)
    times_s = []
    for passes in range(1, 2000):
        if (left := target_k**2 - (high * PASS_K / factor) ** 2 / passes) > 0:
            times_s.append(2 * SETTLE_S + PASS_S * (passes + math.ceil(((1 + high) * PASS_K) ** 2 / left)))
    return min(times_s)


async def measure(folder, **keys):
    (folder / "split.toml").write_text(STATION.format(**keys))
    file, errors_k = load_station(folder / "split.toml"), []
    bench = Bench(file, virtual_clock())

    def hear(reading):
        errors_k.append(reading.t90_c - bench.thermometers["sprt"].zero_power_c(reading.time_s))

    async with rehearsing(file, bench.transport, folder / "split.db") as service:
        with service.lab.channels["sprt"].listening(hear):
            while len(errors_k) < CYCLES:
                await service.lab.clock.sleep(1)
        return service.lab.clock.now() / CYCLES, statistics.stdev(errors_k)


def main():
    logging.disable()
    cases = [*itertools.product((2.0, math.sqrt(2)), (10e-6, 3e-6), [0.0]), (2.0, 3e-6, 0.3)]
    for factor, target_k, flicker in cases:
        with tempfile.TemporaryDirectory() as scratch:
            took_s, scatter_k = run_virtual(
                measure(Path(scratch), factor=factor, target_k=target_k, flicker=flicker)
            )
        print(
            f"factor {factor:.3g}, target {target_k * 1e6:g} µK, flicker {flicker}: {took_s:.0f} s a reading, "
            f"ratio {took_s / best_s(factor, target_k):.2f} (1.2 or less); scatter found {scatter_k * 1e6:.1f} µK"
        )


if __name__ == "__main__":
    main()
