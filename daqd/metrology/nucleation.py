"""A recalescence as it happens, before its shape can be known. A sequence must act on it within seconds."""

import math

from daqd.metrology.approach import Recalescence
from daqd.metrology.course import Course
from daqd.metrology.evidence import Setting

_LEAST_RISE_K = 0.1
_LEAST_LEAP_K = 1.0
_LEAST_BRISKNESS = 3.0


class NucleationWatch:
    """Follows the readings between plateaus."""

    def __init__(self, setting: Setting, course: Course) -> None:
        self._setting, self._course = setting, course
        self.recalescence: Recalescence | None = None
        self.certain = False
        """The reading rose clear above its furnace, so nothing outside can have heated it."""
        self.liquid = False
        """It has been above the named point since the last plateau."""
        self._t_c = math.inf

    def is_leap(self, t_c: float) -> bool:
        """From well below the named point right on to it, between two readings."""
        return self.liquid and self._setting.is_named(t_c) and t_c > self._t_c + _LEAST_LEAP_K

    def forget(self) -> None:
        self.recalescence, self.liquid = None, False

    def update(self, time_s: float, t_c: float, *, after_s: float, solid: bool) -> None:
        """Only a rise that began after `after_s` counts."""
        setting, trough = self._setting, self._course.trough
        leapt, self._t_c = self.is_leap(t_c), t_c
        if setting.expected_c is not None and t_c > setting.expected_c + setting.tolerance_k:
            self.liquid, self.recalescence = True, None
        elif not trough or trough.time_s < after_s or setting.furnace_side(t_c, setting.apart_k / 2) > 0:
            self.recalescence = None
        elif setting.drive < 0 and (self.recalescence or setting.driven_since_s <= trough.time_s):
            self.recalescence, self.certain = trough, True
        elif self.recalescence:
            if not (self.certain or self._course.briskness(time_s, t_c)):
                self.recalescence = None
        elif not solid and self._is_brisk(time_s, t_c, trough, leapt):
            self.recalescence, self.certain = trough, setting.drive < 0

    def _is_brisk(self, time_s: float, t_c: float, trough: Recalescence, leapt: bool) -> bool:
        """With neither a point nor a furnace to go by, any change from cooling to heating would pass."""
        setting = self._setting
        hinted = self.liquid if setting.expected_c is not None else setting.furnace_c is not None
        risen = t_c > trough.lowest_c + _LEAST_RISE_K and setting.furnace_side(t_c, 0.0) <= 0
        # A leap may have taken any part of the time between its readings.
        return hinted and risen and self._course.briskness(time_s, t_c) > (0.4 if leapt else _LEAST_BRISKNESS)
