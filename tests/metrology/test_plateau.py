"""The live detector, against the simulator's hidden truth and against curves drawn by hand."""

import itertools
import math
import pickle
import random

import numpy as np
import pytest

from daqd.metrology.plateau import Phase, PlateauDetector
from daqd_sim.physics.cell import Cell
from daqd_sim.physics.furnace import Furnace
from daqd_sim.physics.thermometer import Thermometer
from daqd_sim.physics.world import World

TIN_C = 231.928


def changes(phases):
    return [phase for phase, _ in itertools.groupby(phases)]


def follow(detector, time_s, t_c, furnace_c=None):
    return [detector.update(*reading, furnace_c) for reading in zip(time_s, t_c, strict=True)]


def noise(time_s, noise_k, seed=0):
    return np.random.default_rng(seed).normal(0, noise_k, len(time_s))


def drawn_freeze(time_s):
    """Down at 20 mK/s to 2 K below tin at 300 s, back with a time constant of 8 s, then exactly level."""
    after_s = np.maximum(time_s - 300, 0)
    return TIN_C + np.where(time_s < 300, 4 - 0.02 * time_s, -2 * np.exp(-after_s / 8))


class TinRun:
    """A melt and a freeze, with the furnace driven by nothing but the phases."""

    def __init__(
        self, seed, *, intervals_s=(2, 6), noise_k=50e-6, named=True, furnace_known=True, error_k=0.0
    ):
        rng, world = random.Random(seed), World()
        furnace = world.add(Furnace(226))
        self.cell = world.add(Cell(furnace, TIN_C, latent_k=240, lag_s=40, supercool_k=4))
        thermometer = world.add(Thermometer(world, self.cell, float))
        self.detector = PlateauDetector(TIN_C if named else None)
        self.rows = []
        time_s, hole_s, cool_s, previous = 0.0, rng.uniform(100, 300), math.inf, None
        furnace.setpoint_c = 243
        while time_s < 6500:
            time_s += rng.uniform(*intervals_s)
            if time_s > hole_s and intervals_s[1] < 70:
                time_s, hole_s = time_s + 70, time_s + 300
            true_c = thermometer.zero_power_c(time_s)
            furnace_c = round(furnace.temperature_c + 0.3, 2) if furnace_known else None
            phase = self.detector.update(time_s, true_c + error_k + rng.gauss(0, noise_k), furnace_c)
            self.rows.append((phase, time_s, true_c - self.cell.liquidus_c, self.cell.liquid_fraction))
            if previous is Phase.MELT and phase is not Phase.MELT:
                furnace.setpoint_c, cool_s = 234, time_s + 1200
            if time_s > cool_s:
                furnace.setpoint_c, cool_s = 226, math.inf
            if phase is Phase.RECALESCENCE:
                furnace.setpoint_c = 231.2
            previous = phase
        self.phases = changes(row[0] for row in self.rows)
        self.events = [phase for phase in self.phases if phase.on_plateau or phase is Phase.RECALESCENCE]

    def during(self, phase):
        """Times, distances from the liquidus, and liquid fractions."""
        return np.array([row[1:] for row in self.rows if row[0] is phase]).T


def test_codes_never_change():
    names = "unknown steady heating cooling supercool recalescence freeze melt plateau"
    assert {phase.value: phase.code for phase in Phase} == {name: i for i, name in enumerate(names.split())}


