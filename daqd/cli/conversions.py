"""The work of `daqd convert` and `daqd table`: values in, a table of results out."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daqd.cli.progress import progress
from daqd.cli.results import Results
from daqd.errors import InputError
from daqd.files.column import quoted, rows_at
from daqd.files.layout import Kind
from daqd.files.numbers import number_in
from daqd.files.table import Table
from daqd.files.units import SIGNAL_UNITS, UNITS, Unit, unit_named, unit_option
from daqd.scales import Its90, LiquidInGlass, Thermocouple
from daqd.scales.curve import Array
from daqd.scales.scale import SIGNAL_KEYS, ZERO_CELSIUS_K, Scale, worded

_SENSITIVITY_KEYS = {"ohm": "ohm_per_k", "V": "v_per_k", "Pa": "pa_per_k", "1": "per_k", "°C": "c_per_k"}


@dataclass(frozen=True)
class Converter:
    scale: Scale
    junction_v: float = 0.0

    @property
    def unit(self) -> Unit:
        """That of a bare number."""
        return UNITS["mV"] if isinstance(self.scale, Thermocouple) else SIGNAL_UNITS[self.scale.unit]

    def of_values(self, texts: list[str], unit: str | None, *, reverse: bool) -> Results:
        """Values typed on the command line. Each one's unit decides its direction, if it can."""
        usual = UNITS["°C"] if reverse else self.unit
        bare = unit_option(unit, "--unit", usual.dimension) or usual
        typed = [self._typed(text, bare) for text in with_units_joined(texts)]
        may_be_temperature = reverse or self.unit.dimension != "temperature"
        is_temperature = [may_be_temperature and unit.dimension == "temperature" for _, unit in typed]
        columns = self._columns(np.array([unit.to_base(v) for v, unit in typed]), np.array(is_temperature))
        for row, (value, its_unit) in enumerate(typed):
            # As typed, not by way of another unit.
            if its_unit.symbol == "K" and is_temperature[row]:
                columns["t90_k"][row] = value
            if its_unit.symbol == "mV" and "emf_mv" in columns:
                columns["emf_mv"][row] = value
        return Results(self.scale, columns)

    def of_column(self, table: Table, name: str | None, unit: str | None, *, reverse: bool) -> Results:
        """Every row of one column, whether or not it holds a value."""
        usual = UNITS["°C"] if reverse else self.unit
        given = unit_option(unit, "--unit", usual.dimension)
        index = _only_column(table, usual) if name is None else table.find(name, "--column")
        found = None if given or usual.dimension == "temperature" else table.unit(index)
        if found and found.dimension == "temperature":
            raise InputError(
                f"{table.source}: {table.label(index)} is in {found.symbol}; "
                "choose another with --column, or add --reverse to convert temperatures to readings"
            )
        with progress("Reading", table.line_count) as advance:
            columns = table.read([index], advance)
            read = table.quantities(columns, index, usual, given)
        if np.isnan(read.values).all() and table.kinds[index] is not Kind.NUMBER:
            raise InputError(f"{table.source}: {table.label(index)} holds no numbers; {table.choices()}")
        if name is None or read.unit != usual or (read.is_assumed and usual.dimension != "resistance"):
            how = f"taken to be in {usual.symbol} (--unit gives another)" if read.is_assumed else None
            how = (how or f"in {read.unit.symbol}") if read.unit.symbol else "as it stands"
            table.notes.append(f"Converting {table.label(index)}, {how}.")
        converted = self._columns(read.values, np.full(len(read.values), reverse))
        return Results(self.scale, converted, columns[index].lines)

    def failure(self, results: Results) -> str | None:
        """What to say if some value could not be converted."""
        signal, t90_k = results.columns[SIGNAL_KEYS[self.scale.unit]], results.columns["t90_k"]
        failed = np.flatnonzero(np.isnan(signal) | np.isnan(t90_k))
        if not failed.size:
            return None
        which = rows_at(np.asarray(results.lines)[failed].tolist()) if results.lines else str(len(failed))
        least, most = ((self.scale.signal(t) - self.junction_v) / self.unit.size for t in self.scale.limits_k)
        return (
            f"Could not convert {which} of {len(signal)}. This sensor converts "
            f"{worded(self.scale.limits_k)}, which is {least:.6g} to {most:.6g} {self.unit.symbol}".rstrip()
            + "."
        )

    def _typed(self, text: str, bare: Unit) -> tuple[float, Unit]:
        if text.lower().lstrip("+-") in ("nan", "inf", "infinity"):
            return math.nan, bare
        value, unit = _number(text, bare)
        if unit.dimension not in ("temperature", self.unit.dimension):
            raise InputError(
                f"{quoted(text)} is a {unit.dimension}, and this sensor gives a {self.unit.dimension}"
            )
        return value, unit

    def _columns(self, values: Array, is_temperature: NDArray[np.bool_]) -> dict[str, Array]:
        """`values` are in °C where `is_temperature`, and elsewhere in the scale's unit."""
        signal, t90_k = values.copy(), values + ZERO_CELSIUS_K
        signal[is_temperature] = (
            self.scale.signal(_snapped(self.scale, t90_k[is_temperature])) - self.junction_v
        )
        t90_k[~is_temperature] = self.scale.t90_k(signal[~is_temperature] + self.junction_v)
        t90_c = np.where(is_temperature, values, t90_k - ZERO_CELSIUS_K)
        return _signal_columns(self.scale, signal) | {"t90_c": t90_c, "t90_k": t90_k}


