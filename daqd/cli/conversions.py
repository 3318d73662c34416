"""The work of `daqd convert`: values in, a table of results out."""

import json
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daqd.errors import InputError
from daqd.files.column import quoted, rows_at
from daqd.files.layout import Kind
from daqd.files.numbers import number_in
from daqd.files.table import Table
from daqd.files.units import UNITS, Unit, unit_named, unit_option
from daqd.scales.curve import Array
from daqd.scales.its90 import Its90
from daqd.scales.scale import SIGNAL_KEYS, ZERO_CELSIUS_K, Scale
from daqd.scales.thermocouple import Thermocouple

UNREADABLE = "unreadable"

_BLOCK = 10_000

Record = dict[str, float | str]


@dataclass(frozen=True)
class Results:
    """Columns under their output keys, with NaN for what is not known."""

    scale: Scale
    columns: dict[str, Array]
    lines: Sequence[int] | None = None

    def print_json(self) -> None:
        encode = json.JSONEncoder(allow_nan=False).encode
        for i, record in enumerate(self._records()):
            sys.stdout.write((",\n " if i else "[") + encode(record))
        print("]")

    def print_csv(self) -> None:
        keys = ["line", *self.columns, "flags"]
        print(",".join(keys))
        for record in self._records():
            sys.stdout.write(",".join([str(record.get(key, "")) for key in keys]) + "\n")

    def print_aligned(self) -> None:
        keys = [*self.columns, "flags"]
        rows = [keys] + [[str(record.get(key, "-")) for key in keys] for record in self._records()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(map(str.ljust, row, widths)).rstrip())

    def failure(self) -> str | None:
        """What to say if some value could not be converted."""
        signal, t90_k = self.columns[SIGNAL_KEYS[self.scale.unit]], self.columns["t90_k"]
        failed = np.flatnonzero(np.isnan(signal) | np.isnan(t90_k)).tolist()
        if not failed:
            return None
        which = rows_at([self.lines[row] for row in failed]) if self.lines else str(len(failed))
        unit = _usual_unit(self.scale)
        low, high = self.scale.limits_k
        least, most = self.scale.signal(low) / unit.size, self.scale.signal(high) / unit.size
        return (
            f"Could not convert {which} of {len(signal)}. This sensor converts from "
            f"{low - ZERO_CELSIUS_K:.6g} °C to {high - ZERO_CELSIUS_K:.6g} °C, which is "
            f"{least:.6g} to {most:.6g} {unit.symbol}."
        )

    def _records(self) -> Iterator[Record]:
        for start in range(0, len(self.columns["t90_k"]), _BLOCK):
            block = [column[start : start + _BLOCK].tolist() for column in self.columns.values()]
            for row, values in enumerate(zip(*block, strict=True), start):
                known = {key: x for key, x in zip(self.columns, values, strict=True) if math.isfinite(x)}
                is_blank = self.lines and not known
                flags = UNREADABLE if is_blank else ",".join(self.scale.flags(known.get("t90_k", math.nan)))
                yield {**({"line": self.lines[row]} if self.lines else {}), **known, "flags": flags}


def of_values(scale: Scale, texts: list[str], unit: str | None, *, reverse: bool) -> Results:
    """Values typed on the command line. Each one's unit decides its direction."""
    usual = UNITS["°C"] if reverse else _usual_unit(scale)
    bare = unit_option(unit, "--unit", usual.dimension) or usual
    joined: list[str] = []
    for text in texts:  # the shell parts 20 °C in two unless it is quoted
        joined.append(f"{joined.pop()} {text}" if joined and unit_named(text) else text)
    typed = [_typed(text, bare, scale) for text in joined]
    is_temperature = np.array([unit.dimension == "temperature" for _, unit in typed])
    columns = _convert(scale, np.array([unit.to_base(value) for value, unit in typed]), is_temperature)
    for row, (value, its_unit) in enumerate(typed):
        if (key := {"K": "t90_k", "mV": "emf_mv"}.get(its_unit.symbol, "")) in columns:
            columns[key][row] = value  # as typed, not by way of another unit
    return Results(scale, columns)


def of_column(scale: Scale, table: Table, name: str | None, unit: str | None, *, reverse: bool) -> Results:
    """Every row of one column, whether or not it holds a value."""
    usual = UNITS["°C"] if reverse else _usual_unit(scale)
    given = unit_option(unit, "--unit", usual.dimension)
    index = _only_column(table, usual) if name is None else table.find(name, "--column")
    if not (reverse or given) and (found := table.unit(index)) and found.dimension == "temperature":
        raise InputError(
            f"{table.source}: {table.label(index)} is in {found.symbol}; "
            "choose another with --column, or add --reverse to convert temperatures to readings"
        )
    columns = table.read([index])
    read = table.quantities(columns, index, usual, given)
    if np.isnan(read.values).all() and table.kinds[index] is not Kind.NUMBER:
        raise InputError(f"{table.source}: {table.label(index)} holds no numbers; {table.choices()}")
    if name is None or read.unit != usual or (read.is_assumed and usual.dimension != "resistance"):
        how = f"taken to be in {usual.symbol} (--unit gives another)"
        table.notes.append(
            f"Converting {table.label(index)}, {how if read.is_assumed else 'in ' + read.unit.symbol}."
        )
    return Results(
        scale, _convert(scale, read.values, np.full(len(read.values), reverse)), columns[index].lines
    )


def _usual_unit(scale: Scale) -> Unit:
    return UNITS["mV" if isinstance(scale, Thermocouple) else scale.unit]


def _typed(text: str, bare: Unit, scale: Scale) -> tuple[float, Unit]:
    if text.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return math.nan, bare
    if "," in text:
        raise InputError(f"{quoted(text)} has a comma; write a decimal point, and put spaces between values")
    number = number_in(text.strip())
    if not number or "." not in number.marks:
        raise InputError(
            f"{quoted(text)} is not a number; write one such as 25.5, or join a unit to it, as in 231.928C"
        )
    unit, usual = number.unit or bare, _usual_unit(scale)
    if unit.dimension not in ("temperature", usual.dimension):
        raise InputError(f"{quoted(text)} is a {unit.dimension}, and this sensor gives a {usual.dimension}")
    return number.value("."), unit


def _only_column(table: Table, unit: Unit) -> int:
    """The one column that can be meant: the only one in a fitting unit, or the only one of numbers."""
    numeric = [i for i, kind in enumerate(table.kinds) if kind is Kind.NUMBER]
    fitting = [i for i in numeric if (its := table.unit(i)) and its.dimension == unit.dimension] or numeric
    if len(fitting) != 1:
        raise InputError(f"{table.source}: say which column to convert with --column; {table.choices()}")
    return fitting[0]


def _convert(scale: Scale, values: Array, is_temperature: NDArray[np.bool_]) -> dict[str, Array]:
    """`values` are in °C where `is_temperature`, and elsewhere in the scale's unit."""
    signal, t90_k = values.copy(), values + ZERO_CELSIUS_K
    signal[is_temperature] = scale.signal(t90_k[is_temperature])
    t90_k[~is_temperature] = scale.t90_k(signal[~is_temperature])
    columns = {SIGNAL_KEYS[scale.unit]: signal}
    with np.errstate(over="ignore"):
        if isinstance(scale, Its90):
            columns["w"] = signal / scale.rtpw_ohm
        if isinstance(scale, Thermocouple):
            columns["emf_mv"] = signal * 1e3
    return columns | {"t90_c": np.where(is_temperature, values, t90_k - ZERO_CELSIUS_K), "t90_k": t90_k}
