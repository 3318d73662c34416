"""`[sequences.NAME]`, and the steps that it may hold."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from daqd.config.plan import Plan
from daqd.config.quantities import Duration
from daqd.config.station import Station
from daqd.config.tables import Key, Mistakes, Table
from daqd.sequences.exposure import check_exposure
from daqd.sequences.procedures.anneal import Anneal
from daqd.sequences.procedures.comparison import Compare
from daqd.sequences.procedures.complement import ComplementCheck
from daqd.sequences.procedures.fixed_point import FixedPoint
from daqd.sequences.procedures.immersion import ImmersionProfile
from daqd.sequences.procedures.response import ResponseTime
from daqd.sequences.procedures.self_heating_check import SelfHeatingCheck
from daqd.sequences.procedures.water import WaterTriplePoint
from daqd.sequences.step import Checking, Step
from daqd.sequences.steps.by_eye import ByEye
from daqd.sequences.steps.hold import Hold
from daqd.sequences.steps.measure import Measure
from daqd.sequences.steps.operator import Ask, Place
from daqd.sequences.steps.plateau import WaitPlateau, WaitPlateauEnd, WaitRecalescence
from daqd.sequences.steps.repeat import Loop, Repeat, RepeatUntil
from daqd.sequences.steps.setpoint import Setpoint
from daqd.sequences.steps.waits import WaitStable, WaitTemperature

STEPS: dict[str, type[Step]] = {
    "setpoint": Setpoint,
    "hold": Hold,
    "wait_stable": WaitStable,
    "wait_temperature": WaitTemperature,
    "wait_recalescence": WaitRecalescence,
    "wait_plateau": WaitPlateau,
    "wait_plateau_end": WaitPlateauEnd,
    "measure": Measure,
    "prompt": Ask,
    "place": Place,
    "read_by_eye": ByEye,
    "repeat": Repeat,
    "repeat_until": RepeatUntil,
    "fixed_point": FixedPoint,
    "water_triple_point": WaterTriplePoint,
    "anneal": Anneal,
    "compare": Compare,
    "immersion": ImmersionProfile,
    "response_time": ResponseTime,
    "self_heating_check": SelfHeatingCheck,
    "complement_check": ComplementCheck,
}

MAX_STEPS = 20_000
MAX_DEPTH = 8


class SequenceTable(Table):
    description: str | None = None
    resume: Literal["continue", "repeat", "ask", "abort"] = "continue"
    resume_within: Duration = 3600.0
    """After a longer silence, the operator is asked."""
    steps: list[Any] = Field(min_length=1)


@dataclass(frozen=True)
class Sequence:
    name: str
    table: SequenceTable
    steps: list[Step]
    thermometers: dict[str, object]
    """What tells those that it uses from any others."""

    @property
    def digest(self) -> str:
        """Changes with what the steps say and with the thermometers, and not with the file's layout."""
        text = json.dumps([self.table.steps, self.thermometers], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def leaves(self) -> Iterator[Step]:
        return (leaf for step in self.steps for leaf in step.leaves())

    @property
    def controllers(self) -> list[str]:
        return sorted({leaf.instrument for leaf in self.leaves() if isinstance(leaf, Setpoint)})


class _TooLong(Exception):
    pass


def read_sequence(mistakes: Mistakes, key: Key, found: object, station: Station) -> Sequence | None:
    if not (table := mistakes.validate(key, SequenceTable, found)):
        return None
    reader = _Reader(mistakes, station)
    try:
        numbered = reader.read(key, table.steps, repeats=1, depth=0)
    except _TooLong:
        mistakes.error(key, f"comes to more than {MAX_STEPS} steps, or has loops more than {MAX_DEPTH} deep")
        return None
    check_exposure(mistakes, key, numbered, station)
    used = {name for step in numbered.values() for leaf in step.leaves() for name in leaf.channels_used()}
    thermometers = {name: _thermometer(plan) for name, plan in station.channels.items() if name in used}
    return Sequence(str(key[-1]), table, list(numbered.values()), thermometers)


def _thermometer(plan: Plan) -> object:
    """One point of its calibration stands in for a serial number that is not given."""
    scale = plan.sensor.scale
    return plan.table.sensor, plan.sensor.serial, f"{scale.signal(sum(scale.range_k) / 2):.8g}"


class _Reader:
    def __init__(self, mistakes: Mistakes, station: Station) -> None:
        self._mistakes, self._station, self._count = mistakes, station, 0

    def read(self, key: Key, tables: list[Any], repeats: int, depth: int) -> dict[int, Step]:
        """The valid steps, by their places in the list."""
        steps = {}
        for number, table in enumerate(tables):
            self._count += repeats
            if self._count > MAX_STEPS or depth > MAX_DEPTH:
                raise _TooLong
            where = (*key, "steps", number)
            model = self._mistakes.choose(where, table, "step", STEPS)
            if not model or not (step := self._mistakes.validate(where, model, table)):
                continue
            if isinstance(step, Loop):
                times = repeats * (step.times or 1 if isinstance(step, Repeat) else 1)
                step.adopt(
                    [list(self.read(where, body, times, depth + 1).values()) for body in step.bodies()]
                )
            step.check(Checking(self._station, self._mistakes, where))
            steps[number] = step
        return steps
