"""Plateaus and stable stretches in a whole log, with limits taken from the log itself."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daqd.metrology.evidence import Evidence, Kind
from daqd.metrology.plateau import Plateau, PlateauDetector
from daqd.metrology.stability import StabilityDetector, StabilityLimits
from daqd.metrology.trend import Floats, Trend, fit_trend

_WINDOWS_IN_A_LOG = 25
_FEWEST_IN_A_WINDOW = 10


@dataclass(frozen=True)
class StableStretch:
    start_s: float
    end_s: float
    mean_c: float
    slope_k_per_s: float
    scatter_k: float
    count: int


def spread_repeats(time_s: Floats) -> Floats:
    """Where the clock is coarser than the readings, space those that share a stamp evenly over its tick."""
    stamps_s, first, counts = np.unique(time_s, return_index=True, return_counts=True)
    if not 1 < len(stamps_s) < len(time_s):
        return time_s
    place = np.arange(len(time_s)) - np.repeat(first, counts)
    return np.asarray(time_s + np.diff(stamps_s).min() * place / np.repeat(counts, counts))


def find_plateaus(
    time_s: Floats,
    t_c: Floats,
    expected_c: float | None = None,
    *,
    tolerance_k: float = 0.5,
    kind: Kind | None = None,
    furnace_c: Floats | None = None,
) -> list[Plateau]:
    """Run the live detector through a log. Hindsight adds that a staircase is a programme."""
    detector = PlateauDetector(expected_c, tolerance_k=tolerance_k, kind=kind)
    furnace = itertools.repeat(None) if furnace_c is None else furnace_c.tolist()
    found: list[Plateau | None] = []
    for reading in zip(time_s.tolist(), t_c.tolist(), furnace, strict=False):
        count = detector.count
        detector.update(*reading)
        if detector.count > count > 0:
            found.append(detector.previous)
    count = detector.count
    detector.finish()
    found += [detector.previous, detector.plateau] if detector.count > count else [detector.plateau]
    plateaus = [plateau for plateau in found if plateau and not _is_warming(plateau)]

    steps = {
        plateau.start_s
        for pair in itertools.pairwise(plateaus)
        if pair[0].kind == pair[1].kind and abs(pair[0].value_c - pair[1].value_c) > tolerance_k
        for plateau in pair
        if plateau.evidence == Evidence.INTERRUPTED_RAMP
    }
    supercooled = {
        earlier.start_s
        for earlier, later in itertools.pairwise(plateaus)
        if later.supercool_k
        and earlier.kind == "freeze"
        and later.value_c - later.supercool_k < earlier.value_c + tolerance_k < later.value_c
        and t_c[(time_s > earlier.start_s) & (time_s <= later.start_s)].max() < later.value_c + tolerance_k
    }
    return [plateau for plateau in plateaus if plateau.start_s not in steps | supercooled]


def _is_warming(plateau: Plateau) -> bool:
    """A sample taken out of the cold jumps like a recalescence, but then goes on rising by kelvins."""
    return plateau.kind == "freeze" and plateau.range_k > 2 and plateau.slope_k_per_s > 0


def limits_from(
    time_s: Floats,
    t_c: Floats,
    window_s: float | None = None,
    slope_k_per_s: float | None = None,
    scatter_k: float | None = None,
) -> StabilityLimits | None:
    """The limits given, completed by what the calmer parts of a log achieve; None if it is too short.

    The scatter may be three times that of the lowest quartile of windows, and the drift across one window
    as much. A steady ramp fails that however smooth it is.
    """
    if len(time_s) < _FEWEST_IN_A_WINDOW:
        return None
    interval_s = float(np.median(np.diff(time_s)))
    window_s = window_s or interval_s * max(_FEWEST_IN_A_WINDOW, len(time_s) / _WINDOWS_IN_A_LOG)
    if not window_s > 0:
        return None
    edges = np.flatnonzero(np.diff((time_s - time_s[0]) // window_s)) + 1
    pieces = zip(np.split(time_s, edges), np.split(t_c, edges), strict=True)
    lines = [fit_trend(*piece) for piece in pieces if len(piece[0]) >= 3]
    if not lines:
        return None
    steps_k = np.abs(np.diff(t_c))
    rounding_k = steps_k[steps_k > 0].min() / math.sqrt(12) if steps_k.any() and not steps_k.all() else 0.0
    level = [line for line in lines if abs(line.slope_k_per_s) * window_s <= 3 * line.scatter_k] or lines
    scatter_k = scatter_k or 3 * max(
        float(np.quantile([line.scatter_k for line in level], 0.25)), rounding_k / 2, 1e-7
    )
    return StabilityLimits(window_s, slope_k_per_s or scatter_k / window_s, scatter_k)


def find_stable(
    time_s: Floats,
    t_c: Floats,
    limits: StabilityLimits,
    plateaus: Sequence[Plateau] = (),
    *,
    level: bool = True,
) -> list[StableStretch]:
    """Runs of overlapping stable windows, off the plateaus.

    A slow creep or a turning point passes window by window. With `level`, each run loses its start until
    what remains neither drifts nor bows by more than its own scatter accounts for.
    """
    free = np.ones(len(time_s), bool)
    for plateau in plateaus:
        free &= (time_s < plateau.start_s) | (time_s > plateau.end_s)
    time_s, t_c = time_s[free], t_c[free]

    detector = StabilityDetector(limits)
    spans: list[list[float]] = []
    for now_s, now_c in zip(time_s.tolist(), t_c.tolist(), strict=True):
        if detector.update(now_s, now_c):
            if spans and now_s - limits.window_s <= spans[-1][1]:
                spans[-1][1] = now_s
            else:
                spans.append([now_s - limits.window_s, now_s])

    stretches = []
    for start_s, end_s in spans:
        inside = np.flatnonzero((time_s >= start_s) & (time_s <= end_s))
        inside = inside[_without_spikes(t_c[inside], limits.scatter_k)]
        while len(inside) >= 3 and np.ptp(time_s[inside]) >= (1.2 * limits.window_s if level else 0):
            line = fit_trend(time_s[inside], t_c[inside])
            if not level or _is_level(time_s[inside], t_c[inside], line, limits):
                figures = (line.mean_c, line.slope_k_per_s, line.scatter_k, line.count)
                stretches.append(StableStretch(float(time_s[inside[0]]), float(time_s[inside[-1]]), *figures))
                break
            inside = inside[1 + len(inside) // 20 :]
    return stretches


def _without_spikes(t_c: Floats, scatter_k: float) -> NDArray[np.bool_]:
    if len(t_c) < 3:
        return np.ones(len(t_c), bool)
    neighbours_c = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(t_c, 1, "reflect"), 3), axis=1)
    return np.asarray(np.abs(t_c - neighbours_c) <= 4 * scatter_k)


def _is_level(time_s: Floats, t_c: Floats, line: Trend, limits: StabilityLimits) -> bool:
    """A parabola's middle third lies 1.5 of its standard deviations from the mean of the outer two."""
    first_c, middle_c, last_c = (float(third.mean()) for third in np.array_split(t_c, 3))
    chance = 8 / math.sqrt(line.count)
    scatter_k = min(max(line.scatter_k, limits.scatter_k / 10), limits.scatter_k / 1.5)
    drift_k = abs(line.slope_k_per_s) * float(np.ptp(time_s))
    bow_k = abs(middle_c - (first_c + last_c) / 2)
    white_k = max(float(np.diff(t_c).std()) / math.sqrt(2), limits.scatter_k / 20)
    if np.ptp(time_s) < 3 * limits.window_s and line.scatter_k > 3 * white_k:
        return False  # too short to show that its wander leads nowhere
    return drift_k <= (1.5 + chance) * scatter_k and bow_k <= max(1.0, chance) * scatter_k
