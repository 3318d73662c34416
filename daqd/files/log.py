"""A log of temperature against time, from whatever table it was saved as."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from daqd.errors import InputError
from daqd.files.choosing import has_clock, has_date, temperature_columns, time_column
from daqd.files.column import Column, listed, quoted, rows_at
from daqd.files.layout import Kind
from daqd.files.table import Table
from daqd.files.times import read_times
from daqd.files.units import UNITS, Unit, split_name, unit_option
from daqd.scales.curve import Array
from daqd.scales.scale import ZERO_CELSIUS_K

# No thermometer reads this; loggers write 9999 and the like for an open input.
_HOTTEST_C = 5000.0
_LARGEST_JITTER_S = 2.0


@dataclass(frozen=True)
class Log:
    """Finite values only. `time_s` counts from the table's first row and never falls, but it may repeat."""

    time_s: Array
    t_c: Array
    column: str
    notes: tuple[str, ...]


def read_log(
    path: Path | str,
    column: str | None = None,
    time: str | None = None,
    interval_s: float | None = None,
    *,
    unit: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    channel: str | None = None,
) -> Log:
    """`column` and `time` are names or positions from 1. With `interval_s`, rows are counted, not timed.

    The keywords are the options of the same names, which docs/files.md describes.
    """
    if interval_s is not None and time is not None:
        raise InputError("give --time or --interval, not both")
    if interval_s is not None and not 0 < interval_s < math.inf:
        raise InputError(f"--interval must be above zero, not {interval_s}")
    given_unit = unit_option(unit, "--unit", "temperature")
    given_time_unit = unit_option(time_unit, "--time-unit", "time")
    table = Table(path, encoding=encoding, decimal=decimal, sheet=sheet, channel=channel)

    index, time_index, others = _choose(table, column, time)
    clocks = [] if time_index is None or interval_s else _with_partner(table, time_index)
    quality = [i for i, name in enumerate(table.names) if name == "quality"]
    columns = table.read([index, *clocks, *quality])

    t_c = _temperatures(table, columns, index, given_unit, others)
    if quality:
        _apply_quality(table, columns[quality[0]], t_c)
    if clocks:
        time_s = _times(table, columns, clocks, date_order, given_time_unit, is_chosen=time is None)
    else:
        time_s = np.arange(len(t_c), dtype=np.float64) * (interval_s or 1.0)
        if interval_s is None:
            table.notes.append(
                "There is no time column, so each row counts as 1 s; --interval gives the true step."
            )

    keep = _complete_rows(table, columns[index], time_s, t_c)
    time_s = time_s - np.nanmin(time_s)
    if clocks:
        keep = _in_order(table, columns[clocks[-1]], time_s, keep)
    return Log(time_s[keep], t_c[keep], table.name(index) or str(index + 1), tuple(table.notes))


def _choose(table: Table, column: str | None, time: str | None) -> tuple[int, int | None, list[int] | None]:
    """The temperature column, the time column, and the runners-up if the former was not given."""
    index = None if column is None else table.find(column, "--column")
    time_index = time_column(table, index) if time is None else table.find(time, "--time")
    if index is None:
        index, *others = temperature_columns(table, time_index)
        return index, time_index, others
    if index == time_index:
        raise InputError(f"{table.source}: --column and --time both name {table.label(index)}")
    return index, time_index, None


def _with_partner(table: Table, index: int) -> list[int]:
    """A date and a time of day may stand in two neighbouring columns; the date is put first."""
    if table.kinds[index] is Kind.TIME and (dated := has_date(table, index)) != has_clock(table, index):
        for other in index - 1, index + 1:
            is_time = other in range(len(table.kinds)) and table.kinds[other] is Kind.TIME
            if is_time and has_clock(table, other) == dated and has_date(table, other) != dated:
                return [index, other] if dated else [other, index]
    return [index]


def _temperatures(
    table: Table, columns: dict[int, Column], index: int, unit: Unit | None, others: list[int] | None
) -> Array:
    in_millikelvin = (unit or table.unit(index)) == UNITS["mK"]
    found = table.quantities(columns, index, UNITS["°C"], unit, math.inf if in_millikelvin else _HOTTEST_C)
    note = f"Temperature is {table.label(index)}, "
    note += "taken to be in °C (--unit gives another)" if found.is_assumed else f"in {found.unit.symbol}"
    if others:
        note += f"; --column chooses among {listed((table.name(i) or str(i + 1) for i in others), 6)}"
    if others is not None or found.is_assumed or found.unit != UNITS["°C"]:
        table.notes.append(note + ".")
    # Exactly 0 K is what cryogenic monitors print for a sensor that is open or has no curve.
    found.values[(found.values <= -ZERO_CELSIUS_K) | (found.values > _HOTTEST_C)] = np.nan
    return found.values


