"""Faults of the link itself: a network that holds replies up, and a connection that goes deaf."""

import asyncio
import random

import pytest

from daqd_drivers.transcript import replay
from daqd_drivers.wire_log import open_wire_log, read_wire_log
from daqd_sim.faults import Fault
from harness import simulate, station
from stations import HEAD

ADDRESS = 'address = "tcp://127.0.0.1:1234"'
SCPI = 'driver = "scpi"\nquery = "READ? {input}"\nunit = "ohm"\ninputs = [1, 2]'


def thermometer(name, number, wiring):
    """A kelvin from its neighbour: too near to be taken for a jump."""
    return f"""
        [sensors.{name}]
        type = "cvd"
        r0 = "100 ohm"
        [channels.{name}]
        sensor = "{name}"
        settle = "0 s"
        {wiring}
        [sim.furnaces.{name}]
        temperature = "{30 + number} °C"
        ripple = "0 K"
        [sim.sensors.{name}]
        in = "{name}"
        """


def behind_one_adapter(folder, count):
    parts = (
        f'[instruments.m{n}]\ndriver = "keysight-34401a"\n{ADDRESS}\nprologix = {n}\n'
        + thermometer(f"c{n}", n, f'instrument = "m{n}"')
        for n in range(1, count + 1)
    )
    return station(folder, HEAD, *parts)


def stalling(scene):
    """Now and then a reply is held up for some seconds. Nothing overtakes it, and what queued comes paced."""
    rng, loop = random.Random(1), asyncio.get_running_loop()

    def transport(setup):
        inner = scene.bench.transport(setup)
        arrived, due_s = inner.arrived, 0.0

        def held(data):
            nonlocal due_s
            stall_s = rng.uniform(3, 9) if rng.random() < 0.04 else 0.0
            due_s = max(loop.time() + stall_s, due_s + 0.4 * (due_s > loop.time()))
            loop.call_at(due_s, arrived, data)

        inner.arrived = held
        return inner

    return transport


def assert_none_is_anothers(scene):
    assert len(scene.events("instrument_lost")) > 10
    for name in scene.lab.channels:
        good = scene.readings(name, "good")
        assert len(good) > 50
        assert max(abs(scene.error_k(reading)) for reading in good) < 0.2


@pytest.mark.parametrize("count", [2, 4])
def test_a_late_reply_through_a_prologix_is_never_a_neighbours_reading(tmp_path, count):
    assert_none_is_anothers(simulate(behind_one_adapter(tmp_path, count), 1500, transports=stalling))


def test_a_meter_with_no_identity_is_not_left_one_reply_behind(tmp_path):
    channels = (thermometer(f"c{n}", n, f'instrument = "m"\n        input = {n}') for n in (1, 2))
    file = station(tmp_path, HEAD, f"[instruments.m]\n{ADDRESS}\n{SCPI}", *channels)
    assert_none_is_anothers(simulate(file, 1500, transports=stalling))


def test_a_shared_connection_that_has_gone_deaf_is_opened_again(tmp_path):
    def transports(scene):
        def transport(setup):
            scene.port = inner = scene.bench.transport(setup)
            close = inner.close

            async def closing():
                vars(inner).pop("arrived", None)
                await close()

            inner.close = closing
            return inner

        return transport

    async def scenario(scene):
        await scene.clock.sleep(30)
        scene.port.arrived = lambda data: None
        await scene.clock.sleep(60)

    baths = (f'[instruments.b{n}]\ndriver = "lauda"\n{ADDRESS}\nunit = {n}' for n in (1, 2))
    scene = simulate(station(tmp_path, HEAD, *baths), scenario, transports=transports)
    assert sorted(event.source for event in scene.events("instrument_back")) == ["b1", "b2"]


def test_one_instruments_part_of_an_adapters_wire_log_replays(tmp_path):
    async def logged(scene):
        with open_wire_log(tmp_path / "wire.log") as log:
            scene.lab.instruments["m1"].driver.line.link._log = lambda *entry: log("m1", *entry)
            scene.inject("m1", Fault("hang", 0, 1e6))
            await scene.clock.sleep(30)
            scene.lab.instruments["m1"].driver.line.link._log = None

    file = behind_one_adapter(tmp_path, 2)
    scene = simulate(file, logged)
    with pytest.raises(ValueError, match="no link m2, only m1"):
        read_wire_log(tmp_path / "wire.log", "m2")
    transcript, meter = (
        read_wire_log(tmp_path / "wire.log", "m1"),
        file.station.instruments["m2"].new_driver(),
    )
    identified = next(at for at, (sent, _) in enumerate(transcript) if sent.startswith(b"++addr 2\n*IDN?"))

    async def again():
        async with replay(meter, transcript[: identified + 1], prologix=2):
            return await meter.identify()

    assert asyncio.run(again()) == scene.lab.instruments["m2"].identity


@pytest.mark.parametrize("hung", [False, True])
def test_the_source_is_switched_off_whatever_a_neighbour_on_its_adapter_still_owes(tmp_path, hung):
    instruments = f"""
        [instruments.dvm]
        driver = "keysight-34420a"
        {ADDRESS}
        prologix = 7
        nplc = 200
        [instruments.source]
        driver = "keithley-6221"
        {ADDRESS}
        prologix = 12
        """

    async def scenario(scene):
        await scene.clock.sleep(60)
        if hung:
            scene.inject("dvm", Fault("hang", scene.clock.now(), 1e6))
        while scene.lab.instruments["dvm"].driver.line.link.owed_s < 10:
            await scene.clock.sleep(0.1)
        assert scene.emulator("source")._on

    sensor = thermometer("x", 0, 'instrument = "dvm"\n        source = "source"\n        current = "1 mA"')
    assert not simulate(station(tmp_path, HEAD, instruments, sensor), scenario).emulator("source")._on


def test_a_dead_neighbour_does_not_make_a_stop_at_the_panel_look_like_a_power_cut(tmp_path):
    async def scenario(scene):
        await scene.lab.controllers["b1"].set(80)
        scene.inject("b2", Fault("hang", scene.clock.now(), 1e6))
        await scene.clock.sleep(1300)
        scene.emulator("b1").run(False)
        await scene.clock.sleep(1300)

    more = 'poll = "10 min"\nlimits = { min = "0 °C", max = "150 °C" }'
    baths = (f'[instruments.b{n}]\ndriver = "lauda"\n{ADDRESS}\nunit = {n}\n{more}' for n in (1, 2))
    scene = simulate(station(tmp_path, HEAD, *baths), scenario)
    assert (len(scene.events("setpoint_changed")), scene.bench.furnaces["b1"].powered) == (1, False)
