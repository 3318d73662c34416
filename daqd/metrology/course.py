"""Which way a reading is going between rests, and whether a turn upward is a recalescence."""

import math

from daqd.metrology.approach import Recalescence


class Course:
    """Legs of rising and falling. A leg ends when the reading has come back by more than a margin."""

    def __init__(self) -> None:
        self.direction = 0
        self.trough: Recalescence | None = None
        """Where the present rise began."""
        self._high_c, self._low_c = -math.inf, math.inf
        self._left_high_s = self._reached_low_s = self._left_low_s = 0.0
        self._marked_low_c = math.inf
        self._fallen_k = self._fall_k_per_s = 0.0

    def update(self, time_s: float, t_c: float, margin_k: float) -> None:
        if self.direction >= 0:
            self._high_c = max(self._high_c, t_c)
            if t_c >= self._high_c - margin_k / 2:
                self._left_high_s = time_s
            elif t_c < self._high_c - margin_k:
                self.direction, self.trough = -1, None
                self._low_c = self._marked_low_c = math.inf
        if self.direction <= 0:
            self._low_c = min(self._low_c, t_c)
            if t_c < self._marked_low_c - margin_k:
                self._marked_low_c, self._reached_low_s = t_c, time_s
            if t_c <= self._low_c + margin_k / 2:
                self._left_low_s = time_s
            elif t_c > self._low_c + margin_k:
                self._turn_up(time_s, t_c)

    def briskness(self, time_s: float, t_c: float) -> float:
        """The rate of the present rise over that of the fall before it; zero once it has undone that fall."""
        if not self.trough or not 0 < t_c - self.trough.lowest_c <= self._fallen_k:
            return 0.0
        return (t_c - self.trough.lowest_c) / (time_s - self.trough.time_s) / self._fall_k_per_s

    def _turn_up(self, time_s: float, t_c: float) -> None:
        self._fallen_k = 0.0
        if self.direction < 0:
            self._fallen_k = self._high_c - self._low_c
            self._fall_k_per_s = self._fallen_k / (self._reached_low_s - self._left_high_s)
        self.direction, self.trough = 1, Recalescence(self._left_low_s, self._low_c)
        self._high_c, self._left_high_s = t_c, time_s
