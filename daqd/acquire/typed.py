"""The reading of a liquid-in-glass thermometer, from what the operator typed."""

import math
from typing import cast

from daqd.acquire.uncertainty import RESOLUTION, state_uncertainty
from daqd.config.sensors import Sensor
from daqd.metrology.budget import Budget
from daqd.metrology.noise import last_digit
from daqd.records import Reading
from daqd.scales.liquid_in_glass import LiquidInGlass
from daqd.scales.scale import ZERO_CELSIUS_K

_COARSEST_K = 0.1  # "25.00" comes as 25.0, and nobody reads such a thermometer to whole degrees


def typed_t90_k(sensor: Sensor, shown_c: float, stem_c: float | None) -> float:
    """NaN if that is not on its scale."""
    scale = cast(LiquidInGlass, sensor.scale)
    return (scale if stem_c is None else scale.with_stem_at(stem_c)).t90_k(shown_c)


def typed_budget(sensor: Sensor, reading: Reading) -> Budget:
    """One look tells nothing of the scatter between looks."""
    digit_k = min(last_digit(reading.signal_value), _COARSEST_K)
    budget: Budget = {"noise": None, RESOLUTION: digit_k / math.sqrt(12)}
    return budget | sensor.calibration_budget(reading.t90_k or 0.0)


def describe_typed(reading: Reading, sensor: Sensor, shown_c: float, t90_k: float) -> None:
    flags = sensor.scale.flags(t90_k)
    reading.signal, reading.flags = shown_c, ",".join(flags)
    if not math.isnan(t90_k):
        reading.t90_k, reading.t90_c = t90_k, t90_k - ZERO_CELSIUS_K
        reading.quality = "suspect" if flags else "good"
        state_uncertainty(reading, typed_budget(sensor, reading))