@pytest.mark.parametrize("seed", range(6, 12))
@pytest.mark.parametrize(
    "hints", [{}, {"named": False}, {"furnace_known": False}, {"error_k": -0.3}], ids=str
)
def test_a_sequence_can_drive_a_tin_cell_by_the_phases(seed, hints):
    run = TinRun(seed, noise_k=(10e-6, 100e-6)[seed % 2], **hints)

    assert run.events == [Phase.MELT, Phase.RECALESCENCE, Phase.FREEZE]
    assert run.phases[-2:] == [Phase.RECALESCENCE, Phase.FREEZE]
    supercooled = [phase for phase, _, off_k, fraction in run.rows if off_k < -0.01 and fraction == 1]
    assert set(supercooled[1:]) <= {Phase.SUPERCOOL if hints.get("named", True) else Phase.COOLING}
    _, off_k, fraction = run.during(Phase.MELT)
    assert abs(off_k[0]) < 2e-3
    assert fraction[0] < 0.35
    assert fraction[-1] > 0.85
    assert run.during(Phase.RECALESCENCE)[2][0] > 0.9
    _, off_k, fraction = run.during(Phase.FREEZE)
    assert np.abs(off_k).max() < 300e-6
    assert fraction[0] > 0.85

    plateau = run.detector.plateau
    assert (plateau.kind, plateau.ended, plateau.method) == ("freeze", False, "smoothed maximum")
    assert plateau.value_c - hints.get("error_k", 0) == pytest.approx(run.cell.liquidus_c, abs=50e-6)
    assert run.detector.previous.kind == "melt"


@pytest.mark.parametrize("seed", range(6, 12))
@pytest.mark.parametrize("intervals_s", [(70, 90), (150, 200)])
def test_a_recalescence_between_two_slow_readings_is_still_reported(seed, intervals_s):
    run = TinRun(seed, intervals_s=intervals_s)
    assert run.events == [Phase.MELT, Phase.RECALESCENCE, Phase.FREEZE]
    assert run.detector.plateau.value_c == pytest.approx(run.cell.liquidus_c, abs=150e-6)


@pytest.mark.parametrize(("noise_k", "intervals_s"), [(0, (2, 6)), (0.05, (2, 6)), (1e-3, (0.15, 0.25))])
def test_other_noise_and_other_rates_give_the_same_events(noise_k, intervals_s):
    run = TinRun(1, noise_k=noise_k, intervals_s=intervals_s)
    assert run.events == [Phase.MELT, Phase.RECALESCENCE, Phase.FREEZE]


DISTURBANCES = {
    "spike": lambda since_s: 5.0 * (since_s == 0),
    "two spikes": lambda since_s: -3.0 * ((since_s == 0) | (since_s == 2)),
    "current step": lambda since_s: 6e-3 * ((since_s >= 0) & (since_s < 600)),
    "cold thermometer": lambda since_s: (
        -3 * (np.exp(-(since_s + 1).clip(0) / 40) - np.exp(-(since_s + 1).clip(0) / 5))
    ),
}


@pytest.mark.parametrize("name", DISTURBANCES)
def test_a_disturbance_neither_ends_a_freeze_nor_enters_its_value(name):
    time_s = np.arange(0, 4000, 2.0)
    t_c = drawn_freeze(time_s) + noise(time_s, 20e-6) + DISTURBANCES[name](time_s - 1500)
    detector = PlateauDetector(TIN_C)
    phases = follow(detector, time_s[:751], t_c[:751])
    assert detector.disturbed
    phases += follow(detector, time_s[751:], t_c[751:])

    assert changes(phases)[-3:] == [Phase.SUPERCOOL, Phase.RECALESCENCE, Phase.FREEZE]
    assert (detector.count, detector.disturbed) == (1, False)
    assert detector.plateau.value_c == pytest.approx(TIN_C, abs=20e-6)
    assert detector.plateau.supercool_k == pytest.approx(2, abs=1e-3)
    assert detector.plateau.end_s == 3998


def test_a_freeze_goes_on_when_its_thermometer_has_been_out_and_is_back():
    time_s = np.arange(0, 4000, 2.0)
    out = (1 - np.exp(-(time_s - 1500).clip(0) / 20)) * np.exp(-(time_s - 1800).clip(0) / 15)
    detector = PlateauDetector(TIN_C)
    phases = follow(detector, time_s, drawn_freeze(time_s) + noise(time_s, 20e-6) - 200 * out)
    assert not phases[850].on_plateau
    assert (phases[-1], detector.count, detector.plateau.ended) == (Phase.FREEZE, 1, False)
    assert detector.plateau.value_c == pytest.approx(TIN_C, abs=20e-6)


