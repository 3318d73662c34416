"""What a fit was asked for, and what came of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from daqd.calibration.points import Point
from daqd.scales.curve import Array
from daqd.scales.fitting import Data, Fit
from daqd.scales.scale import Span, usual_zero

Role = Literal["fitted", "check", "water", "unused"]


@dataclass(frozen=True)
class Request:
    keys: dict[str, Any]
    """Those of the sensor file that are known before the fit, `type` among them."""
    degree: int | None = None
    sub_ranges: Sequence[int] = ()
    all_points: bool = False
    offset: bool = False


@dataclass(frozen=True)
class Row:
    point: Point
    role: Role
    signal: float
    """As the new sensor file would meet it: an SPRT's is its W times the Rtpw of that file."""
    w: float | None = None
    water: int | None = None
    """The row whose resistance that W was taken against."""


@dataclass(frozen=True)
class Verdict:
    test: str
    passed: bool | None
    """None if the points do not reach where it is decided."""
    detail: str
    value: float | None = None


@dataclass
class Outcome:
    keys: dict[str, Any]
    """Those of the sensor file that the fit gives."""
    rows: list[Row]
    fits: list[Fit]
    response: dict[str, Array]
    """How each coefficient, as the sensor file names it, moves for each kelvin that a row reads too high."""
    verdicts: list[Verdict] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def data_of(rows: Sequence[Row]) -> Data:
    """Weighted only if every point states an uncertainty."""
    u_k = [row.point.own_u_k for row in rows if row.point.own_u_k]
    return Data(
        [row.point.t90_k for row in rows],
        [row.signal for row in rows],
        u_k if len(u_k) == len(rows) else None,
    )


def response_of(fit: Fit, fitted: Sequence[int], count: int) -> dict[str, Array]:
    """Over all of `count` rows, of which these entered the fit."""
    response = np.zeros((len(fit.coefficients), count))
    response[:, fitted] = fit.influence
    return dict(zip(fit.coefficients, response, strict=True))


def span_key(span_k: Span) -> list[str]:
    zero_k, unit = usual_zero(span_k)
    return [f"{round(end_k - zero_k, 9) + 0.0!r} {unit}" for end_k in span_k]
