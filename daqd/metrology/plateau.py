"""Melting and freezing plateaus, recognised as the readings arrive.

Flat is not enough: a furnace at its set point and a supercooled liquid are flat too. `History` finds where
the curve rests and a `Hold` follows it there; this module decides whether latent heat is the reason.
"""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal

from daqd.metrology.approach import Recalescence, read_approach
from daqd.metrology.course import Course
from daqd.metrology.history import History, Rest
from daqd.metrology.hold import STEP_K, Hold
from daqd.metrology.plateau_value import plateau_values
from daqd.metrology.screening import Screen

Kind = Literal["freeze", "melt", "unknown"]

INTERRUPTED_RAMP = "interrupted ramp"

_WATER_TRIPLE_POINT_C = 0.01
_SLOWEST_CELL_S = 1800.0
_LEAST_TURN_K = 0.01
_ROUGHEST_K = 0.2
_LEAST_LATENT_K = 5.0


class Phase(StrEnum):
    UNKNOWN = "unknown"
    STEADY = "steady"
    HEATING = "heating"
    COOLING = "cooling"
    SUPERCOOL = "supercool"
    RECALESCENCE = "recalescence"
    FREEZE = "freeze"
    MELT = "melt"
    PLATEAU = "plateau"

    @property
    def code(self) -> int:
        """The numeric twin. Subscribers store it, so new phases go at the end."""
        return list(Phase).index(self)

    @property
    def on_plateau(self) -> bool:
        return self in _PHASES.values()


_PHASES: dict[Kind, Phase] = {"freeze": Phase.FREEZE, "melt": Phase.MELT, "unknown": Phase.PLATEAU}
_KINDS: dict[int, Kind] = {-1: "freeze", 1: "melt", 0: "unknown"}


@dataclass(frozen=True)
class Plateau:
    kind: Kind
    start_s: float
    end_s: float
    """Its last reading so far, until it has ended."""
    ended: bool
    value_c: float
    method: str
    supercool_k: float | None
    slope_k_per_s: float
    """Over the middle half."""
    range_k: float
    """Of the smoothed curve: for a melt, the melting range."""
    evidence: str = ""
    """Why it is a plateau, and not merely flat."""
    values_c: dict[str, float] = field(default_factory=dict)
    """By every method that applies."""

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class _Finding:
    hold: Hold
    kind: Kind
    evidence: str

    def plateau(self) -> Plateau:
        hold, curve = self.hold, self.hold.curve()
        recalescence = hold.recalescence if self.kind == "freeze" else None
        nucleation_s = recalescence.time_s if recalescence else None
        if not recalescence and hold.approach.direction < 0:
            nucleation_s = hold.start_s
        values_c = plateau_values(curve, self.kind, hold.ended, nucleation_s)
        method, value_c = next(iter(values_c.items()))
        smoothed_c = curve.smoothed_c()
        return Plateau(
            kind=self.kind,
            start_s=curve.start_s,
            end_s=curve.end_s,
            ended=hold.ended,
            value_c=value_c,
            method=method,
            supercool_k=value_c - recalescence.lowest_c if recalescence else None,
            slope_k_per_s=curve.trend(0.25, 0.75).slope_k_per_s,
            range_k=float(smoothed_c.max() - smoothed_c.min()),
            evidence=self.evidence,
            values_c=values_c,
        )


