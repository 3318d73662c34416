"""What every kind of sensor offers: its signal and T90 in both directions, and where that holds."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, Self, overload

import numpy as np

from daqd.scales.curve import Array, Curve, Formula, Piece, Real, polynomial

ZERO_CELSIUS_K = 273.15

EXTRAPOLATED = "extrapolated"
OUT_OF_RANGE = "out_of_range"

# Head and self-heating put a thermometer in its own end-point cell some millikelvins outside its range.
END_POINT_MARGIN_K = 0.05

_HOTTEST_K = 1e5
_BLOCK = 16384  # values worked on at once: the temporaries stay in the cache, and memory stays bounded

_MARGIN_SHARE = 0.004  # of the temperature, in place of that margin below 12.5 K

Unit = Literal["ohm", "V", "Pa", "1", "°C"]
"""A ratio or a bridge's reading has "1"; "°C" is what the scale of a liquid-in-glass thermometer shows."""
Span = tuple[float, float]

SIGNAL_KEYS: dict[Unit, str] = {
    "ohm": "resistance_ohm",
    "V": "voltage_v",
    "Pa": "pressure_pa",
    "1": "signal",
    "°C": "reading_c",
}


@dataclass(frozen=True, slots=True)
class Conversion:
    """A temperature, or None with the flag `out_of_range`."""

    t90_k: float | None
    flags: tuple[str, ...] = ()


class Scale(ABC):
    """One sensor's relation between T90 and its signal, which is in `unit`.

    The calibration holds over `range_k`. From there out to `limits_k` it is extrapolated. Beyond, and for NaN
    or infinity, every method gives NaN. Floats give floats, and arrays give arrays of the same shape.
    """

    margin_k = END_POINT_MARGIN_K

    def __init__(self, unit: Unit, range_k: Span, limits_k: Span, signal_limits: Span | None = None) -> None:
        """Call this last: it evaluates the signal at the limits, unless it is told them."""
        self.unit = unit
        self.range_k = range_k
        self.limits_k = limits_k
        ends = signal_limits or [self._signal(limit) for limit in limits_k]
        self.signal_limits = (min(ends), max(ends))

    def certified(self, span_k: Span) -> Self:
        """The same curve, flagged as extrapolated outside the span of a certificate."""
        low_k, high_k = checked_span(span_k)
        narrowed = copy.copy(self)
        narrowed.range_k = (max(low_k, self.range_k[0]), min(high_k, self.range_k[1]))
        if (
            low_k < self.limits_k[0]
            or high_k > self.limits_k[1]
            or narrowed.range_k[0] >= narrowed.range_k[1]
        ):
            raise ValueError(f"the span is {worded(span_k)}, but this curve holds {worded(self.range_k)}")
        return narrowed

    @overload
    def t90_k(self, signal: float) -> float: ...
    @overload
    def t90_k(self, signal: Array) -> Array: ...
    def t90_k(self, signal: float | Array) -> float | Array:
        """The temperature at which the sensor gives this signal."""
        return within(self.signal_limits, self._t90_k, signal)

    @overload
    def signal(self, t90_k: float) -> float: ...
    @overload
    def signal(self, t90_k: Array) -> Array: ...
    def signal(self, t90_k: float | Array) -> float | Array:
        """The signal that the sensor gives at this temperature."""
        return within(self.limits_k, self._signal, t90_k)

    @overload
    def sensitivity(self, t90_k: float) -> float: ...
    @overload
    def sensitivity(self, t90_k: Array) -> Array: ...
    def sensitivity(self, t90_k: float | Array) -> float | Array:
        """The change of signal per kelvin at this temperature."""
        return within(self.limits_k, self._sensitivity, t90_k)

    def convert(self, signal: float) -> Conversion:
        """The temperature for one signal, with what must be said about it."""
        t90_k = self.t90_k(float(signal))
        return Conversion(None if math.isnan(t90_k) else t90_k, self.flags(t90_k))

    def flags(self, t90_k: float) -> tuple[str, ...]:
        """Nothing within the calibrated range, `extrapolated` out to the limits, else `out_of_range`."""
        if not self.limits_k[0] <= t90_k <= self.limits_k[1]:
            return (OUT_OF_RANGE,)
        low_k, high_k = self.unflagged_k
        return () if low_k <= t90_k <= high_k else (EXTRAPOLATED,)

    @property
    def unflagged_k(self) -> Span:
        """The range with its margins."""
        low_k, high_k = self.range_k
        return (
            low_k - min(self.margin_k, _MARGIN_SHARE * low_k),
            high_k + min(self.margin_k, _MARGIN_SHARE * high_k),
        )

    # A kind of sensor supplies these three. They are called only within the limits.

    @abstractmethod
    def _t90_k(self, signal: Real) -> Real: ...

    @abstractmethod
    def _signal(self, t90_k: Real) -> Real: ...

    @abstractmethod
    def _sensitivity(self, t90_k: Real) -> Real: ...


