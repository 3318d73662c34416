"""How a curve came to rest: by recalescence, against a sudden arrest, or as a furnace does.

Every test compares one part of the approach with another, so none depends on the units of time.
"""

import functools
import itertools
import math
from dataclasses import dataclass, replace

from daqd.metrology.history import Block, Rest

_SUPERCOOLS_K = (0.02, 60.0)
_LEAST_DELAY_K = 1.0


@dataclass(frozen=True)
class Recalescence:
    time_s: float
    lowest_c: float
    held_s: float = -math.inf
    """A rise that falls back before this time was only a hump, like the liquidus of an alloy."""
    fall_k_per_s: float = math.inf
    """Through the lower half of the dip."""
    slow_rise_s: float | None = None
    """If the rise was slower than the fall, and so could be a controller's, the time that half of it took."""

    def rebounded(self, backwards: list[Block], level_c: float, noise_k: float, rounding_k: float) -> bool:
        """A second-order loop has a crest about three rise times after its trough, and is back by six."""
        if self.slow_rise_s is None:
            return False
        means = []
        for first, last in (2.5, 4.5), (6, 9):
            blocks = [b for b in backwards if first <= (b.time_s - self.time_s) / self.slow_rise_s <= last]
            if not blocks:
                return True
            means.append(functools.reduce(Block.joined, blocks))
        crest, later = means
        chance_k = 2.5 * noise_k * math.sqrt(1 / crest.size + 1 / later.size) + 2 * rounding_k
        return crest.t_c - later.t_c > (level_c - self.lowest_c) / 150 + chance_k


@dataclass(frozen=True)
class Approach:
    direction: int = 0
    """+1 from below, −1 from above, 0 if the curve has always been at this level."""
    distance_k: float = 0.0
    """How far from it the curve has ever been."""
    overshot: bool = False
    """It went past the level and came back."""
    abruptness: float = 0.0
    """The time constant far from the level over the shortest one near it. An exponential has 1."""
    corner_s: float = math.inf
    """That shortest time constant. In a cell it is the thermometer's own."""
    rate_k_per_s: float = 0.0
    """From a half to a tenth of the distance."""
    unrounded: bool = False
    """It kept its speed for as long as the noise lets one see."""
    recalescence: Recalescence | None = None

    @property
    def is_a_corner(self) -> bool:
        return self.abruptness > (4 if self.unrounded and not self.overshot else 8)

    def sharpened_by(self, earlier: "Approach") -> "Approach":
        """The history coarsens with age, so an earlier look may have seen the same corner or dip better."""
        best = (
            earlier if earlier.direction == self.direction and earlier.abruptness > self.abruptness else self
        )
        return replace(
            self,
            abruptness=best.abruptness,
            corner_s=best.corner_s,
            unrounded=best.unrounded,
            recalescence=self.recalescence or earlier.recalescence,
        )


@dataclass(frozen=True)
class _Lobe:
    """A stay on one side of the level: (time, distance), from its end backwards."""

    side: int
    points: list[tuple[float, float]]

    @functools.cached_property
    def depth_k(self) -> float:
        return max(distance_k for _, distance_k in self.points)

    @property
    def duration_s(self) -> float:
        return self.points[0][0] - self.points[-1][0]

    @property
    def is_single(self) -> bool:
        """It went out once and came back once, unlike a thermometer that is being handled."""
        depth_k = self.depth_k
        far = (away_k > depth_k / 2 for _, away_k in self.points if not depth_k / 4 < away_k <= depth_k / 2)
        return sum(is_far for is_far, _ in itertools.groupby(far)) == 1

    @property
    def is_deepening(self) -> bool:
        """From its first point to its deepest, it never came much nearer than it began."""
        aways_k = [away_k for _, away_k in self.points]
        return min(aways_k[aways_k.index(self.depth_k) :]) > 0.8 * aways_k[-1]

    def left_s(self, distance_k: float) -> float:
        """When the curve was last this far away."""
        return _crossing_s(self.points, distance_k)

    def reached_s(self, distance_k: float) -> float:
        """When it first was."""
        return _crossing_s(self.points[::-1], distance_k)

    def return_k_per_s(self, far_k: float, near_k: float) -> float:
        """The rate at which it came back from one distance to the other."""
        return (far_k - near_k) / (self.recovered_s(near_k) - self.recovered_s(far_k) or math.inf)

    def recovered_s(self, distance_k: float) -> float:
        """When it came back this near: noise makes the first time early and the last one late."""
        deepest = max(range(len(self.points)), key=lambda i: self.points[i][1])
        first_s = _crossing_s([(time_s, -away_k) for time_s, away_k in self.points[deepest::-1]], -distance_k)
        return (first_s + self.left_s(distance_k)) / 2


