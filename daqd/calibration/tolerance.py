"""Which tolerance classes a thermometer meets at the points where it was measured."""

import math
from collections.abc import Callable, Sequence

from daqd import scales
from daqd.calibration.outcome import Verdict
from daqd.calibration.points import Point
from daqd.config.sensors import Sensor

_NOMINAL_R0_OHM = (10, 20, 25, 50, 100, 200, 500, 1000, 2000, 10000)


def judge(sensor: Sensor, points: Sequence[Point]) -> list[Verdict]:
    """A class is about the error made by using the standard's curve in place of this calibration."""
    is_stated = sensor.tolerance_class is not None or sensor.tolerance is not None
    if sensor.type == "its90" and not is_stated:
        return []
    if (standard := _standard(sensor)) is None:
        reason = "there is no standard curve to hold it against"
        return [Verdict("Stated tolerance", None, reason)] if is_stated else []
    name, scale = standard
    errors_k = [(each.t90_c, scale.t90_k(each.signal) - each.t90_k) for each in points]
    limits: dict[str, Callable[[float], float | None]] = {
        f"Class {key}{' (as stated)' * (key == sensor.tolerance_class)}": each.tolerance_k
        for key, each in sensor.classes().items()
    }
    if sensor.tolerance is not None:
        limits["Stated tolerance"] = sensor.tolerance_k
    return [_verdict(f"{test}, {name}", limit, errors_k) for test, limit in limits.items()]


def _standard(sensor: Sensor) -> tuple[str, scales.Scale] | None:
    scale = sensor.scale
    if isinstance(scale, scales.Thermocouple):
        return f"type {scale.kind}", scales.Thermocouple(scale.kind)
    if isinstance(scale, scales.LiquidInGlass):
        return "as graduated", scales.LiquidInGlass(scale.range_k)
    if not sensor.classes() or math.isnan(r_ohm := scale.signal(middle_k := sum(scale.range_k) / 2)):
        return None
    r0_ohm = r_ohm / scales.CallendarVanDusen(1.0).signal(middle_k)
    nominal = next((each for each in _NOMINAL_R0_OHM if abs(r0_ohm / each - 1) < 0.03), None)
    return None if nominal is None else (f"Pt{nominal} of IEC 60751", scales.CallendarVanDusen(nominal))


def _verdict(
    test: str, limit: Callable[[float], float | None], errors_k: list[tuple[float, float]]
) -> Verdict:
    judged = [(t90_c, error_k, most_k) for t90_c, error_k in errors_k if (most_k := limit(t90_c))]
    if not judged:
        return Verdict(test, None, "no point lies in its range")
    t90_c, error_k, most_k = max(judged, key=lambda x: math.inf if math.isnan(x[1]) else abs(x[1]) / x[2])
    detail = f"worst at {t90_c:z.1f} °C, {error_k:+z.3f} K of ±{most_k:.3f} K"
    if outside := len(errors_k) - len(judged):
        detail += f"; {outside} of {len(errors_k)} points lie outside its range"
    return Verdict(test, abs(error_k) <= most_k, detail, None if math.isnan(error_k) else error_k)
