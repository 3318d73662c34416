import math

import numpy as np
import pytest

from daqd.scales import rescale
from daqd.scales.other_scales import SCALES, known_range_k

# Table 6 of the ITS-90, by T90: all of T90 − T76, and a selection of T90 − T68.
T90_MINUS_T76 = {
    5.0: -0.0001, 6.0: -0.0002, 7.0: -0.0003, 8.0: -0.0004, 9.0: -0.0005, 10.0: -0.0006,
    11.0: -0.0007, 12.0: -0.0008, 13.0: -0.001, 14.0: -0.0011, 15.0: -0.0013, 16.0: -0.0014,
    17.0: -0.0016, 18.0: -0.0018, 19.0: -0.002, 20.0: -0.0022, 21.0: -0.0025, 22.0: -0.0027,
    23.0: -0.003, 24.0: -0.0032, 25.0: -0.0035, 26.0: -0.0038, 27.0: -0.0041,
}  # fmt: skip
T90_MINUS_T68 = {
    14.0: -0.006, 20.0: -0.009, 26.0: -0.004, 32.0: -0.008, 38.0: -0.006, 44.0: -0.006,
    50.0: -0.006, 56.0: -0.001, 62.0: 0.004, 68.0: 0.007, 74.0: 0.007, 80.0: 0.008, 85.0: 0.008,
    91.0: 0.008, 96.0: 0.008, 110.0: 0.011, 140.0: 0.014, 170.0: 0.013, 200.0: 0.011, 230.0: 0.008,
    260.0: 0.003, 303.15: -0.007, 363.15: -0.024, 423.15: -0.036, 483.15: -0.04, 543.15: -0.039,
    603.15: -0.04, 663.15: -0.046, 723.15: -0.062, 783.15: -0.083, 843.15: -0.105, 903.15: -0.125,
    1573.15: -0.35, 2173.15: -0.66, 2773.15: -1.07, 3373.15: -1.59, 3973.15: -2.21,
}  # fmt: skip
# Weir and Goldberg (1996), after the revision of 1994.
REVISED = {
    910.0: -0.12, 920.0: -0.1, 930.0: -0.09, 940.0: -0.07, 950.0: -0.06, 960.0: -0.04,
    970.0: -0.03, 980.0: -0.01, 990.0: 0.0, 1000.0: 0.01, 1010.0: 0.02, 1020.0: 0.03, 1030.0: 0.04,
    1040.0: 0.05, 1050.0: 0.05, 1060.0: 0.05, 1070.0: 0.05, 1080.0: 0.05, 1090.0: 0.04,
    1100.0: 0.04, 1110.0: 0.03, 1120.0: 0.02, 1130.0: 0.01, 1140.0: 0.0, 1150.0: -0.01,
    1160.0: -0.03, 1170.0: -0.04, 1180.0: -0.06, 1190.0: -0.08, 1200.0: -0.09, 1210.0: -0.11,
    1220.0: -0.13, 1230.0: -0.14, 1235.08: -0.15, 1240.0: -0.16, 1250.0: -0.17, 1260.0: -0.19,
    1270.0: -0.2, 1280.0: -0.21, 1290.0: -0.22, 1300.0: -0.23, 1310.0: -0.24, 1320.0: -0.25,
    1330.0: -0.25, 1337.58: -0.25,
}  # fmt: skip


def test_ept_76_meets_table_6():
    for t90_k, difference_k in T90_MINUS_T76.items():
        assert t90_k - rescale(t90_k, "ITS-90", "EPT-76") == pytest.approx(difference_k, abs=6e-5)


def test_ipts_68_meets_table_6_and_its_revision():
    for t90_k, difference_k in T90_MINUS_T68.items():
        # Above gold the table has two decimals, of a coefficient that is itself given to two.
        within_k = 1.2e-3 if t90_k < 84 else 1.7e-3 if t90_k < 904 else 5.01e-3
        assert t90_k - rescale(t90_k, "ITS-90", "IPTS-68") == pytest.approx(difference_k, abs=within_k)
    for t90_k, difference_k in REVISED.items():
        assert t90_k - rescale(t90_k, "ITS-90", "IPTS-68") == pytest.approx(difference_k, abs=5e-3)


# Oxygen, steam, zinc, silver and gold, as each scale's text assigns them.
@pytest.mark.parametrize(
    ("t68_c", "t48_c"),
    [(-182.962, -182.97), (100, 100), (419.58, 419.505), (961.93, 960.8), (1064.43, 1063.0)],
)
def test_ipts_48_meets_the_fixed_points_of_both_scales(t68_c, t48_c):
    assert rescale(t68_c + 273.15 + 1e-9, "IPTS-68", "IPTS-48") - 273.15 == pytest.approx(t48_c, abs=1e-3)


# By hand from the 2011 polynomials.
@pytest.mark.parametrize(
    ("t90_k", "difference_mk"),
    [
        (5.0, 0),
        (1.0, -0.6653),
        (27.316, -44.2457 - 176.311 + 1539.85 - 3636.85 + 4198.98 - 2613.19 + 841.922 - 110.322),
        (546.32, 546.32 * (0.0497 - 0.0758 + 0.0640875 - 0.0201484 + 0.0020219)),
    ],
)
def test_thermodynamic_temperature(t90_k, difference_mk):
    assert 1e3 * (rescale(t90_k, "ITS-90", "T") - t90_k) == pytest.approx(difference_mk, abs=1e-3)


@pytest.mark.parametrize("name", SCALES)
def test_round_trips_and_ends(name):
    low_k, high_k = known_range_k(name)
    kelvin = np.geomspace(low_k * 1.0001, high_k * 0.9999, 300)
    assert rescale(rescale(kelvin, name, "ITS-90"), "ITS-90", name) == pytest.approx(kelvin, abs=1e-6)
    for outside in (0.9 * low_k, 1.1 * high_k, math.nan, math.inf):
        assert math.isnan(rescale(outside, name, "ITS-90"))
