"""Scanners, reversal by relays and the barometer, from the station file to the simulator's hidden truth."""

import random
from itertools import pairwise

import pytest

from daqd.errors import InputError
from daqd.metrology.leg import Recipe, Sample, reduce_leg
from daqd_sim.faults import Fault
from harness import simulate, station

LAB = """
    [station]
    name = "test"

    [instruments]
    mux = { driver = "keysight-34970a", address = "GPIB0::9::INSTR", cards = ["34901A", "34908A"] }
    dmm = { driver = "keysight-3458a", address = "GPIB0::22::INSTR" }

    [resistors]
    rs = { value = "100.0012 ohm" }

    [sensors]
    a = { type = "cvd", r0 = "100 ohm", current = "0 mA" }
    b = { type = "cvd", r0 = "100 ohm" }
    c = { type = "cvd", r0 = "100 ohm" }
    large = { type = "cvd", r0 = "10000 ohm" }
    couple = { type = "thermocouple", kind = "S" }

    [sim]
    noise = 0
    furnaces.a = { temperature = "100 °C", drift = "0.1 mK/s", ripple = "0 K" }
    furnaces.b = { temperature = "100.1 °C", drift = "-0.1 mK/s", ripple = "0 K" }
    furnaces.c = { temperature = "100.2 °C", drift = "0.2 mK/s", ripple = "0 K" }
    sensors.b = { in = "b", lag = "0 s" }
    sensors.c = { in = "c", lag = "0 s" }
"""
SOURCE = '[instruments.source]\ndriver = "keithley-6221"\naddress = "GPIB0::12::INSTR"'
OHM_PER_K = 0.37928  # IEC 60751 at 100 °C
SEEBECK_V_PER_K = 7.34e-6  # type S at 100 °C
RESOLUTION_K = 2e-5  # half of the 10 µΩ that the meter resolves on 1 kΩ


def channel(sensor, route, *more, instrument="dmm", scanner="mux"):
    head = f'[channels.{sensor}]\nsensor = "{sensor}"\ninstrument = "{instrument}"'
    return "\n".join([head, *([f'scanner = "{scanner}"\nroute = {route}'] if route else []), *more])


def in_bath(sensor, *more):
    return "\n".join([f'[sim.sensors.{sensor}]\nin = "a"\nlag = "0 s"', *more])


def errors_k(scene, name):
    errors = [scene.error_k(reading) for reading in scene.readings(name, "good")]
    assert len(errors) >= 3
    return errors


def everywhere(values, expected, tolerance):
    return values == pytest.approx([expected] * len(values), abs=tolerance)


def test_a_scanner_gives_each_channel_its_own_sensor_once_that_has_warmed(tmp_path):
    channels = [channel(name, [101 + n, 111 + n], 'settle = "40 s"') for n, name in enumerate("abc")]
    scene = simulate(station(tmp_path, LAB, *channels, in_bath("a")), 600)
    for name in "bc":
        assert everywhere(errors_k(scene, name), 2e-3, RESOLUTION_K)  # the self-heating of 1 mA, settled
    assert everywhere(errors_k(scene, "a"), 2e-3, RESOLUTION_K)
    assert scene.readings() == scene.readings(quality="good")
    assert not scene.emulator("mux").rejected


@pytest.mark.parametrize(
    ("scanner", "routes"),
    [("keithley-2000", ([1], [2])), ("keithley-2700", ([101], [220]))],
)
def test_a_keithley_switches_for_another_meter(tmp_path, scanner, routes):
    switch = f'[instruments.switch]\ndriver = "{scanner}"\naddress = "GPIB0::16::INSTR"'
    channels = [
        channel(name, route, 'settle = "40 s"', scanner="switch")
        for name, route in zip("bc", routes, strict=True)
    ]
    scene = simulate(station(tmp_path, LAB, switch, *channels), 400)
    assert everywhere(errors_k(scene, "b") + errors_k(scene, "c"), 2e-3, RESOLUTION_K)


def test_a_large_resistance_is_never_sent_the_current_of_the_sensor_before_it(tmp_path):
    currents_a = set()

    async def scenario(scene):
        thermometer = scene.bench.thermometers["large"]
        carry = thermometer.carry
        thermometer.carry = lambda time_s, current_a: (currents_a.add(current_a), carry(time_s, current_a))
        await scene.clock.sleep(30)

    scene = simulate(station(tmp_path, LAB, channel("b", [101]), channel("large", [102])), scenario)
    assert len(scene.readings("large", "good")) > 3
    assert max(currents_a) == 10e-6


