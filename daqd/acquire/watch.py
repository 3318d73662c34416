"""Watches one channel for plateaus and for stability, and records what it finds."""

from collections import deque
from collections.abc import Mapping

from daqd.acquire.barometer import Barometer
from daqd.acquire.controller import Controller
from daqd.config.channels import Cell
from daqd.config.plan import Plan
from daqd.journal import Journal
from daqd.metrology.plateau import Phase, Plateau, PlateauDetector
from daqd.metrology.stability import StabilityDetector
from daqd.records import Payload, Reading, rfc3339
from daqd.scales.fixed_points import STANDARD_PRESSURE_PA, fixed_point

REPORT_EVERY_S = 60.0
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

    def enter(self, cell: Cell | None) -> None:
        """The thermometer is in this cell from now on, and what it saw before no longer counts."""
        was_watching = self.detector is not None
        self.cell = cell
        point = fixed_point(cell.point) if cell and cell.point else None
        self.detector = PlateauDetector(point.t90_c if point else None) if cell else None
        self._reported: tuple[Phase, int] = (Phase.UNKNOWN, 0)
        self._reported_s = 0.0
        self._concluded = 0
        self._marks = _Marks()
        if cell or was_watching:
            self._publish(None)

    def judge(self, reading: Reading) -> None:
        """Give the reading its phase and its stability."""
        if reading.t90_c is not None:
            if self.detector and self.cell:
                furnace = self._controllers.get(self.cell.furnace or "")
                self.detector.update(
                    reading.time_s, reading.t90_c, furnace.temperature_c if furnace else None
                )
            if self._stability:
                reading.stable = int(self._stability.update(reading.time_s, reading.t90_c))
            reading.phase = self.phase.value

    def report(self, reading: Reading) -> None:
        """Record any change, once the reading has its `seq`."""
        detector = self.detector
        if not detector or reading.t90_c is None:
            return
        self._marks.add(reading)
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
            self._journal.event("info", "phase", self._plan.name, f"{self.phase} at {reading.t90_c:.4f} °C")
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
        name = self._plan.name
        first, last = self._marks.seqs(plateau.start_s, plateau.end_s)
        values = {
            f"{method.replace(' ', '_').replace('/', '_over_').lower()}_c": c
            for method, c in plateau.values_c.items()
        }
        self._journal.result("plateau", f"{name}:{first}-{last}", self._describe(plateau) | values)
        minutes = plateau.duration_s / 60
        self._journal.event("info", "plateau_ended", name, f"the plateau has ended after {minutes:.0f} min")

    def _describe(self, plateau: Plateau) -> Payload:
        utc_us = self._journal.clock.utc_us
        return {
            "channel": self._plan.name,
            "sensor": self._plan.table.sensor,
            "plateau": plateau.kind,
            "plateau_code": _PLATEAU_CODES[plateau.kind],
            "start": rfc3339(utc_us(plateau.start_s)),
            "duration_s": plateau.duration_s,
            "ended": int(plateau.ended),
            "value_c": plateau.value_c,
            "method": plateau.method,
            "evidence": plateau.evidence,
            "supercool_k": plateau.supercool_k,
            "slope_k_per_s": plateau.slope_k_per_s,
            "range_k": plateau.range_k,
        } | self.corrections(plateau.value_c, plateau.start_s, plateau.end_s)

    def _publish(self, plateau: Plateau | None) -> None:
        state = {"channel": self._plan.name, "phase": self.phase.value, "phase_code": self.phase.code}
        self._journal.state(
            f"plateau/{self._plan.name}", state | (self._describe(plateau) if plateau else {})
        )


class _Marks:
    """Which `seq` was current when, about once a minute for about a week."""

    def __init__(self) -> None:
        self._marks: deque[tuple[float, int]] = deque(maxlen=10_000)
        self._latest = 0

    def add(self, reading: Reading) -> None:
        self._latest = reading.seq or self._latest
        if not self._marks or reading.time_s - self._marks[-1][0] >= 60:
            self._marks.append((reading.time_s, self._latest))

    def seqs(self, start_s: float, end_s: float) -> tuple[int, int]:
        """A span of `seq` that takes in both times."""
        first = max((seq for time_s, seq in self._marks if time_s <= start_s), default=self._marks[0][1])
        return first, min((seq for time_s, seq in self._marks if time_s >= end_s), default=self._latest)
