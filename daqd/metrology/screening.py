"""What a run of readings says about itself: its noise, its resolution, a spike, a stuck value."""

import math
from collections import deque

# The median of |second difference| for white noise of unit standard deviation: 0.6745·√6.
_MEDIAN_BEND = 1.652
_ROUNDING_K = 1e-8
_STUCK_REPEATS = 12
_SPIKE_STEPS = 6.0


class Screen:
    """Passes readings on, without lone spikes and without the repeats of a stuck instrument.

    A reading that jumps is held back until the next one shows whether the jump was real. Any other
    passes at once and unchanged.
    """

    def __init__(self) -> None:
        self.noise_k = 0.0
        """The white noise of one reading, from the latest second differences."""
        self.resolution_k = 0.0
        """The finest change seen so far; zero until the reading has changed."""
        self._bends: deque[float] = deque(maxlen=31)
        self._changes_k: deque[float] = deque(maxlen=7)
        self._count = self._repeats = 0
        self._last_c = self._passed_c = self._time_s = self._interval_s = math.nan
        self._step_k = self._usual_step_k = 0.0
        self._repeats_are_rare = False
        self._held: tuple[float, float] | None = None

    @property
    def suspect(self) -> bool:
        """The reading repeats exactly, though its noise was well above its resolution."""
        return self._repeats_are_rare and self._repeats > 0

    @property
    def stuck(self) -> bool:
        """It has done so for longer than chance allows."""
        return self._repeats_are_rare and self._repeats >= _STUCK_REPEATS

    @property
    def blur_k(self) -> float:
        """The noise, or the rounding where that hides it."""
        return max(self.noise_k, self.resolution_k / 2)

    @property
    def grain_k(self) -> float:
        """What exact repeats may be hiding: a logger that polls faster than its meter repeats too."""
        if self._repeats < 2 or not self._changes_k:
            return self.resolution_k
        return sorted(self._changes_k)[len(self._changes_k) // 2]

    def update(self, time_s: float, t_c: float) -> list[tuple[float, float]]:
        """The readings that can now be trusted, oldest first: none, one or two."""
        if not self._count:
            self._last_c = self._passed_c = t_c
        self._measure(time_s, t_c - self._last_c)
        self._last_c = t_c
        if self.stuck:
            return []

        passed = []
        limit_k = _SPIKE_STEPS * max(self._usual_step_k, self.resolution_k)
        if held := self._held:
            self._held = None
            if abs(held[1] - t_c) <= max(limit_k, 2 * abs(t_c - self._passed_c)):
                passed.append(held)
        elif self._count > 3 and abs(t_c - self._passed_c) > limit_k:
            self._held = (time_s, t_c)
            return []
        passed.append((time_s, t_c))
        self._usual_step_k += (abs(t_c - self._passed_c) - self._usual_step_k) / min(self._count, 8)
        self._passed_c = t_c
        return passed

    def _measure(self, time_s: float, step_k: float) -> None:
        # On a ramp uneven intervals bend the steps too, so try the steps in proportion to time as well.
        interval_s = time_s - self._time_s if self._count else math.inf
        share = interval_s / self._interval_s if self._count > 1 else 1.0
        timed_k = abs(step_k - share * self._step_k) * math.sqrt(3 / (1 + share + share * share))
        bend_k = min(abs(step_k - self._step_k), 1.3 * timed_k)
        self._count, self._time_s, self._interval_s = self._count + 1, time_s, interval_s
        if step_k:
            if self.suspect and not self.stuck:  # they were ordinary repeats after all
                self._bends.extend([abs(self._changes_k[-1])] + [0.0] * (self._repeats - 1))
            self._repeats = 0
            self._changes_k.append(abs(step_k))
            self.resolution_k = min(self.resolution_k or math.inf, abs(step_k))
        else:
            if not self._repeats:
                # Where resolution is the limit, many second differences are zero, on a ramp as at rest.
                zero_k = min(self.noise_k, self.resolution_k) / 20
                zeros = sum(bend_k < zero_k for bend_k in self._bends)
                self._repeats_are_rare = self.noise_k > _ROUNDING_K and zeros + 0.5 < len(self._bends) / 10
            self._repeats += 1
        self._step_k = step_k
        if self._count > 2 and not self.suspect:
            self._bends.append(bend_k)
            if self._count < 32 or not self._count % 8:
                self.noise_k = sorted(self._bends)[(len(self._bends) - 1) // 2] / _MEDIAN_BEND