@pytest.mark.parametrize("reversed_route", [[102, 112], [101, 111, 120]], ids=["others", "one more"])
@pytest.mark.parametrize(("pattern", "left_ohm"), [("NRRN", 0.0), ("none", 0.02)])
def test_exchanging_the_leads_removes_their_difference(tmp_path, pattern, left_ohm, reversed_route):
    commutation = f'commutation = {{ pattern = "{pattern}", reverse = "leads", route = {reversed_route} }}'
    leads = in_bath("a", 'lead_difference = "0.02 ohm"', 'self_heating = "0 K"')
    scene = simulate(station(tmp_path, LAB, channel("a", [101, 111], commutation), leads), 60)
    assert everywhere(errors_k(scene, "a"), left_ohm / OHM_PER_K, RESOLUTION_K)
    if pattern == "NRRN":
        assert [sample.polarity for sample in scene.readings()[-1].samples] == [1, -1, -1, 1]
        assert everywhere([reading.lead_difference_ohm for reading in scene.readings()], 0.02, 1e-5)


@pytest.mark.parametrize("pattern", ["NRRN", "none"])
def test_reversing_a_thermocouple_by_relays_removes_a_drifting_stray_emf(tmp_path, pattern):
    commutation = f'commutation = {{ pattern = "{pattern}", reverse = "relays", route = [102] }}'
    stray = in_bath("couple", 'emf = "2 µV"', 'emf_drift = "10 nV/s"')
    scene = simulate(station(tmp_path, LAB, channel("couple", [101], commutation), stray), 60)
    strays_v = [2e-6 + 10e-9 * reading.time_s for reading in scene.readings()]
    if pattern == "NRRN":
        assert everywhere(errors_k(scene, "couple"), 0, 0.5e-9 / SEEBECK_V_PER_K)
        assert [reading.offset_v for reading in scene.readings()] == pytest.approx(strays_v, abs=1e-9)
    else:
        assert errors_k(scene, "couple") == pytest.approx([v / SEEBECK_V_PER_K for v in strays_v], rel=2e-3)


SOURCED = ('source = "source"', 'current = "1 mA"')
STANDARD = 'reference = { resistor = "rs", route = [110] }'


def test_a_standard_resistor_read_through_the_scanner_cancels_the_sources_error(tmp_path):
    channels = (
        channel("a", [101], *SOURCED, STANDARD, 'self_heating = { settle = "40 s" }'),
        channel("b", [102], *SOURCED, 'settle = "40 s"'),
    )
    scene = simulate(station(tmp_path, LAB, SOURCE, *channels, in_bath("a")), 700)
    assert everywhere(errors_k(scene, "a"), 0, 3 * RESOLUTION_K)
    assert everywhere([reading.self_heating_k for reading in scene.readings("a")], 2e-3, RESOLUTION_K)
    order = [(sample.role[0], sample.polarity) for sample in scene.readings("a")[0].samples[:4]]
    assert order == [("s", 1), ("r", 1), ("r", -1), ("s", -1)]
    # Without the standard, the simulated source's 0.02 % is taken for 0.02 % of 138.5 Ω.
    assert everywhere(errors_k(scene, "b"), 2e-4 * 138.54 / OHM_PER_K, 1e-4)


def test_a_standard_resistor_can_take_turns_on_an_ohmmeter(tmp_path):
    parts = (
        channel("a", [101], STANDARD),
        in_bath("a", 'self_heating = "0 K"'),
        '[sim.resistors.rs]\nvalue = "100.0022 ohm"',
    )
    scene = simulate(station(tmp_path, LAB, *parts), 60)
    assert everywhere(errors_k(scene, "a"), -1e-5 * 138.51 / OHM_PER_K, 2 * RESOLUTION_K)


