"""A curve given as a table, with straight lines between its breakpoints, as Lake Shore's instruments draw."""

from collections.abc import Sequence

import numpy as np

from daqd.scales.curve import Array, Real
from daqd.scales.scale import Scale, Unit


class Breakpoints(Scale):
    """With `logarithmic` the lines are straight in the signal's logarithm. There is no extrapolation."""

    def __init__(
        self,
        unit: Unit,
        signals: Sequence[float] | Array,
        t90_k: Sequence[float] | Array,
        *,
        logarithmic: bool = False,
    ) -> None:
        signal, t_k = np.asarray(signals, np.float64), np.asarray(t90_k, np.float64)
        if signal.shape != t_k.shape or t_k.ndim != 1 or t_k.size < 2:
            raise ValueError("a curve needs at least two breakpoints, each a signal and a temperature")
        if not (np.isfinite(signal).all() and np.isfinite(t_k).all() and t_k.min() > 0):
            raise ValueError("every breakpoint must be finite, and above absolute zero")
        if logarithmic and signal.min() <= 0:
            raise ValueError("a logarithmic curve needs signals above zero")
        order = np.argsort(t_k, kind="stable")
        signal, self._t_k = signal[order], t_k[order]
        self._logarithmic = logarithmic
        self._z = np.log(signal) if logarithmic else signal
        self._sign = 1.0 if np.median(np.diff(signal)) > 0 else -1.0
        if (wrong := (self._sign * np.diff(self._z) <= 0) | (np.diff(self._t_k) == 0)).any():
            at = int(np.argmax(wrong))
            raise ValueError(
                f"the curve is not monotonic between {self._t_k[at]:.7g} K and {self._t_k[at + 1]:.7g} K, "
                "so one reading would stand for two temperatures"
            )
        self._rising_z = self._sign * self._z
        self._slopes = np.diff(self._z) / np.diff(self._t_k)
        ends_k = (float(self._t_k[0]), float(self._t_k[-1]))
        super().__init__(unit, ends_k, ends_k, (float(signal[0]), float(signal[-1])))

    def interpolation_error_k(self) -> float:
        """An estimate of the most that a line departs from a smooth curve: an eighth of h²·|d²T/dz²|."""
        steps = np.abs(np.diff(self._z))
        curvature = 2 * np.abs(np.diff(1 / self._slopes)) / (steps[1:] + steps[:-1])
        return float(np.max(curvature * np.maximum(steps[1:], steps[:-1]) ** 2 / 8, initial=0.0))

    def _t90_k(self, signal: Real) -> Real:
        z = np.log(signal) if self._logarithmic else signal
        return _like(signal, np.interp(self._sign * z, self._rising_z, self._t_k))

    def _signal(self, t90_k: Real) -> Real:
        z = np.interp(t90_k, self._t_k, self._z)
        return _like(t90_k, np.clip(np.exp(z) if self._logarithmic else z, *self.signal_limits))

    def _sensitivity(self, t90_k: Real) -> Real:
        slope = self._slopes[np.searchsorted(self._t_k[1:-1], t90_k, side="right")]
        return _like(t90_k, slope * self._signal(t90_k) if self._logarithmic else slope)


def _like(argument: Real, result: Array | np.float64 | float) -> Real:
    return float(result) if isinstance(argument, float) else np.asarray(result)
