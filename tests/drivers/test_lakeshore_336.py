"""Replies have the forms that Lake Shore's own driver parses."""

import pytest

from daqd_drivers.capabilities import ControllerState, Excitation
from daqd_drivers.errors import NoReading, Refused
from daqd_drivers.lakeshore_336 import LakeShore336, LakeShore336Settings
from daqd_sim.faults import Fault
from harness import converse, simulate, station

STATION = """
    [station]
    name = "test"
    [instruments.dut]
    driver = "lakeshore-336"
    address = "/dev/ttyUSB0"
"""
LIMITS = 'limits = { min = "0 °C", max = "100 °C" }'


def talk_to(script, talk):
    transcript = [(f"{sent}\n".encode(), f"{heard}\r\n".encode()) for sent, heard in script]
    return converse(LakeShore336(LakeShore336Settings(output=1)), transcript, talk)


def ohms(script):
    return talk_to(script, lambda readout: readout.read_resistance("B", Excitation(0, 290))).value


def state(unit, setpoint, status="000", fault="0", heater="2"):
    return [
        ("OUTMODE? 1", "1,1,0"),
        ("INTYPE? A", f"2,0,3,1,{unit}"),
        *[("KRDG? A;RDGST? A", f"+300.150;{status}")] * 2,
        *[("SETP? 1;RAMPST? 1;RANGE? 1", f"{setpoint};0;{heater}")] * 2,
        ("HTRST? 1;*ESR?", f"{fault};000"),
    ]


def test_the_range_is_fixed_and_the_rest_of_the_input_is_left_as_it_was():
    idle = [(f"OUTMODE? {output};RANGE? {output}", "1,2,0;0") for output in (1, 2, 3, 4)]
    script = [("INTYPE? B", "3,1,8,1,2"), *idle, ("INTYPE B,3,0,3,1,2;*ESR?", "000")]
    assert ohms([*script, *[("SRDG? B;RDGST? B", "+109.735;016")] * 2]) == 109.735


def test_an_input_that_steers_a_live_heater_is_left_alone():
    script = [("INTYPE? B", "3,1,8,1,2"), ("OUTMODE? 1;RANGE? 1", "1,2,0;3")]
    assert ohms([*script, *[("SRDG? B;RDGST? B", "+109.735;000")] * 2]) == 109.735


@pytest.mark.parametrize("status", ["001", "064", "128"])
def test_an_invalid_reading_is_none(status):
    with pytest.raises(NoReading):
        ohms([("INTYPE? B", "2,0,3,1,1"), *[("SRDG? B;RDGST? B", f"+300.000;{status}")] * 2])


@pytest.mark.parametrize("kind", [0, 1, 4, 5])
def test_an_input_of_another_type_is_neither_read_nor_changed(kind):
    with pytest.raises(NoReading, match="panel"):
        ohms([("INTYPE? B", f"{kind},0,0,0,1")])


def test_a_thermocouple_is_not_read():
    with pytest.raises(NoReading, match="diode"):
        talk_to([], lambda readout: readout.read_voltage("A", 0.05))


@pytest.mark.parametrize(
    ("unit", "shown", "written"), [(1, "+303.150", "429.748"), (2, "+30.0000", "156.598")]
)
def test_the_set_point_is_in_the_control_inputs_unit(unit, shown, written):
    async def talk(controller):
        found = await controller.read_state()
        await controller.write_setpoint(156.598)
        return found

    script = [*state(unit, shown), (f"SETP 1,{written};*ESR?", "000"), state(unit, shown)[-2]]
    assert talk_to(script, talk) == ControllerState(27.0, 30.0)


def test_a_set_point_in_sensor_units_is_not_taken_for_a_temperature():
    with pytest.raises(Refused, match="sensor units"):
        talk_to(state(3, "")[:2], LakeShore336.read_state)


def test_a_bad_control_sensor_gives_an_alarm_and_no_temperature():
    found = talk_to(state(1, "+303.150", status="032"), LakeShore336.read_state)
    assert (found.temperature_c, found.alarm) == (None, "input A has no valid temperature")


def test_as_a_readout_it_needs_no_limits_and_never_touches_the_heater(tmp_path):
    channel = """
        [sensors]
        pt = { type = "cvd", r0 = "100 ohm" }
        [channels]
        pt = { sensor = "pt", instrument = "dut", input = "A" }
    """
    scene = simulate(station(tmp_path, STATION, channel), 30)
    assert len(scene.readings(quality="good")) > 10
    assert (scene.lab.controllers, list(scene.emulator("dut").writes)) == ({}, [])


def test_a_heater_fault_outlasts_the_query_that_clears_it(tmp_path):
    async def scenario(scene):
        scene.inject("dut", Fault("cutout", 20))
        await scene.clock.sleep(300)

    assert (
        simulate(station(tmp_path, STATION, LIMITS), scenario).lab.controllers["dut"].state.alarm
        == "heater open"
    )


def test_a_write_ignored_during_a_ramp_the_other_way_is_noticed(tmp_path):
    async def scenario(scene):
        controller = scene.lab.controllers["dut"]
        await controller.set(90, 0.1 / 60)
        await scene.clock.sleep(600)
        assert (controller.state.setpoint_c, controller.commanded_c) == (90, 90)
        scene.inject("dut", Fault("ignored_write", 0, 1e6))
        with pytest.raises(Refused):
            await controller.set(20, 0.1 / 60)

    simulate(station(tmp_path, STATION, LIMITS), scenario)


def test_a_heater_that_is_off_is_started_only_on_a_known_range_and_ramps_from_where_it_is(tmp_path):
    async def scenario(scene):
        scene.emulator("dut").handle("SETP 1,363.15;RANGE 1,0")
        await scene.lab.controllers["dut"].set(30, 1 / 60)

    with pytest.raises(ExceptionGroup) as caught:
        simulate(station(tmp_path, STATION, LIMITS), scenario)
    assert caught.group_contains(Refused, match="heater_range")
    emulator = simulate(station(tmp_path, STATION, LIMITS, 'heater_range = "low"'), scenario).emulator("dut")
    assert emulator.heater_range == 1
    assert float(emulator.setpoint("1")) == pytest.approx(273.15 + 23, abs=0.2)
