import math

import numpy as np
import pytest

from daqd.metrology.stability import StabilityDetector, StabilityLimits

LIMITS = StabilityLimits(window_s=300, slope_k_per_s=1e-3 / 60, scatter_k=2e-3)
TIME_S = np.arange(0, 1200, 2.0)


def bath(noise_k=1e-3, time_s=TIME_S):
    return 50 + np.random.default_rng(0).normal(0, noise_k, len(time_s))


def verdicts(t_c, limits=LIMITS, time_s=TIME_S):
    detector = StabilityDetector(limits)
    return np.array([detector.update(*reading) for reading in zip(time_s, t_c, strict=True)])


def test_a_quiet_bath_is_stable_as_soon_as_a_whole_window_has_been_seen():
    assert np.array_equal(verdicts(bath()), TIME_S >= 300)


def test_the_window_keeps_microkelvins_at_a_thousand_degrees_and_a_unix_time():
    detector = StabilityDetector(StabilityLimits(60, 1, 1))
    for i in range(61):
        assert detector.window is None
        detector.update(1.8e9 + i, 961.78 + 1e-8 * i + 5e-6 * (-1) ** i)
    window = detector.window
    assert window.count == 61
    assert window.mean_c == pytest.approx(961.78 + 0.3e-6 + 5e-6 / 61, abs=1e-10)
    assert window.slope_k_per_s == pytest.approx(1e-8, rel=0.01)
    assert window.scatter_k == pytest.approx(5e-6 * math.sqrt(61 / 59), rel=0.001)


@pytest.mark.parametrize(("k_per_min", "stable"), [(0.8e-3, True), (1.2e-3, False), (-1.2e-3, False)])
def test_slope_is_judged_in_both_directions(k_per_min, stable):
    assert set(verdicts(bath(1e-4) + k_per_min / 60 * TIME_S)[150:]) == {stable}


def test_scatter_counts_though_the_mean_is_steady():
    assert not verdicts(bath(3e-3)).any()


@pytest.mark.parametrize(("target_c", "stable"), [(50.09, True), (50.11, False), (49.89, False)])
def test_the_mean_must_be_near_the_target(target_c, stable):
    assert verdicts(bath(), StabilityLimits(300, 1, 1, target_c, 0.1))[-1] == stable


def test_one_outlier_does_not_reset_the_wait():
    t_c = bath()
    t_c[[100, 400]] = 9999, 49
    assert np.array_equal(verdicts(t_c), TIME_S >= 300)


def test_a_real_step_ends_stability_at_its_second_reading():
    stable = verdicts(bath() + 0.5 * (TIME_S >= 600))
    assert not stable[301:440].any()
    assert stable[-1]


def test_a_gap_is_not_stability():
    time_s = TIME_S + 280 * (TIME_S >= 10)
    assert np.array_equal(verdicts(bath(), time_s=time_s), time_s >= 590)


def test_a_hole_for_a_self_heating_cycle_does_not_reset_the_wait():
    time_s = TIME_S + 70 * (TIME_S // 200)
    assert np.array_equal(verdicts(bath(), time_s=time_s), time_s >= 300)


def test_a_channel_slower_than_its_window_is_judged_on_three_readings():
    time_s = np.arange(8) * 400.0
    assert verdicts(bath(1e-4, time_s), time_s=time_s).tolist() == [False, False] + [True] * 6


def test_a_stuck_reading_is_not_stable_and_the_wait_starts_again_when_it_moves():
    t_c = bath()
    t_c[200:400] = t_c[200]
    stable = verdicts(t_c)
    assert stable[199]
    assert not stable[215:549].any()
    assert stable[-1]


@pytest.mark.parametrize("converted", [False, True])
def test_a_coarse_resolution_is_not_taken_for_a_stuck_reading(converted):
    counts = np.round((bath(2e-4) - 5 * np.exp(-TIME_S / 30)) / 0.01)
    assert verdicts(0.01 * counts + converted * 1e-9 * counts**2)[300:].all()


def test_limits_that_could_never_be_met_are_refused():
    with pytest.raises(ValueError, match="window"):
        StabilityLimits(0, 1, 1)
