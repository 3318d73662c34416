"""Whole logs: seeded runs of the simulator, and curves drawn by hand that share none of its physics."""

import functools

import numpy as np
import pytest

from daqd.metrology.survey import find_plateaus, find_stable, limits_from, spread_repeats
from plateau_curves import BRIDGE_NOISE_K, DECOYS, decoy, phase_change

SEEDS = range(200)
HINTS = ["point and furnace", "point", "furnace", "none"]
PART = np.linspace(0, 1, 2000)
phase_change, decoy = functools.cache(phase_change), functools.cache(decoy)


def plateaus(run, hints, t_c=None):
    return find_plateaus(
        run.time_s,
        run.t_c if t_c is None else t_c,
        run.point_c if "point" in hints else None,
        furnace_c=run.furnace_c if "furnace" in hints else None,
    )


def noise(noise_k):
    return np.random.default_rng(0).normal(0, noise_k, len(PART))


@pytest.mark.parametrize("hints", HINTS)
def test_99_percent_of_200_freezes_and_melts_are_found_where_they_are(hints):
    missed = []
    for seed in SEEDS:
        run = phase_change(seed)
        found = plateaus(run, hints)
        if [plateau.kind for plateau in found] != ["melt" if seed % 2 else "freeze"]:
            missed.append(seed)
            continue
        first_s, last_s = run.two_phase_s
        assert min(found[0].end_s, last_s) - max(found[0].start_s, first_s) > 0.7 * (last_s - first_s), seed
        assert found[0].duration_s < 1.1 * (last_s - first_s), seed
        assert found[0].ended, seed
    assert len(missed) <= 2, missed


def test_bridge_noise_moves_a_value_by_less_than_50_microkelvins():
    runs = [run for run in map(phase_change, SEEDS) if run.noise_k <= BRIDGE_NOISE_K]
    assert len(runs) == 100
    for run in runs:
        [noisy], [clean] = plateaus(run, HINTS[0]), plateaus(run, HINTS[0], run.true_c)
        assert noisy.value_c == pytest.approx(clean.values_c[noisy.method], abs=50e-6)
        assert clean.value_c == pytest.approx(run.point_c, abs=1e-3)  # impurities take up to 0.2 mK / F


@pytest.mark.parametrize("hints", HINTS)
def test_no_plateau_is_found_in_200_runs_without_a_phase_change(hints):
    """A staircase is left out where no furnace is known: a quick ramp to a hold can then pass for a melt."""
    kinds = set(DECOYS) if "furnace" in hints else set(DECOYS) - {"staircase"}
    seeds = [seed for seed in range(250) if DECOYS[seed % len(DECOYS)] in kinds][:200]
    assert len(seeds) == 200
    assert [seed for seed in seeds if plateaus(decoy(seed), hints)] == []


@pytest.mark.parametrize("duration_s", [100, 5000, 150_000])
@pytest.mark.parametrize("noise_k", [0, 5e-6, 5e-3])
@pytest.mark.parametrize(
    ("kind", "parts", "offsets_k"),
    [
        ("freeze", [0, 0.195, 0.2, 0.8, 1], [6, -1.5, 0, -0.002, -5]),
        ("freeze", [0, 0.2, 0.8, 1], [6, 0, -0.002, -5]),
        ("melt", [0, 0.2, 0.8, 1], [-6, -0.001, 0.001, 5]),
    ],
)
def test_a_plateau_of_a_minute_and_one_of_a_day_are_found_alike(kind, parts, offsets_k, noise_k, duration_s):
    [found] = find_plateaus(PART * duration_s, 156.6 + np.interp(PART, parts, offsets_k) + noise(noise_k))
    assert found.kind == kind
    assert (found.start_s, found.end_s) == pytest.approx(
        (0.2 * duration_s, 0.8 * duration_s), abs=duration_s / 100
    )
    assert found.value_c == pytest.approx(156.6, abs=0.2e-3 + noise_k / 5)


def test_a_log_that_starts_on_a_freeze_is_known_by_its_run_off():
    [found] = find_plateaus(PART * 7200, 231.9 - 3 / (1 + np.exp((0.9 - PART) / 0.015)) + noise(50e-6))
    assert (found.kind, found.evidence, found.supercool_k) == ("freeze", "run-off", None)


def settle(since, tau):
    return 1 - np.exp(-since.clip(0) / tau)


def ring(since, damping):
    x = 150 * since.clip(0)
    return 1 - np.exp(-damping * x) * (np.cos(x) + damping * np.sin(x))


PROGRAMMES = {
    "undershoot of 5 %": -10 * ring(PART - 0.1, 0.95),
    "undershoot of 20 %": -10 * ring(PART - 0.1, 0.5),
    "undershoot of 50 %": -10 * ring(PART - 0.1, 0.22),
    "exponential steps": sum(5 * settle(PART - start, 0.01) for start in (0.1, 0.4, 0.7)),
    "sudden steps": -np.floor(PART * 5),
    "ramps and holds": np.interp(PART, np.arange(9) / 8, [0, 0, 10, 10, 20, 20, 30, 30, 40]),
    "up and down": np.interp(PART, [0.1, 0.3, 0.6, 0.8], [0, 20, 20, 0]),
    "down, then part of the way up": -30 * settle(PART - 0.1, 0.03) + 10 * settle(PART - 0.5, 0.02),
    "cold thermometer in a bath": -2 * (settle(PART - 0.3, 0.002) - settle(PART - 0.3, 0.02)),
    "sawtooth": -5 * settle(PART, 0.05) - (PART * 12) % 1,
    "two levels": sum((-1) ** i * settle(PART - i / 8, 0.004) for i in range(8)),
}


@pytest.mark.parametrize("noise_k", [20e-6, 5e-3])
@pytest.mark.parametrize("name", PROGRAMMES)
def test_what_a_controller_does_is_no_plateau(name, noise_k):
    assert find_plateaus(PART * 7200, 100 + PROGRAMMES[name] + noise(noise_k)) == []


def stable(t_c):
    return find_stable(PART * 7200, t_c, limits_from(PART * 7200, t_c))


def test_each_hold_of_a_programme_is_one_stable_stretch_despite_a_spike():
    t_c = 100 + PROGRAMMES["up and down"] + noise(2e-3)
    t_c[900] = 0
    found = [(each.start_s, each.end_s, each.mean_c) for each in stable(t_c)]
    assert np.array(found)[:, :2] == pytest.approx(np.array([[0, 720], [2160, 4320], [5760, 7200]]), abs=10)
    assert np.array(found)[:, 2] == pytest.approx([100, 120, 100], abs=0.5e-3)


@pytest.mark.parametrize("t_c", [5 * PART, 20 * (PART - 0.5) ** 2], ids=["ramp", "turning point"])
def test_a_log_that_never_rests_has_no_stable_stretch(t_c):
    assert stable(t_c + noise(1e-3)) == []


def test_readings_that_share_a_time_stamp_are_spread_over_its_tick():
    assert spread_repeats(np.array([0.0, 0, 60, 60, 60, 180])).tolist() == [0, 30, 60, 80, 100, 180]
