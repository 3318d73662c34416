"""The ITS-90 reference functions for platinum, Wr(T90).

Source: H. Preston-Thomas, Metrologia 27, 3 and 107 (1990), Eqs. 9a and 10a and Table 4. The published inverse
polynomials, Eqs. 9b and 10b, err by up to 0.13 mK and are not used: the defining functions are inverted.
"""

from daqd.scales.curve import Real, exp, log, polynomial

# fmt: off
_A = (
    -2.13534729, 3.18324720, -1.80143597, 0.71727204,
    0.50344027, -0.61899395, -0.05332322, 0.28021362,
    0.10715224, -0.29302865, 0.04459872, 0.11868632,
    -0.05248134,
)
_C = (
    2.78157254, 1.64650916, -0.13714390, -0.00649767,
    -0.00234444, 0.00511868, 0.00187982, -0.00204472,
    -0.00046122, 0.00045724,
)
# fmt: on


def below_water(t90_k: Real) -> tuple[Real, Real]:
    """Wr and dWr/dT from 13.8033 K to 273.16 K: ln Wr = Σ Aᵢ·((ln(T90 / 273.16 K) + 1.5) / 1.5)ⁱ."""
    ln_wr, slope = polynomial(_A, (log(t90_k / 273.16) + 1.5) / 1.5)
    wr = exp(ln_wr)
    return wr, wr * slope / (1.5 * t90_k)


def above_ice(t90_k: Real) -> tuple[Real, Real]:
    """Wr and dWr/dT from 273.15 K to 1234.93 K: Wr = Σ Cᵢ·((T90 / K − 754.15) / 481)ⁱ."""
    wr, slope = polynomial(_C, (t90_k - 754.15) / 481.0)
    return wr, slope / 481.0
