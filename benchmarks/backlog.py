"""Draining a backlog to Mosquitto: memory against its length, and the delay of live readings meanwhile.

python benchmarks/backlog.py
"""

import asyncio
import json
import statistics
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import aiomqtt

from daqd.clock import StationClock
from daqd.journal import Journal
from daqd.mqtt.publisher import publishing
from daqd.records import Reading
from daqd.station_file import load_station
from daqd.store.writer import open_store

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from mosquitto import Mosquitto

STATION = """
station = { name = "lab" }
instruments.barometer = { driver = "vaisala", address = "/dev/null" }
"""


async def drain(folder: Path, port: int, count: int, *, traced: bool) -> tuple[int, float, float]:
    """The peak of allocated bytes, and a live reading's median delay during the backlog and after it."""
    path, ahead_s = folder / f"{count}-{traced}.toml", 0.0
    path.write_text(f'{STATION}mqtt = {{ url = "mqtt://127.0.0.1:{port}" }}')
    clock = StationClock(wall_s=lambda: time.time() + ahead_s)
    async with (
        open_store(path.with_suffix(".db"), clock, station="lab", simulated=True, files={}) as store,
        aiomqtt.Client("127.0.0.1", port) as client,
    ):
        journal = Journal(clock, store.append)
        await store.count_readings_of("a")

        async def delay_s() -> float:
            await asyncio.sleep(0.023)
            began_s = time.perf_counter()
            journal.record(reading := Reading("a", "prt", clock.utc_us(), 0.0, t90_c=231.928))
            assert json.loads((await anext(client.messages)).payload)["seq"] == reading.seq
            return time.perf_counter() - began_s

        for _ in range(count):
            journal.record(Reading("a", "prt", clock.utc_us(), 0.0, t90_c=231.928))
        await store.flush()
        ahead_s = 3600.0
        await client.subscribe("daqd/lab/reading/a")
        if traced:
            tracemalloc.start()
        async with publishing(load_station(path).station, store, journal):
            during = []
            while await store.read(lambda log: log.cursor("mqtt")) < count:
                during.append(await delay_s())
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            after = [await delay_s() for _ in range(100)]
    return peak, statistics.median(during), statistics.median(after)


with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
    _, during_s, after_s = asyncio.run(drain(Path(name), broker.port, 10_000, traced=False))
    print(f"a live reading takes {during_s / after_s:.1f} times as long beside a backlog as without one")
    print(f"  ({1000 * during_s:.1f} ms and {1000 * after_s:.1f} ms, from recording to subscriber)")
    short, long = (asyncio.run(drain(Path(name), broker.port, n, traced=True))[0] for n in (3000, 30_000))
    print(f"a backlog 10 times as long takes {long / short:.2f} times the memory")
    print(f"  ({short / 1e6:.2f} MB and {long / 1e6:.2f} MB at the peak)")
