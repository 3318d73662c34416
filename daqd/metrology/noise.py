"""The noise on single readings, measured as they come."""

import math
from collections import deque

from daqd.metrology.commutation import Timed, fraction, interpolate

_REMEMBERED = 40
_FEWEST = 5
_OUTLIER_MEDIANS = 7.0


class NoiseMeter:
    """Each value is compared with the line through its two neighbours, so a drift is not taken for noise.

    For white noise σ, that difference has the variance σ²·(1 + w² + (1 − w)²), where w is the middle
    value's place between the others. Slower wander is not seen.
    """

    def __init__(self) -> None:
        self._recent: deque[Timed] = deque(maxlen=3)
        self._deviations: deque[float] = deque(maxlen=_REMEMBERED)

    def add(self, point: Timed) -> None:
        self._recent.append(point)
        if len(self._recent) == 3:
            before, middle, after = self._recent
            w = fraction(before, after, middle.time_s)
            difference = middle.value - interpolate(before, after, middle.time_s)
            self._deviations.append(abs(difference) / math.hypot(1, w, 1 - w))

    @property
    def sigma(self) -> float | None:
        """None until there is enough to tell, and while the values are too coarse to show any."""
        if len(self._deviations) < _FEWEST:
            return None
        ordered = sorted(self._deviations)
        limit = _OUTLIER_MEDIANS * ordered[len(ordered) // 2] or math.inf
        kept = [deviation for deviation in ordered if deviation <= limit]
        sigma = math.hypot(*kept) / math.sqrt(len(kept))
        return sigma if sigma > 1e-13 * abs(self._recent[-1].value) else None
