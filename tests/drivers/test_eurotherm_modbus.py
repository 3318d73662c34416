"""The frames written out in full, and the float 1.001, are from the Series 2000 Communications Handbook."""

import asyncio
import random

import pytest
from pymodbus import FramerType
from pymodbus.client import AsyncModbusTcpClient

from daqd.errors import InputError
from daqd_drivers.capabilities import ControllerState
from daqd_drivers.clock import Clock
from daqd_drivers.errors import Garbled, Refused, Timeout, WrongInstrument
from daqd_drivers.eurotherm_modbus import Eurotherm, EurothermSettings
from daqd_sim.emulator import Rig
from daqd_sim.emulators import eurotherm_modbus as emulated
from daqd_sim.faults import Fault
from daqd_sim.physics.furnace import Furnace
from daqd_sim.physics.world import World
from daqd_sim.ports import LOOPBACK, serve_tcp
from daqd_sim.wire import Wire
from harness import converse, simulate, station

READ = bytes.fromhex("02 03 00 01 00 02 95 F8")
IN_TENTHS = bytes.fromhex("02 03 04 00 B2 00 D8 69 4E")
IN_WHOLE_DEGREES = bytes.fromhex("02 03 04 00 12 00 16 E8 F8")
WRITE_25 = bytes.fromhex("02 06 00 02 00 FA A8 7A")
A_3500 = {"series": "3500", "decimals": 1, "alarms": []}
STATION = """
    [station]
    name = "test"
    [instruments.dut]
    driver = "eurotherm-modbus"
    limits = { min = "20 °C", max = "260 °C" }
"""
SERIAL = 'address = "/dev/ttyUSB0"'


def rtu(text):
    return bytes.fromhex(text) + emulated.crc(bytes.fromhex(text))


def read(address, words):
    size = len(bytes.fromhex(words))
    return rtu(f"02 03 {address:04X} {size // 2:04X}"), rtu(f"02 03 {size:02X} {words}")


def talk_to(transcript, talk, **settings):
    return converse(Eurotherm(EurothermSettings(unit=2, **settings)), transcript, talk)


def emulator(**settings):
    furnace = Furnace(17.8)
    furnace.setpoint_c = 21.6
    return emulated.Eurotherm(Rig(World(), random.Random(0), {"unit": 2, **settings}, furnace=furnace))


def test_the_driver_speaks_the_handbooks_frames():
    async def talk(furnace):
        await furnace.write_setpoint(25.0)
        return await furnace.read_state()

    transcript = [(WRITE_25, WRITE_25), (READ, IN_TENTHS), read(273, "0000"), read(268, "0000")]
    assert talk_to(transcript, talk, **A_3500) == ControllerState(17.8, 21.6)


def test_the_emulator_speaks_the_handbooks_frames_and_ignores_a_bad_crc():
    furnace = emulator()
    furnace.receive(bytearray(READ), 0)
    furnace.whole_numbers = True
    furnace.receive(bytearray(READ), 0)
    furnace.whole_numbers = False
    furnace.receive(bytearray(READ[:-1] + b"\0"), 0)
    furnace.receive(bytearray(WRITE_25), 0)
    assert [reply for _, reply in furnace.outbox] == [IN_TENTHS, IN_WHOLE_DEGREES, WRITE_25]
    assert furnace.rig.furnace.setpoint_c == 25.0


@pytest.mark.parametrize(("protocol", "framer"), [("tcp", FramerType.SOCKET), ("rtu", FramerType.RTU)])
def test_the_emulator_satisfies_pymodbus_own_client(protocol, framer):
    async def main():
        wire = Wire(emulator(protocol=protocol), Clock(100))
        async with (
            serve_tcp(wire) as port,
            AsyncModbusTcpClient(LOOPBACK, port=port, framer=framer) as client,
        ):
            assert (await client.read_input_registers(1, count=2, device_id=2)).registers == [178, 216]
            words = client.convert_to_registers(156.6, client.DATATYPE.FLOAT32)
            assert not (await client.write_registers(0x8004, words, device_id=2)).isError()
            assert (await client.read_holding_registers(2, device_id=2)).registers == [1566]
            assert (await client.write_register(0x8004, 0, device_id=2)).exception_code == 2
            assert not (await client.write_registers(900, [1], device_id=2)).isError()
            assert (await client.write_register(900, 1, device_id=2)).exception_code == 2
        wire.close()

    asyncio.run(main())


@pytest.mark.parametrize(
    ("unit", "status", "state"),
    [
        ("0000", "0000", ControllerState(1.001, 212.0)),
        ("0001", "0000", ControllerState(pytest.approx(-17.22167), 100.0)),
        ("0000", "0020", ControllerState(None, 212.0, "sensor break")),
        ("0000", "0012", ControllerState(1.001, 212.0, "alarm 2", False)),
        ("0000", "0001", ControllerState(1.001, 212.0)),
    ],
)
def test_floats_are_read_with_their_unit_and_their_status(unit, status, state):
    transcript = [read(516, unit), read(525, "0001"), read(199, "0000"), read(276, "0000")]
    transcript += [read(0x8002, "3F80 20C5 4354 0000"), read(75, status)]
    assert talk_to(transcript, Eurotherm.read_state, alarms=[2]) == state


