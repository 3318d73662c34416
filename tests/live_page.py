"""A real service with its page, on a thread of its own, so that a test can be its browser."""

import asyncio
import contextlib
import http.client
import json
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from urllib.parse import urlsplit

from daqd.clock import StationClock
from daqd.records import Reading
from daqd.service import running
from daqd.simulation.bench import Bench
from daqd.station_file import load_station
from daqd.store.writer import open_store
from harness import station

DEADLINE_S = 60

STATION = """
[station]
name = "lab"

[mqtt]
listen = "127.0.0.1:0"

[instruments.bridge]
driver = "isotech-microk"
address = "/dev/ttyUSB0"

[resistors.rs]
value = "25 ohm"

[sensors.sprt]
type = "its90"
rtpw = "25.5 ohm"
current = "1 mA"
serial = "<img src=x onerror=alert(1)>"

[channels.cell]
sensor = "sprt"
instrument = "bridge"
input = 1
reference = { resistor = "rs", input = 2 }
current = "1 mA"
"""


def web(port=0, more=""):
    return f'[web]\nlisten = "127.0.0.1:{port}"\n{more}'


def wait_until(condition):
    deadline = time.monotonic() + DEADLINE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.02)
    return found


def reading(time_us, t90_c, quality="good", channel="cell"):
    t90_k = None if t90_c is None else t90_c + 273.15
    return Reading(channel, "sprt", time_us, time_us / 1e6, t90_c=t90_c, t90_k=t90_k, quality=quality)


def store_earlier(path, records):
    """As an earlier run of the service would have left them."""

    async def main():
        async with open_store(path, StationClock(), station="lab", simulated=True, files={}) as store:
            for channel in {each.channel for each in records if isinstance(each, Reading)}:
                await store.count_readings_of(channel)
            for record in records:
                store.append(record)

    with ThreadPoolExecutor(1) as thread:  # Playwright keeps a loop running on the test's own thread
        thread.submit(lambda: asyncio.run(main())).result()


class Served:
    def __init__(self, service, loop):
        self.service, self._loop, self.url = service, loop, service.page_url
        self.port = urlsplit(self.url or "").port

    def call(self, function, *arguments):
        async def on_loop():
            return function(*arguments)

        return asyncio.run_coroutine_threadsafe(on_loop(), self._loop).result(DEADLINE_S)

    def request(self, path, method="GET", **headers):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, DEADLINE_S)) as link:
            link.request(method, path, headers=headers)
            response = link.getresponse()
            return response.status, response.read(), response.headers

    def json(self, path):
        status, body, _ = self.request(path)
        assert status == 200, body
        return json.loads(body)


@contextlib.contextmanager
def served(folder, *parts, speed=100):
    """Its database is served.db."""
    started, stop = Future(), threading.Event()

    async def main():
        file, clock = station(folder, STATION, *parts), StationClock(speed)
        async with Bench(file, clock).serve() as addresses:
            file.write_simulated(folder / "served.toml", addresses, speed)
            async with running(load_station(folder / "served.toml"), clock) as service:
                started.set_result(Served(service, asyncio.get_running_loop()))
                await asyncio.to_thread(stop.wait)

    with ThreadPoolExecutor(1) as thread:
        ended = thread.submit(lambda: asyncio.run(main()))
        try:
            wait_until(lambda: started.done() or (ended.done() and ended.result()))
            yield started.result()
        finally:
            stop.set()
            ended.result(DEADLINE_S)
