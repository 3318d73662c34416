"""A stay at one temperature, followed through its disturbances to its end, in bounded memory."""

import itertools
import math

import numpy as np

from daqd.metrology.approach import Approach, Recalescence
from daqd.metrology.history import Block, Rest
from daqd.metrology.plateau_value import Curve

STEP_K = 0.02
"""A sudden shift up to this size is a change of current or of immersion, and not of the cell."""

_BINS = 512
_PATIENCE_S = 60.0
_LONGEST_ABSENCE_S = 1800.0


class Excursion:
    """The readings outside a hold's band, since the last one inside it."""

    def __init__(self, time_s: float, side: int, gradual: bool, band_k: float) -> None:
        self.since_s, self.side, self.gradual = time_s, side, gradual
        self.count = 0
        self.furthest_k = self.early_k = 0.0
        """The greatest departure, and the greatest before patience ran out."""
        self.run_off_s = math.inf
        """The doubling time, once the departure has doubled four times in a row without slowing.

        So it does when the last of a phase goes. After a change of set point it grows as a power of time,
        and each doubling takes longer than the last.
        """
        self.doublings_s: list[float] = []
        self._rungs: list[tuple[float, int]] = []
        self._rung_k = band_k

    def update(self, time_s: float, away_k: float, before_s: float, before_k: float) -> None:
        self.count += 1
        self.furthest_k = max(self.furthest_k, away_k)
        while away_k > self._rung_k:
            from_k = min(max(before_k, self._rung_k / 1e3), self._rung_k)
            passed_s = before_s + (time_s - before_s) * math.log(self._rung_k / from_k, away_k / from_k)
            if self._rungs:
                self.doublings_s.append(passed_s - self._rungs[-1][0])
            self._rungs.append((passed_s, self.count))
            self._rung_k *= 2
            last_s = self.doublings_s[-4:]
            if len(last_s) == 4 and self.count - self._rungs[-5][1] >= 3:
                regular = all(0.3 * a < b < 1.4 * a for a, b in itertools.pairwise(last_s))
                if regular and sum(last_s[2:]) < 1.15 * sum(last_s[:2]):
                    self.run_off_s = min(self.run_off_s, sum(last_s) / 4)


