"""Seeded curves from the simulator, with their hidden truth, for the plateau tests."""

import math
import random
from dataclasses import dataclass

import numpy as np

from daqd_sim.physics.cell import SUBSTANCES, Cell
from daqd_sim.physics.furnace import Furnace
from daqd_sim.physics.thermometer import Thermometer
from daqd_sim.physics.world import World

POINTS_C = {"Hg": -38.8344, "Ga": 29.7646, "In": 156.5985, "Sn": 231.928, "Cd": 321.069, "Zn": 419.527}
POINTS_C |= {"Al": 660.323, "Ag": 961.78}
BRIDGE_NOISE_K = 100e-6


@dataclass
class Run:
    point_c: float
    time_s: np.ndarray
    true_c: np.ndarray
    furnace_c: np.ndarray
    liquid_fraction: np.ndarray
    noise_k: float = 0.0
    t_c: np.ndarray = None

    def with_noise(self, seed, noise_k):
        self.noise_k = noise_k
        self.t_c = self.true_c + np.random.default_rng(seed).normal(0, noise_k, len(self.true_c))
        return self

    @property
    def two_phase_s(self):
        both = self.time_s[(self.liquid_fraction > 0.01) & (self.liquid_fraction < 0.99)]
        return both[0], both[-1]


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def record(rng, furnace, cell, programme, duration_s, interval_s, point_c):
    """Read at uneven intervals. The controller is offset, rounded to 10 mK and polled every 10 s."""
    world = World()
    world.add(furnace)
    thermometer = world.add(
        Thermometer(world, world.add(cell) if cell else furnace, float, rng.uniform(2, 8))
    )
    programme, offset_k = sorted(programme.items()), rng.uniform(-0.4, 0.4)
    rows, time_s, polled_s = [], 0.0, -math.inf
    while time_s < duration_s:
        time_s += interval_s * rng.uniform(0.6, 1.4)
        while programme and programme[0][0] <= time_s:
            furnace.setpoint_c = programme.pop(0)[1]
        t_c = thermometer.zero_power_c(time_s)
        if time_s >= polled_s + 10:
            polled_s, furnace_c = time_s, round(furnace.temperature_c + offset_k, 2)
        rows.append((time_s, t_c, furnace_c, cell.liquid_fraction if cell else math.nan))
    return Run(point_c, *np.array(rows).T)


def any_furnace(rng, start_c):
    overshoot, ripple_k = rng.choice([0, 0.02, 0.05, 0.15]), rng.choice([0, 0.002, 0.02])
    return Furnace(start_c, rng.uniform(20, 90), overshoot, ripple_k, rng.uniform(100, 500))


def any_noise(rng, seed):
    """Half of the runs are at bridge noise."""
    return log_uniform(rng, 5e-6, BRIDGE_NOISE_K) if seed // 2 % 2 else log_uniform(rng, BRIDGE_NOISE_K, 0.05)


def phase_change(seed):
    """A whole melt (odd seeds) or freeze of any metal, lasting 20 to 80 minutes, in 150 to 1000 readings."""
    rng = random.Random(seed)
    name = rng.choice(list(POINTS_C))
    point_c, substance, sign = POINTS_C[name], SUBSTANCES[name], 1 if seed % 2 else -1
    supercool_k = substance.supercool_k * rng.uniform(0.4, 1.2)
    apart_k = rng.uniform(2, 8) + (0 if seed % 2 else supercool_k)
    plateau_s = log_uniform(rng, 1200, 4800)
    lag_s = plateau_s * apart_k / substance.latent_k
    furnace = any_furnace(rng, point_c - sign * rng.uniform(3, 10))
    cell = Cell(
        furnace, point_c, substance.latent_k, supercool_k, log_uniform(rng, 20e-6, 200e-6), lag_s=lag_s
    )
    interval_s = plateau_s / log_uniform(rng, 150, 1000)
    run = record(
        rng, furnace, cell, {200: point_c + sign * apart_k}, 1000 + plateau_s + 6 * lag_s, interval_s, point_c
    )
    return run.with_noise(seed, any_noise(rng, seed))


DECOYS = ("settling", "supercool", "stuck", "staircase", "cycling")


def decoy(seed):
    """A run with flat parts at a fixed point's very temperature, or near it, and no phase change."""
    rng = random.Random(seed)
    kind, point_c = DECOYS[seed % len(DECOYS)], rng.choice(list(POINTS_C.values()))
    sign, interval_s, cell = rng.choice([-1, 1]), log_uniform(rng, 4, 30), None
    furnace = any_furnace(rng, point_c - sign * log_uniform(rng, 2, 40))
    programme = {200: point_c}
    if kind == "supercool":
        furnace = any_furnace(rng, point_c + rng.uniform(2, 10))
        cell = Cell(furnace, point_c, supercool_k=30, lag_s=rng.uniform(30, 200))
        programme = {200: point_c - log_uniform(rng, 0.2, 8)}
    elif kind == "stuck":
        programme = {200: point_c + sign * 5}
    elif kind == "staircase":
        step_k = sign * log_uniform(rng, 1, 20)
        furnace = any_furnace(rng, point_c - 2 * step_k)
        programme = {200 + 1200 * i: point_c + (i - 1) * step_k for i in range(4)}
    elif kind == "cycling":
        furnace.ripple_k = log_uniform(rng, 0.05, 0.5)
    run = record(rng, furnace, cell, programme, 5000, interval_s, point_c).with_noise(
        seed, any_noise(rng, seed)
    )
    if kind == "stuck":
        first = np.argmax(sign * (run.t_c - point_c) > 0)
        run.t_c[first:] = point_c
    return run
