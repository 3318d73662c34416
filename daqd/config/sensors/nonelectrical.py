"""Thermometers whose signal is a pressure, a susceptibility, a radiance or the length of a column."""

from typing import Annotated, Literal

from pydantic import Field

from daqd import scales
from daqd.config.quantities import Length, Positive, Rate, Temperature
from daqd.config.sensors.sensor import Empirical, Sensor
from daqd.config.tables import Table
from daqd.scales.liquid_in_glass import EXPANSION_PER_K
from daqd.scales.scale import Scale

_ANY_RATE = 1e6  # a pyrometer has no mass to warm, and may be swung to another source


class VapourPressureSensor(Sensor):
    gas: str

    def _build(self) -> Scale:
        return scales.VapourPressure(self.gas)


class GasSensor(Sensor):
    a: float
    b: float
    c: float
    gas: Literal["He-3", "He-4"] = "He-4"
    density_mol_m3: float | None = None

    def _build(self) -> Scale:
        return scales.GasThermometer(self.a, self.b, self.c, self.gas, self.density_mol_m3)


class MagneticSensor(Empirical):
    A: float
    B: float
    delta: float = 0.0
    gamma: float = 0.0

    def _build(self) -> Scale:
        return scales.Magnetic(self.A, self.B, self.delta, self.gamma, self.span_k)


class PlanckSensor(Sensor):
    wavelength: Length
    reference: str
    max_rate: Annotated[Rate, Positive] = _ANY_RATE

    def _build(self) -> Scale:
        return scales.PlanckRatio(self.wavelength, self.reference, self.span_k)


class SakumaHattoriSensor(Empirical):
    A: float
    B: float
    C: float
    form: Literal["wien", "planck"] = "wien"
    unit: Literal["V", "1"] = "V"
    max_rate: Annotated[Rate, Positive] = _ANY_RATE

    def _build(self) -> Scale:
        return scales.SakumaHattori(self.A, self.B, self.C, self.span_k, self.form, self.unit)


class StemTable(Table):
    liquid: Literal["mercury", "organic"]
    immersed_to: Temperature
    temperature: Temperature
    calibrated_at: Temperature | None = None
    expansion_per_k: Annotated[float, Positive] | None = None


class LiquidInGlassSensor(Empirical):
    correction_k: list[float] = Field(default_factory=list, max_length=10)
    stem: StemTable | None = None

    series = "correction_k"

    def _build(self) -> Scale:
        if (stem := self.stem) is None:
            return scales.LiquidInGlass(self.span_k, self.correction_k)
        expansion = stem.expansion_per_k or EXPANSION_PER_K[stem.liquid]
        emergent = scales.Stem(stem.immersed_to, stem.temperature, stem.calibrated_at, expansion)
        return scales.LiquidInGlass(self.span_k, self.correction_k, emergent)