class Hold:
    """The readings that lie within a band about their median. The band follows their own spread."""

    def __init__(self, rest: Rest, approach: Approach, backwards: list[Block]) -> None:
        self.rest, self.approach = rest, approach
        self.recalescence: Recalescence | None = None
        self.excursion: Excursion | None = None
        self.ended = self._crested = False
        self.level_c = self.recent_c = rest.level_c
        self.band_k = self.spread_k = 0.0
        self.scatter_k = rest.scatter_k
        self.melting = False
        self._shift_k = 0.0
        self._widest_k = max(rest.approach_k / 4, 4 * rest.range_k, STEP_K)

        self._bins: list[Block] = []
        for block in backwards:
            if block.time_s < rest.since_s and abs(block.t_c - rest.level_c) > 2 * rest.blur_k(block):
                break
            self._bins.append(block)
        self._bins.reverse()
        self.start_s, self.last_s = self._bins[0].time_s, self._bins[-1].time_s
        self._previous = (self.last_s, 0.0)
        self._bin_size = 1
        self._count = sum(block.size for block in self._bins)
        self._mature_at = max(2 * self._count, 20)
        self._review()

    @property
    def duration_s(self) -> float:
        return self.last_s - self.start_s

    @property
    def overshot(self) -> bool:
        """The curve went past its level on arriving, by little or by much."""
        return self.approach.overshot or self._crested

    @property
    def has_left(self) -> bool:
        return self.excursion is not None and self.excursion.count >= 3

    @property
    def patience_s(self) -> float:
        """How long a cold thermometer may go on pulling the reading away."""
        return max(min(_PATIENCE_S, self.duration_s / 2), 0.03 * self.duration_s)

    def update(self, time_s: float, t_c: float) -> None:
        t_c -= self._shift_k
        away_k = t_c - self.level_c
        if self.ended or abs(away_k) > self.band_k:
            self._stray(time_s, away_k)
        else:
            self.excursion = None
            self._keep(Block(time_s, t_c))
        self._previous = (time_s, abs(away_k))

    def gives_way_to(self, rest: Rest) -> bool:
        """Whether a rest that overlaps this hold is a better view: sharper, or as sharp and longer."""
        if rest.arrested and not self.rest.arrested and rest.since_s <= self.start_s:
            return True
        if rest.scatter_k > 3 * self.scatter_k:
            return False
        if self.excursion:
            return self.ended and len(self.excursion.doublings_s) < 2
        if self.rest.range_k < self.approach.distance_k / 500 and self._count > self._mature_at:
            return False
        sharper = rest.scatter_k < self.rest.scatter_k / 3
        return rest.arrested and (sharper or rest.approach_k > 1.5 * self.rest.approach_k)

    def absorbs(self, rest: Rest) -> bool:
        """Whether a later rest belongs to this hold's excursion; if it is back on the level, go on there.

        A step is taken out of the later readings, so that values refer to the conditions at the start.
        """
        excursion, step_k = self.excursion, rest.level_c - self.recent_c
        if not excursion:
            return False
        sudden = not excursion.gradual and excursion.early_k > excursion.furthest_k / 2
        near = abs(step_k) < max(STEP_K, min(2 * self.band_k, 10 * rest.scatter_k))
        away_s = rest.since_s - self.last_s
        if sudden and near and away_s < max(self.duration_s, _LONGEST_ABSENCE_S):
            if excursion.furthest_k < 2 * abs(step_k - self._shift_k) + self.band_k:
                self._shift_k = 0.0 if abs(step_k) < self.band_k / 2 else step_k
            self.excursion, self.ended = None, False
            return True
        if rest.arrested:  # the bottom of a dip can pass for a rest
            return not self.ended and step_k < 0 and away_s < self.patience_s
        # And so can the slow start of a run-off.
        return abs(step_k) < max(25 * self.band_k, 5 * STEP_K) and away_s < self.duration_s / 4

    def curve(self) -> Curve:
        """The hold without the rounding at its two ends."""
        time_s, t_c, size, _ = np.fromiter(itertools.chain.from_iterable(self._bins), float).reshape(-1, 4).T
        # A domed plateau, like a eutectic's, has a spread that is mostly rounding already.
        reach_k = min(3 * self.spread_k, max(1.5 * self.spread_k, 5 * STEP_K))
        near = np.flatnonzero(
            np.abs(t_c - self.level_c) <= np.maximum(reach_k, 3 * self.scatter_k / np.sqrt(size))
        )
        kept = slice(near[0], near[-1] + 1 if self.ended else None) if len(near) > 2 else slice(None)
        start_s = self.start_s if not kept.start else time_s[kept][0]
        end_s = self.last_s if kept.stop in (None, len(t_c)) else time_s[kept][-1]
        return Curve(time_s[kept], t_c[kept], size[kept], float(start_s), float(end_s))

    def _keep(self, reading: Block) -> None:
        self.last_s = reading.time_s
        self.recent_c += (reading.t_c - self.recent_c) / 8
        bins = self._bins
        if bins[-1].size < self._bin_size:
            bins[-1] = bins[-1].joined(reading)
        else:
            bins.append(reading)
        if len(bins) > _BINS:
            self._bin_size *= 2
            self._bins = bins[:1]
            for block in bins[1:]:
                if self._bins[-1].size + block.size <= self._bin_size:
                    self._bins[-1] = self._bins[-1].joined(block)
                else:
                    self._bins.append(block)
        self._count += 1
        if self._count >= self._review_at:
            self._review()

    def _review(self) -> None:
        self._review_at = 1.2 * self._count
        _, t_c, size, squares_k2 = np.array(self._bins).T
        order = np.argsort(t_c)
        below = np.cumsum(size[order]) - size[order] / 2
        low_c, middle_c, high_c = np.interp(np.array([0.25, 0.5, 0.75]) * self._count, below, t_c[order])
        self.level_c, self.spread_k = float(middle_c), float(high_c - low_c)
        least_k = 2 * self.rest.range_k
        if self._count > self._mature_at:
            # By now the hold knows its noise better than did the short window that it was found in.
            variances_k2 = np.diff(t_c) ** 2 / (1 / size[1:] + 1 / size[:-1])
            between_k = math.sqrt(np.median(variances_k2[len(size) // 3 :])) / 0.6745
            within_k = math.sqrt(squares_k2[len(size) // 3 :].sum() / self._count)
            noise_k = max(between_k / math.sqrt(self._bin_size), within_k * 1.3)
            self.scatter_k, least_k = max(noise_k, self.rest.rounding_k), 0.0
        self.band_k = min(max(6 * self.spread_k, least_k, 1e-4), self._widest_k) + 4 * self.scatter_k
        beyond_k = self.approach.direction * (t_c - self.level_c) - 4 * self.scatter_k / np.sqrt(size)
        self._crested = bool(beyond_k[: len(size) // 3 + 1].max() > 2 * self.spread_k)

    def _stray(self, time_s: float, away_k: float) -> None:
        side = 1 if away_k > 0 else -1
        if not self.excursion or (side != self.excursion.side and not self.ended):
            gradual = side * (self.recent_c - self.level_c) > self.band_k / 2
            self.excursion = Excursion(time_s, side, gradual, self.band_k)
        excursion, away_k = self.excursion, self.excursion.side * away_k
        excursion.update(time_s, away_k, *self._previous)

        # Nothing but its end takes a melt far upward.
        self.ended |= self.melting and side > 0 and away_k > max(25 * self.band_k, 5 * STEP_K)
        waited_s = time_s - excursion.since_s
        if waited_s <= self.patience_s or excursion.count < 3:
            excursion.early_k = excursion.furthest_k
            # A freeze that has crept out of its band is over, and must not be measured any longer.
            self.ended |= excursion.gradual and side < 0 and self.has_left
            return
        may_be_step = excursion.furthest_k < STEP_K and (
            waited_s < 4 * self.patience_s or excursion.count < 15
        )
        returning = away_k < 0.9 * excursion.furthest_k and waited_s < max(
            self.duration_s, _LONGEST_ABSENCE_S
        )
        self.ended |= not (returning or (may_be_step and not excursion.gradual))
