"""Set points, judged by what reaches the simulated furnace."""

import asyncio
import math
import re

import pytest

from daqd_drivers.errors import Refused
from daqd_sim.faults import Fault
from harness import simulate, station

MAY_WRITE = {
    "fluke-hart": r"s=[\d.]+|sr=[\d.]+|sc=(on|of)",
    "fluke-well": r"SOUR:(SPO|RATE) [\d.]+|OUTP:STAT 1",
    "eurotherm-modbus": r"(2|35)=[\d.]+",
    "julabo": r"OUT_SP_00 [\d.]+|OUT_MODE_05 1",
    "lauda": r"OUT_SP_00_[\d.]+|START",
    "huber": r"\{M00\w{4}|\{M140001",
    "lakeshore-336": r"SETP 1,[\d.]+|RAMP 1,[01],[\d.]+|RANGE 1,2",
}
STOPPED_BY_A_POWER_CUT = ["fluke-well", "julabo", "lauda", "huber", "lakeshore-336"]
LIMITS = 'limits = { min = "20 °C", max = "200 °C" }'

every_driver = pytest.mark.parametrize("driver", MAY_WRITE)


@pytest.fixture
def drive(tmp_path):
    """Runs an async function of the scene, with `controller`, `furnace` and `device` added to it."""

    def run(driver, scenario, keys=LIMITS):
        async def named(scene):
            scene.controller, scene.furnace = scene.lab.controllers["dut"], scene.bench.furnaces["dut"]
            scene.device = scene.emulator("dut")
            async with asyncio.timeout(20_000):
                await scenario(scene)

        table = f'[instruments.dut]\ndriver = "{driver}"\naddress = "/dev/ttyUSB0"'
        return simulate(station(tmp_path, '[station]\nname = "test"', table, keys), named)

    return run


def befall(scene, kind, duration_s=0.0):
    scene.inject("dut", Fault(kind, scene.clock.now(), duration_s))


def kinds(scene):
    return [event.kind for event in scene.events() if event.kind.startswith("setpoint_")]


@pytest.mark.parametrize(
    ("keys", "setpoint_c"), [(LIMITS, 200.001), (LIMITS, 19.999), (LIMITS, math.nan), ("", 25.0)]
)
def test_a_set_point_outside_the_limits_is_never_sent(drive, keys, setpoint_c):
    async def scenario(scene):
        with pytest.raises(Refused, match="outside its limits"):
            await scene.controller.set(setpoint_c, 0.01)

    assert list(drive("fluke-hart", scenario, keys).device.writes) == []


@every_driver
def test_an_ignored_write_is_tried_a_few_times_and_then_refused(drive, driver):
    async def scenario(scene):
        befall(scene, "ignored_write", 1e6)
        with pytest.raises(Refused, match="it reads 23 °C after 50 °C was written"):
            await scene.controller.set(50)
        await scene.clock.sleep(100)

    scene = drive(driver, scenario)
    assert (len(scene.device.writes), scene.controller.commanded_c) == (3, None)


def test_a_write_that_is_lost_once_is_made_again(drive):
    async def scenario(scene):
        befall(scene, "ignored_write")
        await scene.controller.set(50)

    assert list(drive("fluke-hart", scenario).device.writes) == ["s=50.00"] * 2


def test_a_clamped_write_is_refused_with_what_it_became(drive):
    async def scenario(scene):
        scene.device.limits_c = (0, 80)
        with pytest.raises(Refused, match="it reads 80 °C after 90 °C"):
            await scene.controller.set(90)

    drive("huber", scenario)


@pytest.mark.parametrize(
    ("driver", "write"),
    [
        ("fluke-hart", "s=156.60"),
        ("fluke-well", "SOUR:SPO 156.60"),
        ("eurotherm-modbus", "2=156.6"),
        ("julabo", "OUT_SP_00 156.60"),
        ("lauda", "OUT_SP_00_156.60"),
        ("huber", "{M003D2C"),
        ("lakeshore-336", "SETP 1,429.749"),
    ],
)
def test_a_set_point_is_written_to_the_resolution_and_only_once(drive, driver, write):
    async def scenario(scene):
        for setpoint_c in (156.5987, 156.5987, 156.5989):
            await scene.controller.set(setpoint_c)
            await scene.clock.sleep(30)

    scene = drive(driver, scenario)
    assert (list(scene.device.writes), kinds(scene)) == ([write], [])


@pytest.mark.parametrize(
    ("panel_unit", "writes"),
    [("C", ["2=99.9", "2=20.1"]), ("F", ["2=211.9", "2=68.1"]), ("K", ["2=373.1", "2=293.2"])],
)
def test_rounding_never_leaves_the_limits(drive, panel_unit, writes):
    async def scenario(scene):
        await scene.controller.set(99.99)
        await scene.controller.set(20.01)

    keys = f'limits = {{ min = "20.01 °C", max = "99.99 °C" }}\nseries = "3200"\npanel_unit = "{panel_unit}"'
    assert list(drive("eurotherm-modbus", scenario, keys).device.writes) == writes


@pytest.mark.parametrize(("k_per_min", "most_writes"), [(0.1, 21), (2.0, 6)])
def test_a_ramp_by_the_host_writes_at_most_twice_a_kelvin_and_once_a_minute(drive, k_per_min, most_writes):
    async def scenario(scene):
        await scene.controller.set(33, k_per_min / 60)

    scene = drive("eurotherm-modbus", scenario, f'{LIMITS}\nseries = "2200"\npoll = "60 s"')
    written_c = [float(write.removeprefix("2=")) for write in scene.device.writes]
    assert most_writes - 1 <= len(written_c) <= most_writes
    assert written_c == sorted(set(written_c))
    assert written_c[-1] == 33


