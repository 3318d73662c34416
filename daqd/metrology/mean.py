"""The mean of a series of readings, with a standard error that allows for drift and correlation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_FEWEST_FOR_A_LINE = 4
_LEAST_FREEDOM = 3  # that correlation may leave, since a few values show some by chance


class Mean(NamedTuple):
    value: float
    time_s: float
    slope_per_s: float | None
    scatter: float | None
    """The standard deviation, about the line where there are enough values to draw one."""
    standard_error: float | None
    freedom: float = 1.0
    """The degrees of freedom of the standard error."""


def mean_of(times_s: Sequence[float], values: Sequence[float]) -> Mean:
    """The mean holds at the mean time, so a linear drift adds nothing to its error.

    Neighbouring values that are correlated by r count as n·(1 − r) / (1 + r) independent ones, as in a
    first-order autoregression. A negative r, which is mostly chance, is not taken as a gain.
    """
    count = len(values)
    t, y = np.array(times_s) - times_s[0], np.array(values) - values[0]
    mean, time_s = values[0] + float(y.mean()), times_s[0] + float(t.mean())
    if count < 2:
        return Mean(mean, time_s, None, None, None)
    t, y = t - t.mean(), y - y.mean()
    slope = float(t @ y / (t @ t)) if count >= _FEWEST_FOR_A_LINE and t.any() else None
    residuals = y - (slope or 0.0) * t
    squares = float(residuals @ residuals)
    freedom = count - (1 if slope is None else 2)
    scatter = math.sqrt(squares / freedom)
    r = max(0.0, float(residuals[1:] @ residuals[:-1]) / squares) if squares else 0.0
    share = (1 - r) / (1 + r)
    error = scatter / math.sqrt(max(1.0, count * share))
    return Mean(mean, time_s, slope, scatter, error, max(freedom * share, min(freedom, _LEAST_FREEDOM)))
