"""The procedures that no example station uses, against the hidden truth."""

import math

import pytest

from daqd.errors import InputError
from harness import station
from sequencing import perform, reaching, tell
from stations import BRIDGE, FULL_CYCLE, HEAD, VOLTMETER, furnace, on_bridge, on_voltmeter, sequence, sprt

LAB = HEAD + BRIDGE + VOLTMETER + furnace('poll = "30 s"')
STILL = '[sim]\nfurnaces.furnace = { temperature = "120 °C", ripple = "0 K" }\n'
QUICK = 'stability = { window = "1 min" }'


def done(tmp_path, *parts, **keys):
    scene = perform(station(tmp_path, LAB, *parts), **keys)
    assert scene.sequencer.state == "done", scene.sequencer.message
    return scene


def test_an_immersion_profile_finds_the_true_temperature_and_the_characteristic_length(tmp_path):
    step = f'step = "immersion", channel = "x", depths = ["5 cm", "4 cm", "3 cm"], {QUICK}'
    scene = done(tmp_path, sprt("x", "1 mA"), on_bridge("x"), sequence(step), STILL)
    (result,) = scene.results("immersion")
    assert (result["true_c"], result["length_m"]) == pytest.approx((120, 0.01), rel=2e-5, abs=1e-5)
    assert scene.results("immersion_point")[0]["t90_c"] == pytest.approx(120 - 97 * math.exp(-3), abs=1e-3)


def test_in_a_cell_the_profile_follows_the_head(tmp_path):
    step = f'step = "immersion", channel = "x", depths = ["26 cm", "22 cm", "18 cm"], count = 200, {QUICK}'
    cell = 'plateau = { point = "H2O", depth = "26 cm" }'
    (result,) = done(tmp_path, sprt("x", "1 mA"), on_bridge("x", cell), sequence(step)).results("immersion")
    assert result["head_k_per_m"] == -0.73e-3
    assert result["slope_k_per_m"] == pytest.approx(-0.73e-3, abs=0.2e-3)


def test_the_response_times_are_those_of_the_thermometer(tmp_path):
    step = 'step = "response_time", channel = "x", bath = "furnace"'
    scene = done(tmp_path, sprt("x", "1 mA"), on_bridge("x"), sequence(step), STILL + 'sensors.x.lag = "8 s"')
    (result,) = scene.results("response")
    assert [result[key] for key in ("t50_s", "t63_s", "t90_s")] == pytest.approx([5.545, 8, 18.42], abs=0.1)
    first, second = scene.readings()[-2:]
    assert result["expanded_u_s"] == pytest.approx((second.time_s - first.time_s) / math.sqrt(3), rel=0.05)


@pytest.mark.parametrize("channel", [on_bridge, on_voltmeter])
def test_the_self_heating_check_finds_the_effect_under_a_drift_and_restores_the_current(tmp_path, channel):
    step = 'step = "self_heating_check", channel = "x", currents = ["0.5 mA", "1 mA", "1.5 mA", "2 mA"]'
    sim = STILL.replace('"0 K"', '"0 K", drift = "1 mK/min"') + 'sensors.x.self_heating = "3 mK"\nnoise = 0.1'
    scene = done(
        tmp_path, sprt("x"), channel("x", FULL_CYCLE), sequence(step, 'step = "measure", channel = "x"'), sim
    )
    (result,) = scene.results("self_heating")
    assert (result["self_heating_k"], result["slope_k_per_s"] * 60) == pytest.approx((3e-3, 1e-3), abs=1e-5)
    assert result["largest_residual_k"] < 1e-4
    assert max(abs(scene.error_k(reading)) for reading in scene.readings(quality="good")) < 1e-4


COMPLEMENT = 'step = "complement_check", channel = "x", resistors = ["rs", "other"]'
OTHER = '[resistors.other]\nvalue = "30 ohm"\n'