def test_no_fault_of_the_scanner_or_its_meter_lets_a_wrong_value_through(tmp_path):
    rng = random.Random(3)
    kinds = ("power_cycle", "hang", "disconnect", "dropped_bytes", "unasked_output", "garbled_bytes")

    async def scenario(scene):
        for number in range(120):
            instrument = rng.choice(["mux", "mux", "dmm"])
            fault = Fault(kinds[number % len(kinds)], scene.clock.now() + rng.uniform(0, 20))
            scene.inject(instrument, fault)
            await scene.clock.sleep(60)

    commutation = 'commutation = { reverse = "leads", route = [102], settle = "8 s" }'
    channels = (channel("a", [101], commutation, 'settle = "0 s"'), channel("b", [103], 'settle = "0 s"'))
    leads = in_bath("a", 'lead_difference = "0.02 ohm"', 'self_heating = "0 K"')
    scene = simulate(station(tmp_path, LAB, *channels, leads), scenario)
    assert everywhere(errors_k(scene, "a"), 0, RESOLUTION_K)
    assert everywhere(errors_k(scene, "b"), 1e-3, 1e-3)  # partly warmed
    assert len(scene.readings(quality="bad")) > 30
    assert len(scene.readings("a", "good")) > 100


def test_a_scanners_power_cycle_while_the_sensor_settles_spoils_that_cycle(tmp_path):
    fault = '[[sim.faults]]\nkind = "power_cycle"\ninstrument = "mux"\nat = "100 s"'
    scene = simulate(
        station(tmp_path, LAB, channel("b", [101], 'settle = "40 s"', 'interval = "60 s"'), fault), 300
    )
    assert [reading.flags for reading in scene.readings(quality="bad")] == ["settings_lost"]
    assert everywhere(errors_k(scene, "b"), 2e-3, RESOLUTION_K)


def extra(name, driver, *more):
    return "\n".join([f'[instruments.{name}]\ndriver = "{driver}"\naddress = "GPIB0::1::INSTR"', *more])


