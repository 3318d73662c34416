"""The interpolating constant-volume gas thermometer: T90·(1 + B(T90)·N/V) = a + b·p + c·p².

Source: H. Preston-Thomas, Metrologia 27, 3 (1990), Eqs. 4 to 6. Eq. 4 is the case with no virial term.
"""

from daqd.scales.curve import Curve, Piece, Real, polynomial, sqrt
from daqd.scales.scale import CurveScale, Span, named

# B(T90) / (cm³/mol) = Σ kᵢ·(T90 / K)⁻ⁱ
_VIRIAL = {
    "He-3": (16.69, -336.98, 91.04, -13.82),
    "He-4": (16.708, -374.05, -383.53, 1799.2, -4033.2, 3252.8),
}
_LOWEST_K, _LOWEST_WITHOUT_VIRIAL_K, _HIGHEST_K = 3.0, 4.2, 24.5561
_REACH = 0.1


class GasThermometer(CurveScale):
    """`a`, `b` and `c` are in kelvins and pascals. Helium-3, and use below 4.2 K, need the gas's density."""

    def __init__(
        self, a: float, b: float, c: float, gas: str = "He-4", density_mol_m3: float | None = None
    ) -> None:
        def pressure(t90_k: Real) -> tuple[Real, Real]:
            ideal_k, slope = ideal_temperature(t90_k, gas, density_mol_m3)
            root = sqrt(b * b + 4 * c * (ideal_k - a))
            return 2 * (ideal_k - a) / (b + root), slope / root

        range_k = defined_range_k(gas, density_mol_m3)
        low_k, high_k = range_k[0] * (1 - _REACH), range_k[1] * (1 + _REACH)
        if not (b > 0 and a < low_k / 2 and b * b + 4 * c * (2 * high_k - a) > 0):
            raise ValueError(
                "a, b and c give no pressure that rises with temperature: use kelvins and pascals"
            )
        super().__init__("Pa", range_k, Curve(Piece(pressure, low_k, high_k)))


def defined_range_k(gas: str, density_mol_m3: float | None) -> Span:
    if density_mol_m3 is not None:
        if not 0 < density_mol_m3 < 2000:
            raise ValueError(f"the density must be above 0 and below 2000 mol/m³, not {density_mol_m3}")
        return _LOWEST_K, _HIGHEST_K
    if named(gas, _VIRIAL, "a gas of the ITS-90") == "He-3":
        raise ValueError("helium-3 needs its virial term: give the gas's density in mol/m³")
    return _LOWEST_WITHOUT_VIRIAL_K, _HIGHEST_K


def ideal_temperature(t90_k: Real, gas: str, density_mol_m3: float | None) -> tuple[Real, Real]:
    """T90·(1 + B(T90)·N/V) and its derivative."""
    virial, slope = polynomial(_VIRIAL[named(gas, _VIRIAL, "a gas of the ITS-90")], 1 / t90_k)
    mol_cm3 = 1e-6 * (density_mol_m3 or 0.0)
    return t90_k * (1 + mol_cm3 * virial), 1 + mol_cm3 * (virial - slope / t90_k)
