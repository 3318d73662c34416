"""Calibration points, and those that a table gives."""

import contextlib
import math
from dataclasses import dataclass, field
from typing import Any

from daqd.errors import InputError
from daqd.files.column import Column, quoted
from daqd.files.points import PointColumns, read_columns
from daqd.files.table import Table
from daqd.metrology.budget import Budget
from daqd.scales import ZERO_CELSIUS_K, fixed_point
from daqd.scales.scale import Unit

SHARED = ("resistor", "resistor_drift", "reference", "uniformity", "hysteresis", "junction")
"""Components that are taken to be one and the same error at every point."""
SHARED_AT_ONE_TEMPERATURE = ("cell", "depth", "pressure", "linearity")

_YES, _NO = ("1", "true", "yes", "y", "x"), ("", "0", "false", "no", "n")
_FARTHEST_FROM_POINT_K = 2.0  # the least well known secondary points are given to 1 K
_REMEDY = (
    'head the columns as in "t90 (°C)" and "R (ohm)", or use --temperature, --signal, '
    "--temperature-unit and --unit"
)


@dataclass(frozen=True)
class Point:
    where: str
    """Its line in a file, or its record in a database."""
    t90_c: float
    signal: float
    u_k: float | None = None
    fixed_point: str | None = None
    direction: str | None = None
    is_redundant: bool = False
    budget: Budget | None = None
    """The parts of `u_k`, where they are known."""
    resistor: tuple[str, float] | None = None
    """The standard that it was measured against, and the value that this was taken to have."""
    flags: str = ""

    @property
    def components(self) -> Budget:
        return self.budget or {"points": self.u_k}

    @property
    def own_u_k(self) -> float | None:
        """Without what moves all points alike, and so says nothing of how far to trust this one."""
        return (
            math.hypot(*(u_k for name, u_k in self.components.items() if u_k and name not in SHARED)) or None
        )

    @property
    def t90_k(self) -> float:
        return round(self.t90_c + ZERO_CELSIUS_K, 11)


@dataclass(frozen=True)
class Points:
    """In the order in which they were measured."""

    source: str
    points: list[Point]
    unit: Unit | None
    """None for a stored signal that is neither ohms nor volts."""
    keys: dict[str, Any] = field(default_factory=dict)
    """What the source knows that belongs in the sensor file."""
    are_ratios: bool = False
    """The signals are W, not ohms."""
    thermometer: dict[str, Any] = field(default_factory=dict)
    """The table of the sensor that was measured, where the source has it."""
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for each in self.points:
            if (
                each.fixed_point
                and abs(each.t90_k - fixed_point(each.fixed_point).t90_k) > _FARTHEST_FROM_POINT_K
            ):
                raise InputError(
                    f"{self.source}, {each.where}: {each.t90_c:.7g} °C is not the {each.fixed_point} point; "
                    "check the name and the unit"
                )


def from_table(table: Table, columns: PointColumns, unit: Unit | None) -> Points:
    rows = read_columns(
        table, columns, unit, remedy=_REMEDY, labels=("point", "redundant", "direction", "simulated")
    )
    points = []
    for row, line in enumerate(rows.lines):
        cells = {name: column.cells[row] for name, column in rows.labels.items()}
        u_k = math.nan if rows.u_k is None else float(rows.u_k[row])
        points.append(
            Point(
                f"line {line}",
                float(rows.t90_c[row]),
                float(rows.signals[row]),
                u_k if u_k > 0 else None,
                symbol(cells.get("point")),
                direction(cells.get("direction")),
                "redundant" in cells and _is_yes(rows.labels["redundant"], row),
            )
        )
    marks = rows.labels["simulated"].cells if "simulated" in rows.labels else ()
    keys = {"simulated": True} if any(mark.lower() in _YES for mark in marks) else {}
    return Points(table.source, points, rows.unit, keys, rows.signal_name.upper() in ("W", "W90", "W(T90)"))


def symbol(name: str | None) -> str | None:
    """Any other name is the user's own label, and means nothing here."""
    with contextlib.suppress(ValueError):
        return fixed_point(name or "").symbol
    return None


def direction(word: str | None) -> str | None:
    return word.lower() if word and word.lower() in ("up", "down") else None


def _is_yes(column: Column, row: int) -> bool:
    word = column.cells[row].lower().removesuffix(".0").removesuffix(",0")
    if word not in _YES + _NO:
        raise column.error(row, f"{quoted(column.cells[row])} is neither 1 nor 0")
    return word in _YES
