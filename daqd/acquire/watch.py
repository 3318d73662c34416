"""Watches one channel for plateaus and for stability, and records what it finds."""

from collections.abc import Callable, Mapping
from statistics import median
from typing import NamedTuple

from daqd.acquire.barometer import Barometer
from daqd.acquire.budgets import plateau_budget
from daqd.acquire.controller import Controller
from daqd.config.channels import Cell
from daqd.config.plan import Plan
from daqd.journal import Journal
from daqd.metrology.budget import Budget, combined_k
from daqd.metrology.plateau import Phase, Plateau, PlateauDetector
from daqd.metrology.stability import StabilityDetector
from daqd.records import Payload, Reading, rfc3339
from daqd.scales.fixed_points import STANDARD_PRESSURE_PA, fixed_point
from daqd.scales.scale import in_words

REPORT_EVERY_S = 60.0
_MARK_EVERY_S, _ALL_MARKS_S, _MARKS_PER_AGE = 60.0, 4 * 3600.0, 16
_PLATEAU_CODES = {"unknown": 0, "freeze": 1, "melt": 2}


class Watch:
    def __init__(
        self,
        plan: Plan,
        journal: Journal,
        controllers: Mapping[str, Controller],
        barometers: Mapping[str, Barometer],
    ) -> None:
        self._plan, self._journal = plan, journal
        self._controllers, self._barometers = controllers, barometers
        self._stability = StabilityDetector(plan.table.stability.limits) if plan.table.stability else None
        self.cell: Cell | None = None
        self.detector: PlateauDetector | None = None
        self.enter(plan.table.plateau)

    @property
    def phase(self) -> Phase:
        return self.detector.phase if self.detector else Phase.UNKNOWN

    @property
    def level_c(self) -> float | None:
        """Of the present plateau, or else the last."""
        plateau = self.detector.plateau if self.detector else None
        return plateau.value_c + self._marks.correction(plateau)[0] if plateau else None

    def enter(self, cell: Cell | None) -> None:
        """The thermometer is in this cell from now on, and what it saw before no longer counts."""
        was_watching = self.detector is not None
        self.cell = cell
        self.detector = None
        if cell:
            point_c = fixed_point(cell.point).t90_c if cell.point else None
            self.detector = PlateauDetector(
                point_c, tolerance_k=cell.tolerance, apart_k=cell.apart, maintained=cell.maintained
            )
        self._reported: tuple[Phase, int] = (Phase.UNKNOWN, 0)
        self._reported_s = 0.0
        self._concluded = 0
        self._marks = _Marks()
        if cell or was_watching:
            self._publish(None)

    def judge(self, reading: Reading, correction_k: float) -> None:
        """Give the reading its phase and its stability."""
        if reading.t90_c is not None:
            if self.detector and self.cell:
                furnace = self._controllers.get(self.cell.furnace or "")
                shown_c = furnace.temperature_c if furnace else None
                furnace_c = None if shown_c is None else shown_c + self.cell.furnace_offset
                self.detector.update(reading.time_s, reading.t90_c - correction_k, furnace_c)
            if self._stability:
                reading.stable = int(self._stability.update(reading.time_s, reading.t90_c))
            reading.phase = self.phase.value

    def report(self, reading: Reading, correction_k: float, budget: Callable[[Reading], Budget]) -> None:
        """Record any change, once the reading has its `seq`."""
        detector = self.detector
        if not detector or reading.t90_c is None:
            return
        self._marks.add(reading, correction_k, budget)
        changed = (detector.phase, detector.count) != self._reported
        if not changed and not (
            self.phase.on_plateau and reading.time_s - self._reported_s >= REPORT_EVERY_S
        ):
            return
        plateau = detector.plateau
        if detector.count - 1 > self._concluded and (previous := detector.previous):
            self._conclude(previous, detector.count - 1)
        if plateau and plateau.ended and detector.count > self._concluded:
            self._conclude(plateau, detector.count)
        if changed and (self.phase.on_plateau or self.phase in (Phase.SUPERCOOL, Phase.RECALESCENCE)):
            level_c = self.level_c if self.phase.on_plateau else None
            at_c = reading.t90_c if level_c is None else level_c
            self._journal.event("info", "phase", self._plan.name, f"{self.phase} at {in_words(at_c, '.4f')}")
        self._reported, self._reported_s = (detector.phase, detector.count), reading.time_s
        self._publish(plateau)

    def corrections(self, t90_c: float, first_s: float, last_s: float) -> Payload:
        """Takes a temperature measured over this time to the surface of the cell, at standard pressure.

        A correction that was not asked for is left out. If the barometer was silent, so is the result.
        """
        cell = self.cell
        if not cell or not cell.point:
            return {}
        point, pressure_pa = fixed_point(cell.point), cell.pressure
        found: Payload = {"point": point.symbol, "point_c": point.t90_c}
        found["head_k"] = None if cell.depth is None else point.offset_k(cell.depth)
        if cell.barometer:
            pressure_pa = self._barometers[cell.barometer].mean_pa(first_s, last_s)
            if pressure_pa is None and point.state != "triple":
                return found | {"flags": "no_pressure"}
        offset_k = point.offset_k(cell.depth or 0.0, pressure_pa or STANDARD_PRESSURE_PA)
        return found | {
            "pressure_pa": pressure_pa,
            "pressure_k": None if pressure_pa is None else point.offset_k(0.0, pressure_pa),
            "corrected_c": t90_c - offset_k,
            "deviation_k": t90_c - offset_k - point.t90_c,
        }

    def _conclude(self, plateau: Plateau, number: int) -> None:
        self._concluded = number
        name, (first, last) = self._plan.name, self._marks.seqs(plateau)
        correction_k, _ = self._marks.correction(plateau)
        values = {
            f"{method.lower().replace(' ', '_').replace('/', '_over_')}_c": value_c + correction_k
            for method, value_c in plateau.values_c.items()
        }
        self._journal.result("plateau", f"{name}:{first}-{last}", self._describe(plateau) | values)
        minutes = plateau.duration_s / 60
        self._journal.event("info", "plateau_ended", name, f"the plateau has ended after {minutes:.0f} min")

    def _describe(self, plateau: Plateau) -> Payload:
        utc_us = self._journal.clock.utc_us
        correction_k, flags = self._marks.correction(plateau)
        value_c = plateau.value_c + correction_k
        return {
            "channel": self._plan.name,
            "sensor": self._plan.table.sensor,
            "plateau": plateau.kind,
            "plateau_code": _PLATEAU_CODES[plateau.kind],
            "start": rfc3339(utc_us(plateau.start_s)),
            "duration_s": plateau.duration_s,
            "ended": int(plateau.ended),
            "value_c": value_c,
            "method": plateau.method,
            "evidence": plateau.evidence,
            "supercool_k": plateau.supercool_k,
            "slope_k_per_s": plateau.slope_k_per_s,
            "range_k": plateau.range_k,
            "flags": flags,
            **self._marks.budget(plateau, self.cell),
        } | self.corrections(value_c, plateau.start_s, plateau.end_s)

    def _publish(self, plateau: Plateau | None) -> None:
        state = {"channel": self._plan.name, "phase": self.phase.value, "phase_code": self.phase.code}
        self._journal.state(
            f"plateau/{self._plan.name}", state | (self._describe(plateau) if plateau else {})
        )


