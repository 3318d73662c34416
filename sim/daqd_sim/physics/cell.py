"""A fixed-point cell: latent heat, supercool, recalescence, impurity slope and hydrostatic head."""

import math
from dataclasses import dataclass

from daqd_sim.physics.world import STEP_S, Body

# As the last of one phase goes, the interface stops shielding the well from the furnace.
_EXPOSED_BELOW_FRACTION = 0.015
_EXPOSURE = 0.3


@dataclass(frozen=True)
class Substance:
    latent_k: float
    """Latent heat over heat capacity."""
    supercool_k: float


# Typical figures, good for shapes and durations and for nothing else.
SUBSTANCES = {
    "Ar": Substance(28, 0.05),
    "Hg": Substance(81, 3.0),
    "H2O": Substance(80, 6.0),
    "Ga": Substance(205, 20.0),
    "In": Substance(115, 0.7),
    "Sn": Substance(240, 6.0),
    "Cd": Substance(210, 0.3),
    "Zn": Substance(240, 0.1),
    "Al": Substance(330, 1.0),
    "Ag": Substance(350, 0.5),
    "Au": Substance(380, 1.0),
    "Cu": Substance(410, 1.0),
}
ANY_SUBSTANCE = Substance(200, 0.5)


@dataclass
class Cell:
    """An ingot that exchanges heat with its furnace.

    Its enthalpy, in kelvins, is H = (T − T0) + L·F, with F the liquid fraction, and changes as
    dH/dt = (furnace − T) / `lag_s`. While both phases are present T = T0 − `impurity_k` / F (Raoult's law
    for an impurity that stays in the liquid). A plateau therefore lasts L·`lag_s` / |furnace − T0|.
    T0 is `point_c` plus `head_k`, the effect of depth and pressure at the thermometer.

    A cell that starts above its point is liquid, and one below it solid, unless `liquid_fraction` says
    otherwise.
    """

    furnace: Body
    point_c: float
    latent_k: float = ANY_SUBSTANCE.latent_k
    supercool_k: float = ANY_SUBSTANCE.supercool_k
    impurity_k: float = 50e-6
    head_k: float = 0.0
    lag_s: float = 120.0
    recalescence_s: float = 6.0
    liquid_fraction: float | None = None

    def __post_init__(self) -> None:
        self._pure_c = self.point_c + self.head_k
        self._undercool_k = 0.0
        if fraction := self.liquid_fraction:
            self._enthalpy_k = self.latent_k * fraction - self.impurity_k / fraction
        else:
            above_k = self.furnace.temperature_c - self._pure_c
            liquid = above_k > 0 and fraction is None
            self._enthalpy_k = above_k + self.latent_k if liquid else min(above_k, 0.0)
        self.has_solid = True
        self._settle()

    @property
    def liquidus_c(self) -> float:
        """What a perfect thermometer would read at the very start of a freeze."""
        return self._pure_c - self.impurity_k

    def nucleate(self) -> None:
        """Seed the first solid, as lifting the cell out does. Above the point it melts again at once."""
        if not self.has_solid and math.isfinite(self.supercool_k):
            self.has_solid = True
            self._undercool_k = max(0.0, self._equilibrium()[0] - self._ingot_c)

    def step(self, time_s: float) -> None:
        self._enthalpy_k -= (self.furnace.temperature_c - self._ingot_c) * math.expm1(-STEP_S / self.lag_s)
        self._undercool_k *= math.exp(-STEP_S / self.recalescence_s)
        if self._ingot_c < self._pure_c - self.supercool_k:
            self.nucleate()
        self._settle()

    def _equilibrium(self) -> tuple[float, float]:
        """Temperature and liquid fraction with solid present: the root of L·F² − H·F − impurity = 0."""
        h, latent = self._enthalpy_k, self.latent_k
        fraction = min(1.0, (h + math.sqrt(h * h + 4 * latent * self.impurity_k)) / (2 * latent))
        return self._pure_c + h - latent * fraction, fraction

    def _settle(self) -> None:
        if self.has_solid:
            ingot_c, fraction = self._equilibrium()
            self._ingot_c = ingot_c - self._undercool_k
            self.has_solid = fraction < 1
        else:
            self._ingot_c, fraction = self._pure_c + self._enthalpy_k - self.latent_k, 1.0
        self.liquid_fraction = fraction
        apart_k = self.furnace.temperature_c - self._ingot_c
        shield = fraction if apart_k < 0 else 1 - fraction
        exposure = _EXPOSURE * math.exp(-shield / _EXPOSED_BELOW_FRACTION)
        self.temperature_c = self._ingot_c + exposure * apart_k
