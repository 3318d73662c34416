"""The whole service in virtual time, heard on a real notify socket."""

import asyncio
import contextlib
import socket
import time
from types import SimpleNamespace

import pytest

from daqd import systemd_notify, watchdog
from daqd.simulation.bench import Bench
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd.virtual_time import run_virtual
from harness import station
from stations import BRIDGE, HEAD, furnace, on_bridge, sprt

HOUR_S = 3600
SLOW = 'interval = "5 min"'


@pytest.fixture
def systemd(tmp_path, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(tmp_path / "notify"))
        listener.setblocking(False)
        yield listener


def watch(systemd, tmp_path, *parts, mishap=lambda service: None):
    """Whether it was fed at every look for an hour after the mishap, and its last status and alarms."""
    file = station(tmp_path, HEAD, BRIDGE, sprt("tin"), *parts)

    async def main():
        bench, fed = Bench(file, virtual_clock()), []
        async with rehearsing(file, bench.transport, tmp_path / "lab.db", linger_s=60) as service:
            watching = asyncio.create_task(watchdog.Watchdog(service.lab, service.store).run())
            with contextlib.ExitStack() as stack:
                await asyncio.sleep(1)
                for look in range(round(HOUR_S / watchdog.LOOK_EVERY_S) + 6):
                    if look == 6 and (held := mishap(service)):
                        stack.enter_context(held)
                    status, *rest = systemd.recv(4096).decode().splitlines()
                    fed.append(rest == ["WATCHDOG=1"])
                    await asyncio.sleep(watchdog.LOOK_EVERY_S)
            watching.cancel()
            return (
                fed,
                status,
                [each.message for each in service.journal.recent_events if each.kind == "hung"],
            )

    return run_virtual(main())


async def for_ever(*_):
    await asyncio.Future()


def fault(instrument, kind):
    return f'[[sim.faults]]\nkind = "{kind}"\ninstrument = "{instrument}"\nat = "1 min"\nduration = "9 h"'


@pytest.mark.parametrize("kind", ["hang", "disconnect"])
def test_dead_instruments_do_not_get_the_service_killed(systemd, tmp_path, kind):
    parts = (on_bridge("tin"), furnace(), fault("bridge", kind), fault("furnace", kind))
    fed, status, _ = watch(systemd, tmp_path, *parts)
    assert all(fed)
    assert status == "STATUS=not answering: bridge, furnace"


@pytest.mark.parametrize("waiting", ['interval = "6 h"', 'self_heating = { factor = 2, settle = "40 min" }'])
def test_nor_does_a_long_wait_that_was_asked_for(systemd, tmp_path, waiting):
    fed, status, _ = watch(systemd, tmp_path, on_bridge("tin", waiting))
    assert all(fed)
    assert status == "STATUS=acquiring"


def test_nor_does_a_paused_channel(systemd, tmp_path):
    def pause(service):
        return service.lab.channels["tin"].paused()

    assert all(watch(systemd, tmp_path, on_bridge("tin", SLOW), mishap=pause)[0])


@pytest.mark.parametrize(
    ("instrument", "method", "culprit", "within_s"),
    [
        ("bridge", "read_ratio", "channel tin", 300 + 900),
        ("furnace", "read_state", "instrument furnace", 60 + 900),
    ],
)
def test_a_hung_task_starves_it_though_the_others_go_on(
    systemd, tmp_path, instrument, method, culprit, within_s
):
    def hang(service):
        setattr(service.lab.instruments[instrument].driver, method, for_ever)

    fed, status, alarms = watch(
        systemd, tmp_path, on_bridge("tin", SLOW), furnace('poll = "1 min"'), mishap=hang
    )
    assert within_s <= fed.index(False) * watchdog.LOOK_EVERY_S <= within_s + 400
    assert not any(fed[fed.index(False) :])
    assert status == f"STATUS=hung: {culprit}"
    assert alarms == [f"{culprit}: hung; the service needs restarting"]


def test_a_hung_writer_starves_it(systemd, tmp_path):
    @contextlib.contextmanager
    def hang(service):
        write, released = service.store.write, asyncio.Event()

        async def stuck(change):
            await released.wait()
            return await write(change)

        service.store.write = stuck
        yield
        released.set()

    fed, status, _ = watch(systemd, tmp_path, on_bridge("tin", SLOW), mishap=hang)
    assert (fed[30], fed[-1], status) == (True, False, "STATUS=hung: the store's writer")


def test_a_blocked_loop_starves_it(systemd, monkeypatch):
    monkeypatch.setenv("WATCHDOG_USEC", "4000")
    lab = SimpleNamespace(channels={}, controllers={}, barometers={}, instruments={})
    lab.station = SimpleNamespace(channels={})

    def heard():
        time.sleep(0.05)  # many of its periods, in which the loop has no turn
        with contextlib.suppress(BlockingIOError):
            return systemd.recv(4096)

    async def main():
        watching = asyncio.create_task(
            watchdog.Watchdog(lab, SimpleNamespace(stalled_s=0, failure=None, is_gone=False)).run()
        )
        await asyncio.sleep(0)
        assert [heard(), heard()] == [b"STATUS=acquiring\nWATCHDOG=1", None]
        watching.cancel()

    asyncio.run(main())


def test_a_watchdog_meant_for_another_process_is_not_ours(monkeypatch):
    monkeypatch.setenv("WATCHDOG_USEC", "120000000")
    assert systemd_notify.watchdog_s() == 120
    monkeypatch.setenv("WATCHDOG_PID", "0")
    assert systemd_notify.watchdog_s() is None
