import asyncio
import gc
import logging
import sys
from logging.handlers import BufferingHandler
from types import SimpleNamespace

from daqd.cli import logs
from daqd.journal import Journal
from daqd.simulation.bench import Bench
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd.store import upkeep
from daqd.virtual_time import run_virtual
from harness import station
from stations import BRIDGE, HEAD, furnace, on_bridge, sprt
from storing import column, reading, rows, with_store


def test_low_space_is_an_alarm_once_a_day_that_does_not_chatter(tmp_path, monkeypatch):
    settings, disk = station(tmp_path, HEAD, BRIDGE, "[store]\nmin_free_mb = 200").station, SimpleNamespace()
    monkeypatch.setattr(upkeep.shutil, "disk_usage", lambda folder: disk)

    async def scenario(store, clock):
        watching = asyncio.create_task(
            upkeep.watch_space(store, Journal(clock, store.append), lambda: settings)
        )
        for free_mb, hours in ((201, 1), (199, 1), (205, 1), (150, 24), (230, 1)):
            disk.free = free_mb * 1e6
            await clock.sleep(hours * 3600)
        watching.cancel()

    with_store(tmp_path / "lab.db", scenario)
    events = rows(tmp_path / "lab.db", "SELECT level, message FROM events")
    assert [(each["level"], each["message"].partition(" MB")[0]) for each in events] == [
        ("alarm", "only 199"),
        ("alarm", "only 150"),
        ("info", "230"),
    ]


def test_a_database_deleted_in_use_is_an_alarm_and_is_saved_whole_on_stopping(tmp_path):
    async def scenario(store, clock):
        watching = asyncio.create_task(upkeep.watch_file(store, Journal(clock, store.append)))
        for minute in range(4):
            store.append(reading(clock))
            await clock.sleep(60)
            if minute == 1:
                for file in tmp_path.glob("lab.db*"):
                    file.unlink()
        watching.cancel()

    with_store(tmp_path / "lab.db", scenario)
    (saved,) = tmp_path.glob("lab-rescued-*.db")
    assert column(saved, "SELECT seq FROM readings") == [1, 2, 3, 4]
    assert rows(saved, "SELECT level, kind FROM events") == [{"level": "alarm", "kind": "store_gone"}]


def test_a_running_station_keeps_nothing_of_a_reading_once_it_is_stored(tmp_path, monkeypatch):
    """Histories that take days to fill are left to benchmarks/long_run.py."""
    monkeypatch.setattr(
        "daqd_sim.physics.thermometer._HISTORY_STEPS", 10
    )  # the simulator's, not the service's
    channel = """
        self_heating = { factor = 2, settle = "10 s", every = "5 min" }
        stability = { window = "2 min", slope = "1 mK/min" }"""
    file = station(tmp_path, HEAD, BRIDGE, furnace(), sprt("tin"), on_bridge("tin", channel))

    async def main():
        bench, held = Bench(file, virtual_clock()), []
        async with rehearsing(file, bench.transport, tmp_path / "lab.db", linger_s=60) as service:
            for _ in range(2):
                await asyncio.sleep(3600)
                await service.store.flush()
                gc.collect()
                held.append((service.lab.channels["tin"].latest.seq, sys.getallocatedblocks()))
        return held

    (seq, blocks), (later_seq, later_blocks) = run_virtual(main())
    assert later_seq - seq > 1000
    assert later_blocks - blocks < (later_seq - seq) / 2


def test_a_repeated_error_is_logged_once_and_then_counted_and_an_alarm_every_time():
    shown, timers = BufferingHandler(1000), []
    handler = logs.CountingRepeats(shown, lambda delay_s, action: timers.append((delay_s, action)))

    def log(level, message, times):
        for _ in range(times):
            handler.handle(logging.LogRecord("daqd", level, "", 0, message, (), None))

    def let_time_pass():
        delay_s, action = timers.pop()
        action()
        return delay_s

    log(logging.ERROR, "100% lost", 500)
    log(logging.CRITICAL, "too hot", 2)
    assert [let_time_pass(), let_time_pass(), timers] == [60, 120, []]
    log(logging.ERROR, "100% lost", 2)
    handler.flush()
    assert [record.getMessage() for record in shown.buffer] == [
        *("100% lost", "too hot", "too hot", "100% lost (499 more times)"),
        *("100% lost", "100% lost (once more)"),
    ]
    for number in range(500):
        log(logging.ERROR, f"error {number}", 1)
    assert len(timers) == logs.MOST_COUNTED
