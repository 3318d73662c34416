"""Resistance thermometers of platinum, nickel and copper."""

from typing import TYPE_CHECKING, Literal

from pydantic import create_model

from daqd import scales
from daqd.config.quantities import Resistance
from daqd.config.sensors.sensor import Coefficients, Empirical, Sensor
from daqd.scales.cvd import STANDARDS
from daqd.scales.its90 import COEFFICIENT_NAMES
from daqd.scales.scale import Scale, named
from daqd.scales.tolerance import Element, ToleranceClass, platinum_classes


class Platinum(Sensor):
    element: Element = "wire-wound"

    def classes(self) -> dict[str, ToleranceClass]:
        return platinum_classes(self.element)


if TYPE_CHECKING:
    _WithCoefficients = Platinum
else:
    _WithCoefficients = create_model(
        "_WithCoefficients", __base__=Platinum, **dict.fromkeys(COEFFICIENT_NAMES, (float | None, None))
    )


class Its90Sensor(_WithCoefficients):
    rtpw: Resistance

    def _build(self) -> Scale:
        return scales.Its90(self.rtpw, self.model_dump(include=set(COEFFICIENT_NAMES), exclude_none=True))


class CvdSensor(Platinum):
    r0: Resistance
    standard: str | None = None
    A: float | None = None
    B: float | None = None
    C: float | None = None
    alpha: float | None = None
    delta: float | None = None
    beta: float | None = None

    def _build(self) -> Scale:
        latin, greek = (self.A, self.B, self.C), (self.alpha, self.delta, self.beta)
        if self.standard is not None:
            if {*latin, *greek} != {None}:
                raise ValueError("give either a standard or coefficients, not both")
            return scales.CallendarVanDusen(
                self.r0, *STANDARDS[named(self.standard, STANDARDS, "a standard")]
            )
        if set(greek) == {None}:
            return scales.CallendarVanDusen(self.r0, *latin)
        if set(latin) != {None}:
            raise ValueError("give either A, B and C or alpha, delta and beta, not some of each")
        if self.alpha is None or self.delta is None:
            raise ValueError("give both alpha and delta, and beta for use below 0 °C")
        return scales.CallendarVanDusen.from_alpha(self.r0, self.alpha, self.delta, self.beta)


class Ipts68Sensor(Sensor):
    r0: Resistance
    alpha: float
    delta: float
    A4: float | None = None
    C4: float | None = None

    def _build(self) -> Scale:
        return scales.Ipts68Platinum(self.r0, self.alpha, self.delta, self.A4, self.C4)


class PolynomialSensor(Empirical, Platinum):
    coefficients_ohm: Coefficients

    def _build(self) -> Scale:
        return scales.ResistancePolynomial(self.coefficients_ohm, self.span_k)


class BaseMetalSensor(Sensor):
    type: Literal["nickel", "copper"]
    r0: Resistance
    alpha: float

    def _build(self) -> Scale:
        return scales.BaseMetal(self.type, self.r0, self.alpha)
