"""White and flicker noise."""

import math
import random

_OCTAVE_PAIRS_S = (2.0, 8.0, 32.0, 128.0, 512.0, 2048.0)


class Noise:
    """Noise in the unit of its arguments.

    `white` is the standard deviation of a one-second average. `flicker` is the total standard deviation of
    six relaxation processes of equal power, whose sum falls as 1/f from seconds to about an hour.
    """

    def __init__(self, rng: random.Random, white: float = 0.0, flicker: float = 0.0) -> None:
        self._gauss = rng.gauss
        self._white = white
        self._each = flicker / math.sqrt(len(_OCTAVE_PAIRS_S))
        self._states = [rng.gauss(0, self._each) for _ in _OCTAVE_PAIRS_S]
        self._time_s = 0.0

    def draw(self, time_s: float, integration_s: float = 1.0) -> float:
        elapsed_s = time_s - self._time_s
        if self._each and elapsed_s > 0:
            self._time_s = time_s
            for i, tau_s in enumerate(_OCTAVE_PAIRS_S):
                kept = math.exp(-elapsed_s / tau_s)
                self._states[i] = kept * self._states[i] + self._gauss(0, self._each * math.sqrt(1 - kept**2))
        return sum(self._states) + self._gauss(0, self._white / math.sqrt(integration_s))
