"""The columns of tables of results. Each figure is rounded to the uncertainty of the result in its row."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from daqd.records import Payload
from daqd.reports import notation
from daqd.reports.blocks import Cell, Column
from daqd.reports.notation import resolution_k, rounded


def number(title: str, key: str, write: Callable[[Any, Payload], str]) -> Column:
    return Column(title, lambda row: write(row[key], row) if key in row else None, "number")


def text(title: str, key: str) -> Column:
    return Column(title, lambda row: str(row.get(key, "")))


def count(title: str, key: str) -> Column:
    return number(title, key, lambda value, _: f"{value:.10g}".replace("-", "−"))


def temperature(title: str, key: str) -> Column:
    def suited(rows: Sequence[Payload]) -> Column:
        unit = notation.unit_for(row[key] for row in rows if key in row)
        head = f"{title.replace(notation.CELSIUS.symbol, unit.symbol)} / {unit.name}"
        return number(head, key, lambda value, row: rounded(value + unit.offset, resolution_k(row)))

    return replace(suited([]), suited=suited)


def millikelvins(title: str, key: str, *, signed: bool = True) -> Column:
    return number(
        f"{title} / mK", key, lambda value, row: rounded(value, resolution_k(row), 3, signed=signed)
    )


def digits(title: str, key: str, how_many: int = 2, power: int = 0) -> Column:
    return number(title, key, lambda value, _: notation.digits(value, how_many, power))


def signal(title: str, key: str, power: int = 0) -> Column:
    def write(value: float, row: Payload) -> str:
        if not (per_k := row.get("signal_per_k")):
            return notation.digits(value, 9, power)
        return rounded(value, resolution_k(row) * per_k, power)

    return number(title, key, write)


def ratio(w: float, row: Payload) -> str:
    if "signal_per_k" not in row:
        return notation.decimals(w, 8)
    return rounded(w, resolution_k(row) * row["signal_per_k"] * w / row["resistance_ohm"])


def verdict(title: str, key: str, yes: str, no: str) -> Column:
    return Column(
        title, lambda row: (Cell(yes, "good") if row[key] else Cell(no, "bad")) if key in row else None
    )


def record(row: Payload) -> Cell:
    return Cell(f"#{row['id']}", "number", link=f"record-{row['id']}")


def expanded(row: Payload) -> Cell | None:
    if "expanded_u_k" not in row:
        return None
    return Cell(
        rounded(max(row["expanded_u_k"], 1e-6), resolution_k(row), 3) + "†" * bool(notation.not_stated(row)),
        "number",
    )


def _tolerance(row: Payload) -> Cell | None:
    if "within_tolerance" not in row:
        return None
    near = is_marginal(row)
    if row["within_tolerance"]:
        return Cell("within, by less than U", "doubt") if near else Cell("within", "good")
    return Cell("OUTSIDE, by less than U" if near else "OUTSIDE", "bad")


def is_marginal(row: Payload) -> bool:
    return "tolerance_k" in row and abs(abs(row["error_k"]) - row["tolerance_k"]) < row.get(
        "expanded_u_k", 0.0
    )


def legend(rows: list[Payload]) -> str:
    """What a table with a column of U says beneath it."""
    note = "U is the expanded uncertainty, k = 2." if any("expanded_u_k" in row for row in rows) else ""
    return note + " † It leaves out components that were not stated." * any(map(notation.not_stated, rows))


RECORD = Column("Record", record, "number")
SENSOR = text("Sensor", "sensor")
POINT = Column("Point", notation.point)
EXPANDED = Column("U / mK", expanded, "number")
TOLERANCE = Column("Verdict", _tolerance)
TIME = Column("Time (UTC)", lambda row: Cell(notation.moment(row["time"]).replace(" ", "\N{NO-BREAK SPACE}")))
FLAGS = Column(
    "Flags", lambda row: Cell(row["flags"].replace(",", ", "), "doubt") if row.get("flags") else None
)
SIGNALS = (
    signal("R / Ω", "resistance_ohm"),
    signal("E / mV", "voltage_v", 3),
    signal("Signal", "signal"),
)
