"""The noise on single readings, measured as they come."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from decimal import Decimal
from statistics import fmean
from typing import NamedTuple

from daqd.metrology.budget import widening
from daqd.metrology.commutation import Timed, fraction, interpolate
from daqd.metrology.leg import ImpossibleLeg, Recipe, Sample, reduce_leg

_REMEMBERED = 40
_FEWEST = 5
_OUTLIER_MEDIANS = 7.0
_STEP_SIGMAS = 100.0
_CALMER = 10.0
"""Steady noise is this much below its median five times running about twice in a million."""
_FREEDOM_EACH = 18 / 35
"""Neighbouring deviations share values, and are correlated by −2/3 and 1/6."""
_ROUNDING = 1e-13


class Estimate(NamedTuple):
    """A standard deviation. With no degrees of freedom it is only that of rounding to the last digit."""

    sigma: float
    freedom: float


def deviation(before: Timed, middle: Timed, after: Timed) -> float:
    """How far the middle value lies from the line through its neighbours, scaled to the noise of one value.

    For white noise σ, that difference has the variance σ²·(1 + w² + (1 − w)²), where w is the middle
    value's place between the others.
    """
    w = fraction(before, after, middle.time_s)
    return abs(middle.value - interpolate(before, after, middle.time_s)) / math.hypot(1, w, 1 - w)


class NoiseMeter:
    """Goes by each value's `deviation`, so a drift is not taken for noise. Slower wander is not seen."""

    def __init__(self) -> None:
        self._recent: deque[Timed] = deque(maxlen=3)
        self._deviations: deque[float] = deque(maxlen=_REMEMBERED)
        self._measured: Estimate | None = None
        self.within_leg = Estimate(0.0, 0.0)
        """What the latest leg's own samples say. It serves for as long as `sigma` is None."""

    def add(self, point: Timed) -> None:
        self._recent.append(point)
        if len(self._recent) == 3:
            self._deviations.append(deviation(*self._recent))
            kept = self._of_noise(_ROUNDING * abs(point.value))
            found = Estimate(math.hypot(*kept) / math.sqrt(len(kept)), max(1.0, _FREEDOM_EACH * len(kept)))
        else:  # two values cannot tell a drift from noise, and err on the safe side
            found = Estimate(abs(point.value - self._recent[0].value) / math.sqrt(2), 1.0)
        early = self._measured if len(self._deviations) < _FEWEST else None
        if early and found.sigma > _STEP_SIGMAS * early.sigma:
            return  # the temperature has moved, and there are too few values yet for the median to say so
        self._measured = found if found.sigma > _ROUNDING * abs(point.value) else None

    def _of_noise(self, rounding: float) -> list[float]:
        """The deviations, less those of spikes, steps and the bends of a ramp, even when those are most."""
        ordered = sorted(self._deviations)
        median, quartile = ordered[len(ordered) // 2], ordered[len(ordered) // 4]
        latest = list(self._deviations)[-_FEWEST:]
        if rounding < min(latest) and max(latest) < median / _CALMER:
            self._deviations = deque(latest, maxlen=_REMEMBERED)
            return latest
        limit = _OUTLIER_MEDIANS * median
        if len(ordered) < _FEWEST:
            limit = min(limit, _STEP_SIGMAS * ordered[0])
        elif quartile > rounding:
            limit = min(limit, _STEP_SIGMAS * quartile)
        return [each for each in ordered if each <= limit or limit <= rounding]

    @property
    def sigma(self) -> float | None:
        """None until there is enough to judge by, and while the values are too coarse to show any."""
        return self._measured.sigma if self._measured and len(self._deviations) >= _FEWEST else None

    @property
    def is_measured(self) -> bool:
        return len(self._recent) > 1 or self.within_leg.freedom > 0

    @property
    def u(self) -> float:
        """The standard uncertainty of one value, from the first on, widened while it rests on few."""
        best = self._measured
        if not best or (self.sigma is None and self.within_leg.freedom > best.freedom):
            best = self.within_leg
        return best.sigma * (widening(best.freedom) if best.freedom else 1.0)


def last_digit(value: float) -> float:
    """The place of the last decimal that is not zero, which is no finer than the instrument's resolution."""
    return 10.0 ** int(Decimal(f"{value:.14g}").normalize().as_tuple().exponent) if value else math.inf


def noise_within(samples: Sequence[Sample], recipe: Recipe, digit: float) -> Estimate:
    """Of a leg, from the scatter of those of its samples that are alike, or else from their last `digit`."""
    alike: dict[tuple[str, int], list[float]] = defaultdict(list)
    for sample in samples:
        alike[sample.role, sample.polarity].append(sample.value)
    freedom = len(samples) - len(alike)
    scatter = math.hypot(*(value - fmean(its) for its in alike.values() for value in its))
    if scatter <= _ROUNDING * abs(samples[0].value):
        freedom = 0
    value, changes = reduce_leg(samples, recipe).value, []
    for kind, its in alike.items():
        error = scatter / math.sqrt(freedom * len(its)) if freedom else digit / math.sqrt(12)
        try:
            nudge = 1e-6 * max(map(abs, its)) or error
            nudged = [s._replace(value=s.value + nudge * ((s.role, s.polarity) == kind)) for s in samples]
            changes.append((reduce_leg(nudged, recipe).value - value) * error / nudge)
        except ImpossibleLeg:  # the standard resistor is at the very edge of what is believed
            changes.append(value * error / its[0])
    return Estimate(math.hypot(*changes), freedom)
