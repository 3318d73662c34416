"""Readings against the simulator's hidden truth, with the noise off unless a test is about noise."""

import math
import statistics

import pytest

from harness import simulate, station
from stations import BRIDGE, FULL_CYCLE, HEAD, VOLTMETER, on_bridge, on_voltmeter, sprt

# dR/dT of the test thermometer at 100 °C: Rtpw times the slope of the ITS-90 reference function there.
OHM_PER_K = 25.544261 * 3.8682e-3


def hostile(noise=0, drift="0.2 mK/s", heating="2 mK"):
    """Emfs of microvolts that drift, sample times that vary by a third, a drifting bath, and self-heating."""
    return f"""
    [sim]
    noise = {noise}
    jitter = 0.33
    furnaces.bath = {{ temperature = "100 °C", drift = "{drift}", ripple = "0 K" }}
    sensors.x = {{ in = "bath", self_heating = "{heating}", emf = "5 uV", emf_drift = "20 uV/h" }}
    resistors.rs = {{ emf = "-3 uV", emf_drift = "-11 uV/h" }}
    """


def errors_k(tmp_path, *parts, seconds=1200):
    scene = simulate(station(tmp_path, HEAD, BRIDGE, VOLTMETER, *parts), seconds)
    assert len(scene.readings()) >= 4
    return scene, [scene.error_k(reading) for reading in scene.readings()]


@pytest.mark.parametrize("channel", [on_bridge, on_voltmeter])
@pytest.mark.parametrize("factor", ["2", '"sqrt2"', "1.7", "3"])
@pytest.mark.parametrize("every", ["", ', every = "5 min"'])
def test_t90_is_within_5_microkelvins_of_the_truth(tmp_path, channel, factor, every):
    heating = f'self_heating = {{ factor = {factor}, settle = "60 s"{every} }}'
    scene, errors = errors_k(tmp_path, sprt("x"), channel("x", heating), hostile(), seconds=700)
    assert max(map(abs, errors)) < 5e-6
    assert {reading.quality for reading in scene.readings()} == {"good"}
    assert [r.self_heating_k for r in scene.readings()] == pytest.approx([2e-3] * len(errors), abs=6e-6)


def test_the_emf_that_was_removed_is_kept(tmp_path):
    scene, _ = errors_k(tmp_path, sprt("x"), on_voltmeter("x", FULL_CYCLE), hostile())
    for reading in scene.readings():
        assert reading.offset_v == pytest.approx(5e-6 + 20e-6 * reading.time_s / 3600, abs=1e-10)


def test_without_commutation_the_thermal_emfs_appear(tmp_path):
    channel = on_voltmeter("x", 'commutation = { pattern = "none" }\nsettle = "60 s"')
    scene, errors = errors_k(tmp_path, sprt("x", "1 mA"), channel, hostile(), seconds=200)
    for reading, error_k in zip(scene.readings(), errors, strict=True):
        hours = reading.time_s / 3600
        # R = Rs·(I·Rx + ex) / (I·Rs + es), which is out by (ex − es·Rx/Rs) / I.
        error_v = (5e-6 + 20e-6 * hours) + (3e-6 + 11e-6 * hours) * reading.resistance_ohm / 25
        assert error_k == pytest.approx(error_v / 1e-3 / OHM_PER_K, rel=2e-3)


@pytest.mark.parametrize("channel", [on_bridge, on_voltmeter])
def test_without_extrapolation_the_self_heating_appears_and_is_flagged(tmp_path, channel):
    scene, errors = errors_k(tmp_path, sprt("x"), channel("x", 'settle = "60 s"'), hostile(), seconds=200)
    assert errors == pytest.approx([2e-3] * len(errors), abs=5e-6)
    assert {(r.quality, r.flags) for r in scene.readings()} == {("suspect", "self_heating_uncorrected")}


