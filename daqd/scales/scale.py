"""What every kind of sensor offers: its signal and T90 in both directions, and where that holds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, overload

import numpy as np

from daqd.scales.curve import Array, Curve, Real, polynomial

ZERO_CELSIUS_K = 273.15

EXTRAPOLATED = "extrapolated"
OUT_OF_RANGE = "out_of_range"

# Head and self-heating put a thermometer in its own end-point cell some millikelvins outside its range.
END_POINT_MARGIN_K = 0.05

_BLOCK = 16384  # values worked on at once: the temporaries stay in the cache, and memory stays bounded

Unit = Literal["ohm", "V", "Pa"]


@dataclass(frozen=True, slots=True)
class Conversion:
    """A temperature, or None with the flag `out_of_range`."""

    t90_k: float | None
    flags: tuple[str, ...] = ()


class Scale(ABC):
    """One sensor's relation between T90 and its signal, which is in the SI unit `unit`.

    The calibration holds over `range_k`. From there out to `limits_k` it is extrapolated. Beyond, and for NaN
    or infinity, every method gives NaN. Floats give floats, and arrays give arrays of the same shape.
    """

    def __init__(self, unit: Unit, range_k: tuple[float, float], limits_k: tuple[float, float]) -> None:
        """Call this last: it evaluates the signal at the limits."""
        self.unit = unit
        self.range_k = range_k
        self.limits_k = limits_k
        ends = [self._signal(limit) for limit in limits_k]
        self._signal_limits = (min(ends), max(ends))

    @overload
    def t90_k(self, signal: float) -> float: ...
    @overload
    def t90_k(self, signal: Array) -> Array: ...
    def t90_k(self, signal: float | Array) -> float | Array:
        """The temperature at which the sensor gives this signal."""
        return _within(self._signal_limits, self._t90_k, signal)

    @overload
    def signal(self, t90_k: float) -> float: ...
    @overload
    def signal(self, t90_k: Array) -> Array: ...
    def signal(self, t90_k: float | Array) -> float | Array:
        """The signal that the sensor gives at this temperature."""
        return _within(self.limits_k, self._signal, t90_k)

    @overload
    def sensitivity(self, t90_k: float) -> float: ...
    @overload
    def sensitivity(self, t90_k: Array) -> Array: ...
    def sensitivity(self, t90_k: float | Array) -> float | Array:
        """The change of signal per kelvin at this temperature."""
        return _within(self.limits_k, self._sensitivity, t90_k)

    def convert(self, signal: float) -> Conversion:
        """The temperature for one signal, with what must be said about it."""
        t90_k = self.t90_k(float(signal))
        return Conversion(None if math.isnan(t90_k) else t90_k, self.flags(t90_k))

    def flags(self, t90_k: float) -> tuple[str, ...]:
        """Nothing within the calibrated range, `extrapolated` out to the limits, else `out_of_range`."""
        if not self.limits_k[0] <= t90_k <= self.limits_k[1]:
            return (OUT_OF_RANGE,)
        if not self.range_k[0] - END_POINT_MARGIN_K <= t90_k <= self.range_k[1] + END_POINT_MARGIN_K:
            return (EXTRAPOLATED,)
        return ()

    # A kind of sensor supplies these three. They are called only within the limits.

    @abstractmethod
    def _t90_k(self, signal: Real) -> Real: ...

    @abstractmethod
    def _signal(self, t90_k: Real) -> Real: ...

    @abstractmethod
    def _sensitivity(self, t90_k: Real) -> Real: ...


class CurveScale(Scale):
    """A sensor whose signal is an explicit curve in T90 / K. The curve's ends are the limits."""

    def __init__(self, unit: Unit, range_k: tuple[float, float], curve: Curve) -> None:
        self._curve = curve
        super().__init__(unit, range_k, (curve.low, curve.high))

    def _t90_k(self, signal: Real) -> Real:
        return self._curve.inverse(signal)

    def _signal(self, t90_k: Real) -> Real:
        return self._curve(t90_k)[0]

    def _sensitivity(self, t90_k: Real) -> Real:
        return self._curve(t90_k)[1]


def celsius_polynomial(coefficients: Sequence[float], t90_k: Real) -> tuple[Real, Real]:
    """Σ coefficients[i]·(t90 / °C)ⁱ and its derivative."""
    return polynomial(coefficients, t90_k - ZERO_CELSIUS_K)


class _Function(Protocol):
    def __call__(self, x: Real, /) -> Real: ...


def _within(limits: tuple[float, float], function: _Function, x: float | Array) -> float | Array:
    low, high = limits
    if isinstance(x, (float, int)):
        return function(float(x)) if low <= x <= high else math.nan
    flat = np.asarray(x, dtype=np.float64).ravel()
    result = np.full(flat.shape, np.nan)
    for start in range(0, flat.size, _BLOCK):
        block = flat[start : start + _BLOCK]
        inside = (low <= block) & (block <= high)
        result[start : start + _BLOCK][inside] = function(block[inside])
    return result.reshape(np.shape(x))
