"""Fixed points, and the temperature at a sensor that stands in one.

Defining points: H. Preston-Thomas, Metrologia 27, 3 (1990), Tables 1 and 2. Secondary points: the melting
points of the CRC Handbook of Chemistry and Physics, which serve to recognise a plateau but are not assigned
values; from nickel up they are given to 1 K or 0.1 K.
"""

import math
from dataclasses import dataclass
from typing import Literal

from daqd.scales.scale import ZERO_CELSIUS_K

STANDARD_PRESSURE_PA = 101325.0


@dataclass(frozen=True)
class FixedPoint:
    """`t90_k` holds at the liquid's surface, and for melting and freezing points at 101 325 Pa."""

    symbol: str
    name: str
    state: Literal["triple", "melting", "freezing"]
    t90_k: float
    pressure_k_per_pa: float | None = None
    depth_k_per_m: float | None = None
    secondary: bool = False

    @property
    def t90_c(self) -> float:
        # Both terms are short decimals, so rounding only removes the error of their binary forms.
        return round(self.t90_k - ZERO_CELSIUS_K, 9)

    def offset_k(self, depth_m: float = 0.0, pressure_pa: float = STANDARD_PRESSURE_PA) -> float:
        """The sensor's temperature less `t90_k`: (dT/dl)·depth + (dT/dp)·(p − 101 325 Pa).

        Depth runs from the liquid's surface to the middle of the element. A triple point sets its own
        pressure, so `pressure_pa` has no effect on it.
        """
        if not 0 <= depth_m < math.inf:
            raise ValueError(f"the depth below the liquid's surface must be zero or more, not {depth_m} m")
        if not 0 <= pressure_pa < math.inf:
            raise ValueError(f"the pressure is absolute and must be zero or more, not {pressure_pa} Pa")
        excess_pa = 0.0 if self.state == "triple" else pressure_pa - STANDARD_PRESSURE_PA
        offset_k = 0.0
        for quantity, amount, coefficient in (
            ("depth", depth_m, self.depth_k_per_m),
            ("pressure", excess_pa, self.pressure_k_per_pa),
        ):
            if not amount:
                continue
            if coefficient is None:
                raise ValueError(
                    f"the effect of {quantity} on the {self.name} point is not known: leave it out"
                )
            offset_k += coefficient * amount
        return offset_k


FIXED_POINTS = (
    FixedPoint("e-H2", "hydrogen", "triple", 13.8033, 34e-8, 0.25e-3),
    FixedPoint("Ne", "neon", "triple", 24.5561, 16e-8, 1.9e-3),
    FixedPoint("O2", "oxygen", "triple", 54.3584, 12e-8, 1.5e-3),
    FixedPoint("Ar", "argon", "triple", 83.8058, 25e-8, 3.3e-3),
    FixedPoint("Hg", "mercury", "triple", 234.3156, 5.4e-8, 7.1e-3),
    FixedPoint("H2O", "water", "triple", 273.16, -7.5e-8, -0.73e-3),
    FixedPoint("Ga", "gallium", "melting", 302.9146, -2.0e-8, -1.2e-3),
    FixedPoint("In", "indium", "freezing", 429.7485, 4.9e-8, 3.3e-3),
    FixedPoint("Sn", "tin", "freezing", 505.078, 3.3e-8, 2.2e-3),
    FixedPoint("Zn", "zinc", "freezing", 692.677, 4.3e-8, 2.7e-3),
    FixedPoint("Al", "aluminium", "freezing", 933.473, 7.0e-8, 1.6e-3),
    FixedPoint("Ag", "silver", "freezing", 1234.93, 6.0e-8, 5.4e-3),
    FixedPoint("Au", "gold", "freezing", 1337.33, 6.1e-8, 10e-3),
    FixedPoint("Cu", "copper", "freezing", 1357.77, 3.3e-8, 2.6e-3),
    FixedPoint("Na", "sodium", "freezing", 370.944, secondary=True),
    FixedPoint("Bi", "bismuth", "freezing", 544.556, secondary=True),
    FixedPoint("Cd", "cadmium", "freezing", 594.219, secondary=True),
    FixedPoint("Pb", "lead", "freezing", 600.612, secondary=True),
    FixedPoint("Sb", "antimony", "freezing", 903.778, secondary=True),
    FixedPoint("Ni", "nickel", "freezing", 1728.15, secondary=True),
    FixedPoint("Co", "cobalt", "freezing", 1768.15, secondary=True),
    FixedPoint("Pd", "palladium", "freezing", 1827.95, secondary=True),
    FixedPoint("Pt", "platinum", "freezing", 2041.35, secondary=True),
    FixedPoint("Rh", "rhodium", "freezing", 2236.15, secondary=True),
    FixedPoint("Ir", "iridium", "freezing", 2719.15, secondary=True),
)

_BY_NAME = {key.lower(): point for point in FIXED_POINTS for key in (point.symbol, point.name)}
_ALIASES = {"tpw": "water", "wtp": "water", "h2": "hydrogen", "eh2": "hydrogen", "aluminum": "aluminium"}


def fixed_point(name: str) -> FixedPoint:
    """The point with this symbol or English name, in any case: "Sn", "tin", "TPW"."""
    key = name.strip().lower().replace("₂", "2")
    try:
        return _BY_NAME[_ALIASES.get(key, key)]
    except KeyError:
        choices = ", ".join(point.symbol for point in FIXED_POINTS)
        raise ValueError(f"{name!r} is not a fixed point: choose from {choices}") from None
