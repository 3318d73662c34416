"""What a sensor file says of how well its calibration is known."""

from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from daqd.config.quantities import Resistance, parse
from daqd.config.stated import OfResistor, standard
from daqd.config.tables import Table
from daqd.metrology.propagation import independent_errors


def _by_temperature(found: object) -> tuple[tuple[float, float], ...]:
    rows = found if isinstance(found, list) else [["0 °C", found]]
    if not rows or any(not isinstance(row, list) or len(row) != 2 for row in rows):
        raise ValueError('write one value, or pairs as in [["0 °C", "1 mK"], ["420 °C", "3 mK (k=2)"]]')
    pairs = sorted((parse(t, "temperature"), standard(u, "temperature difference")) for t, u in rows)
    if len(dict(pairs)) < len(pairs):
        raise ValueError("give each temperature once")
    return tuple(pairs)


ByTemperature = Annotated[tuple[tuple[float, float], ...], BeforeValidator(_by_temperature)]
"""Pairs of °C and a standard uncertainty in kelvins, in rising order."""
Components = list[Annotated[str, Field(pattern=r"^[a-z_]+$")]]


class Covariance(Table):
    """Of the coefficients, each in the unit that it is held in. "c2" is the third term of a series."""

    of: list[str] = Field(min_length=1, max_length=40)
    matrix: list[list[float]]
    not_stated: Components = Field(default_factory=list)
    """The components that the calibration points lacked."""

    @model_validator(mode="after")
    def _is_one(self) -> Self:
        size = len(self.of)
        if len(set(self.of)) < size:
            raise ValueError("name each coefficient once")
        if {len(self.matrix), *map(len, self.matrix)} != {size}:
            raise ValueError(f"the matrix must have {size} rows of {size}, one for each coefficient named")
        independent_errors(np.array(self.matrix))
        return self


def moved_term(series: list[float], name: str, change: float) -> list[float]:
    if name not in (names := [f"c{power}" for power in range(len(series))]):
        raise ValueError(f"covariance: names {name}, but this series has {', '.join(names) or 'no terms'}")
    return [term + change * (each == name) for each, term in zip(names, series, strict=True)]


class Against(Table):
    """The standard resistor that an Rtpw was measured against, with the value that it was taken to have."""

    resistor: str
    value: Resistance
    u_value: OfResistor | None = None

    @property
    def relative_u(self) -> float | None:
        return self.u_value.of_ohms(self.value) / self.value if self.u_value else None