REFUSED = {
    "cannot close 201, 202: a 34908A closes one": [channel("b", [201, 202])],
    "has no relay 301; it has 101 to 120, 201 to 240": [channel("b", [301])],
    "closes one channel at a time": [extra("k", "keithley-2700"), channel("b", [101, 111], scanner="k")],
    "give it poles = 2": [extra("k", "keithley-2000"), channel("b", [7], scanner="k")],
    "is no scanner": [extra("k", "keithley-dmm6500"), channel("b", [1], scanner="k")],
    "switches its own inputs": [channel("b", [101], "input = 101", instrument="mux")],
    "4-wire channels are 101 to 110": [channel("b", None, "input = 111", instrument="mux")],
    "single-ended": [channel("b", None, "input = 201", instrument="mux")],
    "only voltage has": [extra("k", "keysight-34420a"), channel("b", None, "input = 2", instrument="k")],
    "slot 100 cannot serve both": [channel("b", [101]), channel("c", None, "input = 102", instrument="mux")],
    "front terminals or the card": [
        extra("k", "keithley-2000"),
        channel("b", None, instrument="k"),
        channel("c", None, "input = 1", instrument="k"),
    ],
    "channels.c.input: channel b has b on input 1 of dmm, through mux": [
        channel("b", [101]),
        channel("c", None),
    ],
    "channels.c.commutation: channel b has b": [
        channel("b", [101]),
        channel("c", [102], 'commutation = { reverse = "leads", route = [101] }'),
    ],
    "channels.c.input: channel b has b": [channel("b", [101]), channel("c", [101, 102])],
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_connection_that_cannot_be_made_is_refused_with_the_reason(tmp_path, words):
    with pytest.raises(InputError) as refusal:
        station(tmp_path, LAB, *REFUSED[words])
    assert words in str(refusal.value)


def test_one_unit_can_switch_on_one_card_and_measure_on_another(tmp_path):
    channels = (
        channel("b", [101], 'settle = "40 s"'),
        channel("couple", None, "input = 201", instrument="mux"),
    )
    scene = simulate(
        station(tmp_path, LAB, *channels, in_bath("couple", 'emf = "0 V"', 'emf_drift = "0 V/s"')), 200
    )
    assert everywhere(errors_k(scene, "b"), 2e-3, RESOLUTION_K)
    assert everywhere(errors_k(scene, "couple"), 0, 5e-9 / SEEBECK_V_PER_K)


TIN = """
    [station]
    name = "test"

    [instruments]
    bridge = { driver = "isotech-microk", address = "/dev/ttyUSB0" }
    air = { driver = "vaisala", address = "/dev/ttyUSB1" }

    [sensors.sprt]
    type = "its90"
    rtpw = "25.5 ohm"
    current = "1 mA"

    [channels.tin]
    sensor = "sprt"
    instrument = "bridge"
    input = 1
    current = "1 mA"
    plateau = { point = "Sn", depth = "0.2 m", barometer = "air" }

    [sim]
    noise = 0
    pressure = "85000 Pa"
    cells.tin = { point = "Sn", depth = "0.2 m", impurity = "0.1 µK" }
"""


def test_the_barometer_corrects_a_plateau_to_standard_pressure(tmp_path):
    state = simulate(station(tmp_path, TIN), 2400).states("plateau/tin")[-1]
    pressure_k = 3.3e-8 * (85000 - 101325)  # ITS-90, table 2
    assert state["pressure_pa"] == pytest.approx(85000, abs=0.1)
    assert state["pressure_k"] == pytest.approx(pressure_k, abs=1e-8)
    assert state["value_c"] - 231.928 == pytest.approx(pressure_k + 2.2e-3 * 0.2, abs=2e-6)
    assert state["corrected_c"] == pytest.approx(231.928, abs=2e-6)


def test_with_the_barometer_silent_there_is_no_corrected_value(tmp_path):
    fault = '[[sim.faults]]\nkind = "open_sensor"\ninstrument = "air"\nat = "0 s"\nduration = "1 h"'
    scene = simulate(station(tmp_path, TIN, fault), 2400)
    state = scene.states("plateau/tin")[-1]
    assert state["flags"] == "no_pressure"
    assert "corrected_c" not in state
    assert ["measurement failure" in event.message for event in scene.events("barometer_failed")] == [True]


@pytest.mark.parametrize(
    "in_volts",
    [
        channel("couple", [102], 'junction = "ice"'),
        channel("a", [102], 'source = "source"', 'current = "10 uA"'),
    ],
)
def test_the_meters_own_current_never_reaches_a_sensor_that_is_read_in_volts(tmp_path, in_volts):
    seen = set()

    async def scenario(scene):
        meter, scanner = (scene.lab.instruments[name] for name in ("dmm", "mux"))
        for _ in range(6000):
            await scene.clock.sleep(0.02)
            if scanner.left_as and meter.driver.selected:
                seen.add((scanner.left_as[0], meter.driver.selected.function))

    simulate(station(tmp_path, LAB, SOURCE, channel("b", [101, 111], 'settle = "5 s"'), in_volts), scenario)
    assert {(101, "FRES"), (102, "VOLT:DC")} <= seen
    assert (102, "FRES") not in seen


def test_a_sensor_warms_again_after_a_sourced_channel_has_had_its_meter(tmp_path):
    card = """
        [instruments.card]
        driver = "keithley-2700"
        address = "GPIB0::16::INSTR"
    """
    channels = (
        channel("b", None, "input = 101", 'settle = "40 s"', instrument="card"),
        channel(
            "a",
            None,
            "input = 102",
            'source = "source"',
            'current = "1 mA"',
            'settle = "0 s"',
            instrument="card",
        ),
    )
    times_s = [
        each.time_s for each in simulate(station(tmp_path, LAB, card, SOURCE, *channels), 300).readings("b")
    ]
    assert min(later - earlier for earlier, later in pairwise(times_s)) > 40


def test_a_max_current_that_the_meter_cannot_be_held_to_is_a_warning(tmp_path):
    limited = LAB.replace('b = { type = "cvd",', 'b = { max_current = "10 uA", type = "cvd",')
    assert "max_current cannot be kept to" in station(tmp_path, limited, channel("b", [101, 111])).warnings[0]


@pytest.mark.parametrize(
    ("recipe", "normal", "reversed_", "flags"),
    [
        (Recipe("resistance", "leads"), 138.5, 107.8, ("large_offset",)),
        (Recipe("resistance", "leads"), 138.5, 138.0, ()),
        (Recipe("voltage", "relays"), 173e-6, 0.0, ("large_offset",)),
        (Recipe("voltage", "relays"), 178e-6, -168e-6, ()),
        (Recipe("voltage", "relays"), 5e-6, 5e-6, ()),
    ],
)
def test_a_reversal_that_reaches_something_else_is_flagged(recipe, normal, reversed_, flags):
    samples = [
        Sample(float(at), normal if polarity > 0 else reversed_, 0, role, polarity, None)
        for at, (role, polarity) in enumerate(recipe.order)
    ]
    assert reduce_leg(samples, recipe).flags == flags
