"""What goes into the budget of a reading and of each kind of result. Expected values are worked by hand."""

import math

import pytest

from daqd.config.stated import Terms, standard, terms
from daqd.errors import InputError
from daqd.metrology.budget import budget_of, flat
from harness import simulate, station
from sequencing import perform
from stations import BRIDGE, FULL_CYCLE, HEAD, VOLTMETER, furnace, on_bridge, on_voltmeter, sequence, sprt

TIN = '[sim.cells.tin]\npoint = "Sn"\n[sim.sensors.x]\nin = "tin"'
# By the reference function, W = 1.8928 and dW/dT = 0.003713 /K at tin; at water, dW/dT = 0.003989 /K.
TIN_K_PER_PPM = 1e-6 * 1.8928 / 0.003713


def last_budget(scene, channel="x"):
    return scene.lab.channels[channel].converter.budget(scene.readings(channel)[-1])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.4 ppm", Terms(4e-7)),
        ("± 0.4 ppm (k=2)", Terms(2e-7)),
        ("0.4ppm, k = 2", Terms(2e-7)),
        ("0.003 % + 2e+1 nV (k=2)", Terms(1.5e-5, volt=1e-8)),
        ("0 µΩ", Terms(ohm=0.0)),
    ],
)
def test_an_uncertainty_is_standard_unless_its_coverage_is_given(text, expected):
    assert vars(terms(text, ("ohm", "volt"))) == pytest.approx(vars(expected))
    assert standard("3 mK (rectangular)", "temperature difference") == pytest.approx(math.sqrt(3) * 1e-3)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("u_rtpw = 0.1", "is no uncertainty"),
        ('u_rtpw = "1 mV"', '"0.1 mK"'),
        ('u_rtpw = "-1 mK"', "is no uncertainty"),
        ('u_rtpw = "1 ppm + 2 ppm"', "is no uncertainty"),
        ('u_calibration = "-1 mK"', "below zero"),
        ('u_calibration = "1 mK (95 %)"', "write k=2"),
        ('u_calibration = "1 mK (k=0)"', "between 1 and 20"),
        ('u_calibration = [["0 °C"]]', "pairs as in"),
        ('covariance = { of = ["a7"], matrix = [[1e-12]] }', "names a7"),
        ('covariance = { of = ["a8", "b8"], matrix = [[1e-12]] }', "2 rows of 2"),
        ('covariance = { of = ["a8", "b8"], matrix = [[1e-12, 0], [1e-13, 1e-12]] }', "symmetric"),
        (
            'covariance = { of = ["a8", "b8"], matrix = [[1e-12, 2e-12], [2e-12, 1e-12]] }',
            "negative variance",
        ),
        ('covariance = { of = ["a8"], matrix = [[1e6]] }', "far too large"),
    ],
)
def test_a_mistake_in_a_stated_uncertainty_is_named(tmp_path, line, words):
    with pytest.raises(InputError, match=rf"sensors\.x.*{line.split()[0]}") as refusal:
        station(tmp_path, HEAD, BRIDGE, sprt("x", more=line), on_bridge("x"))
    assert words in str(refusal.value)


def test_a_budget_survives_its_flat_form():
    budget = {"noise": 3e-6, "resistor_drift": 4e-6, "cell": None, "depth": None, "slope": 0.0}
    assert budget_of(flat(budget) | {"t90_c": 1.0, "scatter_k": 1.0}) == budget
    assert [flat(budget)[key] for key in ("u_k", "expanded_u_k")] == pytest.approx([5e-6, 10e-6])


