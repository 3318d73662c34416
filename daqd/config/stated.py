"""Uncertainties as certificates and data sheets give them: "0.4 ppm (k=2)", "1 cm (rectangular)".

Each is held as a standard uncertainty, which is also what it is taken to be if nothing follows it.
"""

import math
import re
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from pydantic import BeforeValidator

from daqd.config.quantities import parse

_COVERED = re.compile(r"(.*?)[\s,]*\(?\s*(?:\bk\s*=\s*(\d+(?:\.\d+)?)|(rectangular))\s*\)?\s*", re.DOTALL)
_RELATIVE = re.compile(r"\s*(\d+\.?\d*(?:[eE][+-]?\d{1,2})?)\s*(ppm|ppb|%)\s*")
_PARTS = {"%": 1e2, "ppm": 1e6, "ppb": 1e9}
_DIMENSIONS = {"ohm": "resistance", "volt": "voltage", "kelvin": "temperature difference"}
_EXAMPLES = {"relative": "0.2 ppm", "ohm": "5 uohm", "volt": "20 nV", "kelvin": "0.1 mK"}


@dataclass(frozen=True)
class Terms:
    """A sum such as "2 ppm + 20 nV". Those that are None were not in it."""

    relative: float | None = None
    ohm: float | None = None
    volt: float | None = None
    kelvin: float | None = None

    def of_ohms(self, value_ohm: float) -> float:
        return (self.relative or 0.0) * value_ohm + (self.ohm or 0.0)


def _coverage(text: object) -> tuple[object, float]:
    """The quantity alone, and what to divide it by."""
    if not isinstance(text, str):
        return text, 1.0
    text = text.strip().removeprefix("±")
    if not (match := _COVERED.fullmatch(text)):
        if "(" in text:
            raise ValueError(f"{text!r}: in the brackets write k=2, or another factor, or rectangular")
        return text, 1.0
    factor = math.sqrt(3) if match[3] else float(match[2])
    if not 1 <= factor <= 20:
        raise ValueError(f"{text!r}: a coverage factor lies between 1 and 20")
    return match[1], factor


def standard(text: object, dimension: str) -> float:
    quantity, factor = _coverage(text)
    if (value := parse(quantity, dimension)) < 0:
        raise ValueError(f"{text!r} is below zero, which no uncertainty is")
    return value / factor


def _term(text: str, kinds: tuple[str, ...]) -> tuple[str, float] | None:
    if match := _RELATIVE.fullmatch(text):
        return "relative", float(match[1]) / _PARTS[match[2]]
    for kind in kinds:
        try:
            return kind, standard(text, _DIMENSIONS[kind])
        except ValueError:
            continue
    return None


def terms(text: object, kinds: tuple[str, ...]) -> Terms:
    quantity, factor = _coverage(text)
    parts = re.split(r"(?<![eE])\+", quantity) if isinstance(quantity, str) else [""]
    found = dict(term for part in parts if (term := _term(part, kinds)))
    if len(found) < len(parts):
        examples = " or ".join(f'"{_EXAMPLES[kind]}"' for kind in ("relative", *kinds))
        raise ValueError(
            f"{text!r} is no uncertainty; write one as in {examples}, "
            "and after it (k=2) or (rectangular) unless it is a standard uncertainty"
        )
    return Terms(**{kind: value / factor for kind, value in found.items()})


OfTemperature = Annotated[float, BeforeValidator(partial(standard, dimension="temperature difference"))]
OfLength = Annotated[float, BeforeValidator(partial(standard, dimension="length"))]
OfPressure = Annotated[float, BeforeValidator(partial(standard, dimension="pressure"))]
OfResistor = Annotated[Terms, BeforeValidator(partial(terms, kinds=("ohm",)))]
OfMeter = Annotated[Terms, BeforeValidator(partial(terms, kinds=("ohm", "volt")))]
OfRtpw = Annotated[Terms, BeforeValidator(partial(terms, kinds=("ohm", "kelvin")))]
