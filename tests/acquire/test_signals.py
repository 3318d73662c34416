"""Every kind of sensor as a live channel."""

import pytest

from daqd.config.sensors import SENSOR_TYPES
from daqd.errors import InputError
from daqd_sim.faults import Fault
from harness import simulate, station
from stations import BRIDGE, HEAD, VOLTMETER

OHMS = 'instrument = "dvm"\ninput = 1\nsource = "source"\ncurrent = "100 uA"\nreference = { resistor = "rs", input = 2 }'
VOLTS = 'instrument = "dvm"\ninput = 1'
SPAN = 'span = ["0 °C", "100 °C"]'

CASES = {
    "its90": ('rtpw = "25.5 ohm"', OHMS, "300 K"),
    "cvd": ('r0 = "100 ohm"', OHMS, "200 K"),
    "ipts68": ('r0 = "25.5 ohm"\nalpha = 3.9259668e-3\ndelta = 1.496334', OHMS, "500 K"),
    "polynomial": (f"coefficients_ohm = [100.0, 0.39, -6e-5]\n{SPAN}", OHMS, "320 K"),
    "nickel": ('r0 = "100 ohm"\nalpha = 0.00618', OHMS, "320 K"),
    "copper": ('r0 = "100 ohm"\nalpha = 0.00428', OHMS, "320 K"),
    "thermocouple": ('kind = "S"', f'{VOLTS}\njunction = "ice"', "1200 K"),
    "steinhart-hart": ("coefficients = [1.129e-3, 2.341e-4, 0.0, 8.77e-8]", OHMS, "310 K"),
    "beta": ('r0 = "10 kohm"\nbeta = "3950 K"', OHMS, "310 K"),
    "clement-quinnell": ('A = 3.9\nB = 9.5\nC = 2.0\nspan = ["2 K", "20 K"]', OHMS, "4.2 K"),
    "chebyshev": (
        'variable = "R"\ngives = "T"\npieces = [{ lower = 2.0, upper = 10.0, coefficients = [15.0, 10.0, -0.5] }]',
        OHMS,
        "14 K",
    ),
    "curve": ('curve_file = "diode.csv"', f'{VOLTS}\nsource = "source"\ncurrent = "10 uA"', "77 K"),
    "vapour-pressure": ('gas = "He-4"', f"{VOLTS}\nscaling = {{ gain = 13332.2 }}", "4 K"),
    "gas": ("a = 0.01\nb = 2e-4\nc = 1e-12", f"{VOLTS}\nscaling = {{ gain = 2e4, offset = -100.0 }}", "12 K"),
    "magnetic": (
        'A = 0.1\nB = 2.0\nspan = ["0.7 K", "10 K"]',
        f"{VOLTS}\nscaling = {{ gain = 10.0 }}",
        "2 K",
    ),
    "planck": ('wavelength = "650 nm"\nreference = "Ag"', f"{VOLTS}\nscaling = {{ gain = 1e4 }}", "1500 K"),
    "sakuma-hattori": ('A = 1.58e-6\nB = 5.2e-6\nC = 2e3\nspan = ["400 °C", "960 °C"]', VOLTS, "1000 K"),
}


def test_there_is_a_case_for_each_type_but_the_one_that_is_read_by_eye():
    assert set(SENSOR_TYPES) - set(CASES) == {"liquid-in-glass"}


@pytest.mark.parametrize("kind", CASES)
def test_it_reads_the_true_temperature(tmp_path, kind):
    keys, wiring, temperature = CASES[kind]
    (tmp_path / "diode.csv").write_text(
        "T (K),V (V)\n20,1.2\n50,1.07\n77,1.027\n100,0.986\n200,0.784\n300,0.56\n"
    )
    text = f"""
[sensors.x]
type = "{kind}"
{keys}
[channels.x]
sensor = "x"
{wiring}
[sim]
noise = 0
furnaces.place = {{ temperature = "{temperature}", ripple = "0 K" }}
sensors.x = {{ in = "place", emf = "0 V", emf_drift = "0 V/s", self_heating = "0 K" }}
"""
    scene = simulate(station(tmp_path, HEAD, VOLTMETER, text), 20)
    assert scene.readings() == scene.readings(quality="good")
    # The voltmeter gives nine digits.
    assert scene.readings()[-1].t90_k == pytest.approx(float(temperature.split()[0]), rel=2e-8)


