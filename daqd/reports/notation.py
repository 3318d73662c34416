"""Numbers, times and names as a report writes them."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from daqd.metrology import budget
from daqd.metrology.budget import COVERAGE_FACTOR
from daqd.metrology.rounding import significant, to_place, to_uncertainty
from daqd.records import Payload
from daqd.scales.scale import ZERO_CELSIUS_K

_FINEST_K = 1e-5
"""Its second digit is the microkelvin, which is as far as the arithmetic is vouched for."""
_THIN = "\N{NARROW NO-BREAK SPACE}"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_KELVIN_BELOW_C = -200.0


class Unit(NamedTuple):
    """Of temperature. `offset` takes degrees Celsius to it."""

    symbol: str
    name: str
    offset: float

    @property
    def axis(self) -> str:
        return f"{self.symbol} / {self.name}"


CELSIUS, KELVIN = Unit("t₉₀", "°C", 0.0), Unit("T₉₀", "K", ZERO_CELSIUS_K)


def unit_for(temperatures_c: Iterable[float]) -> Unit:
    return KELVIN if any(t_c < _KELVIN_BELOW_C for t_c in temperatures_c) else CELSIUS


def written(number: Decimal, *, signed: bool = False) -> str:
    """With a true minus sign, and more than four decimals in groups of three."""
    whole, point, decimals = f"{number:{'+' if signed and number else ''}f}".partition(".")
    if len(decimals) > 4:
        decimals = _THIN.join(decimals[i : i + 3] for i in range(0, len(decimals), 3))
    return whole.replace("-", "−") + point + decimals


def rounded(value: float, uncertainty: float, power: int = 0, *, signed: bool = False) -> str:
    return written(to_uncertainty(value, uncertainty, power), signed=signed)


def temperature(value_c: float, uncertainty_k: float | None = None) -> str:
    """With its unit. One without an uncertainty is a nominal value."""
    unit = unit_for([value_c])
    value = value_c + unit.offset
    return f"{rounded(value, uncertainty_k) if uncertainty_k else format(value, '.10g')} {unit.name}"


def digits(value: float, count: int = 2, power: int = 0, *, signed: bool = False) -> str:
    return written(significant(value, count, power), signed=signed)


def decimals(value: float, count: int, power: int = 0, *, signed: bool = False) -> str:
    return written(to_place(value, -count, power), signed=signed)


def scientific(value: float, count: int) -> str:
    mantissa, _, exponent = f"{value:.{count - 1}e}".partition("e")
    return written(Decimal(mantissa)) + f" × 10{str(int(exponent)).translate(_RAISED)}" * bool(int(exponent))


def kelvins(value_k: float, count: int = 2) -> str:
    power, unit = (0, "K") if abs(value_k) >= 0.1 else (3, "mK") if abs(value_k) >= 1e-4 else (6, "µK")
    return f"{digits(value_k, count, power)} {unit}"


def resolution_k(result: Payload) -> float:
    """What a result is rounded to: its expanded uncertainty, or else the best sign of one that it has."""
    noise_k = COVERAGE_FACTOR * result.get("standard_error_k", 0.0) or result.get("range_k")
    return max(result.get("expanded_u_k") or noise_k or 0.0, _FINEST_K)


def moment(time: str) -> str:
    return time[:19].replace("T", " ")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}".replace(",", _THIN)


def words(key: str) -> str:
    return key.replace("self_heating", "self-heating").replace("rtpw", "Rtpw").replace("_", " ")


def listed(keys: Iterable[str]) -> str:
    return ", ".join(map(words, keys))


def point(result: Payload) -> str:
    return str(result.get("point", "")).replace("H2", "H₂")


def plain(value: object) -> str:
    """A value of a configuration file."""
    if isinstance(value, dict):
        return ", ".join(f"{key} {plain(inner)}" for key, inner in value.items())
    if isinstance(value, list):
        return f"[{', '.join(map(plain, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def not_stated(result: Payload) -> list[str]:
    return budget.not_stated(budget.budget_of(result))
