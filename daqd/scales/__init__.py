"""Signal to T90 and back, for every kind of thermometer. Pure: it needs only numpy, and does no I/O.

These names are the public interface, with the fits in `daqd.scales.fitting`.
"""

from daqd.scales.base_metals import BaseMetal, ResistancePolynomial
from daqd.scales.breakpoints import Breakpoints
from daqd.scales.carbon import ClementQuinnell
from daqd.scales.chebyshev import Chebyshev, Series
from daqd.scales.cvd import CallendarVanDusen
from daqd.scales.fixed_points import fixed_point
from daqd.scales.gas import GasThermometer
from daqd.scales.ipts68 import Ipts68Platinum
from daqd.scales.its90 import Its90
from daqd.scales.liquid_in_glass import LiquidInGlass, Stem
from daqd.scales.magnetic import Magnetic
from daqd.scales.other_scales import rescale
from daqd.scales.radiation import PlanckRatio, SakumaHattori
from daqd.scales.scale import ZERO_CELSIUS_K, Conversion, Scale
from daqd.scales.thermistor import Thermistor
from daqd.scales.thermocouple import Thermocouple
from daqd.scales.vapour import VapourPressure

__all__ = [
    "ZERO_CELSIUS_K",
    "BaseMetal",
    "Breakpoints",
    "CallendarVanDusen",
    "Chebyshev",
    "ClementQuinnell",
    "Conversion",
    "GasThermometer",
    "Ipts68Platinum",
    "Its90",
    "LiquidInGlass",
    "Magnetic",
    "PlanckRatio",
    "ResistancePolynomial",
    "SakumaHattori",
    "Scale",
    "Series",
    "Stem",
    "Thermistor",
    "Thermocouple",
    "VapourPressure",
    "fixed_point",
    "rescale",
]
