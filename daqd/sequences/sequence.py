"""`[sequences.NAME]`."""

from dataclasses import dataclass
from typing import Any

from pydantic import Field

from daqd.config.station import Station
from daqd.config.tables import Key, Mistakes, Table
from daqd.sequences.step import Checking, Step
from daqd.sequences.steps import STEPS


class SequenceTable(Table):
    description: str | None = None
    steps: list[Any] = Field(min_length=1)


@dataclass(frozen=True)
class Sequence:
    name: str
    steps: list[Step]


def read_sequence(mistakes: Mistakes, key: Key, found: object, station: Station) -> Sequence | None:
    if not (table := mistakes.validate(key, SequenceTable, found)):
        return None
    steps = []
    for number, its_table in enumerate(table.steps):
        where = (*key, "steps", number)
        model = mistakes.choose(where, its_table, "step", STEPS)
        if model and (step := mistakes.validate(where, model, its_table)):
            step.check(Checking(station, mistakes, where))
            steps.append(step)
    return Sequence(str(key[-1]), steps)
