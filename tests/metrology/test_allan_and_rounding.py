"""The Allan deviation against NIST SP 1065, and rounding against the GUM's examples and hand calculation."""

import numpy as np
import pytest

from daqd.metrology.allan import allan_deviations, octaves
from daqd.metrology.rounding import significant, to_uncertainty

NBS_MONOGRAPH_140 = np.array([892, 809, 823, 798, 671, 644, 883, 903, 677], float)


def nist_thousand():
    numbers = [1234567890]
    while len(numbers) < 1000:
        numbers.append(16807 * numbers[-1] % 2147483647)
    return np.array(numbers) / 2147483647


def test_the_nine_values_give_the_published_deviations():
    assert allan_deviations(NBS_MONOGRAPH_140, [1, 2]) == pytest.approx([91.22945, 85.95287], abs=5e-6)


def test_the_thousand_values_give_the_published_deviations():
    published = [2.922319e-01, 9.159953e-02, 3.241343e-02]
    assert allan_deviations(nist_thousand(), [1, 10, 100]) == pytest.approx(published, rel=2e-7)


def test_microkelvins_survive_at_the_zinc_point():
    deviations_k = allan_deviations(419.527 + 1e-6 * nist_thousand(), [1, 100])
    assert deviations_k == pytest.approx([2.922319e-07, 3.241343e-08], rel=1e-6)


def test_a_drift_grows_with_the_averaging_time():
    assert allan_deviations(0.5 * np.arange(64), [1, 16]) == pytest.approx([0.5 / 2**0.5, 8 / 2**0.5])


def test_octaves_leave_four_means():
    assert [octaves(count) for count in (3, 4, 15, 16)] == [[], [1], [1, 2], [1, 2, 4]]
    with pytest.raises(ValueError, match="do not make two means of 5"):
        allan_deviations(NBS_MONOGRAPH_140, [5])


@pytest.mark.parametrize(
    ("value", "uncertainty", "power", "written"),
    [
        (10.05762, 0.027, 0, ("10.058", "0.027")),  # GUM 7.2.6
        (100.021468, 0.000792, 0, ("100.02147", "0.00079")),
        (231.92797967, 0.00026, 0, ("231.92798", "0.00026")),
        (1.23456, 0.0996, 0, ("1.23", "0.10")),  # the uncertainty gains a place as it is rounded
        (2.675, 0.25, 0, ("2.68", "0.25")),  # a tie in decimal, though not in binary
        (2.665, 0.25, 0, ("2.66", "0.25")),
        (-0.0004, 0.05, 0, ("0.000", "0.050")),
        (12345.6, 230.0, 0, ("12350", "230")),
        (-5.58697e-5, 7.6e-6, 3, ("-0.0559", "0.0076")),
    ],
)
def test_a_value_ends_where_two_digits_of_its_uncertainty_do(value, uncertainty, power, written):
    assert f"{to_uncertainty(value, uncertainty, power):f}" == written[0]
    assert f"{significant(uncertainty, 2, power):f}" == written[1]


@pytest.mark.parametrize("uncertainty", [0.0, -1.0, float("nan"), float("inf")])
def test_what_is_no_uncertainty_is_refused(uncertainty):
    with pytest.raises(ValueError, match="no uncertainty"):
        to_uncertainty(1.0, uncertainty)
