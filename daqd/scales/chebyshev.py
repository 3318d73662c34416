"""Germanium, rhodium-iron, platinum-cobalt, carbon, carbon-glass and diodes: a Chebyshev series, in pieces.

T90, ln T90 or 1/T90 = Σ coefficients[i]·Tᵢ(x), where x = (2·z − lower − upper) / (upper − lower) and z is the
resistance in ohms, its logarithm, or the voltage in volts. The first coefficient is taken whole.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from daqd.scales.curve import Curve, Formula, Piece, Real, chebyshev, exp, fade, log
from daqd.scales.scale import SignalScale, Span, branch, checked_span, worded

Variable = Literal["R", "ln R", "log10 R", "V"]
Gives = Literal["T", "ln T", "1/T"]

LOG_OF_BASE = {"ln R": 1.0, "log10 R": math.log(10)}

_LARGEST_MISMATCH = 0.005  # of the temperature, between two pieces where both hold
_REACH = 0.1


@dataclass(frozen=True)
class Series:
    """`span_k` is where the certificate says to use this piece; without it, from `lower` to `upper`."""

    lower: float
    upper: float
    coefficients: Sequence[float]
    span_k: Span | None = None


class Chebyshev(SignalScale):
    """Where two pieces overlap, one fades into the other. Nothing is given beyond `lower` and `upper`."""

    def __init__(self, variable: Variable, gives: Gives, pieces: Sequence[Series]) -> None:
        if not pieces:
            raise ValueError("give at least one piece")
        parts = sorted((_Part(variable, gives, each) for each in pieces), key=lambda part: part.start)
        joined, start = [], parts[0].piece.low
        for first, second in pairwise(parts):
            _check_join(first, second)
            # Spans that only touch still leave a gap in the signal, or an overlap, as wide as their mismatch.
            overlaps = min(first.span_k[1], second.span_k[1]) > max(first.span_k[0], second.span_k[0])
            stop = first.stop if overlaps and first.stop > second.start else second.start
            joined.append(Piece(first.piece.formula, start, second.start))
            if stop > second.start:
                both = fade(first.piece.formula, second.piece.formula, second.start, stop)
                joined.append(Piece(both, second.start, stop))
            start = stop
        joined.append(Piece(parts[-1].piece.formula, start, parts[-1].piece.high))
        range_k = (min(part.span_k[0] for part in parts), max(part.span_k[1] for part in parts))
        super().__init__("V" if variable == "V" else "ohm", range_k, Curve(*joined))


class _Part:
    """One series as a piece in the signal. It is to be used for signals from `start` to `stop`."""

    def __init__(self, variable: Variable, gives: Gives, series: Series) -> None:
        base = LOG_OF_BASE.get(variable)
        if not (
            series.coefficients
            and (-20 if base else 0) < series.lower < series.upper < (40 if base else 1e12)
        ):
            raise ValueError(
                f"each piece needs coefficients, and values of {variable} with lower below upper"
            )
        formula = _formula(base, gives, series)
        low, high = (math.exp(z * base) if base else z for z in (series.lower, series.upper))
        if series.span_k is None:
            self.piece = Piece(formula, low, high)
            cold_k, warm_k = sorted((formula(low)[0], formula(high)[0]))
            self.span_k = checked_span((cold_k, warm_k))
        else:
            self.span_k = cold_k, warm_k = checked_span(series.span_k)
            rising = chebyshev(series.coefficients, 0.0)[1] * (-1 if gives == "1/T" else 1) > 0
            wanted_k = (cold_k * (1 - _REACH), warm_k * (1 + _REACH))
            self.piece = branch(formula, (low, high), self.span_k, wanted_k, rising=rising)
        self.start, self.stop = sorted(map(self.piece.solve, self.span_k))


def _formula(base: float | None, gives: Gives, series: Series) -> Formula:
    middle, half = (series.upper + series.lower) / 2, (series.upper - series.lower) / 2

    def t90_k(signal: Real) -> tuple[Real, Real]:
        z = log(signal) / base if base else signal
        y, slope = chebyshev(series.coefficients, (z - middle) / half)
        slope = slope / (half * base * signal) if base else slope / half
        if gives == "ln T":
            return exp(y), exp(y) * slope
        return (1 / y, -slope / y**2) if gives == "1/T" else (y, slope)

    return t90_k


def _check_join(first: _Part, second: _Part) -> None:
    names = f"the pieces {worded(first.span_k)} and {worded(second.span_k)}"
    if min(first.span_k[1], second.span_k[1]) < max(first.span_k[0], second.span_k[0]):
        raise ValueError(f"{names} leave a gap between them")
    if second.stop <= first.stop:
        raise ValueError(f"of {names}, one lies within the other")
    for signal in (second.start, first.stop):
        one_k, other_k = first.piece.formula(signal)[0], second.piece.formula(signal)[0]
        if not abs(one_k - other_k) <= _LARGEST_MISMATCH * one_k:
            raise ValueError(f"{names} give {one_k:.6g} K and {other_k:.6g} K for one reading: check both")