@pytest.mark.parametrize("channel", [on_bridge, on_voltmeter])
def test_the_complement_check_gives_a_product_of_one_and_no_resistor_is_taken_for_a_thermometer(
    tmp_path, channel
):
    steps = sequence(COMPLEMENT, 'step = "measure", channel = "x"')
    truth = 'resistors.other.value = "30.003 ohm"'
    scene = done(tmp_path, OTHER, sprt("x", "1 mA"), channel("x", 'settle = "40 s"'), steps, STILL + truth)
    (result,) = scene.results("complement")
    assert result["ratio"] == pytest.approx(25.000123 / 30.003, abs=3e-7)
    assert abs(result["product_error"]) < 4 * result["standard_error"] < 2e-6
    assert 2 * result["standard_error"] < result["expanded_u"] == 2 * result["u_noise"] < 2e-6
    assert {round(reading.t90_c) for reading in scene.readings() if reading.t90_c} == {120}


def test_a_complement_check_that_is_aborted_leaves_its_channels_stopped(tmp_path):
    async def aborting(scene):
        await reaching(scene, "measure rs")
        await tell(scene, "abort")
        await scene.clock.sleep(300)

    scene = perform(
        station(tmp_path, LAB, OTHER, sprt("x", "1 mA"), on_bridge("x"), sequence(COMPLEMENT), STILL),
        aborting,
    )
    assert scene.events("channels_stopped")
    assert {round(reading.t90_c) for reading in scene.readings() if reading.t90_c} <= {120}


PAIR = (
    sprt("x")
    + sprt("y")
    + on_bridge("x", FULL_CYCLE.replace("60", "30"))
    + on_bridge("y", FULL_CYCLE.replace("60", "30"), 2)
)


@pytest.mark.parametrize(
    ("point", "start", "keys", "expected_c"),
    [
        ("Ga", "25 °C", 'depth = "20 cm"', 29.7646 - 0.24e-3),
        ("In", "150 °C", 'kind = "melt", pressure = "90 kPa", in_place = true', 156.5985 - 11325 * 4.9e-8),
        ("In", "160 °C", "in_place = true", 156.5985),
    ],
)
def test_a_melt_or_a_freeze_gives_each_thermometer_its_corrected_point(
    tmp_path, point, start, keys, expected_c
):
    step = f'step = "fixed_point", point = "{point}", furnace = "furnace", channels = ["x", "y"], count = 5, {keys}'
    sim = f'[sim]\nfurnaces.furnace = {{ temperature = "{start}", offset = "0.4 K" }}'
    scene = done(tmp_path, PAIR, sequence(step + ', offset = "1 K"'), sim)
    points = scene.results("calibration_point")
    assert [(each["sensor"], each["reference_c"]) for each in points] == [
        (name, pytest.approx(expected_c, abs=1e-9)) for name in "xy"
    ]
    # The cell's impurity takes off 0.05 mK when it is all liquid, and more while much of it is solid.
    assert all(-0.4e-3 < each["error_k"] < 0 for each in points)
    assert scene.results("check")[0]["agrees"] == 1


def test_a_check_thermometer_that_changes_voids_the_point(tmp_path):
    async def knocking(scene):
        await reaching(scene, "measure y")
        scene.bench.thermometers["x"].strain = 1e-5

    step = 'step = "fixed_point", point = "Ga", furnace = "furnace", channels = "y", check_channel = "x", count = 3'
    scene = perform(station(tmp_path, LAB, PAIR, sequence(step)), knocking)
    assert "x changed by +" in scene.sequencer.message
    assert ([check["agrees"] for check in scene.results("check")], scene.results("calibration_point")) == (
        [0],
        [],
    )


def test_rtpw_is_recorded_with_its_drift_and_put_into_use_unless_it_has_leapt(tmp_path):
    async def knocking(scene):
        for strain_k in (1e-3, 0.1):
            count = len(scene.results("rtpw"))
            while len(scene.results("rtpw")) == count:
                await scene.clock.sleep(1)
            scene.bench.thermometers["x"].strain = strain_k * 0.0039885

    water = 'step = "water_triple_point", channels = "x", depth = "26 cm", use = true'
    hold = 'step = "hold", duration = "20 min"'
    sim = '[sim]\nsensors.x.truth = { rtpw = "25.5445 ohm" }\ncells.water = { point = "H2O", depth = "26 cm", impurity = "0 K" }'
    steps = sequence(water, hold, water, hold, water, 'step = "hold", duration = "3 min"')
    scene = done(tmp_path, sprt("x"), on_bridge("x", FULL_CYCLE), steps, sim, meanwhile=knocking)
    first, second, third = scene.results("rtpw")
    assert first["rtpw_ohm"] == pytest.approx(25.5445, abs=3e-6)
    assert (second["drift_k"], third["drift_k"]) == pytest.approx((1e-3, 0.099), abs=5e-5)
    assert [each["in_use"] for each in (first, second, third)] == [1, 1, 0]
    assert (scene.readings()[0].rtpw_ohm, scene.readings()[-1].rtpw_ohm) == (25.544261, second["rtpw_ohm"])


