"""The simulator is the tests' truth, so it is itself held to hand calculation."""

import itertools
import math
import random
import statistics

import pytest

from daqd_sim.physics.cell import Cell
from daqd_sim.physics.furnace import Furnace
from daqd_sim.physics.noise import Noise
from daqd_sim.physics.thermometer import Thermometer
from daqd_sim.physics.world import World
from harness import simulate, station
from stations import BRIDGE, HEAD, on_bridge, sprt


def curve(world, body, seconds):
    return [(world.advance(time_s), body.temperature_c)[1] for time_s in range(seconds)]


def test_a_furnace_overshoots_a_step_by_the_stated_fraction_and_then_ripples():
    world = World()
    furnace = world.add(Furnace(100, lag_s=200, overshoot=0.1, ripple_k=0.002, heating_k_per_s=99))
    furnace.setpoint_c = 110
    t_c = curve(world, furnace, 9000)
    assert max(t_c) == pytest.approx(111, abs=0.03)
    assert (min(t_c[-500:]), max(t_c[-500:])) == pytest.approx((109.998, 110.002), abs=1e-6)


def test_a_freeze_supercools_recalesces_sags_as_one_over_f_and_lasts_as_its_latent_heat_says():
    world = World()
    furnace = world.add(Furnace(233, ripple_k=0, lag_s=1, cooling_k_per_s=99))
    cell = world.add(
        Cell(furnace, 231.928, latent_k=240, supercool_k=1.5, impurity_k=1e-3, head_k=4e-4, lag_s=100)
    )
    furnace.setpoint_c = 229.928
    t_c = curve(world, cell, 14_000)
    assert min(t_c[:1000]) == pytest.approx(231.9284 - 1.5, abs=0.01)
    assert max(t_c[500:]) == pytest.approx(231.9284 - 1e-3 / 0.97, abs=1e-5)  # 3 % has frozen by then
    # It lasts 240 K × 100 s / 2 K, and is half frozen 6000 s after the 110 s that supercooling takes.
    assert t_c[6110] == pytest.approx(231.9284 - 2e-3, abs=3e-5)
    assert t_c[11_000] > 231.9 > 231 > t_c[12_300]


def test_a_thermometer_lags_a_ramp_by_rate_times_tau():
    world = World()
    furnace = world.add(Furnace(20, ripple_k=0, drift_k_per_s=0.01))
    thermometer = world.add(Thermometer(world, furnace, lambda t_c: t_c, lag_s=20))
    assert 20 + 0.01 * 600.25 - thermometer.zero_power_c(600.25) == pytest.approx(0.2, abs=0.006)


def test_self_heating_follows_the_square_of_the_current_that_is_sent():
    world = World()
    thermometer = world.add(Thermometer(world, Furnace(0), lambda t_c: t_c, self_heating_k=2e-3))
    thermometer.carry(0, -2e-3)
    assert thermometer.signal(1) == pytest.approx(8e-3 * (1 - 0.75 / math.e - 0.25 * math.exp(-0.25)))
    assert thermometer.signal(100) == pytest.approx(8e-3)
    thermometer.carry(100, 0)
    assert (thermometer.signal(100), thermometer.signal(200)) == pytest.approx((8e-3, 0), abs=1e-12)


@pytest.mark.parametrize(("white", "flicker", "ratio"), [(1, 0, 4), (0, 1, 1)])
def test_averaging_lowers_white_noise_and_not_flicker(white, flicker, ratio):
    noise = Noise(random.Random(1), white, flicker)
    values = [noise.draw(time_s) for time_s in range(32_768)]

    def allan(size):
        means = [statistics.fmean(values[i : i + size]) for i in range(0, len(values), size)]
        return math.sqrt(statistics.fmean((b - a) ** 2 / 2 for a, b in itertools.pairwise(means)))

    assert allan(8) / allan(128) == pytest.approx(ratio, rel=0.15)


def test_the_same_seed_gives_the_same_readings_and_another_does_not(tmp_path):
    file = station(tmp_path, HEAD, BRIDGE, sprt("x", "1 mA"), on_bridge("x"))
    first, again, other = (simulate(file, 30, seed=seed).readings() for seed in (1, 1, 2))
    assert first == again != other