def read_approach(backwards: list[Block], rest: Rest) -> Approach:
    lobes = _lobes(backwards, rest)
    if not lobes:
        return Approach()
    farthest_k = max(lobe.depth_k for lobe in lobes)
    # The approach proper is the latest lobe that is no mere swing of the one before it.
    main = 0
    while main + 1 < len(lobes) and (
        _is_overshoot(lobes[main], lobes[main + 1])
        or lobes[main].depth_k < max(lobe.depth_k for lobe in lobes[main:]) / 500
    ):
        main += 1
    lobe, swing_k = lobes[main], max((lobe.depth_k for lobe in lobes[:main]), default=0.0)
    constants_s = _time_constants(lobe, max(rest.range_k / 2, rest.scatter_k, swing_k, 1e-5))
    return Approach(
        direction=-lobe.side,
        distance_k=farthest_k,
        overshot=any(each.side != lobe.side for each in lobes[:main]),
        abruptness=constants_s[-1] / min(constants_s) if constants_s else 0.0,
        corner_s=min(constants_s, default=math.inf),
        unrounded=len(constants_s) > 2 and constants_s[0] < 0.42 * constants_s[2],
        rate_k_per_s=lobe.return_k_per_s(lobe.depth_k / 2, lobe.depth_k / 10),
        recalescence=_recalescence(lobes, rest),
    )


def _lobes(backwards: list[Block], rest: Rest) -> list[_Lobe]:
    """Latest first. Each includes the points on or across the level that bound it."""
    sides = [
        0
        if block.time_s >= rest.since_s or abs(block.t_c - rest.level_c) <= rest.blur_k(block)
        else (1 if block.t_c > rest.level_c else -1)
        for block in backwards
    ]
    lobes: list[_Lobe] = []
    away = (i for i, side in enumerate(sides) if side)
    for side, run in itertools.groupby(away, sides.__getitem__):
        indices = list(run)
        first, last = indices[0], indices[-1]
        while first and side * (backwards[first].t_c - rest.level_c) > 0:
            first -= 1
        blocks = backwards[first : last + 2]
        lobes.append(_Lobe(side, [(block.time_s, side * (block.t_c - rest.level_c)) for block in blocks]))
    return lobes


def _crossing_s(points: list[tuple[float, float]], value: float) -> float:
    if points[0][1] >= value:
        return points[0][0]
    for (time_s, below), (next_s, above) in itertools.pairwise(points):
        if above >= value:
            return time_s + (next_s - time_s) * (value - below) / (above - below)
    return points[-1][0]


def _time_constants(lobe: _Lobe, blur_k: float) -> list[float]:
    """Over fourfold narrowings of the distance, from the noise outward by doublings to half the depth."""
    logarithms = [(time_s, math.log(max(distance_k, blur_k))) for time_s, distance_k in lobe.points]
    constants_s: list[float] = []
    for halvings in range(int(math.log2(lobe.depth_k / blur_k / 8)), 0, -1):
        distance_k = lobe.depth_k / 2**halvings
        far_s, near_s = (_crossing_s(logarithms, math.log(d)) for d in (distance_k, distance_k / 4))
        constant_s = (near_s - far_s) / math.log(4)
        # On a ramp it doubles with the distance. Where it grows much faster, an earlier rest has come in.
        if constants_s and constant_s > 4 * max(constants_s[-1], lobe.points[0][0] - lobe.points[1][0]):
            break
        if constant_s > 0:
            constants_s.append(constant_s)
    return constants_s


def _is_overshoot(lobe: _Lobe, earlier: _Lobe) -> bool:
    """The curve came straight through the level, and turned back no faster than it came."""
    half_k = lobe.depth_k / 2
    out_s = lobe.reached_s(1.8 * half_k) - earlier.left_s(half_k)
    back_s = lobe.left_s(half_k / 5) - lobe.reached_s(1.8 * half_k)
    return lobe.depth_k < earlier.depth_k and out_s < 2 * back_s


