"""Whether a bath or a furnace is stable: slope, scatter and distance from a target, over a window."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from daqd.metrology.history import Block
from daqd.metrology.screening import Screen
from daqd.metrology.trend import Trend, fit_trend

_BINS = 64
_FEWEST_READINGS = 3


@dataclass(frozen=True)
class StabilityLimits:
    """`scatter_k` bounds the standard deviation about the line, `tolerance_k` the mean's distance."""

    window_s: float
    slope_k_per_s: float
    scatter_k: float
    target_c: float | None = None
    tolerance_k: float | None = None

    def __post_init__(self) -> None:
        if not (self.window_s > 0 and self.slope_k_per_s >= 0 and self.scatter_k >= 0):
            raise ValueError("the window must be positive, and no limit may be negative")

    def allow(self, window: Trend) -> bool:
        off_k = 0.0 if self.target_c is None else abs(window.mean_c - self.target_c)
        near = self.tolerance_k is None or off_k <= self.tolerance_k
        return near and abs(window.slope_k_per_s) <= self.slope_k_per_s and window.scatter_k <= self.scatter_k


class StabilityDetector:
    """Judges the latest `window_s` of readings, or the latest three if those take longer.

    Readings are gathered in bins of a 64th of the window, so the cost does not grow with their rate.
    """

    def __init__(self, limits: StabilityLimits) -> None:
        self.limits = limits
        self.window: Trend | None = None
        """None until a whole window has been seen, and again after a gap or while the reading is stuck."""
        self._screen = Screen()
        self._bins: deque[Block] = deque()
        self._starts_s: deque[float] = deque()
        self._intervals_s: deque[float] = deque(maxlen=3)
        self._time_s = -math.inf

    def update(self, time_s: float, t_c: float) -> bool:
        """Take one reading. One that is not finite, or not later than the last, is never stable."""
        if not (time_s > self._time_s and math.isfinite(time_s + t_c)):
            return False
        readings = self._screen.update(time_s, t_c)
        if self._follows_gap(time_s) or self._screen.stuck:
            self._bins.clear()
            self._starts_s.clear()
            self.window, readings = None, readings[-1:]
        for reading in readings:
            self._add(Block(*reading))
        if readings:
            self.window = self._fit(time_s)
        return self.window is not None and self.limits.allow(self.window)

    def _follows_gap(self, time_s: float) -> bool:
        """A gap is over half a window long, and more than a slow channel's usual interval."""
        interval_s, self._time_s = time_s - self._time_s, time_s
        usual_s = min(self._intervals_s, default=math.inf)
        if math.isfinite(interval_s):
            self._intervals_s.append(interval_s)
        return interval_s > max(self.limits.window_s / 2, 3 * usual_s)

    def _add(self, reading: Block) -> None:
        bins, starts_s = self._bins, self._starts_s
        if bins and reading.time_s - starts_s[-1] < self.limits.window_s / _BINS:
            bins[-1] = bins[-1].joined(reading)
        else:
            bins.append(reading)
            starts_s.append(reading.time_s)
        while len(bins) > _FEWEST_READINGS and reading.time_s - starts_s[1] >= self.limits.window_s:
            bins.popleft()
            starts_s.popleft()

    def _fit(self, time_s: float) -> Trend | None:
        if len(self._bins) < _FEWEST_READINGS or time_s - self._starts_s[0] < self.limits.window_s:
            return None
        times_s, means_c, size, squares_k2 = (
            np.array(column, float) for column in zip(*self._bins, strict=True)
        )
        line, count = fit_trend(times_s, means_c, size), int(size.sum())
        residuals_k = means_c - line.mean_c - line.slope_k_per_s * (times_s - line.middle_s)
        scatter_k = math.sqrt((size @ residuals_k**2 + squares_k2.sum()) / (count - 2))
        return Trend(line.middle_s, line.mean_c, line.slope_k_per_s, scatter_k, count)
