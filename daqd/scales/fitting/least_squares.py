"""The one fit. A model is an equation F(coefficients, T90, signal) = 0, in whatever form is natural to it.

Each point's misfit is turned into kelvins, F / (∂F/∂T90), and divided by its uncertainty; Gauss–Newton steps
make the sum of their squares least. Derivatives come from a complex step, f′(x) = Im f(x + ih) / h, which is
exact to rounding, so an equation need only be written in arithmetic that takes complex numbers.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daqd.scales.curve import Array
from daqd.scales.scale import Scale, Span

Numbers = NDArray[Any]
Equation = Callable[[Numbers, Numbers, Array], Numbers]

_STEP = 1e-100
_MAX_ITERATIONS = 100
_SETTLED = 1e-10  # of the temperature
_DISTINCT = 1e-3  # of the temperature: two visits to one point do not fix a slope


class Data:
    """Temperatures in kelvins, signals in the scale's unit, and standard uncertainties in kelvins or None."""

    def __init__(self, t90_k: ArrayLike, signal: ArrayLike, u_k: ArrayLike | None = None) -> None:
        self.t90_k: Array = np.array(t90_k, np.float64)
        self.signal: Array = np.array(signal, np.float64)
        self.u_k: Array | None = None if u_k is None else np.array(u_k, np.float64)
        columns = [self.t90_k, self.signal, *([] if self.u_k is None else [self.u_k])]
        if not self.t90_k.size or any(each.ndim != 1 or each.shape != self.t90_k.shape for each in columns):
            raise ValueError("a fit needs points, each with a temperature and a signal")
        if not np.isfinite(columns).all() or self.t90_k.min() <= 0:
            raise ValueError("every value must be finite, and every temperature above absolute zero")
        if self.u_k is not None and self.u_k.min() <= 0:
            raise ValueError("every uncertainty must be above zero")

    @property
    def span_k(self) -> Span:
        return float(self.t90_k.min()), float(self.t90_k.max())

    def distinct(self, apart_from_k: float | None = None) -> int:
        """How many different temperatures there are, not counting those within 1 K of `apart_from_k`."""
        count, last_k = 0, 0.0
        for t90_k in np.sort(self.t90_k).tolist():
            if t90_k > last_k * (1 + _DISTINCT) and (apart_from_k is None or abs(t90_k - apart_from_k) > 1):
                count, last_k = count + 1, t90_k
        return count

    def require(self, count: int, what: str, apart_from_k: float | None = None) -> None:
        if (found := self.distinct(apart_from_k)) < count:
            beside = "" if apart_from_k is None else ", apart from 0 °C"
            raise ValueError(
                f"too few points: {what} needs {count} different temperatures{beside}, and there "
                f"{'is' if found == 1 else 'are'} {found}"
            )

    def require_positive(self) -> None:
        if self.signal.min() <= 0:
            raise ValueError(f"every signal must be above zero, and one is {self.signal.min():g}")


@dataclass(frozen=True)
class Fit:
    scale: Scale
    coefficients: dict[str, float]
    """Those that were fitted, in the order of `covariance`."""
    residuals_k: Array
    """What the fitted scale reads at each point, less the point's temperature."""
    degrees_of_freedom: int
    covariance: Array | None
    """From the stated uncertainties, taken as independent; without them from the scatter, if there is any."""
    birge_ratio: float | None
    """√(χ² / degrees of freedom), which is near 1 if the stated uncertainties explain the residuals."""
    influence: Array
    """How much each coefficient (a row) changes for each kelvin that a point (a column) reads too high."""


def fit(
    equation: Equation,
    start: Mapping[str, float],
    data: Data,
    build: Callable[..., Scale],
    *,
    beyond_limits: bool = False,
) -> Fit:
    """`build` takes the coefficients, in the order of `start`, and gives the scale.

    It must convert every point, unless they may lie `beyond_limits`.
    """
    values, influence = solve(equation, list(start.values()), data)
    try:
        scale = build(*values.tolist())
    except ValueError as error:
        raise ValueError(f"the curve through these points is refused ({str(error).split(':')[0]})") from None
    residuals_k = scale.t90_k(data.signal) - data.t90_k
    if (lost := np.isnan(residuals_k)).any():
        if not beyond_limits:
            raise ValueError(
                f"the fitted curve is not monotonic as far as the point at {data.t90_k[lost][0]:.7g} K, "
                "or misses it widely"
            )
        shifted = equation(values, data.t90_k + 1j * _STEP, data.signal)
        residuals_k[lost] = (-_STEP * shifted.real / shifted.imag)[lost]
    freedom = len(residuals_k) - len(values)
    misfit = residuals_k if data.u_k is None else residuals_k / data.u_k
    scatter = float(np.sqrt(np.sum(misfit**2) / freedom)) if freedom else None
    factor = scatter if data.u_k is None else 1.0
    root = influence if data.u_k is None else influence * data.u_k
    covariance = None if factor is None else factor**2 * root @ root.T
    coefficients = dict(zip(start, values.tolist(), strict=True))
    return Fit(
        scale,
        coefficients,
        residuals_k,
        freedom,
        covariance,
        None if data.u_k is None else scatter,
        influence,
    )


def solve(equation: Equation, start: Sequence[float], data: Data) -> tuple[Array, Array]:
    """The coefficients, and the points' influence on them."""
    values = np.array(start, np.float64)
    u_k = np.ones_like(data.t90_k) if data.u_k is None else data.u_k
    for _ in range(_MAX_ITERATIONS):
        with np.errstate(all="ignore"):
            shifted = equation(values, data.t90_k + 1j * _STEP, data.signal)
            per_k = shifted.imag / _STEP
            nudged = values + 1j * _STEP * np.eye(len(values))
            design = np.array([equation(each, data.t90_k, data.signal).imag / _STEP for each in nudged]).T
            design_k, misfit_k = design / per_k[:, None], shifted.real / per_k
            weighted = design_k / u_k[:, None]
            sizes = np.linalg.norm(weighted, axis=0)
            weighted /= sizes
        if not (np.isfinite(weighted).all() and np.isfinite(misfit_k).all()):
            break
        left, singular, right = np.linalg.svd(weighted, full_matrices=False)
        if len(singular) < len(values) or singular[-1] < 1e-12 * singular[0]:
            raise ValueError("these points do not determine every coefficient: spread them out, or fit fewer")
        root = right.T / singular / sizes[:, None]
        step = -root @ (left.T @ (misfit_k / u_k))
        values += step
        if np.all(np.abs(design_k @ step) <= _SETTLED * data.t90_k):
            return values, root @ left.T / u_k
    raise ValueError("no monotonic curve of this kind fits these points: check their values and units")