def converter(scale: Scale, junction: str | None, stem: str | None) -> Converter:
    if stem is not None:
        if not (isinstance(scale, LiquidInGlass) and scale.stem):
            raise InputError("--stem is for a liquid-in-glass thermometer whose sensor file has a stem")
        try:
            scale = scale.with_stem_at(kelvins(stem, "--stem") - ZERO_CELSIUS_K)
        except ValueError as error:
            raise InputError(f"--stem: {error}") from None
    if junction is None:
        return Converter(scale)
    if not isinstance(scale, Thermocouple):
        raise InputError("--junction is for thermocouples")
    if math.isnan(junction_v := scale.junction_v(kelvins(junction, "--junction"))):
        raise InputError(f"--junction: type {scale.kind} has no emf at {quoted(junction)}")
    return Converter(scale, junction_v)


def tabulated(scale: Scale, t90_c: Array, t90_k: Array) -> Results:
    inside_k = _snapped(scale, t90_k)
    slope = {f"sensitivity_{_SENSITIVITY_KEYS[scale.unit]}": scale.sensitivity(inside_k)}
    columns = {"t90_c": t90_c, "t90_k": t90_k} | _signal_columns(scale, scale.signal(inside_k))
    return Results(scale, columns | slope)


def with_units_joined(texts: list[str]) -> list[str]:
    """The shell parts 20 °C in two unless it is quoted."""
    joined: list[str] = []
    for text in texts:
        joined.append(f"{joined.pop()} {text}" if joined and unit_named(text) else text)
    return joined


def kelvins(text: str, option: str) -> float:
    """A typed temperature, which is in °C if it has no unit."""
    value, unit = _number(text, UNITS["°C"])
    t_k = round(unit.to_base(value) + ZERO_CELSIUS_K, 11)
    if unit.dimension != "temperature" or not 0 < t_k < 1e6:
        raise InputError(f"{option} must be a temperature, as in 23.5C or 296.65K, not {quoted(text)}")
    return t_k


def difference_k(text: str, option: str) -> float:
    value, unit = _number(text, UNITS["K"])
    if unit.dimension != "temperature" or not 0 < value < 1e9:
        raise InputError(f"{option} must be above zero, as in 0.5 or 10mK, not {quoted(text)}")
    return value * unit.size


def _number(text: str, bare: Unit) -> tuple[float, Unit]:
    if "," in text:
        raise InputError(f"{quoted(text)} has a comma; write a decimal point, and put spaces between values")
    number = number_in(text.strip())
    if not number or "." not in number.marks:
        raise InputError(
            f"{quoted(text)} is not a number; write one such as 25.5, or join a unit to it, as in 231.928C"
        )
    return number.value("."), number.unit or bare


def _snapped(scale: Scale, t90_k: Array) -> Array:
    """A curve's last breakpoint must convert, though its way through °C has moved its last digit."""
    inside_k = np.clip(t90_k, *scale.limits_k)
    return np.where(np.abs(inside_k - t90_k) < 1e-9, inside_k, t90_k)


def _signal_columns(scale: Scale, signal: Array) -> dict[str, Array]:
    columns = {SIGNAL_KEYS[scale.unit]: signal}
    with np.errstate(over="ignore"):
        if isinstance(scale, Its90):
            columns["w"] = signal / scale.rtpw_ohm
        if isinstance(scale, Thermocouple):
            columns["emf_mv"] = signal * 1e3
    return columns


def _only_column(table: Table, unit: Unit) -> int:
    """The one column that can be meant: the only one in a fitting unit, or the only one of numbers."""
    numeric = [i for i, kind in enumerate(table.kinds) if kind is Kind.NUMBER]
    fitting = [i for i in numeric if (its := table.unit(i)) and its.dimension == unit.dimension] or numeric
    if len(fitting) != 1:
        raise InputError(f"{table.source}: say which column to convert with --column; {table.choices()}")
    return fitting[0]
