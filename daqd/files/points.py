"""Tables that pair temperatures with a sensor's signal: calibration points, and curves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daqd.errors import InputError
from daqd.files.column import Column, quoted
from daqd.files.layout import Kind
from daqd.files.table import Table
from daqd.files.units import SIGNAL_UNITS, UNITS, Unit, split_name, unit_option
from daqd.scales import scale
from daqd.scales.curve import Array

MAX_POINTS = 100_000

_TEMPERATURE = re.compile(r"t(?:90)?|temp\w*|ref\w*(?: temp\w*)?|true\w*|standard|bath", re.IGNORECASE)
_SIGNALS: dict[scale.Unit, re.Pattern[str]] = {
    "ohm": re.compile("r|res|resistance|widerstand", re.IGNORECASE),
    "V": re.compile("e|v|emf|voltage", re.IGNORECASE),
    "Pa": re.compile("p|pressure", re.IGNORECASE),
    "1": re.compile("signal|x|ratio", re.IGNORECASE),
    "°C": re.compile(r"reading|indicat\w+", re.IGNORECASE),
}
_SUMMARY = re.compile(r"(?:total|sum|summe|average|mean|std\w*)\W*$", re.IGNORECASE)
_UNCERTAINTY = re.compile(r"u|u[\W_].*|unc\w*|standard[\W_](?:error|uncertainty)|sigma", re.IGNORECASE)
_COVERAGE = re.compile(r"(?<![a-z])k *= *([1-9](?:[.,][0-9]+)?)", re.IGNORECASE)
_EXPANDED = re.compile(r"expan|erweit|95|[23] *(?:σ|sigma)", re.IGNORECASE)


@dataclass(frozen=True)
class PointColumns:
    """What the user has said about the columns. The rest is found from their names and units."""

    temperature: str | None = None
    signal: str | None = None
    uncertainty: str | None = None
    temperature_unit: str | None = None
    signal_unit: str | None = None


@dataclass(frozen=True)
class PointRows:
    unit: scale.Unit
    t90_c: Array
    signals: Array
    signal_name: str
    u_k: Array | None
    lines: Sequence[int]
    labels: dict[str, Column]
    """The columns asked for by name that the table has."""


def read_columns(
    table: Table,
    wanted: PointColumns,
    unit: scale.Unit | None = None,
    *,
    remedy: str,
    labels: Sequence[str] = (),
) -> PointRows:
    """No unit is guessed but the ohm, and a row that lacks a value is an error: every point counts."""
    chooser = _Chooser(table, labels, remedy)
    named = chooser.labels
    u_at = chooser.uncertainty(wanted.uncertainty)
    t_at = chooser.temperature(wanted.temperature)
    may_be_bare = unit == "1"
    s_at, unit = chooser.signal(wanted.signal, unit)
    may_be_bare |= unit == "ohm" or (unit == "1" and bool(_SIGNALS["1"].fullmatch(table.name(s_at))))
    if s_at == t_at:
        raise InputError(f"{table.source}: {table.label(s_at)} cannot be both the temperature and the signal")

    captions = [0] if table.kinds[0] is Kind.TEXT else []
    columns = table.read([t_at, s_at, *([] if u_at is None else [u_at]), *named.values(), *captions])
    _check_rows(table, [columns[i] for i in captions])
    if len(columns[t_at].lines) > MAX_POINTS:
        raise InputError(f"{table.source}: more than the limit of {MAX_POINTS} points")

    def values(index: int, default: Unit, given: Unit | None, *, may_assume: bool = False) -> Array:
        read, column = table.quantities(columns, index, default, given), columns[index]
        if read.is_assumed and not may_assume:
            raise InputError(f"{table.source}: {column.label} does not say its unit; {remedy}")
        if (missing := np.isnan(read.values)).any():
            row = int(np.argmax(missing))
            raise column.error(row, f"{quoted(column.cells[row])} is no number; mend the row or remove it")
        return read.values

    usual = SIGNAL_UNITS[unit]
    t90_c = values(
        t_at, UNITS["°C"], unit_option(wanted.temperature_unit, "--temperature-unit", "temperature")
    )
    given = unit_option(wanted.signal_unit, "--unit", usual.dimension)
    signals = values(s_at, usual, given, may_assume=may_be_bare)
    if (impossible := t90_c <= -scale.ZERO_CELSIUS_K).any():
        raise columns[t_at].error(int(np.argmax(impossible)), "the temperature is not above absolute zero")
    u_k = None if u_at is None else _differences(table, columns[u_at], u_at)
    table.notes.append(f"Temperatures are from {table.label(t_at)}, and signals from {table.label(s_at)}.")
    return PointRows(
        unit,
        t90_c,
        signals,
        table.name(s_at),
        u_k,
        columns[t_at].lines,
        {k: columns[i] for k, i in named.items()},
    )


class _Chooser:
    """Hands out each column once, by its unit and its name."""

    def __init__(self, table: Table, labels: Sequence[str], remedy: str) -> None:
        self._table, self._remedy = table, remedy
        self._names = [split_name(table.name(i))[0].strip() for i in range(len(table.kinds))]
        self.labels = {name.casefold(): i for i, name in enumerate(self._names) if name.casefold() in labels}
        numeric = [i for i, kind in enumerate(table.kinds) if kind is Kind.NUMBER]
        self._free = [i for i in numeric if i not in self.labels.values()]

    def uncertainty(self, given: str | None) -> int | None:
        found = self._called(_UNCERTAINTY, self._in_unit("temperature"))
        index = self._choose(given, "--uncertainty", found) if given or found else None
        for i in self._called(_UNCERTAINTY, self._free):
            if i not in self._in_unit("voltage") or self._names[i].casefold() != "u":  # U is a voltage too
                self._table.notes.append(f"Took no weights from {self._table.label(i)}.")
                self._free.remove(i)
        return index

    def temperature(self, given: str | None) -> int:
        fitting = self._in_unit("temperature")
        tiers = self._called(_TEMPERATURE, fitting), fitting, self._called(_TEMPERATURE, self._free)
        return self._choose(given, "--temperature", *tiers)

    def signal(self, given: str | None, unit: scale.Unit | None) -> tuple[int, scale.Unit]:
        units: list[scale.Unit] = [unit] if unit else ["ohm", "V", "Pa"]
        fitting = {i: each for each in units for i in self._in_unit(SIGNAL_UNITS[each].dimension)}
        named = {i: each for each in units for i in self._called(_SIGNALS[each], self._free)}
        both = [i for i in fitting if i in named]
        index = self._choose(given, "--signal", both, list(fitting), list(named), self._free)
        return index, unit or fitting.get(index) or named.get(index, "1")

    def _choose(self, given: str | None, option: str, *tiers: list[int]) -> int:
        table = self._table
        found = [table.find(given, option)] if given else next(filter(None, tiers), [])
        if len(found) != 1:
            what = option.removeprefix("--")
            raise InputError(
                f"{table.source}: cannot tell which column is the {what}; {table.choices()}; {self._remedy}"
            )
        self._free = [i for i in self._free if i != found[0]]
        return found[0]

    def _in_unit(self, dimension: str) -> list[int]:
        return [i for i in self._free if (its := self._table.unit(i)) and its.dimension == dimension]

    def _called(self, pattern: re.Pattern[str], among: list[int]) -> list[int]:
        return [i for i in among if pattern.fullmatch(self._names[i])]


def _check_rows(table: Table, captions: list[Column]) -> None:
    if table.damaged_lines:
        raise InputError(
            f"{table.source}, line {table.damaged_lines[0]}: holds zero bytes; mend or remove it"
        )
    for column in captions:
        for row, cell in enumerate(column.cells):
            if _SUMMARY.match(cell):
                raise column.error(row, f"{quoted(cell)} sums up other rows and is no point; remove it")


def _differences(table: Table, column: Column, index: int) -> Array:
    """Standard uncertainties, for which a unit has a size but no zero. NaN where a row states none."""
    unit = table.unit(index)
    if not unit or unit.dimension != "temperature":
        raise InputError(f'{table.source}: {column.label} must be in K or mK, as in "u (mK)"')
    name = table.name(index)
    stated = _COVERAGE.search(name)
    if not stated and _EXPANDED.search(name):
        raise InputError(f'{table.source}: {column.label} needs its coverage factor, as in "U k=2 (mK)"')
    factor = float(stated[1].replace(",", ".")) if stated else 1.0
    table.notes.append(f"Uncertainties are from {column.label}, taken to have k = {factor:g}.")
    return table.differences(column, unit) / factor