def _apply_quality(table: Table, quality: Column, t_c: Array) -> None:
    """daqd's own exports grade each reading."""
    t_c[[cell == "bad" for cell in quality.cells]] = np.nan
    if suspect := [
        line for line, cell in zip(quality.lines, quality.cells, strict=True) if cell == "suspect"
    ]:
        table.notes.append(f"Kept {rows_at(suspect)} marked suspect.")


def _times(
    table: Table,
    columns: dict[int, Column],
    clocks: list[int],
    date_order: str | None,
    unit: Unit | None,
    *,
    is_chosen: bool,
) -> Array:
    index = clocks[-1]
    column = columns[index]
    note = "Time is " + " with ".join(map(table.label, clocks))
    if table.kinds[index] is Kind.TIME:
        if len(clocks) > 1:
            pairs = zip(columns[clocks[0]].cells, column.cells, strict=True)
            column = replace(
                column,
                cells=[
                    day and clock and f"{day[:-9] if day.endswith('T00:00:00') else day} {clock}"
                    for day, clock in pairs
                ],
            )
        time_s = read_times(column, date_order, unit.symbol if unit else None)
    else:
        guess = _likely_time_unit(table, index)
        found = table.quantities(columns, index, guess, unit)
        time_s = found.values
        how = "taken to be in {} (--time-unit gives another)" if found.is_assumed else "in {}"
        note += ", " + how.format(found.unit.symbol)
        is_chosen = is_chosen or found.is_assumed
    if is_chosen:
        table.notes.append(note + ".")
    if np.isnan(time_s).all():
        raise column.error(0, f"{quoted(column.cells[0])} is not a time; choose another column with --time")
    return time_s


def _likely_time_unit(table: Table, index: int) -> Unit:
    """Seconds, unless the numbers are of the size of a Unix time in finer units or of a count of days."""
    values = table.numbers(table.sample(index))
    values = values[~np.isnan(values)]
    if values.size < 2:
        return UNITS["s"]
    for symbol in "ms", "us", "ns":
        if 1e9 < values[0] * UNITS[symbol].size < 4e9:
            return UNITS[symbol]
    # Spreadsheets' serial dates and modified Julian dates both lie here.
    is_dated = "date" in split_name(table.name(index))[0].lower()
    is_days = 30_000 < values[0] < 80_000 and np.median(np.abs(np.diff(values))) < (1 if is_dated else 0.009)
    return UNITS["d" if is_days else "s"]


def _complete_rows(table: Table, column: Column, time_s: Array, t_c: Array) -> np.typing.NDArray[np.intp]:
    lines = np.asarray(column.lines)
    no_time, no_value = np.isnan(time_s), np.isnan(t_c)
    if np.all(no_time | no_value):
        raise column.error(
            0, f"found {quoted(column.cells[0])}, and no row has both a time and a temperature"
        )
    if no_time.any():
        table.notes.append(f"Left out {rows_at(lines[no_time].tolist())} with no readable time.")
    if (rows := np.flatnonzero(no_value & ~no_time)).size:
        table.notes.append(
            f"Left out {rows_at(lines[rows].tolist())} with no valid temperature; "
            f"the first holds {quoted(column.cells[rows[0]])}."
        )
    return np.flatnonzero(~(no_time | no_value))


def _in_order(
    table: Table, column: Column, time_s: Array, rows: np.typing.NDArray[np.intp]
) -> np.typing.NDArray[np.intp]:
    steps = np.diff(time_s[rows])
    if np.sum(steps < 0) > np.sum(steps > 0):
        table.notes.append("The newest row comes first, so times count from the last row.")
        rows, steps = rows[::-1], -steps[::-1]
    if (jumps := np.flatnonzero(steps < -_LARGEST_JITTER_S)).size:
        before, row = rows[jumps[0]], rows[jumps[0] + 1]
        raise column.error(
            row,
            f"time goes back from {quoted(column.cells[before])} to {quoted(column.cells[row])}, as when a "
            "clock is set or a run restarts; split the file there, choose another column with --time, "
            "or count rows with --interval",
        )
    if (early := rows[1:][steps < 0]).size:
        table.notes.append(f"Put {rows_at([column.lines[row] for row in early])} back in order of time.")
        rows = rows[np.argsort(time_s[rows], kind="stable")]
    if repeats := int(np.sum(steps == 0)):
        hint = (
            "; if the clock is coarser than the readings, give --interval" if repeats > len(rows) / 10 else ""
        )
        table.notes.append(f"Rows with the same time as the row before: {repeats}{hint}.")
    return rows
