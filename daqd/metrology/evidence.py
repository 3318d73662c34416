"""The reasons for which a hold may be put down to latent heat.

Flat is not enough: a furnace at its set point and a supercooled liquid are flat too.
"""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple

from daqd.metrology.hold import STEP_K, Hold

Kind = Literal["freeze", "melt", "unknown"]
_KINDS: dict[int, Kind] = {-1: "freeze", 1: "melt"}

_SLOWEST_CELL_S = 3600.0
_SHORTEST_DRIVE_S = 30.0
_LEAST_LATENT_K = 5.0
_QUIET_K = 1e-3
_ASIDE_K = 0.1


class Evidence(StrEnum):
    RECALESCENCE = "recalescence"
    FURNACE_APART = "furnace apart"
    SUDDEN_ARREST = "sudden arrest"
    NAMED_POINT = "at the named point"
    RUN_OFF = "run-off"
    SAME_LEVEL = "same level as the freeze"
    INTERRUPTED_RAMP = "interrupted ramp"


class Verdict(NamedTuple):
    kind: Kind
    evidence: Evidence


@dataclass
class Setting:
    """What is known apart from the curve: the user's hints, and where the furnace stands."""

    expected_c: float | None
    tolerance_k: float
    kind: Kind
    apart_k: float
    response_s: float
    maintained: bool

    furnace_c: float | None = None
    drive: int = 0
    """+1 while the furnace stands apart above the reading, −1 below, otherwise 0."""
    driven_since_s: float = math.inf

    def update(self, time_s: float, t_c: float, furnace_c: float | None) -> None:
        self.furnace_c = furnace_c if furnace_c is not None and math.isfinite(furnace_c) else None
        drive = self.furnace_side(t_c, self.apart_k)
        if drive != self.drive:
            self.drive, self.driven_since_s = drive, time_s

    def furnace_side(self, t_c: float, margin_k: float = _ASIDE_K) -> int:
        """+1 or −1 if the furnace is known to be above or below by more than the margin."""
        if self.furnace_c is None:
            return 0
        return (self.furnace_c > t_c + margin_k) - (self.furnace_c < t_c - margin_k)

    def is_named(self, t_c: float) -> bool:
        return self.expected_c is not None and abs(t_c - self.expected_c) <= self.tolerance_k


def by_furnace(hold: Hold, setting: Setting) -> Verdict | None:
    """Without latent heat, even the most sluggish cell would by now have followed its furnace."""
    if not setting.drive or setting.furnace_c is None:
        return None
    if setting.expected_c is None and 0 < hold.approach.abruptness < 1.3:
        return None  # it settled exponentially, so the difference is only a gradient
    driven_s = hold.last_s - max(hold.start_s, setting.driven_since_s)
    unheld_k = abs(setting.furnace_c - hold.level_c) * driven_s / _SLOWEST_CELL_S
    if driven_s > _SHORTEST_DRIVE_S and unheld_k > hold.band_k:
        return Verdict(_KINDS[setting.drive], Evidence.FURNACE_APART)
    return None


def by_named_point(hold: Hold, setting: Setting, noise_k: float) -> Verdict | None:
    """At the expected temperature, unless it came there as a furnace does."""
    if not (setting.is_named(hold.level_c) and _is_quiet(hold, noise_k)):
        return None
    approach, side, blind = hold.approach, setting.furnace_side(hold.level_c), setting.furnace_c is None
    if setting.maintained or (approach.distance_k < STEP_K and (side or blind)):
        return Verdict(setting.kind, Evidence.NAMED_POINT)

    # A cell never overshoots a melt. Before a freeze it may, but then the corner must leave no doubt.
    longest_s = setting.response_s if not hold.overshot else setting.response_s / 2 * (approach.direction < 0)
    if approach.abruptness < 2.5:  # as when a hole in the readings hides part of the approach
        longest_s *= 2 / 3
    sudden = approach.abruptness > 1.5 and approach.corner_s < min(longest_s, hold.duration_s / 20)
    if sudden and (blind or side == approach.direction):
        return Verdict(_KINDS[approach.direction], Evidence.SUDDEN_ARREST)
    return None


def by_ending(hold: Hold, setting: Setting, noise_k: float, *, froze_here: bool) -> Verdict | None:
    """Once it is over: the curve went on the way it had come, and left as no furnace does."""
    approach, excursion = hold.approach, hold.excursion
    if not excursion or setting.furnace_side(hold.level_c, 0.0) == -excursion.side:
        return None
    kind = _KINDS[excursion.side]
    onward = excursion.side == approach.direction and not (kind == "melt" and hold.overshot)
    began_on_it = approach.distance_k < max(STEP_K, 3 * hold.band_k)
    if (onward or began_on_it) and hold.duration_s > excursion.run_off_s * (30 if began_on_it else 8):
        return Verdict(kind, Evidence.RUN_OFF)

    # The rate of approach times the duration is about the latent heat over the heat capacity.
    latent_k = approach.rate_k_per_s * hold.duration_s
    if not onward or latent_k < max(_LEAST_LATENT_K, 20 * hold.band_k) or len(excursion.doublings_s) < 2:
        return None
    first_s, second_s = excursion.doublings_s[:2]
    if approach.abruptness > 2 and 1.5 * approach.corner_s < first_s and second_s < 1.5 * first_s:
        return Verdict(kind, Evidence.RUN_OFF)  # a furnace arrives gently and leaves suddenly
    if setting.furnace_c is not None:
        return None
    if froze_here:
        return Verdict(kind, Evidence.SAME_LEVEL)
    if approach.is_a_corner and (_is_quiet(hold, noise_k) or hold.spread_k < approach.distance_k / 100):
        return Verdict(kind, Evidence.INTERRUPTED_RAMP)
    return None


def _is_quiet(hold: Hold, noise_k: float) -> bool:
    """A controller's ripple shows as spread beyond the white noise. A cell shields the thermometer."""
    return hold.spread_k < max(2.5 * noise_k, _QUIET_K)
