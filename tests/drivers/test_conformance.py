"""What every driver must do. Each has at least one station in stations/, where it is the instrument `dut`.

A station's sensors stand at different, drifting temperatures with the noise off, so that a value that is old,
damaged or another channel's cannot pass for the right one. Its first line gives the tolerance, which is what
the instrument's resolution and its uncorrected errors come to.
"""

import asyncio
import random
import re
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daqd.station_file import load_station
from daqd_drivers.driver import registered
from daqd_drivers.errors import Refused
from daqd_sim import emulator as emulators
from daqd_sim.faults import Fault
from harness import simulate, simulate_on_ports

STATIONS = sorted((Path(__file__).parent / "stations").glob("*.toml"))
LINK_FAULTS = (
    *("late_reply", "dropped_bytes", "garbled_bytes", "unasked_output"),
    *("endless_reply", "hang", "disconnect", "power_cycle"),
)
FAULTS_PER_STATION = 48

every_station = pytest.mark.parametrize("path", STATIONS, ids=lambda path: path.stem)
load = cache(load_station)


def tolerance_k(path):
    return float(re.match(r"# Tolerance: (\S+) K", path.read_text(encoding="utf-8"))[1])


async def everything_works(scene, setpoint_c=None):
    """Returns once every channel has given a new good reading, and every other instrument has answered."""
    for name, channel in scene.lab.channels.items():
        heard = asyncio.Queue()
        with channel.listening(heard.put_nowait):
            while (await heard.get()).quality != "good":
                assert len(scene.readings(name)) < 20_000
    if "dut" in scene.lab.controllers and setpoint_c is not None:
        await scene.lab.controllers["dut"].set(setpoint_c)
        assert scene.bench.furnaces["dut"].setpoint_c == pytest.approx(setpoint_c, abs=1e-4)
        assert scene.bench.furnaces["dut"].powered
    if scene.lab.controllers or scene.lab.barometers:
        before = len(measured_states(scene))
        while len(measured_states(scene)) == before:
            await scene.clock.sleep(2)


def measured_states(scene):
    return [
        state for state in scene.states("instrument/dut") if {"temperature_c", "pressure_pa"} & set(state)
    ]


def setpoints_c(file):
    limits = file.station.instruments["dut"].table.limits
    return (
        [round(limits.min + (limits.max - limits.min) * part, 1) for part in (0.6, 0.3)] if limits else [None]
    )


def assert_truthful(scene, tolerance, allowance=lambda reading: 0):
    for reading in scene.readings(quality="good"):
        assert abs(scene.error_k(reading)) <= tolerance + allowance(reading), reading
    for state in measured_states(scene):
        if "pressure_pa" in state:
            assert state["pressure_pa"] == pytest.approx(scene.emulator("dut").rig.pressure_pa, abs=1)
    assert not [reading for reading in scene.readings() if "internal_error" in reading.flags]


def test_every_driver_has_a_station_and_an_emulator():
    tested = {load(path).station.instruments["dut"].driver_type for path in STATIONS}
    assert tested == {point.load() for point in registered().values()}
    assert all(emulators.load(name) for name in registered())


@every_station
def test_it_finds_the_truth_and_sends_nothing_that_would_be_rejected(path):
    async def scenario(scene):
        async with asyncio.timeout(7200):
            for setpoint_c in setpoints_c(load(path)):
                await everything_works(scene, setpoint_c)

    scene = simulate(load(path), scenario)
    assert_truthful(scene, tolerance_k(path))
    assert scene.readings() == scene.readings(quality="good")
    assert [event.message for event in scene.events() if event.level != "info"] == []
    assert list(scene.emulator("dut").rejected) == []


@every_station
def test_it_works_over_a_real_port(path, tmp_path):
    file = load(path)
    scene = simulate_on_ports(file, lambda scene: everything_works(scene, setpoints_c(file)[0]), tmp_path)
    # A busy computer may delay a time stamp by a minute of scaled time, which the drift makes 6 mK.
    assert_truthful(scene, tolerance_k(path) + 0.006)
    assert list(scene.emulator("dut").rejected) == []


@every_station
def test_no_fault_gives_a_wrong_good_value_and_the_link_always_comes_back(path):
    file, rng, faults = load(path), random.Random(path.stem), []
    measures = any(plan.table.instrument == "dut" for plan in file.station.channels.values())
    kinds = LINK_FAULTS + (("overload", "open_sensor") if measures else ())
    targets_c = setpoints_c(file)

    async def scenario(scene):
        await everything_works(scene, targets_c[0])
        for number in range(FAULTS_PER_STATION):
            kind = kinds[number % len(kinds)]
            lasting = kind in ("late_reply", "hang", "disconnect", "power_cycle", "overload", "open_sensor")
            fault = Fault(kind, scene.clock.now() + rng.uniform(0, 10), rng.uniform(4, 40) * lasting)
            faults.append(fault)
            scene.inject("dut", fault)
            async with asyncio.timeout(3600):
                await scene.clock.sleep_until(fault.until_s)
                while not fault.strikes:
                    await scene.clock.sleep(1)
                await everything_works(scene, targets_c[number % len(targets_c)])
            scene.emulator("dut").rig.faults.remove(fault)

    scene = simulate(file, scenario)

    def late_stamp_k(reading):
        """A reply that is late, yet within its time-out, has its time stamp out by half of that."""
        drift_k_per_s = max(abs(furnace.drift) for furnace in file.simulation.furnaces.values())
        return drift_k_per_s * sum(
            fault.duration_s / 2
            for fault in faults
            if fault.kind == "late_reply"
            and reading.samples[0].time_s - 60 < fault.at_s < reading.samples[-1].time_s
        )

    assert_truthful(scene, tolerance_k(path), late_stamp_k)
    assert sum(fault.strikes > 0 for fault in faults) == FAULTS_PER_STATION


