import pytest

from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import NoReading, SettingsLost
from daqd_drivers.keysight_3458a import Keysight3458A, Settings3458A
from dialogue import connect, follow
from harness import simulate, station

CAPSULE = Excitation(0.0, 0.6)


def selecting(function, compensation):
    return f"""
        FUNC? -> 1, 10.0000000E+00
        TARM HOLD
        TRIG AUTO
        NRDGS 1,AUTO
        {function}
        NPLC 10
        AZERO ON
        OCOMP {compensation}
        DELAY -1
    """


def talk(dialogue, action):
    return follow(Keysight3458A(Settings3458A()), dialogue, action, reply_end="\r\n")


def test_it_is_told_to_end_its_replies_before_any_query_and_an_old_reading_is_passed_over():
    dialogue = """
        END ALWAYS
        TARM HOLD
        ID? ->  1.000012345E+02|HP3458A
        PRESET NORM
        END ALWAYS
        TARM HOLD
        OFORMAT ASCII
        INBUF ON
        FUNC? -> 1, 10.0000000E+00
    """
    assert talk(dialogue, connect).text == "HP3458A"


def test_a_small_resistance_stays_off_the_ten_milliampere_range():
    dialogue = selecting("OHMF 100", "ON") + "TARM SGL ->  2.512345678E-01\n" * 2
    assert talk(dialogue, lambda meter: meter.read_resistance(1, CAPSULE)).value == 0.2512345678


def test_its_own_overload_value_is_no_reading():
    with pytest.raises(NoReading, match="overload"):
        talk(selecting("DCV 0.1", "OFF") + "TARM SGL -> -1.000000000E+38", lambda m: m.read_voltage(1, 0.05))


def test_volts_where_ohms_were_set_spoil_the_cycle():
    async def cycle(meter):
        await meter.read_resistance(1, Excitation(0.0, 5e5))
        await meter.verify()

    dialogue = selecting("OHMF 1000000", "OFF") + "TARM SGL ->  1.000012345E+02\n" * 2 + "FUNC? -> 1,10"
    with pytest.raises(SettingsLost):
        talk(dialogue, cycle)


SLOW = """
    [station]
    name = "test"
    [instruments.slow]
    driver = "keysight-3458a"
    nplc = 100
    delay = "2 s"
    {}
    [instruments.quick]
    driver = "keithley-2182a"
    {}
    [sensors]
    sprt = {{ type = "its90", rtpw = "25.5 ohm" }}
    couple = {{ type = "thermocouple", kind = "K" }}
    [channels]
    slow = {{ sensor = "sprt", instrument = "slow" }}
    quick = {{ sensor = "couple", instrument = "quick", input = 1 }}
    [sim]
    noise = 0
    furnaces.bath = {{ temperature = "30 °C", drift = "1 mK/s", ripple = "0 K" }}
    sensors.sprt = {{ in = "bath", lag = "0 s", self_heating = "0 K" }}
    sensors.couple = {{ in = "bath", lag = "0 s", emf = "0 V", emf_drift = "0 V/s" }}
"""
ADAPTER = 'address = "tcp://127.0.0.1:1234"\nprologix = '


@pytest.mark.parametrize(
    "addresses",
    [('address = "GPIB0::22::INSTR"', 'address = "GPIB0::7::INSTR"'), (ADAPTER + "22", ADAPTER + "7")],
    ids=["visa", "prologix"],
)
def test_a_reading_of_48_seconds_is_waited_for_and_leaves_the_bus_to_a_neighbour(tmp_path, addresses):
    scene = simulate(station(tmp_path, SLOW.format(*addresses)), 300)
    slow, quick = scene.readings("slow"), scene.readings("quick")
    assert (slow[-1].time_s - slow[0].time_s) / (len(slow) - 1) == pytest.approx(48, abs=2.4)
    assert len(quick) > 0.8 * 300 / 0.3
    assert scene.readings() == scene.readings(quality="good")
    # The neighbour's 0.3 s may delay a time stamp, on a ramp of 1 mK/s.
    assert max(abs(scene.error_k(reading)) for reading in scene.readings()) < 0.2e-3
    assert [instrument.connections for instrument in scene.lab.instruments.values()] == [1, 1]


def test_alone_behind_an_adapter_the_read_is_repeated_until_the_reading_comes(tmp_path):
    scene = simulate(station(tmp_path, SLOW.format(ADAPTER + "22", 'address = "GPIB0::7::INSTR"')), 200)
    assert [reading.quality for reading in scene.readings("slow")] == ["good"] * 3
