"""Carbon resistors by the equation of Clement and Quinnell: ln R + C / ln R = A + B / T90, with R in ohms."""

from daqd.scales.curve import Curve, Real, log
from daqd.scales.scale import SignalScale, Span, branch, checked_span

_REACH = 0.1
_SEARCHED_OHM = (1.5, 1e10)


class ClementQuinnell(SignalScale):
    def __init__(self, a: float, b: float, c: float, range_k: Span) -> None:
        def t90_k(r_ohm: Real) -> tuple[Real, Real]:
            x = log(r_ohm)
            b_per_t = x + c / x - a
            return b / b_per_t, -b * (1 - c / x**2) / (r_ohm * b_per_t**2)

        low_k, high_k = checked_span(range_k)
        wanted_k = (low_k * (1 - _REACH), high_k * (1 + _REACH))
        super().__init__("ohm", range_k, Curve(branch(t90_k, _SEARCHED_OHM, range_k, wanted_k, rising=False)))
