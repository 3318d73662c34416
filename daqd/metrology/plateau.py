"""Melting and freezing plateaus, recognised as the readings arrive.

    Screen -> History -> Rest -> Hold -> Verdict

Spikes and stuck values are screened out. The history finds where the curve comes to rest, a hold follows it
there to the end, and `evidence` says whether latent heat is the reason. docs/plateaus.md has the rules.
"""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum

from daqd.metrology.approach import Recalescence, read_approach
from daqd.metrology.course import Course
from daqd.metrology.evidence import Evidence, Kind, Setting, Verdict, by_ending, by_furnace, by_named_point
from daqd.metrology.history import History, Rest
from daqd.metrology.hold import STEP_K, Hold
from daqd.metrology.nucleation import NucleationWatch
from daqd.metrology.plateau_value import plateau_values
from daqd.metrology.screening import Screen

_WATER_TRIPLE_POINT_C = 0.01
_LEAST_TURN_K, _GREATEST_TURN_K = 0.01, 1.0
_ROUGHEST_K = 0.2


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
        return self in (Phase.FREEZE, Phase.MELT, Phase.PLATEAU)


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


@dataclass
class _Finding:
    hold: Hold
    kind: Kind
    evidence: Evidence
    announced: bool = False

    @property
    def phase(self) -> Phase:
        return Phase.PLATEAU if self.evidence is Evidence.NAMED_POINT else Phase(self.kind)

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
            evidence=self.evidence.value,
            values_c=values_c,
        )


