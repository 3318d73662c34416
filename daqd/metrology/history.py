"""A curve remembered at every time scale, and the test for its having come to rest."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

_KEPT = 32
_SCALES = 22

# (blocks in the window, contrast). The top of a parabola reaches a contrast of 12 with six blocks and 10.6
# with nine, so a mere turning point does not pass. Three readings must do where readings are few.
_WINDOWS = ((9, 12.0), (6, 16.0))
_WINDOWS_OF_READINGS = (*_WINDOWS, (3, 100.0))
# Three readings can agree by chance, so they must be far apart and follow a move that is no noise.
_SPARSE_S = 40.0
_SPARSE_K = 0.3
_SPARSE_MELT_K = 0.5e-3

# With no approach to compare with, flat has to be an absolute notion: about 1 mK a minute, for two minutes.
_STILL_K_PER_S = 20e-6
_STILL_S = 120.0
_NEGLIGIBLE_K = 20e-6


class Block(NamedTuple):
    """The mean of `size` consecutive readings, and the sum of their squared deviations from it."""

    time_s: float
    t_c: float
    size: int = 1
    squares_k2: float = 0.0

    def joined(self, later: "Block") -> "Block":
        size = self.size + later.size
        share, step_k = later.size / size, later.t_c - self.t_c
        return Block(
            self.time_s + share * (later.time_s - self.time_s),
            self.t_c + share * step_k,
            size,
            self.squares_k2 + later.squares_k2 + self.size * share * step_k * step_k,
        )


@dataclass(frozen=True)
class Rest:
    """Since `since_s` the smoothed curve has kept within a range of `range_k` about `level_c`."""

    since_s: float
    level_c: float
    range_k: float
    scatter_k: float
    """Of single readings."""
    rounding_k: float
    """The part of that which the resolution explains."""
    approach_k: float
    """How far away it was during an equal time before."""
    arrested: bool
    """It is flat by contrast with that approach, and not merely slow."""

    def blur_k(self, block: Block) -> float:
        """How far from the level a block may lie and yet be on it."""
        return max(self.range_k, 4 * self.scatter_k / math.sqrt(block.size), _NEGLIGIBLE_K)


class History:
    """The latest means of 1, 2, 4, 8… readings.

    One test runs on each of these curves whenever it gains a point, which is twice per reading on average.
    So a plateau of a minute and one of a day are found alike, each with the averaging that it allows.
    """

    def __init__(self) -> None:
        self._blocks: list[list[Block]] = [[] for _ in range(_SCALES)]
        self._means_c: list[list[float]] = [[] for _ in range(_SCALES)]
        self._count = 0

    def add(self, time_s: float, t_c: float) -> None:
        self._count += 1
        block = Block(time_s, t_c)
        for scale, blocks in enumerate(self._blocks):
            blocks.append(block)
            self._means_c[scale].append(block.t_c)
            if len(blocks) > _KEPT:
                del blocks[0], self._means_c[scale][0]
            if self._count >> scale & 1:
                break
            block = blocks[-2].joined(block)

    def backwards(self) -> list[Block]:
        """The whole curve from now into the past, each part as finely as it is still known."""
        curve: list[Block] = []
        before = self._count
        for scale, blocks in enumerate(self._blocks):
            first = (self._count >> scale) - len(blocks)
            start = first + first % 2  # where a block of the next scale ends
            curve += reversed(blocks[start - first : (before >> scale) - first])
            before = start << scale
        return curve

    def rest(self, resolution_k: float, *, drive: int = 0) -> Rest | None:
        """The longest rest shown by the curves that the latest reading has added to.

        `drive` is the side on which a furnace stands apart, which makes even three level readings remarkable.
        """
        for scale in reversed(range(min(_SCALES, (self._count & -self._count).bit_length()))):
            for width, contrast in _WINDOWS if scale else _WINDOWS_OF_READINGS:
                if rest := self._rest(scale, width, contrast, resolution_k, drive):
                    return rest
        return None

    def _rest(self, scale: int, width: int, contrast: float, resolution_k: float, drive: int) -> Rest | None:
        means_c, blocks = self._means_c[scale], self._blocks[scale]
        if len(means_c) < width:
            return None
        window_c, before_c = means_c[-width:], means_c[-2 * width : -width] or means_c[:1]
        range_k = max(max(window_c) - min(window_c), resolution_k / 2)
        approach_k = max(max(before_c) - window_c[-1], window_c[-1] - min(before_c))
        span_s = blocks[-1].time_s - blocks[-width].time_s
        before_s = blocks[-width].time_s - blocks[-min(len(blocks), 2 * width)].time_s
        # A change that a gap in the readings has given time for counts only in proportion.
        arrested = approach_k * min(1.0, 2 * span_s / (before_s or span_s)) > contrast * range_k
        still = (width > 3 or drive != 0) and span_s >= _STILL_S and range_k <= _STILL_K_PER_S * span_s
        if width == 3 and not still and (span_s < _SPARSE_S or approach_k < _SPARSE_K):
            return None
        # A melt never stops rising, and one of a few readings would be over before that was told from a tail.
        negligible_k = _SPARSE_MELT_K if width == 3 and drive > 0 else _NEGLIGIBLE_K
        if not (arrested or still) or _is_settling(blocks[-width:], negligible_k):
            return None

        level_c = math.fsum(window_c[width // 3 :]) / (width - width // 3)
        window = blocks[-width:]
        squares_k2 = sum(each.squares_k2 + each.size * (each.t_c - level_c) ** 2 for each in window)
        rounding_k = resolution_k / math.sqrt(12)
        scatter_k = max(math.sqrt(squares_k2 / ((width << scale) - 1)), rounding_k)
        if width == 3:
            scatter_k = max(scatter_k, approach_k / 500, _SPARSE_K / 500)
        return Rest(window[0].time_s, level_c, range_k, scatter_k, rounding_k, approach_k, arrested)


def _is_settling(window: list[Block], negligible_k: float) -> bool:
    """An exponential tail has any contrast one likes, so see what it has still to go.

    If the slope falls by a factor r from one third of the window to the next, and the last step was d,
    then d·r/(1 − r) remains. A slope that hardly falls is the plateau's own.
    """
    third = len(window) // 3
    a, b, c = (functools.reduce(Block.joined, window[i : i + third]) for i in range(0, len(window), third))
    if (c.t_c - b.t_c) * (b.t_c - a.t_c) <= 0:
        return False
    ratio = (c.t_c - b.t_c) / (c.time_s - b.time_s) * (b.time_s - a.time_s) / (b.t_c - a.t_c)
    if ratio > 0.6:
        return third == 1 and abs(c.t_c - a.t_c) > 25 * negligible_k
    return abs(c.t_c - b.t_c) * ratio / (1 - ratio) > negligible_k