def thermocouple(tmp_path, junction, faults=""):
    text = f"""
    [sensors]
    k = {{ type = "thermocouple", kind = "K" }}
    block = {{ type = "cvd", r0 = "100 ohm" }}
    [channels]
    k = {{ sensor = "k", instrument = "dvm", input = 1, junction = {junction} }}
    block = {{ sensor = "block", instrument = "bridge", input = 1, current = "1 mA", interval = "1 h" }}
    [sim]
    noise = 0
    furnaces.hot = {{ temperature = "500 °C", ripple = "0 K" }}
    furnaces.block = {{ temperature = "25 °C", ripple = "0 K", drift = "0.1 mK/s" }}
    sensors.k = {{ in = "hot", emf = "0 V" }}
    sensors.block = {{ in = "block", self_heating = "0 K" }}
    {faults}
    """
    return station(tmp_path, HEAD, BRIDGE, VOLTMETER, text)


def test_the_emf_of_a_stated_junction_is_added_and_not_its_temperature(tmp_path):
    reading = simulate(thermocouple(tmp_path, '"25 °C"'), 5).readings("k")[-1]
    # NIST Monograph 175, type K: 20.644 mV at 500 °C and 1.000 mV at 25 °C.
    assert reading.samples[0].value == pytest.approx(19.644e-3, abs=1e-6)
    assert reading.voltage_v == pytest.approx(20.644e-3, abs=0.5e-6)
    assert (reading.t90_c, reading.junction_c) == pytest.approx((500, 25), abs=1e-5)


def test_a_junction_on_another_channel_is_read_afresh_whatever_its_interval(tmp_path):
    scene = simulate(thermocouple(tmp_path, '{ channel = "block" }'), 600)
    assert scene.readings("k") == scene.readings("k", "good")
    # The block drifts 6 mK in the minute for which its reading is used.
    assert max(abs(scene.error_k(reading)) for reading in scene.readings("k")) < 7e-3


def test_with_no_temperature_for_its_junction_a_thermocouple_gives_none(tmp_path):
    async def scenario(scene):
        scene.inject("bridge", Fault("open_sensor", 0, 1000))
        await scene.clock.sleep(100)

    scene = simulate(thermocouple(tmp_path, '{ channel = "block" }'), scenario)
    assert {(reading.flags, reading.t90_c) for reading in scene.readings("k")} == {("no_junction", None)}


@pytest.mark.parametrize(
    ("sensor", "channel", "said"),
    [
        ('type = "vapour-pressure", gas = "He-4"', "", "scaling: missing"),
        (
            'type = "cvd", r0 = "100 ohm"',
            ', source = "source", current = "1 mA", junction = "ice"',
            "is no thermocouple",
        ),
        ('type = "thermocouple", kind = "K"', ', source = "source"', "gives a voltage of its own"),
        ('type = "thermocouple", kind = "K"', ', junction = { channel = "x" }', "itself rests on another"),
        ('type = "liquid-in-glass", span = ["0 °C", "50 °C"]', "", "read_by_eye"),
    ],
)
def test_a_signal_that_cannot_be_had_is_refused(tmp_path, sensor, channel, said):
    text = f'[sensors]\nx = {{ {sensor} }}\n[channels]\nx = {{ sensor = "x", instrument = "dvm", input = 1{channel} }}'
    with pytest.raises(InputError, match=said):
        station(tmp_path, HEAD, VOLTMETER, text)