@pytest.mark.parametrize(("series", "code", "rate"), [("2400", 1, "4000"), ("3200", 1, "42F0")])
def test_the_rates_unit_is_coded_differently_in_each_series(series, code, rate):
    """2 K/min is the float 4000 0000, and 120 K/h is 42F0 0000."""
    write = rtu(f"02 10 8046 0002 04 {rate} 0000"), rtu("02 10 8046 0002")
    transcript = [read(531, f"{code:04}"), read(0x8046, "0000 0000"), write, read(0x8046, f"{rate} 0000")]
    assert talk_to(transcript, lambda furnace: furnace.write_ramp(2 / 60), series=series)


def test_an_unknown_model_is_not_guessed_at():
    with pytest.raises(WrongInstrument, match="series"):
        talk_to([read(1, "0000 0000 0000"), read(122, "5A5A")], Eurotherm.identify)


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        (IN_TENTHS[:4] + b"\xb3" + IN_TENTHS[5:], Timeout),
        (rtu("03 03 04 00B2 00D8"), Timeout),
        (rtu("02 03 02 00B2"), Garbled),
        (IN_TENTHS * 2, Garbled),
        (rtu("02 83 02"), Refused),
    ],
)
def test_a_damaged_foreign_stale_or_doubled_reply_is_no_reading(reply, error):
    with pytest.raises(error):
        talk_to([(READ, reply)], Eurotherm.read_state, **A_3500)


def test_noise_and_another_units_frame_do_not_cost_the_reply():
    reply = b"\x00\x02\x03" + rtu("03 03 04 0FFF 0FFF") + IN_TENTHS
    transcript = [(READ, reply), read(273, "0000"), read(268, "0000")]
    assert talk_to(transcript, Eurotherm.read_state, **A_3500) == ControllerState(17.8, 21.6)


def test_a_network_address_means_modbus_tcp_unless_the_station_says_rtu():
    def talk(furnace):
        return furnace.write_setpoint(25.0)

    frame, earlier = bytes.fromhex("0001 0000 0006 02 06 0002 00FA"), bytes.fromhex("0000 0000 0003 02 86 03")
    talk_to([(frame, earlier + frame)], talk, address="tcp://127.0.0.1:502", **A_3500)
    talk_to([(WRITE_25, WRITE_25)], talk, address="tcp://127.0.0.1:4001", protocol="rtu", **A_3500)


def test_a_set_point_too_big_for_its_register_is_never_sent():
    with pytest.raises(Refused, match="does not fit"):
        talk_to([], lambda furnace: furnace.write_setpoint(419.53), series="3500", decimals=2)


@pytest.mark.parametrize(
    "keys",
    [
        "series = 2200",
        'series = "3200"\npanel_unit = "F"',
        'series = "3500"\ndecimals = 2\nloop = 2\npanel_unit = "C"',
    ],
)
def test_each_series_is_driven_through_its_own_registers(keys, tmp_path):
    async def scenario(scene):
        await scene.lab.controllers["dut"].set(25, 2 / 60)

    scene = simulate(station(tmp_path, STATION, SERIAL, keys), scenario)
    assert scene.bench.furnaces["dut"].setpoint_c == pytest.approx(25)
    assert list(scene.emulator("dut").rejected) == []


def test_the_number_given_during_a_sensor_break_is_not_published(tmp_path):
    async def scenario(scene):
        scene.inject("dut", Fault("open_sensor", 0, 100))
        await scene.clock.sleep(30)

    state = simulate(station(tmp_path, STATION, SERIAL), scenario).lab.controllers["dut"].state
    assert (state.temperature_c, state.alarm) == (None, "sensor break")


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (f'{SERIAL}\nseries = "3500"', "decimals"),
        (f'{SERIAL}\npanel_unit = "F"', "panel_unit"),
        (f"{SERIAL}\nloop = 2", "loop"),
        (f"{SERIAL}\nunit = 0", "unit"),
        ("", "address"),
        ('address = "nowhere"', "address"),
    ],
)
def test_keys_that_cannot_work_are_refused(keys, named, tmp_path):
    with pytest.raises(InputError, match=named):
        station(tmp_path, STATION, keys)


@pytest.mark.parametrize("code", ["06", "0A", "0B"])
def test_a_controller_that_a_gateway_cannot_reach_has_refused_nothing(code):
    with pytest.raises(Timeout, match="Modbus exception"):
        talk_to([(READ, rtu(f"02 83 {code}"))], lambda furnace: furnace._modbus.read(furnace.line, 1, 2))