class CurveScale(Scale):
    """A sensor whose signal is an explicit curve in T90 / K. The curve's ends are the limits."""

    def __init__(self, unit: Unit, range_k: Span, curve: Curve) -> None:
        self._curve = curve
        super().__init__(unit, range_k, (curve.low, curve.high))

    def _t90_k(self, signal: Real) -> Real:
        return self._curve.inverse(signal)

    def _signal(self, t90_k: Real) -> Real:
        return self._curve(t90_k)[0]

    def _sensitivity(self, t90_k: Real) -> Real:
        return self._curve(t90_k)[1]


class SignalScale(Scale):
    """A sensor whose T90 / K is an explicit curve in its signal. The curve's ends are the limits."""

    def __init__(self, unit: Unit, range_k: Span, curve: Curve) -> None:
        self._curve = curve
        low_k, high_k = sorted((curve.value(curve.low), curve.value(curve.high)))
        super().__init__(unit, range_k, (low_k, high_k), (curve.low, curve.high))

    def _t90_k(self, signal: Real) -> Real:
        return self._curve(signal)[0]

    def _signal(self, t90_k: Real) -> Real:
        return self._curve.inverse(t90_k)

    def _sensitivity(self, t90_k: Real) -> Real:
        return 1 / self._curve(self._curve.inverse(t90_k))[1]


def branch(t90_k: Formula, searched: Span, needed_k: Span, wanted_k: Span, *, rising: bool) -> Piece:
    """The one stretch of the `searched` signals over which T90 runs monotonically through `needed_k`.

    It goes on toward `wanted_k` as far as it can. A series has other branches far from its data, and a short
    or an open circuit that landed on one would pass for a temperature.
    """
    signal = np.geomspace(*searched, 20_000)
    with np.errstate(all="ignore"):
        t_k, slope = t90_k(signal)
    sound = np.isfinite(t_k) & (t_k > 0) & (slope > 0 if rising else slope < 0)
    sound[1:] &= t_k[1:] > t_k[:-1] if rising else t_k[1:] < t_k[:-1]
    edges = np.flatnonzero(np.diff(sound, prepend=False, append=False)).reshape(-1, 2)
    runs = [np.arange(*pair)[:: 1 if rising else -1] for pair in edges]
    runs = [run for run in runs if t_k[run[0]] <= needed_k[0] and needed_k[1] <= t_k[run[-1]]]
    if len(runs) != 1:
        found = "more than one" if runs else "no"
        raise ValueError(
            f"the coefficients give {found} monotonic curve {worded(needed_k)}: "
            "check their order, signs and powers of ten"
        )
    first, last = np.searchsorted(t_k[runs[0]], wanted_k)
    ends = signal[runs[0][[max(first - 1, 0), min(last, len(runs[0]) - 1)]]]
    wide = Piece(t90_k, float(ends.min()), float(ends.max()))
    reached_k = np.clip(wanted_k, t_k[runs[0][0]], t_k[runs[0][-1]]).tolist()
    return Piece(t90_k, *sorted(map(wide.solve, reached_k)))


def checked_span(span_k: Span) -> Span:
    if not 0 < span_k[0] < span_k[1] < _HOTTEST_K:
        raise ValueError(f"a span runs upward between 0 K and {_HOTTEST_K:g} K, not {worded(span_k)}")
    return span_k


def usual_zero(span_k: Span) -> tuple[float, str]:
    """Cryogenic spans are spoken of in kelvins, and the rest in degrees Celsius."""
    return (0.0, "K") if span_k[0] < 60 else (ZERO_CELSIUS_K, "°C")


def in_words(t90_c: float, form: str = ".7g") -> str:
    """Such as "238 °C" or "4.2 K"."""
    t90_k = t90_c + ZERO_CELSIUS_K
    zero, unit = usual_zero((t90_k, t90_k))
    return f"{round(t90_k - zero, 9):z{form}} {unit}"


def worded(span_k: Span) -> str:
    """Such as "from 0 °C to 420 °C"."""
    zero, unit = usual_zero(span_k)
    return "from {:.7g} {unit} to {:.7g} {unit}".format(*(round(t - zero, 9) for t in span_k), unit=unit)


def named(name: str, choices: Collection[str], what: str) -> str:
    """The choice that `name` spells, whatever its case, spaces and punctuation."""
    if name in choices:
        return name
    plain = {"".join(filter(str.isalnum, each.upper())): each for each in choices}
    try:
        return plain["".join(filter(str.isalnum, name.upper())).removeprefix("TYPE")]
    except KeyError:
        raise ValueError(f"{name!r} is not {what}: choose from {', '.join(choices)}") from None


def celsius_polynomial(coefficients: Sequence[float], t90_k: Real) -> tuple[Real, Real]:
    """Σ coefficients[i]·(t90 / °C)ⁱ and its derivative."""
    return polynomial(coefficients, t90_k - ZERO_CELSIUS_K)


class _Function(Protocol):
    def __call__(self, x: Real, /) -> Real: ...


def within(limits: Span, function: _Function, x: float | Array) -> float | Array:
    """The function inside the limits, and NaN outside them."""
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
