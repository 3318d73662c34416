import numpy as np
import pytest

from daqd.metrology import plateau_value
from daqd.metrology.plateau_value import Curve

PART = np.linspace(0, 1, 501)
ZINC_C = 419.527


def curve(offset_k, start_s=1000.0, end_s=5000.0):
    return Curve(start_s + PART * (end_s - start_s), ZINC_C + offset_k, np.ones(len(PART)), start_s, end_s)


def test_the_smoothed_maximum_is_nearly_free_of_the_bias_of_noise():
    noise_k = np.random.default_rng(0).normal(0, 100e-6, len(PART))
    assert noise_k.max() > 250e-6
    # Means of 50 have a standard deviation of 14 µK.
    assert plateau_value.smoothed_maximum(curve(noise_k)) == pytest.approx(ZINC_C, abs=3 * 14e-6)


def test_the_line_in_1_over_f_gives_the_liquidus_whatever_the_second_half_does():
    fraction = 0.8 * (1 - PART)  # nucleation at 0 s, a fifth frozen by 1000 s
    offset_k = np.where(fraction >= 0.5, -200e-6 / fraction.clip(0.5), -1.0)
    assert plateau_value.inverse_fraction_line(curve(offset_k), 0.0) == pytest.approx(
        ZINC_C - 200e-6, abs=1e-9
    )


def test_the_inflection_of_a_cubic_is_found_off_centre():
    x = PART - 0.62
    found_c = plateau_value.cubic_inflection(curve(3e-4 + 1e-4 * x + 5e-3 * x**3))
    assert found_c == pytest.approx(ZINC_C + 3e-4, abs=1e-9)


def test_a_melt_without_an_inflection_falls_back_to_its_median():
    values_c = plateau_value.plateau_values(curve(1e-3 * (PART + 1) ** 3), "melt", True, None)
    assert next(iter(values_c.items())) == ("median", pytest.approx(ZINC_C + 1e-3 * 1.5**3, abs=1e-9))


def test_the_median_counts_readings_and_not_bins():
    bins = Curve(np.arange(4.0), np.array([1.0, 2.0, 3.0, 4.0]), np.array([1.0, 1.0, 9.0, 2.0]), 0.0, 3.0)
    assert plateau_value.median(bins) == 3.0


def test_the_histogram_peaks_where_the_melt_lingered():
    offset_k = np.interp(PART, [0, 0.4, 0.95, 1], [-9e-3, 0.99e-3, 1.01e-3, 5e-3])
    assert plateau_value.histogram_peak(curve(offset_k)) == pytest.approx(ZINC_C + 1e-3, abs=2e-6)


def test_the_last_straight_part_is_taken_to_the_end_of_melting():
    offset_k = 1e-3 * PART - (0.4 - PART).clip(0) ** 2 + (PART - 0.9).clip(0) ** 2
    assert plateau_value.last_straight_part(curve(offset_k)) == pytest.approx(ZINC_C + 1e-3, abs=1e-9)


def test_a_plateau_that_ends_with_a_fifth_liquid_hardly_moves_the_line_at_the_liquidus():
    time_s = np.linspace(0, 800, 400)
    freeze = plateau_value.Curve(time_s, 100 - 1e-3 / (1 - time_s / 1000), np.ones(400), 0.0, 800.1)
    assert plateau_value.inverse_fraction_line(freeze, 0.0) == pytest.approx(100 - 1e-3, abs=2e-5)
