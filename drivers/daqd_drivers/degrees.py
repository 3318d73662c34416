"""The units that a controller's panel may be set to, and the rates that it can be given."""

import math
from typing import NamedTuple


class Degrees(NamedTuple):
    per_k: float
    at_ice_point: float

    def celsius(self, shown: float) -> float:
        return round((shown - self.at_ice_point) / self.per_k, 9)

    def shown(self, celsius: float) -> float:
        return celsius * self.per_k + self.at_ice_point


CELSIUS, FAHRENHEIT, KELVIN = Degrees(1.0, 0.0), Degrees(1.8, 32.0), Degrees(1.0, 273.15)
DEGREES = {"C": CELSIUS, "F": FAHRENHEIT, "K": KELVIN}


def rate_in_tenths(rate: float, most: float) -> float:
    """Rounded down, since a ramp rate is a limit. It is 0 where that would lose more than a tenth of it."""
    rounded = math.floor(rate * 10 + 1e-6) / 10
    return min(rounded, most) if rounded >= 0.9 * rate else 0.0
