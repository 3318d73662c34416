"""The temperature of a plateau, by each of the customary methods."""

from dataclasses import dataclass

import numpy as np

from daqd.metrology.trend import Floats, Trend, fit_trend

_FEWEST_FOR_A_FIT = 8


@dataclass(frozen=True)
class Curve:
    """A plateau from `start_s` to `end_s`, as means of `size` readings each."""

    time_s: Floats
    t_c: Floats
    size: Floats
    start_s: float
    end_s: float

    def trend(self, first: float = 0.0, last: float = 1.0) -> Trend:
        """The line through the part between two fractions of the duration."""
        part = (self.time_s - self.start_s) / (self.end_s - self.start_s)
        inside = (part >= first) & (part <= last)
        if inside.sum() < 2:
            inside[:] = True
        return fit_trend(self.time_s[inside], self.t_c[inside], self.size[inside])

    def smoothed_c(self) -> Floats:
        """Running means of a tenth of the readings, and of at least three."""
        counted = np.concatenate(([0.0], np.cumsum(self.size)))
        summed_k = np.concatenate(([0.0], np.cumsum(self.size * (self.t_c - self.t_c[0]))))
        width = min(counted[-1], max(3.0, counted[-1] / 10))
        firsts = np.linspace(0, counted[-1] - width, 91)
        sums_k = np.interp(firsts + width, counted, summed_k) - np.interp(firsts, counted, summed_k)
        return np.asarray(self.t_c[0] + sums_k / width)


def smoothed_maximum(curve: Curve) -> float:
    """The raw maximum would lie two to four standard deviations of the noise too high."""
    return float(curve.smoothed_c().max())


def inverse_fraction_line(curve: Curve, nucleation_s: float) -> float | None:
    """The line T = T0 − c/F through the first half of a finished freeze, taken to F = 1.

    The liquid fraction F is taken to fall evenly, from 1 at nucleation to 0 at the end of the plateau.
    """
    fraction = (curve.end_s - curve.time_s) / (curve.end_s - nucleation_s)
    half = fraction >= 0.5
    if half.sum() < _FEWEST_FOR_A_FIT / 2:
        return None
    return fit_trend(1 / fraction[half], curve.t_c[half], curve.size[half]).at(1.0)


def cubic_inflection(curve: Curve) -> float | None:
    """A cubic's value where it is least steep, unless it has no such point in the middle 80 %."""
    if len(curve.t_c) < _FEWEST_FOR_A_FIT:
        return None
    x = 2 * (curve.time_s - curve.start_s) / (curve.end_s - curve.start_s) - 1
    root = np.sqrt(curve.size)
    cubic = np.linalg.lstsq(np.vander(x, 4) * root[:, None], (curve.t_c - curve.t_c[0]) * root)[0]
    if cubic[0] <= 0 or abs(cubic[1]) > 0.8 * 3 * cubic[0]:
        return None
    return float(curve.t_c[0] + np.polyval(cubic, -cubic[1] / (3 * cubic[0])))


def median(curve: Curve) -> float:
    order = np.argsort(curve.t_c)
    below = np.cumsum(curve.size[order]) - curve.size[order] / 2
    return float(np.interp(curve.size.sum() / 2, below, curve.t_c[order]))


def histogram_peak(curve: Curve) -> float:
    """The centroid of the narrowest range of temperature that holds half of the time.

    This is the peak of the time-at-temperature histogram, found without choosing a width for its bars.
    """
    order = np.argsort(curve.t_c)
    t_c, size = curve.t_c[order], curve.size[order]
    through = np.cumsum(size)
    lasts = np.searchsorted(through, through - size + through[-1] / 2)
    lasts = lasts[lasts < len(t_c)]
    first = int(np.argmin(t_c[lasts] - t_c[: len(lasts)]))
    peak = slice(first, lasts[first] + 1)
    return float(np.average(t_c[peak], weights=size[peak]))


def last_straight_part(curve: Curve) -> float:
    """The line through 50 to 85 % of a finished melt, before the run-off bends it, taken to the end."""
    return curve.trend(0.5, 0.85).at(curve.end_s)


def plateau_values(curve: Curve, kind: str, ended: bool, nucleation_s: float | None) -> dict[str, float]:
    """Every value that applies, by the name of its method, the preferred one first."""
    values: dict[str, float | None] = {}
    if kind == "freeze":
        values["smoothed maximum"] = smoothed_maximum(curve)
        if ended and nucleation_s is not None:
            values["1/F line"] = inverse_fraction_line(curve, nucleation_s)
    elif kind == "melt" and ended:
        values["cubic inflection"] = cubic_inflection(curve)
    values["median"] = median(curve)
    if kind == "melt":
        values["histogram peak"] = histogram_peak(curve)
        if ended:
            values["last straight part"] = last_straight_part(curve)
    return {method: value_c for method, value_c in values.items() if value_c is not None}