@pytest.mark.parametrize("driver", ["fluke-hart", "fluke-well", "eurotherm-modbus", "lakeshore-336"])
def test_its_own_ramp_is_used_and_is_not_written_again(drive, driver):
    async def scenario(scene):
        await scene.controller.set(100, 1 / 60)
        scene.device.writes.clear()
        await scene.controller.set(150, 1 / 60)

    scene = drive(driver, scenario)
    assert (len(scene.device.writes), scene.furnace.ramp_k_per_s) == (1, pytest.approx(1 / 60))


@every_driver
def test_only_listed_commands_are_written_and_none_too_soon(drive, driver):
    async def scenario(scene):
        await scene.controller.set(26, 1 / 60)
        befall(scene, "power_cycle", 30)
        await scene.clock.sleep(200)
        await scene.controller.set(25)

    device = drive(driver, scenario).device
    assert len(device.writes) >= 3
    assert [write for write in device.writes if not re.fullmatch(MAY_WRITE[driver], write)] == []
    assert (list(device.rejected), getattr(device, "hurried", 0)) == ([], 0)


@pytest.mark.parametrize(
    ("driver", "cut_s"),
    [*((driver, 60) for driver in STOPPED_BY_A_POWER_CUT), ("julabo", 0), ("huber", 0), ("lakeshore-336", 0)],
)
def test_what_a_power_cut_undoes_is_restored_even_if_it_falls_between_polls(drive, driver, cut_s):
    async def scenario(scene):
        await scene.controller.set(50)
        await scene.clock.sleep(10)
        befall(scene, "power_cycle", cut_s)
        await scene.clock.sleep(200)

    scene = drive(driver, scenario, f'{LIMITS}\npoll = "30 s"')
    assert (scene.furnace.setpoint_c, scene.furnace.powered) == (pytest.approx(50), True)
    assert (kinds(scene), scene.controller.commanded_c) == (["setpoint_lost"], 50)


@pytest.mark.parametrize("driver", ["huber", "lauda", "lakeshore-336"])
def test_a_furnace_that_cooled_in_a_power_cut_comes_back_no_faster_than_its_ramp(drive, driver):
    async def scenario(scene):
        await scene.controller.set(43)
        await scene.clock.sleep(1500)
        befall(scene, "power_cycle", 600)
        await scene.clock.sleep(600 + 600)
        assert 28 < scene.furnace.temperature_c < 34
        assert scene.controller.commanded_c == 43
        await scene.clock.sleep(1500)
        assert scene.furnace.temperature_c == pytest.approx(43, abs=0.05)

    drive(driver, scenario, 'limits = { min = "20 °C", max = "200 °C", ramp = "1 K/min" }')


def test_a_ramp_by_the_host_carries_on_after_a_power_cut(drive):
    async def scenario(scene):
        scene.inject("dut", Fault("power_cycle", 400, 300))
        await scene.controller.set(35, 1 / 60)

    scene = drive("julabo", scenario)
    assert (scene.furnace.setpoint_c, scene.furnace.powered, kinds(scene)) == (35, True, ["setpoint_lost"])


def test_a_set_point_that_cannot_be_restored_is_not_written_for_ever(drive):
    async def scenario(scene):
        await scene.controller.set(50)
        befall(scene, "power_cycle", 30)
        befall(scene, "ignored_write", 1e6)
        await scene.clock.sleep(600)

    scene = drive("huber", scenario)
    assert (kinds(scene), len(scene.device.writes)) == (["setpoint_lost", "setpoint_not_restored"], 4)


@pytest.mark.parametrize(
    ("driver", "away_s"),
    [(driver, s) for driver in MAY_WRITE for s in (0, 60) if not s or "hart" not in driver],
)
def test_a_set_point_changed_at_the_panel_is_left_alone_even_with_the_cable_out(drive, driver, away_s):
    async def scenario(scene):
        await scene.controller.set(50)
        if away_s:
            befall(scene, "disconnect", away_s)
        scene.furnace.setpoint_c = 30.0
        await scene.clock.sleep(200)

    scene = drive(driver, scenario)
    assert (scene.furnace.setpoint_c, len(scene.device.writes)) == (30, 1)
    assert (kinds(scene), scene.controller.commanded_c) == (["setpoint_changed"], None)


def test_a_bath_stopped_by_hand_ends_the_ramp_and_is_not_started_again(drive):
    async def scenario(scene):
        setting = asyncio.create_task(scene.controller.set(50, 1 / 60))
        await scene.clock.sleep(200)
        scene.device.run(False)
        with pytest.raises(Refused, match="during the ramp"):
            await setting

    assert not drive("lauda", scenario).furnace.powered


def test_it_is_started_only_once_it_holds_the_new_set_point(drive):
    async def scenario(scene):
        scene.furnace.setpoint_c = 190.0
        scene.device.run(False)
        await scene.controller.set(50)

    assert list(drive("lauda", scenario).device.writes) == ["OUT_SP_00_50.00", "START"]


def test_a_set_point_moved_by_the_controllers_own_program_is_followed(drive):
    async def scenario(scene):
        for _ in range(1000):
            await scene.clock.sleep(0.1)
            scene.furnace.setpoint_c += 0.01

    scene = drive("huber", scenario)
    assert scene.controller.state.setpoint_c > 31
    assert scene.events("instrument_lost") == []
