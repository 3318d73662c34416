"""Monotonic functions in smooth pieces, and the one inversion that every scale shares.

A formula is written once and serves a float and an array alike. Floats never pass through numpy, whose
overhead for one value is many times the cost of the arithmetic.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Real = TypeVar("Real", float, Array)

_KNOTS = 513
_MAX_STEPS = 30
# Newton's method squares the error, so a step of this share of a cell leaves under 1e-8 of the cell.
# A smaller one would drown in the rounding of type T's polynomial at its cold end.
_LAST_STEP = 1e-4


class Formula(Protocol):
    """A smooth function that returns its value and its derivative."""

    def __call__(self, x: Real, /) -> tuple[Real, Real]: ...


def log(x: Real) -> Real:
    return math.log(x) if isinstance(x, float) else np.log(x)


def exp(x: Real) -> Real:
    return math.exp(x) if isinstance(x, float) else np.exp(x)


def sqrt(x: Real) -> Real:
    return math.sqrt(x) if isinstance(x, float) else np.sqrt(x)


def polynomial(coefficients: Sequence[float], x: Real) -> tuple[Real, Real]:
    """Σ coefficients[i]·xⁱ and its derivative, by Horner's rule."""
    value, slope = 0.0 * x, 0.0 * x
    for coefficient in reversed(coefficients):
        # In place, which spares an array four temporaries a term.
        slope *= x
        slope += value
        value *= x
        value += coefficient
    return value, slope


def chebyshev(coefficients: Sequence[float], x: Real) -> tuple[Real, Real]:
    """Σ coefficients[i]·Tᵢ(x) and its derivative, by Clenshaw's recurrence."""
    b1 = b2 = d1 = d2 = 0.0 * x
    for coefficient in reversed(coefficients[1:]):
        b1, b2, d1, d2 = coefficient + 2 * x * b1 - b2, b1, 2 * b1 + 2 * x * d1 - d2, d1
    return coefficients[0] + x * b1 - b2, b1 + x * d1 - d2


def fade(first: Formula, second: Formula, start: float, stop: float) -> Formula:
    """A formula that passes evenly from `first` at `start` to `second` at `stop`."""

    def faded(x: Real) -> tuple[Real, Real]:
        (a, a_slope), (b, b_slope) = first(x), second(x)
        share = (x - start) / (stop - start)
        return a + share * (b - a), a_slope + share * (b_slope - a_slope) + (b - a) / (stop - start)

    return faded


def monotonic_until(formula: Formula, start: float, stop: float) -> float:
    """How far from `start` toward `stop`, both positive, the formula goes before it turns over.

    It counts as turning over where its slope has fallen to a thousandth of that at `start`.
    """
    x = np.geomspace(start, stop, 4 * _KNOTS)
    _, slope = formula(x)
    flat = np.flatnonzero(~(slope * np.sign(slope[0]) > 1e-3 * abs(slope[0])))
    return float(x[max(flat[0] - 1, 0)]) if flat.size else stop


class Piece:
    """A formula that is strictly monotonic from `low` to `high`; ValueError if it is not."""

    def __init__(self, formula: Formula, low: float, high: float) -> None:
        self.formula, self.low, self.high = formula, low, high
        x = np.geomspace(low, high, _KNOTS) if low > 0 else np.linspace(low, high, _KNOTS)
        with np.errstate(all="ignore"):
            y, slope = formula(x)
        if not np.isfinite(y).all():
            raise ValueError("the curve has no finite value somewhere in its range")
        self.sign = 1.0 if y[-1] > y[0] else -1.0
        if not (low < high and np.all(self.sign * np.diff(y) > 0) and np.all(self.sign * slope > 0)):
            raise ValueError("the curve is not monotonic, so one reading would stand for two temperatures")
        self._x, self._y = x, self.sign * y
        self._x_list: list[float] = self._x.tolist()
        self._y_list: list[float] = self._y.tolist()

    @classmethod
    def reaching(cls, formula: Formula, needed: tuple[float, float], wanted: tuple[float, float]) -> Self:
        """Over `needed`, and on toward `wanted` for as long as the formula stays monotonic."""
        cls(formula, *needed)
        with np.errstate(all="ignore"):
            ends = [monotonic_until(formula, *pair) for pair in zip(needed, wanted, strict=True)]
        return cls(formula, *ends)

    def solve(self, y: float) -> float:
        """Newton's method, started from a table and held within the table's cell."""
        xs, ys, key = self._x_list, self._y_list, self.sign * y
        i = bisect_right(ys, key, 1, _KNOTS - 1)
        low, high = xs[i - 1], xs[i]
        x = low + (high - low) * (key - ys[i - 1]) / (ys[i] - ys[i - 1])
        for _ in range(_MAX_STEPS):
            value, slope = self.formula(x)
            before, x = x, x - (value - y) / slope
            x = low if x < low else high if x > high else x
            if abs(x - before) <= _LAST_STEP * (high - low):
                return x
        return math.nan

    def solve_all(self, y: Array) -> Array:
        """The same method for an array."""
        xs, ys, key = self._x, self._y, self.sign * y
        i = np.searchsorted(ys[1:-1], key, side="right") + 1
        low, high = xs[i - 1], xs[i]
        x: Array = low + (high - low) * (key - ys[i - 1]) / (ys[i] - ys[i - 1])
        for _ in range(_MAX_STEPS):
            value, slope = self.formula(x)
            before, x = x, np.clip(x - (value - y) / slope, low, high)
            settled = np.abs(x - before) <= _LAST_STEP * (high - low)
            if settled.all():
                return x
        return np.where(settled, x, np.nan)


class Curve:
    """Pieces laid end to end in rising order of x. A seam belongs to the piece above it.

    Published pieces seldom meet exactly. A value that falls in the gap between two is given the seam's x, so
    the inverse has no jump there; one that both pieces reach is given to the upper piece.
    Callers keep their arguments within the curve's ends.
    """

    def __init__(self, *pieces: Piece) -> None:
        self._pieces = pieces
        self._sign = pieces[0].sign
        if any(piece.sign != self._sign for piece in pieces):
            raise ValueError("the curve is not monotonic, so one reading would stand for two temperatures")
        self.low, self.high = pieces[0].low, pieces[-1].high
        self._x_seams = [piece.low for piece in pieces[1:]]
        self._y_seams = [self._sign * piece.formula(piece.low)[0] for piece in pieces[1:]]

    def __call__(self, x: Real) -> tuple[Real, Real]:
        """The value and the derivative at x."""
        if isinstance(x, float):
            return self._pieces[bisect_right(self._x_seams, x)].formula(x)
        value, slope = np.empty_like(x), np.empty_like(x)
        index = np.searchsorted(self._x_seams, x, side="right")
        for i, piece in enumerate(self._pieces):
            if (mine := index == i).any():
                value[mine], slope[mine] = piece.formula(x[mine])
        return value, slope

    def value(self, x: Real) -> Real:
        return self(x)[0]

    def inverse(self, y: Real) -> Real:
        """The x at which the curve has the value y."""
        if isinstance(y, float):
            return self._pieces[bisect_right(self._y_seams, self._sign * y)].solve(y)
        x = np.empty_like(y)
        index = np.searchsorted(self._y_seams, self._sign * y, side="right")
        for i, piece in enumerate(self._pieces):
            if (mine := index == i).any():
                x[mine] = piece.solve_all(y[mine])
        return x
