"""Two controllers on one RS-485 line."""

import asyncio
import random

import pytest

from daqd_sim.faults import Fault
from harness import simulate, simulate_on_ports, station

pytestmark = pytest.mark.parametrize("driver", ["eurotherm-modbus", "julabo", "lauda"])

# Closer than a controller finds surprising, so that only the link can keep them apart.
HELD_C = {"left": 50.0, "right": 50.5}


def two_units(folder, driver):
    tables = (
        f"""
        [instruments.{name}]
        driver = "{driver}"
        address = "/dev/ttyUSB0"
        unit = {unit}
        timeout = "0.5 s"
        poll = "2 s"
        limits = {{ min = "20 °C", max = "100 °C" }}
        [sim.furnaces.{name}]
        temperature = "{held_c} °C"
        ripple = "0 K"
        """
        for unit, (name, held_c) in enumerate(HELD_C.items(), 1)
    )
    return station(folder, '[station]\nname = "test"', *tables)


def measured(scene, name):
    states = scene.states(f"instrument/{name}")
    return [(state["temperature_c"], state["setpoint_c"]) for state in states if "temperature_c" in state]


async def heard_again(scene, name):
    before = len(measured(scene, name))
    while len(measured(scene, name)) == before:
        await scene.clock.sleep(1)


def assert_each_gave_only_its_own(scene):
    for name, held_c in HELD_C.items():
        assert set(measured(scene, name)) == {(held_c, held_c)}


def test_each_unit_takes_only_its_own_set_point(driver, tmp_path):
    async def scenario(scene):
        controllers = scene.lab.controllers
        await asyncio.gather(controllers["left"].set(30), controllers["right"].set(70))

    scene = simulate(two_units(tmp_path, driver), scenario)
    assert [scene.bench.furnaces[name].setpoint_c for name in HELD_C] == [30, 70]
    assert [len(scene.emulator(name).writes) for name in HELD_C] == [1, 1]


def test_a_dead_unit_does_not_disturb_the_other(driver, tmp_path):
    async def scenario(scene):
        scene.inject("left", Fault("hang", 0, 1e6))
        await scene.clock.sleep(200)

    scene = simulate(two_units(tmp_path, driver), scenario)
    assert measured(scene, "left") == []
    assert set(measured(scene, "right")) == {(50.5, 50.5)}
    assert len(measured(scene, "right")) > 40
    assert scene.lab.instruments["right"].connections == 1


def test_a_late_unit_never_answers_for_the_other_nor_costs_it_its_connection(driver, tmp_path):
    async def scenario(scene):
        rng = random.Random(driver)
        for _ in range(40):
            scene.inject(
                "left", Fault("late_reply", scene.clock.now() + rng.uniform(0, 2), rng.uniform(0.5, 1.5))
            )
            await scene.clock.sleep(5)
            await heard_again(scene, "left")

    scene = simulate(two_units(tmp_path, driver), scenario)
    assert_each_gave_only_its_own(scene)
    assert scene.lab.instruments["left"].connections > 20
    assert scene.lab.instruments["right"].connections == 1


def test_the_same_holds_over_a_real_pty(driver, tmp_path):
    async def scenario(scene):
        await heard_again(scene, "left")
        # The time-out is 50 s of scaled time.
        for fault in (Fault("late_reply", 0, 80), Fault("hang", 0, 30)):
            fault.at_s = scene.clock.now()
            scene.inject("left", fault)
            await scene.clock.sleep_until(fault.until_s)
            for name in HELD_C:
                await heard_again(scene, name)

    scene = simulate_on_ports(two_units(tmp_path, driver), scenario, tmp_path)
    assert_each_gave_only_its_own(scene)
    assert scene.lab.instruments["left"].connections > 1