def test_a_freeze_ends_before_it_has_run_off_by_much():
    time_s = np.arange(0, 9000, 3.0)
    fall_k = np.exp((time_s - 9000) / 200)
    detector = PlateauDetector(TIN_C)
    phases = follow(detector, time_s, drawn_freeze(time_s) - fall_k + noise(time_s, 20e-6))
    assert changes(phases)[-2:] == [Phase.FREEZE, Phase.COOLING]
    assert fall_k[np.array(phases) == Phase.FREEZE].max() < 1e-3
    assert detector.plateau.ended


def test_a_reading_that_sticks_on_a_plateau_is_no_longer_a_plateau():
    time_s = np.arange(0, 2000, 2.0)
    t_c = drawn_freeze(time_s) + noise(time_s, 20e-6)
    t_c[500:] = t_c[500]
    phases = follow(PlateauDetector(TIN_C), time_s, t_c)
    assert phases[500] is Phase.FREEZE
    assert set(phases[515:]) == {Phase.UNKNOWN}


@pytest.mark.parametrize(
    ("expected_c", "furnace_c", "phase"),
    [
        (TIN_C, None, Phase.PLATEAU),
        (TIN_C, TIN_C - 0.5, Phase.PLATEAU),
        (TIN_C, TIN_C - 2, Phase.FREEZE),
        (None, TIN_C + 2, Phase.MELT),
        (TIN_C, TIN_C, Phase.STEADY),
        (TIN_C + 3, TIN_C - 2, Phase.STEADY),
        (None, None, Phase.STEADY),
    ],
)
def test_a_start_in_mid_plateau_is_judged_by_the_hints(expected_c, furnace_c, phase):
    time_s = np.arange(0, 600, 3.0)
    t_c = TIN_C - 1e-8 * time_s + noise(time_s, 20e-6)
    assert follow(PlateauDetector(expected_c), time_s, t_c, furnace_c)[-1] is phase


@pytest.mark.parametrize("wander_k", [0.0, 0.02])
def test_a_constant_or_a_rippling_reading_at_the_named_point_is_no_plateau(wander_k):
    time_s = np.arange(0, 3000, 3.0)
    t_c = TIN_C + wander_k * (np.sin(time_s / 40) + noise(time_s, 1e-3))
    assert not any(phase.on_plateau for phase in follow(PlateauDetector(TIN_C), time_s, t_c))


def test_a_thermometer_put_into_a_water_cell_is_on_its_plateau_once_it_has_settled():
    time_s = np.arange(0, 1500, 3.0)
    off_k = 23 * np.exp(-time_s / 30)
    detector = PlateauDetector(0.01)
    phases = follow(detector, time_s, 0.01 + off_k + noise(time_s, 10e-6), furnace_c=0.01)
    assert phases[-1] is Phase.PLATEAU
    assert off_k[phases.index(Phase.PLATEAU)] < 50e-6
    assert (detector.plateau.kind, detector.plateau.method) == ("unknown", "median")
    assert detector.plateau.value_c == pytest.approx(0.01, abs=5e-6)


def test_readings_that_are_not_finite_or_not_in_order_change_nothing():
    time_s = np.arange(0, 1000, 2.0)
    t_c = drawn_freeze(time_s) + noise(time_s, 20e-6)
    clean, troubled = PlateauDetector(TIN_C), PlateauDetector(TIN_C)
    for now_s, now_c in zip(time_s, t_c, strict=True):
        phase = clean.update(now_s, now_c)
        troubled.update(now_s, now_c, math.nan)
        for reading in (now_s, 0.0), (now_s - 5, 0.0), (now_s + 1, math.nan), (math.inf, 0.0):
            assert troubled.update(*reading) is phase
    assert troubled.plateau == clean.plateau is not None


def test_memory_stays_bounded_through_a_long_plateau():
    time_s = np.arange(0, 40_000, 1.0)
    detector = PlateauDetector(TIN_C)
    follow(detector, time_s, drawn_freeze(time_s) + noise(time_s, 20e-6))
    assert detector.plateau.duration_s > 39_000
    # 512 bins and 22 scales of 32 blocks, at under 60 bytes each. The readings themselves are 640 kB.
    assert len(pickle.dumps(detector)) < 75_000