class PlateauDetector:
    """Follows one thermometer, at a constant cost per reading.

    With `expected_c`, only plateaus within `tolerance_k` of it count. `kind` says how to evaluate a plateau
    whose own history does not show its direction. A furnace stands apart when it differs from the reading
    by more than `apart_k`, which must exceed the controller's offset. `response_s` bounds the thermometer's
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
        self._setting = Setting(expected_c, tolerance_k, kind or "unknown", apart_k, response_s, maintained)
        self._screen, self._history, self._course = Screen(), History(), Course()
        self._watch = NucleationWatch(self._setting, self._course)
        self._hold: Hold | None = None
        self._finding: _Finding | None = None
        self._previous: _Finding | None = None
        self._solid = False
        self._time_s = self._taken_s = self._handled_s = -math.inf
        self._t_c = math.nan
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
        strayed = self._hold is not None and self._hold.excursion is not None
        return self.phase.on_plateau and (strayed or self._taken_s < self._time_s)

    def update(self, time_s: float, t_c: float, furnace_c: float | None = None) -> Phase:
        """Take one reading. One that is not finite, or not later than the last, is ignored."""
        time_s, t_c = float(time_s), float(t_c)
        if not (time_s > self._time_s and math.isfinite(time_s + t_c)):
            return self.phase
        self._time_s = time_s
        readings = self._screen.update(time_s, t_c)
        for reading in readings:
            self._setting.update(*reading, None if furnace_c is None else float(furnace_c))
            self._take(*reading)
        if self._screen.stuck:
            if self._hold:
                self._hold.ended = True
            self._hold, self._watch.recalescence, self.phase = None, None, Phase.UNKNOWN
        elif readings:
            self.phase = self._phase()
        elif self.phase is Phase.SUPERCOOL and self._watch.is_leap(t_c):
            # The screen is waiting for the next reading, but a spike would hardly land on the very point.
            self.phase = Phase.RECALESCENCE
        return self.phase

    def finish(self) -> None:
        """No more readings will come: a departure that is under way is the end."""
        if self._hold and self._hold.has_left:
            self._hold.ended = True
            self._judge(self._hold)

    @property
    def _present(self) -> _Finding | None:
        """The plateau that the present hold is, or was."""
        return self._finding if self._finding and self._finding.hold is self._hold else None

    def _take(self, time_s: float, t_c: float) -> None:
        self._taken_s, self._t_c = time_s, t_c
        self._history.add(time_s, t_c)
        self._course.update(time_s, t_c, min(max(10 * self._screen.blur_k, _LEAST_TURN_K), _GREATEST_TURN_K))
        if self._hold:
            self._hold.update(time_s, t_c)
        present = self._present
        if not present or present.hold.ended:
            self._watch_sample(time_s, t_c)
        elif not present.hold.excursion:
            if present.phase is Phase.PLATEAU and (verdict := by_furnace(present.hold, self._setting)):
                present.kind, present.evidence = verdict
            present.hold.melting = present.evidence is not Evidence.NAMED_POINT and present.kind == "melt"
            return
        if self._screen.suspect or not self._screen.resolution_k:
            return
        if rest := self._history.rest(self._screen.grain_k, drive=self._setting.drive):
            self._come_to_rest(rest)
        if self._hold:
            self._judge(self._hold)

    def _watch_sample(self, time_s: float, t_c: float) -> None:
        last = self._finding
        if last and t_c > last.hold.level_c + self._setting.tolerance_k:
            self._solid = False
        elif last and last is self._present and last.kind != "melt":
            self._solid |= t_c < last.hold.level_c
        self._watch.update(time_s, t_c, after_s=last.hold.last_s if last else -math.inf, solid=self._solid)

    def _come_to_rest(self, rest: Rest) -> None:
        hold = self._hold
        if self._finding and rest.since_s <= self._finding.hold.last_s:
            return
        if hold and hold.excursion and rest.since_s > hold.last_s:
            if not self._watch.recalescence and hold.absorbs(rest):
                return
            hold.ended = True
            self._judge(hold)
            hold = None
        elif hold and not hold.gives_way_to(rest):
            return
        backwards = self._history.backwards()
        approach = read_approach(backwards, rest)
        if hold and abs(rest.level_c - hold.rest.level_c) < hold.rest.scatter_k:
            approach = approach.sharpened_by(hold.approach)
        self._hold = Hold(rest, approach, backwards)

    def _judge(self, hold: Hold) -> None:
        setting, verdict = self._setting, None
        if self._present or hold.scatter_k > max(_ROUGHEST_K, 2 * self._screen.noise_k):
            return
        if setting.expected_c is not None and not setting.is_named(hold.level_c):
            if not hold.excursion:
                self._watch.recalescence = None
        elif hold.ended and self._taken_s - hold.last_s < hold.duration_s:
            verdict = by_ending(hold, setting, self._screen.blur_k, froze_here=self._froze_at(hold.level_c))
        elif not hold.excursion:
            verdict = self._by_entry(hold)
        if verdict:
            self._previous, self._finding = self._finding, _Finding(hold, *verdict)
            self._watch.forget()
            self._solid = False
            self.count += 1

    def _by_entry(self, hold: Hold) -> Verdict | None:
        setting = self._setting
        if setting.furnace_c is not None and not self._watch.certain:
            self._watch.recalescence = None  # it never rose clear of the furnace, so let its shape decide
        hold.recalescence = self._watch.recalescence or self._recalescence_by_shape(hold)
        if hold.recalescence:
            return (
                Verdict("freeze", Evidence.RECALESCENCE) if hold.last_s >= hold.recalescence.held_s else None
            )
        return by_furnace(hold, setting) or by_named_point(hold, setting, self._screen.blur_k)

    def _recalescence_by_shape(self, hold: Hold) -> Recalescence | None:
        found, setting = hold.approach.recalescence, self._setting
        if not found or (self._solid and self._froze_at(hold.level_c)):
            return None
        if self._screen.noise_k > max(3 * hold.rest.scatter_k, (hold.level_c - found.lowest_c) / 10):
            self._handled_s = hold.start_s  # the dip was as ragged as a thermometer in someone's hand
        if found.time_s < max(self._handled_s, self._finding.hold.last_s if self._finding else -math.inf):
            return None
        below = setting.drive if found.slow_rise_s else setting.furnace_side(hold.level_c)
        if setting.furnace_c is not None and below >= 0:
            return None
        fell_back = hold.rest.level_c - hold.recent_c > (hold.rest.level_c - found.lowest_c) / 4
        if fell_back or (hold.last_s >= found.held_s and self._did_not_hold(hold, found)):
            hold.approach = replace(hold.approach, recalescence=None, overshot=True)
        return hold.approach.recalescence

    def _did_not_hold(self, hold: Hold, rise: Recalescence) -> bool:
        """It is falling again much as before, like a sawtooth, or has swung back, like a controller."""
        sag_k_per_s = -hold.curve().trend().slope_k_per_s
        sagged = sag_k_per_s * hold.duration_s > (hold.level_c - rise.lowest_c) / 20 + hold.rest.scatter_k
        if sagged and sag_k_per_s > rise.fall_k_per_s / 3:
            return True
        return rise.rebounded(
            self._history.backwards(), hold.level_c, self._screen.blur_k, hold.rest.rounding_k
        )

    def _froze_at(self, t_c: float) -> bool:
        last = self._finding
        if not last or last.kind != "freeze" or last.evidence is Evidence.INTERRUPTED_RAMP:
            return False
        return abs(t_c - last.hold.level_c) < self._setting.tolerance_k

    def _phase(self) -> Phase:
        hold, present = self._hold, self._present
        if present and not present.hold.ended:
            # Whatever froze from the liquid has nucleated, even if no reading saw it.
            nucleated = present.hold.recalescence or present.hold.approach.direction < 0
            owed = nucleated and not present.announced and self.phase is not Phase.RECALESCENCE
            present.announced = True
            return Phase.RECALESCENCE if owed and present.phase is Phase.FREEZE else present.phase
        resting = hold is not None and not (hold.ended or hold.has_left)
        if self._watch.recalescence or (hold and hold.recalescence and resting):
            return Phase.RECALESCENCE
        expected_c, direction = self._setting.expected_c, self._course.direction
        liquid = self._watch.liquid and not self._setting.maintained
        below = liquid and expected_c is not None and self._t_c < expected_c
        if below and (self.phase is Phase.SUPERCOOL or (direction < 0 and not resting)):
            return Phase.SUPERCOOL
        if resting:
            return Phase.STEADY
        if hold and hold.excursion and hold.excursion.furthest_k < STEP_K:
            direction = hold.excursion.side
        return (Phase.UNKNOWN, Phase.HEATING, Phase.COOLING)[direction]
