"""A straight line through a stretch of readings."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Trend:
    """The line passes through `mean_c` at `middle_s`. `scatter_k` is the standard deviation about it."""

    middle_s: float
    mean_c: float
    slope_k_per_s: float
    scatter_k: float
    count: int

    def at(self, time_s: float) -> float:
        return self.mean_c + self.slope_k_per_s * (time_s - self.middle_s)


def fit_trend(time_s: Floats, t_c: Floats, weights: Floats | None = None) -> Trend:
    """Least squares about the means: uncentred sums lose microkelvins at 500 K."""
    share = np.full(len(t_c), 1 / len(t_c)) if weights is None else weights / weights.sum()
    middle_s = time_s[0] + share @ (time_s - time_s[0])
    mean_c = t_c[0] + share @ (t_c - t_c[0])
    x, y = time_s - middle_s, t_c - mean_c
    leverage = share @ (x * x)
    slope = share @ (x * y) / leverage if leverage else 0.0
    variance = share @ (y - slope * x) ** 2 * len(t_c) / max(1, len(t_c) - 2)
    return Trend(float(middle_s), float(mean_c), float(slope), math.sqrt(variance), len(t_c))
