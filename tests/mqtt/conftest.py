"""A whole service on real ports, on a thread of its own, so that a test can act as its subscribers do."""

import asyncio
import threading
import time
from concurrent.futures import Future

import pytest

from daqd.clock import StationClock
from daqd.records import Event, Reading
from daqd.service import running
from daqd.simulation.bench import Bench
from daqd.station_file import load_station
from daqd.store.database import open_for_reading
from daqd.store.log import Log
from mosquitto import DEADLINE_S, wait_for

SPEED = 100

STATION = """
[station]
name = "lab"

[instruments.bath]
driver = "fluke-hart"
address = "/dev/ttyUSB0"
limits = { min = "10 °C", max = "80 °C", safe = "25 °C" }

[instruments.dmm]
driver = "keysight-34401a"
address = "tcp://127.0.0.1:5025"

[sensors.prt]
type = "cvd"
r0 = "100 ohm"

[channels.prt]
sensor = "prt"
instrument = "dmm"
interval = "5 s"

[sequences.soak]
steps = [{ step = "prompt", text = "Is the lid on?" }, { step = "hold", duration = "10 h" }]
"""


class Station:
    """Each `with` is one run of the service, on the same database."""

    def __init__(self, folder, mqtt, more=""):
        folder.mkdir(exist_ok=True)
        self.path, self.served = folder / "lab.toml", folder / "served.toml"
        self.path.write_text(f"{STATION}\n{more}\n[mqtt]\n{mqtt}\n", encoding="utf-8")
        self.clock_ahead_s = 0.0

    def __enter__(self):
        started = Future()
        self._ended = Future()
        self._thread = threading.Thread(target=self._run, args=[started])
        self._thread.start()
        self.service = started.result(DEADLINE_S)
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join(DEADLINE_S)
        self._ended.result(0)

    def _run(self, started):
        try:
            self._ended.set_result(asyncio.run(self._serve(started)))
        except BaseException as error:
            (self._ended if started.done() else started).set_exception(error)

    async def _serve(self, started):
        self._loop, self._stop, faults = asyncio.get_running_loop(), asyncio.Event(), []
        self._loop.set_exception_handler(lambda _, context: faults.append(context))
        file, clock = load_station(self.path), StationClock(SPEED, lambda: time.time() + self.clock_ahead_s)
        async with Bench(file, clock).serve() as addresses:
            file.write_simulated(self.served, addresses, SPEED)
            async with running(load_station(self.served), clock) as service:
                started.set_result(service)
                await self._stop.wait()
        assert not faults

    def call(self, function, *arguments):
        """On the service's own loop."""

        async def calling():
            result = function(*arguments)
            return await result if asyncio.iscoroutine(result) else result

        return asyncio.run_coroutine_threadsafe(calling(), self._loop).result(DEADLINE_S)

    def pile_up(self, count):
        """Record this many readings of a channel `old`, and a state with each hundred, and let an hour pass."""
        store, journal = self.service.store, self.service.journal

        async def recording():
            await store.count_readings_of("old")
            for number in range(1, count + 1):
                journal.record(Reading("old", "prt", journal.clock.utc_us(), 0.0, t90_c=number / 7))
                if number % 100 == 0:
                    journal.state("meta/old", {"number": number})
            await store.flush()
            self.clock_ahead_s += 3600

        self.call(recording)

    def read(self, question):
        """Ask the database, whether the service is running or not."""
        if not self._ended.done():
            return self.call(self.service.store.read, question)
        with open_for_reading(self.served.with_suffix(".db")) as connection:
            return question(Log(connection))

    def stored(self, kind, /, **equal):
        return self.read(lambda log: [log.payload(entry) for entry in log.all(kind, **equal)])

    def cursor(self):
        return self.read(lambda log: log.cursor("mqtt"))

    def readings(self):
        return {(each["channel"], each["seq"]): each for each in self.stored(Reading)}

    def messages(self, kind):
        return [event["message"] for event in self.stored(Event, kind=kind)]

    def told(self, kind):
        """Wait for an event of this kind."""
        return wait_for(lambda: self.messages(kind))[-1]

    def acquires(self):
        count = len(self.stored(Reading, quality="good"))
        return wait_for(lambda: len(self.stored(Reading, quality="good")) > count)


@pytest.fixture
def station(tmp_path):
    return lambda mqtt, more="", folder="": Station(tmp_path / folder, mqtt, more)


@pytest.fixture(autouse=True)
def _eager_retries(monkeypatch):
    monkeypatch.setattr("daqd.mqtt.publisher.FIRST_RETRY_S", 0.02)
    monkeypatch.setattr("daqd.mqtt.publisher.LONGEST_RETRY_S", 0.1)
