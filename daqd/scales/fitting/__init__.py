"""Coefficients from calibration points: exact for the fewest that will do, weighted least squares beyond.

Each function takes the points as `Data`. ValueError gives the reason if they are too few, or if the curve
through them is not monotonic.
"""

from daqd.scales.fitting.equations import (
    fit_chebyshev,
    fit_clement_quinnell,
    fit_cvd,
    fit_gas,
    fit_its90,
    fit_liquid_in_glass,
    fit_magnetic,
    fit_polynomial,
    fit_sakuma_hattori,
    fit_thermistor,
    fit_thermocouple,
)
from daqd.scales.fitting.least_squares import Data, Fit

__all__ = [
    "Data",
    "Fit",
    "fit_chebyshev",
    "fit_clement_quinnell",
    "fit_cvd",
    "fit_gas",
    "fit_its90",
    "fit_liquid_in_glass",
    "fit_magnetic",
    "fit_polynomial",
    "fit_sakuma_hattori",
    "fit_thermistor",
    "fit_thermocouple",
]