def _recalescence(lobes: list[_Lobe], rest: Rest) -> Recalescence | None:
    """Tell a supercool from a controller's undershoot, a cold thermometer, and a set point raised again."""
    rebound_k = 0.0
    if len(lobes) > 2 and lobes[0].side < 0 and lobes[0].depth_k < lobes[2].depth_k / 500:
        lobes = lobes[1:]
    if lobes[0].side > 0:
        rebound_k, lobes = lobes[0].depth_k, lobes[1:]
    if not lobes or not _SUPERCOOLS_K[0] < lobes[0].depth_k < _SUPERCOOLS_K[1]:
        return None
    dip, depth_k = lobes[0], lobes[0].depth_k
    rise_s = 1.25 * (dip.recovered_s(0.4 * depth_k) - dip.recovered_s(0.8 * depth_k))  # for half the depth
    # If the curve has been below before, this may be the crest of a cycle, which is no longer than its dip.
    cycle_s = min(dip.duration_s, lobes[1].duration_s + lobes[2].duration_s) if len(lobes) > 2 else 0.0
    held_s = dip.left_s(depth_k / 4) + max(7 * rise_s, 2 * cycle_s)
    late_k_per_s = 0.45 * depth_k / (dip.reached_s(0.95 * depth_k) - dip.reached_s(depth_k / 2) or math.inf)
    found = Recalescence(dip.left_s(0.95 * depth_k), rest.level_c - depth_k, held_s, late_k_per_s)
    clear = depth_k > 12 * rest.scatter_k and rebound_k < depth_k / 5 and dip.is_single

    fall_s = dip.reached_s(0.95 * depth_k) - dip.points[-1][0]
    if len(lobes) == 1:
        # Never seen above the level: the record must begin in the supercool, and still falling.
        fallen_k = depth_k - dip.points[-1][1]
        falling = dip.is_deepening and 12 * rest.scatter_k < fallen_k < 0.9 * depth_k
        return found if clear and falling and depth_k / 2 * fall_s > 5 * fallen_k * rise_s else None

    above = lobes[1]
    height_k = min(above.depth_k, depth_k) / 2
    fall_k_per_s = (height_k + depth_k / 2) / (dip.reached_s(depth_k / 2) - above.left_s(height_k))
    briskness = dip.return_k_per_s(0.8 * depth_k, 0.4 * depth_k) / fall_k_per_s
    if above.depth_k < depth_k / 10 and (len(lobes) > 2 or briskness < 20):
        return None  # it has only come back to where it was
    # Latent heat holds up the fall for a good while. After a wobble or a sawtooth it goes on at once.
    delay_k = max(depth_k / 2, _LEAST_DELAY_K if briskness < 20 else 0.0)
    found = replace(found, held_s=max(held_s, found.time_s + delay_k / fall_k_per_s))
    if found.time_s - dip.reached_s(0.95 * depth_k) > max(fall_s / 2, rise_s):
        return found if clear and briskness > 5 else None  # it had settled down there
    if briskness > 1.5:
        return (
            found if clear or (depth_k > 6 * rest.scatter_k and len(lobes) == 2 and not rebound_k) else None
        )

    # A damped loop brakes on the way down and comes back slowly, and a lightly damped one rings.
    earlier_k_per_s = above.return_k_per_s(min(8 * depth_k, 0.9 * above.depth_k), height_k)
    damped = briskness * fall_k_per_s < 0.15 * max(fall_k_per_s, earlier_k_per_s)
    ringing = rebound_k > depth_k / 30 or (len(lobes) > 2 and above.duration_s < 2 * dip.duration_s)
    # Noise or ripple that blurs a slow rise would hide its ringing too. A logger's resolution is excused.
    visible = clear or (briskness > 0.6 and depth_k > 6 * rest.scatter_k)
    visible |= 3 * rest.scatter_k < depth_k < 12 * rest.scatter_k < 30 * rest.rounding_k
    visible &= above.depth_k > max(2 * depth_k, 12 * rest.scatter_k)
    return replace(found, slow_rise_s=rise_s) if rise_s > 0 and visible and not (damped or ringing) else None