class PlateauDetector:
    """Follows one thermometer, at a constant cost per reading.

    With `expected_c`, only plateaus within `tolerance_k` of it count. `kind` names the direction of a
    plateau whose own history does not show it. A furnace stands apart when it differs from the reading by
    more than `apart_k`, which must exceed the controller's offset. `response_s` bounds the thermometer's
    time constant. A `maintained` cell is kept in a bath at its own temperature, so that resting there is
    all the evidence there can be; by default that is the triple point of water.
    """

    def __init__(
        self,
        expected_c: float | None = None,
        *,
        tolerance_k: float = 0.5,
        kind: Kind | None = None,
        apart_k: float = 1.0,
        response_s: float = 15.0,
        maintained: bool | None = None,
    ) -> None:
        if maintained is None:
            maintained = expected_c is not None and abs(expected_c - _WATER_TRIPLE_POINT_C) < 0.005
        self._expected_c, self._tolerance_k, self._kind = expected_c, tolerance_k, kind or "unknown"
        self._apart_k, self._response_s, self._maintained = apart_k, response_s, maintained
        self._screen, self._history, self._course = Screen(), History(), Course()
        self._hold: Hold | None = None
        self._finding: _Finding | None = None
        self._previous: _Finding | None = None
        self._announced: Hold | None = None
        self._recalescence: Recalescence | None = None
        self._furnace_c: float | None = None
        self._liquid = self._solid = self._certain = False
        self._time_s = self._taken_s = -math.inf
        self._t_c = self._driven_since_s = math.nan
        self._drive = 0
        self.phase = Phase.UNKNOWN
        self.count = 0
        """How many plateaus have been found."""

    @property
    def plateau(self) -> Plateau | None:
        """The present plateau, or else the last. It is computed on each call."""
        return self._finding.plateau() if self._finding else None

    @property
    def previous(self) -> Plateau | None:
        """The one before that."""
        return self._previous.plateau() if self._previous else None

    @property
    def disturbed(self) -> bool:
        """On a plateau, but the latest reading is off its level and is no measure of it."""
        hold = self._hold
        off = hold is not None and (hold.excursion is not None or self._taken_s < self._time_s)
        return self.phase.on_plateau and off

    def update(self, time_s: float, t_c: float, furnace_c: float | None = None) -> Phase:
        """Take one reading. One that is not finite, or not later than the last, is ignored."""
        if not (time_s > self._time_s and math.isfinite(time_s + t_c)):
            return self.phase
        self._time_s = time_s
        self._furnace_c = furnace_c if furnace_c is not None and math.isfinite(furnace_c) else None
        readings = self._screen.update(time_s, t_c)
        for reading in readings:
            self._take(*reading)
        if self._screen.stuck:
            self._leave()
            self.phase = Phase.UNKNOWN
        elif readings:
            self.phase = self._phase()
        elif self.phase is Phase.SUPERCOOL and t_c > self._t_c + self._tolerance_k and self._is_named(t_c):
            self.phase = Phase.RECALESCENCE  # a spike would hardly land on the very point
        return self.phase

    def finish(self) -> None:
        """No more readings will come: a departure that is under way is the end."""
        if self._hold and self._hold.excursion and self._hold.excursion.count >= 3:
            self._hold.ended = True
            self._judge(self._hold)

    @property
    def _found(self) -> bool:
        """Whether the present hold is, or was, a plateau."""
        return self._finding is not None and self._finding.hold is self._hold

    @property
    def _noise_k(self) -> float:
        return max(self._screen.noise_k, self._screen.resolution_k / 2)

    def _is_named(self, t_c: float) -> bool:
        return self._expected_c is not None and abs(t_c - self._expected_c) <= self._tolerance_k

    def _take(self, time_s: float, t_c: float) -> None:
        self._taken_s, self._t_c = time_s, t_c
        apart_k = 0.0 if self._furnace_c is None else self._furnace_c - t_c
        side = (apart_k > self._apart_k) - (apart_k < -self._apart_k)
        if side != self._drive:
            self._drive, self._driven_since_s = side, time_s
        self._history.add(time_s, t_c)
        self._course.update(time_s, t_c, min(max(10 * self._noise_k, _LEAST_TURN_K), 1.0))
        if hold := self._hold:
            hold.update(time_s, t_c)
        if hold and self._found and not hold.ended:
            if not hold.excursion:
                self._learn_direction(hold)
                hold.melting = self.phase is Phase.MELT
                return
        else:
            self._watch_sample(time_s, t_c)
        if self._screen.suspect or not self._screen.resolution_k:
            return
        if rest := self._history.rest(self._screen.grain_k):
            self._come_to_rest(rest)
        if self._hold:
            self._judge(self._hold)

    def _watch_sample(self, time_s: float, t_c: float) -> None:
        """Keep track of what the sample must be, and of a recalescence as it happens."""
        if self._expected_c is not None and t_c > self._expected_c + self._tolerance_k:
            self._liquid, self._solid, self._recalescence = True, False, None
            return
        if self._finding and t_c > self._finding.hold.level_c + self._tolerance_k:
            self._solid = False
        elif self._found and self._finding and self._finding.kind != "melt":
            self._solid = t_c < self._finding.hold.level_c or self._solid
        trough = self._course.trough
        if trough is None or (self._furnace_c is not None and self._furnace_c > t_c + self._apart_k / 2):
            self._recalescence = None
        elif self._finding and trough.time_s < self._finding.hold.last_s:
            return
        elif self._drive < 0 and self._driven_since_s <= trough.time_s:
            self._recalescence, self._certain = trough, True  # nothing outside can be heating it
        elif self._recalescence:
            self._certain |= self._drive < 0
            if not (self._certain or self._course.briskness(time_s, t_c)):
                self._recalescence = None
        elif self._is_recalescing(time_s, t_c, trough):
            self._recalescence, self._certain = trough, self._drive < 0

    def _is_recalescing(self, time_s: float, t_c: float, trough: Recalescence) -> bool:
        risen = t_c > trough.lowest_c + 0.1 and not self._solid
        briskness = self._course.briskness(time_s, t_c) if risen else 0.0
        if self._furnace_c is None:
            return briskness > 3 and self._liquid
        return briskness > 3 and t_c > self._furnace_c and (self._liquid or self._expected_c is None)

    def _come_to_rest(self, rest: Rest) -> None:
        hold = self._hold
        if self._finding and rest.since_s <= self._finding.hold.last_s:
            return
        if hold and hold.excursion and rest.since_s > hold.last_s:
            if not self._recalescence and hold.absorbs(rest):
                return
            hold.ended = True
            self._judge(hold)
        elif hold and not hold.gives_way_to(rest):
            return
        backwards = self._history.backwards()
        approach = read_approach(backwards, rest)
        if (
            hold
            and hold.last_s >= rest.since_s
            and abs(rest.level_c - hold.rest.level_c) < hold.rest.scatter_k
        ):
            approach = approach.sharpened_by(hold.approach)
        self._hold = Hold(rest, approach, backwards)

    def _leave(self) -> None:
        if self._hold:
            self._hold.ended = True
        self._hold = self._recalescence = None

    def _judge(self, hold: Hold) -> None:
        if self._found or hold.scatter_k > max(_ROUGHEST_K, 2 * self._screen.noise_k):
            return
        if self._expected_c is not None and not self._is_named(hold.level_c):
            if not hold.excursion:
                self._recalescence = None
            return
        verdict = self._by_ending(hold) if hold.ended else None if hold.excursion else self._by_entry(hold)
        if verdict:
            self._previous, self._finding = self._finding, _Finding(hold, *verdict)
            self._recalescence, self._liquid, self._solid = None, False, False
            self.count += 1

    def _by_entry(self, hold: Hold) -> tuple[Kind, str] | None:
        approach = hold.approach
        apart_k = None if self._furnace_c is None else self._furnace_c - hold.level_c
        if not self._certain and apart_k is not None:
            self._recalescence = None  # it never rose clear of the furnace, so let its shape decide
        hold.recalescence = self._recalescence or self._recalescence_in_hindsight(hold, apart_k)
        if hold.recalescence:
            return ("freeze", "recalescence") if hold.last_s >= hold.recalescence.held_s else None

        named = self._expected_c is not None
        if self._is_driven(hold) and (named or not 0 < approach.abruptness < 1.3):
            return _KINDS[self._drive], "furnace apart"
        if not named or not self._is_quiet(hold):
            return None
        if self._maintained or (approach.distance_k < STEP_K and (apart_k is None or abs(apart_k) > 0.1)):
            return self._kind, "at the named point"
        sudden = approach.abruptness > 2.5 and approach.corner_s < min(self._response_s, hold.duration_s / 20)
        pushed = apart_k is None or apart_k * approach.direction > 0.1
        if sudden and pushed and not (hold.overshot and approach.direction > 0):
            return _KINDS[approach.direction], "sudden arrest"
        return None

    def _recalescence_in_hindsight(self, hold: Hold, apart_k: float | None) -> Recalescence | None:
        """One that only the whole shape of the dip gives away. The furnace must not have led it."""
        found = hold.approach.recalescence
        if not found or (self._solid and self._is_at_last_level(hold)):
            return None
        if apart_k is not None and apart_k > (-self._apart_k if found.slow_rise_s else -0.1):
            return None
        fell_back = hold.rest.level_c - hold.recent_c > (hold.rest.level_c - found.lowest_c) / 4
        due = hold.last_s >= found.held_s
        if fell_back or (due and found.rebounded(self._history.backwards(), hold.level_c, self._noise_k)):
            hold.approach = replace(hold.approach, recalescence=None, overshot=True)
        return hold.approach.recalescence

    def _by_ending(self, hold: Hold) -> tuple[Kind, str] | None:
        approach, excursion = hold.approach, hold.excursion
        if not excursion or self._taken_s - hold.last_s > hold.duration_s:
            return None
        if self._furnace_c is not None and (self._furnace_c - hold.level_c) * excursion.side < 0:
            return None
        kind = _KINDS[excursion.side]
        onward = excursion.side == approach.direction and not (kind == "melt" and hold.overshot)
        began_on_it = approach.distance_k < max(STEP_K, 3 * hold.band_k)
        if hold.duration_s > excursion.run_off_s * (30 if began_on_it else 8 if onward else math.inf):
            return kind, "run-off"

        # The rate of approach times the duration is about the latent heat over the heat capacity.
        latent_k = approach.rate_k_per_s * hold.duration_s
        if not onward or latent_k < max(_LEAST_LATENT_K, 20 * hold.band_k) or len(excursion.doublings_s) < 2:
            return None
        first_s, second_s = excursion.doublings_s[:2]
        if approach.abruptness > 2 and 1.5 * approach.corner_s < first_s and second_s < 1.5 * first_s:
            return kind, "run-off"  # a furnace arrives gently and leaves suddenly; this did the opposite
        if self._furnace_c is not None:
            return None
        if self._finding and self._finding.hold.recalescence and self._is_at_last_level(hold):
            return kind, "same level as the freeze"
        return (kind, INTERRUPTED_RAMP) if approach.is_a_corner and self._is_quiet(hold) else None

    def _is_at_last_level(self, hold: Hold) -> bool:
        return (
            self._finding is not None and abs(hold.level_c - self._finding.hold.level_c) < self._tolerance_k
        )

    def _is_driven(self, hold: Hold) -> bool:
        """Without latent heat, even the most sluggish cell would by now have followed its furnace."""
        if not self._drive or self._furnace_c is None:
            return False
        driven_s = hold.last_s - max(hold.start_s, self._driven_since_s)
        return driven_s > max(30.0, 2 * _SLOWEST_CELL_S * hold.band_k / abs(self._furnace_c - hold.level_c))

    def _is_quiet(self, hold: Hold) -> bool:
        """A controller's ripple shows as scatter beyond the white noise. A cell shields the thermometer."""
        return hold.spread_k < max(2.5 * self._noise_k, 1e-3, hold.approach.distance_k / 100 * hold.ended)

    def _learn_direction(self, hold: Hold) -> None:
        if self._finding and self._finding.kind == "unknown" and self._is_driven(hold):
            self._finding = _Finding(hold, _KINDS[self._drive], "furnace apart")

    def _phase(self) -> Phase:
        hold = self._hold
        if hold and self._finding and self._found and not hold.ended:
            announced = self.phase in (Phase.RECALESCENCE, Phase.FREEZE) or self._announced is hold
            self._announced = hold
            if hold.recalescence and not announced:
                return Phase.RECALESCENCE
            return _PHASES[self._finding.kind]
        if self._recalescence or (hold and hold.recalescence and not hold.excursion and not hold.ended):
            return Phase.RECALESCENCE
        resting = hold is not None and not hold.ended and not (hold.excursion and hold.excursion.count >= 3)
        below = self._liquid and self._expected_c is not None and self._t_c < self._expected_c
        if below and (self.phase is Phase.SUPERCOOL or (self._course.direction < 0 and not resting)):
            return Phase.SUPERCOOL
        if resting:
            return Phase.STEADY
        direction = self._course.direction
        if hold and hold.excursion and hold.excursion.furthest_k < STEP_K:
            direction = hold.excursion.side
        return (Phase.UNKNOWN, Phase.HEATING, Phase.COOLING)[direction]