@every_station
@settings(max_examples=12)
@given(
    spared=st.integers(0, 30),
    garbage=st.lists(
        st.binary(max_size=40) | st.text("0123456789+-.,;:Ee &{SF\r\n", max_size=30).map(str.encode),
        min_size=1,
        max_size=6,
    ),
    ending=st.sampled_from([b"", b"\r\n"]),
)
def test_garbage_never_raises_anything_but_an_instrument_error(path, spared, garbage, ending):
    pending = [None] * spared + garbage

    def transports(scene):
        def transport(setup):
            inner = scene.bench.transport(setup)
            if setup.name == "dut":
                inner.deliver = lambda data: inner.arrived(
                    data if not pending or (junk := pending.pop(0)) is None else junk + ending
                )
            return inner

        return transport

    async def scenario(scene):
        async with asyncio.timeout(36_000):
            while pending:
                await scene.clock.sleep(5)
            await everything_works(scene)

    scene = simulate(load(path), scenario, transports=transports)
    assert not [reading for reading in scene.readings() if "internal_error" in reading.flags]


@every_station
def test_another_instrument_at_its_address_is_never_believed(path):
    driver = load(path).station.instruments["dut"].table.driver
    stranger = emulators.load("keithley-2182a" if driver == "keithley-6221" else "keithley-6221")

    def transports(scene):
        wire = scene.bench.wires["dut"]
        wire.emulator = stranger(emulators.Rig(wire.emulator.rig.world, random.Random(0)))
        return scene.bench.transport

    scene = simulate(load(path), 200, transports=transports)
    if driver != "scpi":  # which is told nothing about what to expect, unless the user says
        assert {state["state"] for state in scene.states("instrument/dut")} == {"disconnected"}
    assert not [
        r
        for r in scene.readings(quality="good")
        if "dut" in load(path).station.channels[r.channel].instruments
    ]
    assert not measured_states(scene)


CONTROLLERS = [path for path in STATIONS if load(path).station.instruments["dut"].is_controller]
every_controller = pytest.mark.parametrize("path", CONTROLLERS, ids=lambda path: path.stem)


@every_controller
def test_a_controller_is_only_read_until_it_is_told_to_move(path):
    before = {}

    async def scenario(scene):
        furnace = scene.bench.furnaces["dut"]
        before.update(
            setpoint_c=furnace.setpoint_c, powered=furnace.powered, ramp_k_per_s=furnace.ramp_k_per_s
        )
        await scene.clock.sleep(100)

    scene = simulate(load(path), scenario)
    furnace, state = scene.bench.furnaces["dut"], measured_states(scene)[-1]
    assert {key: getattr(furnace, key) for key in before} == before
    assert state["temperature_c"] == pytest.approx(furnace.temperature_c, abs=0.1)
    assert state["setpoint_c"] == pytest.approx(furnace.setpoint_c, abs=0.051)


@every_controller
def test_a_write_that_is_ignored_is_an_error(path):
    async def scenario(scene):
        scene.inject("dut", Fault("ignored_write", 0, 1e6))
        with pytest.raises(Refused, match="dut"):
            async with asyncio.timeout(600):
                await scene.lab.controllers["dut"].set(setpoints_c(load(path))[0])

    simulate(load(path), scenario)


@every_controller
def test_a_ramp_is_never_outrun(path):
    async def scenario(scene):
        controller, furnace = scene.lab.controllers["dut"], scene.bench.furnaces["dut"]
        start_c = setpoints_c(load(path))[1]
        await controller.set(start_c)
        await scene.clock.sleep(4000)
        setting = asyncio.create_task(controller.set(start_c + 10, 0.5 / 60))
        await scene.clock.sleep(600)
        assert 3.5 < furnace.temperature_c - start_c < 5.5
        await setting
        await scene.clock.sleep(1500)
        assert furnace.temperature_c == pytest.approx(start_c + 10, abs=0.05)

    simulate(load(path), scenario)


@every_controller
def test_a_tripped_cutout_is_an_alarm(path):
    async def scenario(scene):
        scene.inject("dut", Fault("cutout", 30, 1e6))
        await scene.clock.sleep(90)

    scene = simulate(load(path), scenario)
    assert [event.level for event in scene.events("controller_alarm")] == ["alarm"]
    assert [state["alarm_code"] for state in measured_states(scene)][:: len(measured_states(scene)) - 1] == [
        0,
        1,
    ]
