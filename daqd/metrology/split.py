"""How to share a cycle's time between its two currents, to reach a target soonest.

The referred value is (1 − g)·R1 + g·R2. With noise σ1 and σ2 on one pass of each, and N1 and N2 passes, its
variance is (1 − g)²·σ1²/N1 + g²·σ2²/N2. For the target u, the sum N1 + N2 is least when each N is in
proportion to its own |weight|·σ: Ni = |wi|·σi·(|w1|·σ1 + |w2|·σ2) / u².
"""

import math
from collections import deque
from collections.abc import Sequence

from daqd.metrology.leg import Leg
from daqd.metrology.noise import deviation

MOST_PASSES = 1000
"""In one leg, so that a target out of all reach still gives readings."""

_PILOT = 10
_REMEMBERED = 500
_PRIOR_WEIGHT = 8


class Split:
    """Learns both noises from the passes as they come. They are taken to be white."""

    def __init__(self, base_a: float, high_a: float, calibrated_a: float) -> None:
        g = (calibrated_a**2 - base_a**2) / (high_a**2 - base_a**2)
        self._weights = abs(1 - g), abs(g)
        self._usual_ratio = base_a / high_a
        self._squares: tuple[deque[float], ...] = (deque(maxlen=_REMEMBERED), deque(maxlen=_REMEMBERED))

    def wants_another(self, leg: int, passes: Sequence[Leg], target_ohm: float) -> bool:
        """To be asked after each pass. Legs 0 and 2 are at the base current, and share its passes equally."""
        high = int(leg == 1)
        if len(passes) >= 3:
            self._squares[high].append(deviation(*passes[-3:]) ** 2)
        if leg == 0 and (len(passes) < 3 or len(self._squares[0]) < _PILOT):
            return True  # each cycle adds to what is known of the noise
        shares = [weight * sigma for weight, sigma in zip(self._weights, self._sigmas_ohm(), strict=True)]
        needed = shares[high] * sum(shares) / target_ohm**2
        return len(passes) < min(needed if high else needed / 2, MOST_PASSES)

    def _sigmas_ohm(self) -> tuple[float, float]:
        """Until it has been seen, the higher current is expected to have the same noise in volts."""
        base, high = self._squares
        base_variance = math.fsum(base) / len(base)
        expected = _PRIOR_WEIGHT * base_variance * self._usual_ratio**2
        return math.sqrt(base_variance), math.sqrt((expected + math.fsum(high)) / (_PRIOR_WEIGHT + len(high)))