class _Mark(NamedTuple):
    time_s: float
    seq: int
    correction_k: float
    flags: str
    budget: Budget
    u_k: float


class _Marks:
    """The latest reading, one a minute for some hours, and ever fewer before, so that months cost no more."""

    def __init__(self) -> None:
        self._marks: list[_Mark] = []

    def add(self, reading: Reading, correction_k: float, budget: Callable[[Reading], Budget]) -> None:
        marks, its = self._marks, budget(reading)
        if len(marks) > 1 and marks[-1].time_s - marks[-2].time_s < _MARK_EVERY_S:
            marks.pop()
        else:
            self._thin(reading.time_s)
        marks.append(
            _Mark(reading.time_s, reading.seq or 0, correction_k, reading.flags, its, combined_k(its))
        )

    def _thin(self, now_s: float) -> None:
        marks, at = self._marks, 1
        while at + 1 < len(marks) and (age_s := now_s - marks[at].time_s) > _ALL_MARKS_S:
            if marks[at + 1].time_s - marks[at - 1].time_s < age_s / _MARKS_PER_AGE:
                del marks[at]
            else:
                at += 1

    def _spanning(self, plateau: Plateau) -> list[_Mark]:
        """The latest first."""
        marks: list[_Mark] = []
        for mark in reversed(self._marks):
            if mark.time_s >= plateau.end_s:
                marks.clear()
            marks.append(mark)
            if mark.time_s <= plateau.start_s:
                break
        return marks

    def seqs(self, plateau: Plateau) -> tuple[int, int]:
        """A span of `seq` that takes in the whole plateau."""
        marks = self._spanning(plateau)
        return marks[-1].seq, marks[0].seq

    def budget(self, plateau: Plateau, cell: Cell | None) -> Payload:
        marks = self._spanning(plateau)
        usual = sorted(marks, key=lambda mark: (bool(mark.flags), mark.u_k))
        good = max(1, sum(not mark.flags for mark in marks))
        return plateau_budget(
            usual[good // 2].budget, cell, marks[0].seq - marks[-1].seq + 1, plateau.range_k
        )

    def correction(self, plateau: Plateau) -> tuple[float, str]:
        """The median self-heating correction of its good readings, or else the last one and its flags."""
        marks = self._spanning(plateau)
        good_k = [mark.correction_k for mark in marks if not mark.flags]
        return (median(good_k), "") if good_k else (marks[0].correction_k, marks[0].flags)
