"""How the scatter of a mean falls, or stops falling, as more readings are averaged."""

from collections.abc import Iterable

import numpy as np

from daqd.metrology.trend import Floats

_FEWEST_MEANS = 4


def octaves(count: int) -> list[int]:
    """1, 2, 4, … for as long as `count` values make four separate means of that many."""
    return [1 << power for power in range((count // _FEWEST_MEANS).bit_length())]


def allan_deviations(values: Floats, sizes: Iterable[int]) -> list[float]:
    """The overlapping Allan deviation of evenly spaced values, for means of each of these sizes m.

    σ²(m) = ⟨(ȳ[i + m] − ȳ[i])²⟩ / 2 over every i, where ȳ[i] is the mean of m values from the i-th on
    (NIST SP 1065). White noise gives σ(1) / √m, and a drift of d per value gives d·m / √2.
    """
    sums = np.zeros(len(values) + 1)
    np.cumsum(values - values.mean(), out=sums[1:])  # uncentred sums lose microkelvins at 500 K
    deviations = []
    for size in sizes:
        if not 0 < 2 * size <= len(values):
            raise ValueError(f"{len(values)} values do not make two means of {size}")
        steps = sums[2 * size :] - 2 * sums[size:-size] + sums[: -2 * size]
        deviations.append(float(np.sqrt(steps @ steps / (2 * len(steps))) / size))
    return deviations
