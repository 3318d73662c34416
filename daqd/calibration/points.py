"""Calibration points, from a table or from the results that a sequence stored."""

import contextlib
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daqd.config.tables import suggest
from daqd.errors import InputError
from daqd.files.column import Column, quoted
from daqd.files.points import PointColumns, read_columns
from daqd.files.table import Table
from daqd.metrology.budget import Budget, budget_of
from daqd.scales import ZERO_CELSIUS_K, fixed_point
from daqd.scales.scale import Unit

RESULT_KIND = "calibration_point"
SHARED = ("resistor", "resistor_drift", "reference", "uniformity", "hysteresis", "junction")
"""Components that are taken to be one and the same error at every point."""
SHARED_AT_ONE_TEMPERATURE = ("cell", "depth", "pressure", "linearity")

_YES, _NO = ("1", "true", "yes", "y", "x"), ("", "0", "false", "no", "n")
_STORED_UNITS: dict[str, Unit | None] = {"resistance_ohm": "ohm", "voltage_v": "V", "signal": None}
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
    rows = read_columns(table, columns, unit, remedy=_REMEDY, labels=("point", "redundant", "direction"))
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
                _symbol(cells.get("point")),
                _direction(cells.get("direction")),
                "redundant" in cells and _is_yes(rows.labels["redundant"], row),
            )
        )
    return Points(
        table.source, points, rows.unit, are_ratios=rows.signal_name.upper() in ("W", "W90", "W(T90)")
    )


def from_database(
    path: Path, sensor: str, sequence: str | None, run: int | None, revision: int | None = None
) -> Points:
    """The points of one run of one sequence: the last that measured this sensor, unless another is named."""
    from daqd.records import Result, rfc3339
    from daqd.store.database import open_for_reading
    from daqd.store.log import Log
    from daqd.store.revisions import find_revision
    from daqd.store.selection import Selection

    with open_for_reading(path) as connection:
        log = Log(connection)
        chosen = Selection(
            [(1, log.end())], revision=None if revision is None else find_revision(connection, revision)
        )
        found = [(id, each) for id, _, each in chosen.records(connection, Result) if each.kind == RESULT_KIND]
    if not found:
        raise InputError(f"{path}: holds no calibration points; run a sequence that measures some")
    for key, wanted in (("sensor", sensor), ("sequence", sequence), ("sequence_run", run)):
        known = dict.fromkeys(str(result.content.get(key)) for _, result in found)
        if wanted is not None and str(wanted) not in known:
            raise InputError(
                f"{path}: holds no calibration points for {key} {wanted}; {suggest(str(wanted), known)}"
            )
        found = [each for each in found if wanted in (None, each[1].content.get(key))]

    def run_of(result: Result) -> tuple[object, object]:
        return result.content.get("sequence"), result.content.get("sequence_run")

    last = found[-1][1]
    found = [each for each in found if run_of(each[1]) == run_of(last)]
    source = "{}, sequence {}, run {}, sensor {}".format(path, *run_of(last), sensor)
    source += "" if revision is None else f", revision {revision}"
    key = next((key for key in _STORED_UNITS if key in last.content), "signal")
    keys: dict[str, Any] = {"date": rfc3339(last.time_us)[:10]} | (
        {"simulated": True} if log.simulated else {}
    )
    if (current_a := _one_current(source, [result.content for _, result in found])) is not None:
        keys["current"] = f"{current_a * 1e3:.9g} mA"
    points = [_stored(source, f"record {id}", result.content, key) for id, result in found]
    return Points(source, points, _STORED_UNITS[key], keys)


def _stored(source: str, where: str, content: dict[str, Any], key: str) -> Point:
    if missing := [name for name in ("reference_c", key) if content.get(name) is None]:
        raise InputError(f"{source}, {where}: has no {missing[0]}")
    return Point(
        where,
        content["reference_c"],
        content[key],
        content.get("u_k") or content.get("standard_error_k") or None,
        _symbol(content.get("point")),
        _direction(content.get("direction")),
        bool(content.get("redundant")),
        budget_of(content),
        (content["resistor"], content["resistor_ohm"]) if "resistor" in content else None,
        content.get("flags", ""),
    )


def _one_current(source: str, contents: list[dict[str, Any]]) -> float | None:
    currents: list[float | None] = list(dict.fromkeys(each.get("current_a") for each in contents))
    first = currents[0]
    for other in currents[1:]:
        if first is None or other is None or not math.isclose(first, other, rel_tol=1e-3):
            both = " and ".join("an unknown one" if a is None else f"{a * 1e3:g} mA" for a in (first, other))
            raise InputError(f"{source}: a calibration holds at one current, but its points are at {both}")
    return first


def _symbol(name: str | None) -> str | None:
    """Any other name is the user's own label, and means nothing here."""
    with contextlib.suppress(ValueError):
        return fixed_point(name or "").symbol
    return None


def _direction(word: str | None) -> str | None:
    return word.lower() if word and word.lower() in ("up", "down") else None


def _is_yes(column: Column, row: int) -> bool:
    word = column.cells[row].lower().removesuffix(".0").removesuffix(",0")
    if word not in _YES + _NO:
        raise column.error(row, f"{quoted(column.cells[row])} is neither 1 nor 0")
    return word in _YES