def test_too_short_a_wait_leaves_the_error_that_the_sheath_predicts(tmp_path):
    heating = 'self_heating = { factor = 2, settle = "8 s" }'
    _, errors = errors_k(tmp_path, sprt("x"), on_bridge("x", heating), hostile(), seconds=200)
    assert 20e-6 < statistics.mean(errors[1:]) < 300e-6


@pytest.mark.parametrize(("calibrated", "heating_left_k"), [("0 mA", 0), ("1 mA", 2e-3), ("1.5 mA", 4.5e-3)])
def test_a_reading_is_referred_to_the_current_of_the_calibration(tmp_path, calibrated, heating_left_k):
    scene, errors = errors_k(tmp_path, sprt("x", calibrated), on_bridge("x", FULL_CYCLE), hostile())
    assert max(map(abs, errors)) < 5e-6
    reading = scene.readings()[-1]
    zero_power_ohm = reading.measured_ohm - 2e-3 * OHM_PER_K
    assert (reading.resistance_ohm - zero_power_ohm) / OHM_PER_K == pytest.approx(heating_left_k, abs=5e-6)


def test_without_a_standard_resistor_the_error_of_the_source_appears(tmp_path):
    channel = on_voltmeter("x", 'settle = "60 s"', reference="")
    scene, errors = errors_k(tmp_path, sprt("x", "1 mA"), channel, hostile(), seconds=100)
    assert errors[-1] == pytest.approx(2e-4 * scene.readings()[-1].resistance_ohm / OHM_PER_K, rel=2e-3)


def test_the_samples_are_nested_about_the_standard_resistor(tmp_path):
    scene, _ = errors_k(tmp_path, sprt("x"), on_voltmeter("x", FULL_CYCLE), hostile())
    samples = scene.readings()[0].samples
    assert (
        " ".join("XS"[s.role == "reference"] + "-+"[s.value > 0] for s in samples[:8])
        == "X+ S+ S- X- X- S- S+ X+"
    )
    assert [(s.leg, s.current_a) for s in samples[::8]] == [(0, 1e-3), (1, 2e-3), (2, 1e-3)]


def test_a_correction_carries_its_age_and_names_its_cycle(tmp_path):
    heating = 'self_heating = { settle = "30 s", every = "5 min" }'
    scene, _ = errors_k(tmp_path, sprt("x"), on_bridge("x", heating), hostile(noise=1))
    cycles = {r.seq: r for r in scene.readings() if len(r.samples) == 3}
    assert len(cycles) == 4
    for reading in (r for r in scene.readings()[20:] if r.seq not in cycles):
        assert reading.self_heating_age_s == reading.time_s - cycles[reading.self_heating_seq].time_s
        assert reading.self_heating_u_k > 0


def assert_errors_are_within_their_uncertainties(scene):
    good = scene.readings(quality="good")[4:]  # by when the noise is known
    assert max(abs(scene.error_k(reading)) / reading.u_k for reading in good) < 4
    assert statistics.median(reading.u_k for reading in good) < 50e-6


def test_a_changed_effect_is_suspect_until_it_has_been_found_again(tmp_path):
    async def scenario(scene):
        await scene.clock.sleep(900)
        scene.bench.thermometers["x"].self_heating_k = 6e-3  # as if lifted out of the oil
        await scene.clock.sleep(1500)

    scene = simulate(
        station(tmp_path, HEAD, BRIDGE, sprt("x"), on_bridge("x", FULL_CYCLE), hostile(noise=1)), scenario
    )
    flags = [reading.flags for reading in scene.readings()]
    assert (flags[0], flags[-1]) == ("", "")
    assert "self_heating_changed" in flags
    assert_errors_are_within_their_uncertainties(scene)


def test_a_negative_effect_is_suspect(tmp_path):
    async def scenario(scene):
        scene.bench.thermometers["x"].self_heating_k = -1e-3
        await scene.clock.sleep(400)

    scene = simulate(
        station(tmp_path, HEAD, BRIDGE, sprt("x"), on_bridge("x", FULL_CYCLE), hostile()), scenario
    )
    assert {reading.flags for reading in scene.readings()} == {"self_heating_negative"}