def test_each_stated_component_is_worth_what_it_should_be_at_tin(tmp_path):
    stated = 'u_rtpw = "0.1 mK"\nu_calibration = [["0 °C", "0 mK"], ["463.856 °C", "2 mK (k=2)"]]'
    bridge, resistor = BRIDGE + 'u_linearity = "0.1 ppm + 9.484 uohm"', HEAD + 'u_value = "1 ppm"'
    scene = simulate(station(tmp_path, resistor, bridge, sprt("x", "1 mA", stated), on_bridge("x"), TIN), 60)
    budget, reading = last_budget(scene), scene.readings()[-1]
    expected = {
        "resistor": TIN_K_PER_PPM,
        "linearity": 0.1 * TIN_K_PER_PPM + 0.1e-3,
        "rtpw": 0.1e-3 * 1.8928 * 0.003989 / 0.003713,
        "calibration": 0.5e-3,
    }
    assert {name: budget[name] for name in expected} == pytest.approx(expected, rel=2e-3)
    assert reading.u_k == pytest.approx(math.hypot(reading.u_noise_k, *expected.values()), rel=2e-3)
    assert reading.u_not_stated == "resistor_drift,resistor_temperature"


@pytest.mark.parametrize(
    ("parts", "first_lacks_noise"),
    [
        ((BRIDGE, sprt("x", "1 mA"), on_bridge("x")), True),
        ((BRIDGE, sprt("x", "1 mA"), on_bridge("x", "average = 3")), False),
        ((BRIDGE, sprt("x"), on_bridge("x", FULL_CYCLE)), False),
        ((VOLTMETER, sprt("x", "1 mA"), on_voltmeter("x")), False),
    ],
    ids=["one sample", "averaged", "self-heating", "commutated"],
)
def test_the_first_readings_carry_an_uncertainty_that_covers_them_or_say_what_it_lacks(
    tmp_path, parts, first_lacks_noise
):
    file = station(tmp_path, HEAD, *parts, TIN, 'self_heating = "0 K"')

    async def four_readings(scene):
        while len(scene.readings()) < 4:
            await scene.clock.sleep(1)

    scores = []
    for seed in range(12):
        scene = simulate(file, four_readings, seed=seed)
        readings = scene.readings()[:4]
        assert all(each.u_k > 0 for each in readings)
        assert ["noise" in each.u_not_stated for each in readings] == [first_lacks_noise, False, False, False]
        scores += [abs(scene.error_k(each)) / each.u_k for each in readings[first_lacks_noise:]]
    assert sum(score <= 2 for score in scores) >= 0.88 * len(scores)
    assert max(scores) > 0.7


def test_an_instrument_too_coarse_to_show_noise_is_uncertain_by_its_last_digit(tmp_path):
    meter = '[instruments.m]\ndriver = "fluke-1502a"\naddress = "/dev/ttyUSB0"'
    channel = '[sensors.x]\ntype = "cvd"\nr0 = "100 ohm"\n[channels.x]\nsensor = "x"\ninstrument = "m"\ncurrent = "1 mA"'
    step = sequence('step = "measure", channel = "x", count = 25')
    scene = perform(
        station(tmp_path, HEAD, meter, channel, step, '[sim]\nnoise = 0\nsensors.x.self_heating = "0 K"')
    )
    (ohm,) = {each.resistance_ohm for each in scene.readings()}
    rounding_k = 10.0 ** -len(repr(ohm).partition(".")[2]) / math.sqrt(12) / 0.3882
    assert scene.readings()[-1].u_k == pytest.approx(rounding_k, rel=1e-3)
    assert scene.results("measurement")[0]["u_noise_k"] == pytest.approx(rounding_k, rel=1e-3)


def test_one_self_heating_cycle_does_not_average_away_over_the_readings_it_serves(tmp_path):
    heating = on_bridge("x", 'self_heating = { settle = "60 s", every = "2 h" }')
    steps = sequence('step = "hold", duration = "4 min"', 'step = "measure", channel = "x", count = 100')
    scene = perform(station(tmp_path, HEAD, BRIDGE, sprt("x"), heating, steps, TIN))
    (result,), last = scene.results("measurement"), scene.readings()[-1]
    assert result["u_self_heating_k"] == pytest.approx(last.self_heating_u_k, rel=0.05)
    assert result["u_noise_k"] < last.u_noise_k / 3