def test_a_new_rtpw_puts_no_step_in_a_plateau_and_a_water_cell_does_not_supercool(tmp_path):
    steps = sequence(
        'step = "water_triple_point", channels = "x", use = true', 'step = "hold", duration = "1 h"'
    )
    sim = '[sim]\nsensors.x.truth = { rtpw = "25.543 ohm" }'  # it reads 12 mK low until then
    scene = done(tmp_path, sprt("x"), on_bridge("x", FULL_CYCLE), steps, sim)
    assert "supercool" not in {reading.phase for reading in scene.readings()}
    plateau = scene.lab.channels["x"].watch.detector.plateau
    assert scene.lab.clock.utc_us(plateau.start_s) > max(
        reading.time_us for reading in scene.readings() if reading.rtpw_ohm == 25.544261
    )
    assert plateau.range_k < 1e-4


@pytest.mark.parametrize(("first", "asked"), [("", 0), ('step = "water_triple_point", channels = ["x"]', 2)])
def test_a_comparison_asks_for_a_thermometer_only_if_it_was_put_elsewhere(tmp_path, first, asked):
    compare = f'step = "compare", bath = "furnace", reference = "y", channels = ["x"], setpoints = ["120 °C"], {QUICK}'
    channels = sprt("x", "1 mA") + sprt("y", "1 mA") + on_bridge("x") + on_bridge("y", "", 2)
    scene = done(tmp_path, channels, sequence(*filter(None, (first, compare))), STILL)
    assert len(scene.events("prompt")) == asked
    assert scene.results("comparison")[0]["largest_error_k"] == pytest.approx(0, abs=2e-3)


def test_a_thermometer_that_nobody_is_asked_to_put_in_was_there_during_the_steps_before(tmp_path):
    channels = sprt("x", "1 mA") + 'max_temperature = "100 °C"\n' + sprt("y", "1 mA")
    steps = sequence(
        'step = "setpoint", instrument = "furnace", value = "200 °C"',
        'step = "setpoint", instrument = "furnace", value = "50 °C"',
        'step = "compare", bath = "furnace", reference = "y", channels = ["x"], setpoints = ["50 °C"]',
    )
    with pytest.raises(InputError, match="x is not rated for the 200 °C of furnace"):
        station(tmp_path, LAB, channels, on_bridge("x"), on_bridge("y", "", 2), steps)


def test_a_thermometer_must_stand_the_safe_set_point_too(tmp_path):
    channel = sprt("x", "1 mA") + 'min_temperature = "40 °C"\n' + on_bridge("x", 'stands_in = "furnace"')
    steps = sequence('step = "setpoint", instrument = "furnace", value = "50 °C"')
    with pytest.raises(InputError, match="x is not rated for the 25 °C of furnace's safe set point"):
        station(tmp_path, LAB, channel, steps)


def test_a_rehearsed_thermometer_starts_in_the_bath_though_a_later_step_moves_it(tmp_path):
    compare = f'step = "compare", bath = "furnace", reference = "y", channels = ["x"], setpoints = ["120 °C"], {QUICK}'
    channels = sprt("x", "1 mA") + sprt("y", "1 mA") + on_bridge("x") + on_bridge("y", "", 2)
    scene = done(
        tmp_path, channels, sequence(compare, 'step = "water_triple_point", channels = ["x"]'), STILL
    )
    found_c = [result["t90_c"] for result in scene.results("calibration_point")]
    assert found_c == pytest.approx([120, 0.01], abs=0.01)