def test_a_cycle_across_a_sudden_change_is_never_good_unless_its_uncertainty_says_so(tmp_path):
    async def scenario(scene):
        for setpoint_c in (103, 99, 99.2, 99.21):
            await scene.clock.sleep(1500)
            scene.bench.furnaces["bath"].setpoint_c = setpoint_c
        await scene.clock.sleep(900)

    file = station(
        tmp_path, HEAD, BRIDGE, sprt("x"), on_bridge("x", FULL_CYCLE), hostile(noise=1, drift="0 K/s")
    )
    scene = simulate(file, scenario)
    assert "unsteady" in {reading.flags for reading in scene.readings()}
    assert_errors_are_within_their_uncertainties(scene)


def test_the_noise_of_a_cycle_is_that_of_its_legs_times_the_known_factor(tmp_path):
    heating = 'self_heating = { factor = 2, settle = "60 s" }'
    _, errors = errors_k(tmp_path, sprt("x"), on_bridge("x", heating), hostile(noise=10), seconds=40_000)
    leg_k = 10 * 2.5e-9 / math.sqrt(1.6) / 1e-3 / OHM_PER_K  # the bridge's white noise at 1 mA
    # R0 = (4/3)·mean of two legs − (1/3)·one leg at twice the current, and so with half the noise.
    white_k = leg_k * math.sqrt((4 / 3) ** 2 / 2 + (1 / 6) ** 2)
    assert white_k * 0.9 < statistics.stdev(errors) < white_k * 1.3  # its flicker noise adds a little


def test_channels_on_one_bridge_take_turns_and_those_on_another_link_do_not_wait(tmp_path):
    sensors = [sprt(name) for name in ("x", "y", "z")]
    channels = [
        on_bridge("x", FULL_CYCLE),
        on_bridge("y", FULL_CYCLE, input=2),
        on_voltmeter("z", FULL_CYCLE),
    ]
    scene, errors = errors_k(tmp_path, *sensors, *channels, hostile(), seconds=1500)
    assert max(map(abs, errors)) < 5e-6
    on_the_bridge = [reading.channel for reading in scene.readings() if reading.channel != "z"]
    assert on_the_bridge == ["x", "y"] * (len(on_the_bridge) // 2) + ["x"] * (len(on_the_bridge) % 2)
    assert len(scene.readings("z")) >= 2 * len(scene.readings("x"))


def test_an_interval_keeps_to_its_grid(tmp_path):
    scene, _ = errors_k(
        tmp_path, sprt("x", "1 mA"), on_bridge("x", 'interval = "1 min"'), hostile(), seconds=3600
    )
    assert [reading.time_s // 60 for reading in scene.readings()] == list(range(60))
    assert max(reading.time_s % 60 for reading in scene.readings()[1:]) < 1.5


@pytest.mark.parametrize(
    ("factor", "base_passes", "high_passes"), [("2", 44.4, 5.6), ('"sqrt2"', 120.3, 42.5)]
)
def test_a_target_is_reached_with_the_best_split_of_time(tmp_path, factor, base_passes, high_passes):
    """One pass scatters by 20 µK at 1 mA, and by 1/n of that at n mA; the weights are n²/(n² − 1) and 1/(n² − 1)."""
    heating = f'self_heating = {{ factor = {factor}, settle = "50 s", target = "4.243 uK" }}'
    sim = hostile(noise=1).replace("jitter = 0.33", "flicker = 0")
    scene, errors = errors_k(tmp_path, sprt("x"), on_bridge("x", heating), sim, seconds=20_000)
    legs = [sample.leg for reading in scene.readings() for sample in reading.samples]
    passes = [(len(legs) - legs.count(1)) / len(errors), legs.count(1) / len(errors)]
    assert passes == pytest.approx([base_passes, high_passes], rel=0.12)
    assert statistics.stdev(errors) == pytest.approx(4.243e-6, rel=0.2)
