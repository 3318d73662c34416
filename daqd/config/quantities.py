"""Quantities as people type them: "1 mA", "231.5 °C", "25Ω", "−0.5 K/min".

Each is held as a float in one unit: ampere, second, ohm, volt, pascal, metre, °C for a temperature, and
kelvin for a difference. The scaling is done in decimal, so that "0.3 mA" is the float nearest to 0.0003.
"""

import math
import re
import unicodedata
from decimal import Decimal
from functools import partial
from typing import Annotated

from pydantic import BeforeValidator, Field


def _prefixed(symbol: str, prefixes: str) -> dict[str, Decimal]:
    powers = {"p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "h": 2, "k": 3, "M": 6}
    return {symbol: Decimal(1)} | {prefix + symbol: Decimal(10) ** powers[prefix] for prefix in prefixes}


_TIME = _prefixed("s", "m") | {"min": Decimal(60), "h": Decimal(3600), "d": Decimal(86400)}
_DIFFERENCE = _prefixed("K", "um") | {"°C": Decimal(1)}
_UNITS = {
    "current": _prefixed("A", "pnum"),
    "time": _TIME,
    "resistance": _prefixed("ohm", "umkM"),
    "voltage": _prefixed("V", "num"),
    "pressure": _prefixed("Pa", "hk") | {"mbar": Decimal(100), "bar": Decimal(100000)},
    "length": _prefixed("m", "numc"),
    "temperature": {"°C": Decimal(1)} | _prefixed("K", "m"),
    "temperature difference": _DIFFERENCE,
    "temperature rate": {
        f"{kelvin}/{time}": size / _TIME[time]
        for kelvin, size in _DIFFERENCE.items()
        for time in ("s", "min", "h")
    },
    "voltage rate": {
        f"{volt}/{time}": size / _TIME[time]
        for volt, size in _prefixed("V", "nu").items()
        for time in ("s", "min", "h")
    },
}
_EXAMPLES = {
    "current": "1 mA",
    "time": "30 s",
    "resistance": "25 ohm",
    "voltage": "10 V",
    "pressure": "101325 Pa",
    "length": "18 cm",
    "temperature": "231.5 °C",
    "temperature difference": "2 mK",
    "temperature rate": "0.5 K/min",
    "voltage rate": "2 uV/h",
}
_SPELLINGS = [
    (re.compile(pattern), unit)
    for pattern, unit in (
        ("μ", "u"),
        ("(?i:ohms?)|Ω", "ohm"),
        ("^(deg|o|°)?C", "°C"),
        (r"\bsec(ond)?s?$", "s"),
        (r"\bmin(ute)?s?$", "min"),
        (r"\b(hour|hr)s?$", "h"),
        (r"\bdays?$", "d"),
    )
]
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)(.*)", re.ASCII | re.DOTALL)
_ICE_POINT_K = Decimal("273.15")


def parse(text: object, dimension: str) -> float:
    """The value of `text` in the unit that `dimension` is held in. Raises ValueError, worded for a user."""
    units, example = _UNITS[dimension], _EXAMPLES[dimension]
    if not isinstance(text, str):
        raise ValueError(f'write the {dimension} in quotes with its unit, as in "{example}"')
    # NFKC makes one character of each pair that looks alike: the two mus, the two omegas, ℃ and °C.
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").strip()
    match = _QUANTITY.fullmatch(plain)
    if not match:
        raise ValueError(f'{text!r} is no {dimension}; write a number and a unit, as in "{example}"')
    number, unit = Decimal(match[1]), "".join(match[2].split())
    if re.match(r",\d", unit):
        raise ValueError(f"{text!r} has a comma; write a decimal point, and no thousands separator")
    for spelling, standard in _SPELLINGS:
        unit = spelling.sub(standard, unit)
    if unit not in units:
        found = f"has the unit {unit!r}" if unit else "has no unit"
        garbled = (
            "" if re.sub("[°Ωº]", "", unit).isascii() else ". If that is garbled, save the file as UTF-8"
        )
        raise ValueError(f"{text!r} {found}; a {dimension} takes {', '.join(units)}{garbled}")

    value = number * units[unit]
    if dimension == "temperature":
        value -= _ICE_POINT_K if unit != "°C" else 0
        if value < -_ICE_POINT_K:
            raise ValueError(f"{text!r} is below absolute zero")
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large")
    return float(value)


def _reading(dimension: str) -> BeforeValidator:
    return BeforeValidator(partial(parse, dimension=dimension))


Positive = Field(gt=0)
NotNegative = Field(ge=0)

Current = Annotated[float, _reading("current"), NotNegative]
Duration = Annotated[float, _reading("time"), NotNegative]
Period = Annotated[float, _reading("time"), Positive]
Resistance = Annotated[float, _reading("resistance"), Positive]
Voltage = Annotated[float, _reading("voltage")]
VoltageRate = Annotated[float, _reading("voltage rate")]
Pressure = Annotated[float, _reading("pressure"), Positive]
Length = Annotated[float, _reading("length"), NotNegative]
Temperature = Annotated[float, _reading("temperature")]
Difference = Annotated[float, _reading("temperature difference"), NotNegative]
Rate = Annotated[float, _reading("temperature rate")]
SignedDifference = Annotated[float, _reading("temperature difference")]
