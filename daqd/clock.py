"""The station's two times: monotonic seconds for intervals, and UTC for records."""

import asyncio
import time
from collections.abc import Callable

from daqd_drivers.clock import Clock

LOOK_EVERY_S = 1.0
LEAST_STEP_S = 0.1
"""A clock that is being slewed moves the monotonic one with it, so any difference is a step."""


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

    async def watch_for_steps(self, stepped: Callable[[float], None]) -> None:
        """Tell of each leap of the computer's clock, in seconds. Waking from suspension is one."""
        known_s = self._offset_s()
        while True:
            await asyncio.sleep(LOOK_EVERY_S)
            offset_s = self._offset_s()
            if abs(offset_s - known_s) >= LEAST_STEP_S:
                stepped(offset_s - known_s)
            known_s = offset_s

    def _offset_s(self) -> float:
        """Of the computer's clock from the monotonic one. It is read again if the thread was interrupted."""
        while True:
            before_s, wall_s, after_s = self._loop_time(), self._wall_s(), self._loop_time()
            if after_s - before_s < LEAST_STEP_S / 10:
                return wall_s - before_s