def test_the_resistors_value_cancels_once_rtpw_has_been_measured_against_it(tmp_path):
    steps = sequence(
        'step = "water_triple_point", channels = ["x"], use = true, u_cell = "50 uK", depth = "25 cm", count = 4',
        'step = "place", channel = "x", cell = { point = "Sn" }',
        'step = "hold", duration = "20 min"',
    )
    wrong = '[sim.resistors.rs]\nvalue = "25.000373 ohm"\n[sim.cells.tin]\npoint = "Sn"'  # by 10 ppm, or 5 mK
    wrong += '\n[sim.cells.water]\npoint = "H2O"\ndepth = "25 cm"\nimpurity = "0 K"'
    parts = (HEAD + 'u_value = "10 ppm"', BRIDGE, sprt("x"), on_bridge("x", FULL_CYCLE), steps, wrong)
    scene = perform(station(tmp_path, *parts))
    (rtpw,), budget = scene.results("rtpw"), last_budget(scene)
    assert rtpw["u_resistor_k"] == pytest.approx(1e-5 / 0.003989, rel=1e-3)
    assert rtpw["u_not_stated"] == "depth,linearity,resistor_drift,resistor_temperature"
    assert "resistor" not in budget
    assert budget["rtpw"] == pytest.approx(50e-6 * 1.8928 * 0.003989 / 0.003713, rel=0.15)
    assert "rtpw_depth" in scene.readings()[-1].u_not_stated
    assert abs(scene.error_k(scene.readings()[-1])) < 0.1e-3


@pytest.mark.parametrize(("value", "cancels"), [("25.000123 ohm", True), ("25.0001 ohm", False)])
def test_a_sensor_files_rtpw_cancels_only_the_same_resistor_at_the_same_value(tmp_path, value, cancels):
    against = f'u_rtpw = "0 mK"\nrtpw_against = {{ resistor = "rs", value = "{value}", u_value = "2 ppm" }}'
    parts = (HEAD + 'u_value = "1 ppm"', BRIDGE, sprt("x", "1 mA", against), on_bridge("x"), TIN)
    budget = last_budget(simulate(station(tmp_path, *parts), 20))
    expected = (0, 0) if cancels else (TIN_K_PER_PPM, 2 * TIN_K_PER_PPM)
    assert (budget.get("resistor", 0), budget["rtpw"]) == pytest.approx(expected, rel=1e-3)


def test_a_junction_counts_by_the_ratio_of_the_two_seebeck_coefficients(tmp_path):
    parts = """
    [sensors.x]
    type = "thermocouple"
    kind = "S"
    [channels.x]
    sensor = "x"
    instrument = "dvm"
    input = 1
    junction = { temperature = "0 °C", u_temperature = "10 mK" }
    """
    scene = simulate(station(tmp_path, HEAD, VOLTMETER + 'u_linearity = "87.1 nV"', parts, TIN), 20)
    budget = last_budget(scene)  # type S gives 5.40 µV/K at ice and 8.71 µV/K at tin
    assert (budget["junction"], budget["linearity"]) == pytest.approx((0.01 * 5.40 / 8.71, 0.01), rel=3e-3)


def test_a_comparison_has_the_reference_and_the_bath_but_not_the_units_own_calibration(tmp_path):
    compare = (
        'step = "compare", bath = "furnace", reference = "ref", channels = ["x"], setpoints = ["25 °C"], '
        'u_uniformity = "6 mK (k=2)", stability = { window = "1 min", slope = "50 mK/min" }'
    )
    sensors = sprt("ref", "1 mA", 'u_calibration = "4 mK"') + sprt("x", "1 mA", 'u_calibration = "1 K"')
    channels = on_bridge("ref") + on_bridge("x", input=2)
    parts = (HEAD + 'u_value = "100 ppm"', BRIDGE, furnace(), sensors, channels, sequence(compare))
    scene = perform(station(tmp_path, *parts))
    (point,), (summary,) = scene.results("calibration_point"), scene.results("comparison")
    assert point["u_resistor_k"] < 1e-6  # 28 mK in each of them
    assert point["u_k"] == summary["u_k"] == pytest.approx(5e-3, rel=0.01)
    assert {"hysteresis", "reference_rtpw"} <= set(point["u_not_stated"].split(","))
