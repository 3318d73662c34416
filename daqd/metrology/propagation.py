"""From the covariance of a sensor's coefficients to the uncertainty of a temperature."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from daqd.scales.curve import Array
from daqd.scales.scale import Scale

_STEP = 0.01
"""Of a standard deviation: far above the rounding, and too little for the curvature to show."""
_ROUNDING = 1e-9
_INSIDE = 1e-4


def independent_errors(covariance: Array) -> Array:
    """Rows that are independent errors of one standard deviation: covariance = rowsᵀ·rows.

    They are found from the correlations, because the coefficients' own sizes span twenty powers of ten.
    """
    if not covariance.size:
        return covariance
    variances = np.diag(covariance)
    sizes = np.sqrt(np.where(variances > 0, variances, 1.0))
    correlation = covariance / np.outer(sizes, sizes)
    if not np.allclose(correlation, correlation.T, rtol=0, atol=_ROUNDING):
        raise ValueError("the matrix must be symmetric")
    values, vectors = np.linalg.eigh(correlation)
    if (variances < 0).any() or (values < -_ROUNDING).any():
        raise ValueError("the matrix gives a negative variance, so it is no covariance; keep all its digits")
    rows: Array = (vectors * np.sqrt(np.maximum(values, 0.0))).T * sizes
    return rows[values > 0]


class Propagation:
    """u² = gᵀ·V·g, where g is the change of temperature with each coefficient (GUM, 5.2).

    V is given as its independent `errors`. `shifted` builds the scale with its coefficients moved by so much,
    so any kind of sensor will do.
    """

    def __init__(self, scale: Scale, errors: Array, shifted: Callable[[Array], Scale]) -> None:
        self._scale = scale
        self._pairs = [(shifted(_STEP * row), shifted(-_STEP * row)) for row in errors]
        self._near = lru_cache(maxsize=256)(self._at)

    def u_k(self, t90_k: float) -> float | None:
        """It hardly changes within five digits of the temperature, so it is worked out once for those."""
        return self._near(float(f"{t90_k:.5g}"))

    def _at(self, t90_k: float) -> float | None:
        low_k, high_k = self._scale.limits_k
        t90_k = min(max(t90_k, low_k * (1 + _INSIDE)), high_k * (1 - _INSIDE))
        changes = [up.signal(t90_k) - down.signal(t90_k) for up, down in self._pairs]
        u_k = math.hypot(*changes) / (2 * _STEP) / abs(self._scale.sensitivity(t90_k) or math.nan)
        return u_k if math.isfinite(u_k) else None
