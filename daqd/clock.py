"""The station's two times: monotonic seconds for intervals, and UTC for records."""

import time
from collections.abc import Callable

from daqd_drivers.clock import Clock


class StationClock(Clock):
    """At its true speed, UTC follows the computer's clock. Faster, it runs on from the moment of starting."""

    def __init__(self, scale: float = 1.0, wall_s: Callable[[], float] = time.time) -> None:
        super().__init__(scale)
        self._wall_s = wall_s
        self._start_s = wall_s()

    def wall_us(self) -> int:
        """The computer's clock, which is never scaled."""
        return round(self._wall_s() * 1e6)

    def utc_us(self, time_s: float | None = None) -> int:
        """UTC at a time on this clock, by default now."""
        now_s = self.now()
        origin_s = self._wall_s() - now_s if self.scale == 1 else self._start_s
        return round((origin_s + (now_s if time_s is None else time_s)) * 1e6)
