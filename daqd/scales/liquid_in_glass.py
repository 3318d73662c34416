"""Liquid-in-glass thermometers: t90 = reading + correction(reading) + k·n·(tc − ts).

n is the length of the column, in degrees, that stands out of the bath; ts is its temperature now, and tc its
temperature at calibration.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from daqd.scales.curve import Curve, Piece, Real, polynomial
from daqd.scales.scale import ZERO_CELSIUS_K, SignalScale, Span, checked_span

EXPANSION_PER_K = {"mercury": 1.6e-4, "organic": 1e-3}
"""Of the liquid relative to glass. That of organic liquids is only typical."""

_REACH_K = 5.0
_LARGEST_CORRECTION_K = 10.0


@dataclass(frozen=True)
class Stem:
    """The column above the mark `immersed_to_c` is at `temperature_c`.

    `calibrated_c` is None for one calibrated in total immersion, whose tc is the bath's temperature.
    """

    immersed_to_c: float
    temperature_c: float
    calibrated_c: float | None = None
    expansion_per_k: float = EXPANSION_PER_K["mercury"]


class LiquidInGlass(SignalScale):
    """The signal is the reading in °C; `correction_k` is a polynomial in it, from the constant term up."""

    def __init__(self, range_k: Span, correction_k: Sequence[float] = (), stem: Stem | None = None) -> None:
        self.correction_k, self.stem = tuple(correction_k), stem
        low_c, high_c = (t - ZERO_CELSIUS_K for t in checked_span(range_k))
        if not all(abs(polynomial(self.correction_k, t)[0]) < _LARGEST_CORRECTION_K for t in (low_c, high_c)):
            raise ValueError("the correction exceeds 10 K: write it in kelvins, from the constant term up")
        edges = [low_c - _REACH_K, high_c + _REACH_K]
        if stem and not (
            0 < stem.expansion_per_k < 3e-3
            and -ZERO_CELSIUS_K < stem.temperature_c < 1000 > stem.immersed_to_c
        ):
            raise ValueError(
                "the stem needs a temperature below 1000 °C and an expansion below 0.003 per kelvin"
            )
        super().__init__("°C", range_k, Curve(Piece(self._corrected_k, *edges)))

    def with_stem_at(self, temperature_c: float) -> "LiquidInGlass":
        """The same thermometer, with its emergent stem at another temperature."""
        if not self.stem or not math.isfinite(temperature_c):
            raise ValueError("a stem correction needs a stem's temperature, and the mark it is immersed to")
        return LiquidInGlass(self.range_k, self.correction_k, replace(self.stem, temperature_c=temperature_c))

    def _corrected_k(self, reading_c: Real) -> tuple[Real, Real]:
        correction, slope = polynomial(self.correction_k, reading_c)
        t_c, slope = reading_c + correction, 1 + slope
        if stem := self.stem:
            k = stem.expansion_per_k * (reading_c > stem.immersed_to_c)
            kn = k * (reading_c - stem.immersed_to_c)
            if stem.calibrated_c is None:  # tc is the temperature sought: t = t′ + k·n·(t − ts)
                t_c = (t_c - kn * stem.temperature_c) / (1 - kn)
                slope = (slope + k * (t_c - stem.temperature_c)) / (1 - kn)
            else:
                colder_k = stem.calibrated_c - stem.temperature_c
                t_c, slope = t_c + kn * colder_k, slope + k * colder_k
        return t_c + ZERO_CELSIUS_K, slope
