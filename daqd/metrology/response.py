"""A thermometer's response times, from its readings across a sudden step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from daqd.metrology.budget import COVERAGE_FACTOR

_ONSET = 0.01


class Response(NamedTuple):
    t50_s: float
    t63_s: float
    t90_s: float


def response(times_s: Sequence[float], t_c: Sequence[float], start_c: float, end_c: float) -> Response:
    """Nobody notes the instant of the plunge, so it is found by running the first of the rise backwards.

    Between readings, what remains of the step is taken to fall exponentially. Raises ValueError where the
    readings are too far apart to show the rise.
    """
    remaining = [(end_c - reading_c) / (end_c - start_c) for reading_c in t_c]
    risen = next((i for i, part in enumerate(remaining) if part <= 0.1), None)
    still = [i for i, part in enumerate(remaining[:risen]) if part > 1 - _ONSET]
    if risen is None or not still or risen - still[-1] < 4 or remaining[risen] <= 0:
        raise ValueError("fewer than three readings fell on the rise; it needs a faster channel")

    def when(part: float, i: int) -> float:
        fall = math.log(remaining[i] / remaining[i + 1])
        return (
            times_s[i] + (times_s[i + 1] - times_s[i]) * math.log(remaining[i] / part) / fall
            if fall
            else times_s[i]
        )

    first = still[-1] + 1
    onset_s = min(max(when(1.0, first), times_s[max(first - 2, 0)]), times_s[first])
    crossings = (
        when(part, next(i for i in range(still[-1], risen) if remaining[i + 1] <= part))
        for part in (0.5, math.exp(-1), 0.1)
    )
    return Response(*(time_s - onset_s for time_s in crossings))


def response_budget(times: Response, interval_s: float, noise_k: float, step_k: float) -> dict[str, float]:
    """The plunge lies between two readings. Noise counts most at 90 %, where the rise is slowest."""
    time_constant_s = (times.t90_s - times.t63_s) / (math.log(10) - 1)
    parts = {
        "u_onset_s": interval_s / math.sqrt(12),
        "u_noise_s": time_constant_s * noise_k / abs(step_k / 10),
    }
    return parts | {"expanded_u_s": COVERAGE_FACTOR * math.hypot(*parts.values())}
