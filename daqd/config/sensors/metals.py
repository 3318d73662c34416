"""Resistance thermometers of platinum, nickel and copper."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import PrivateAttr, create_model

from daqd import scales
from daqd.config.quantities import Resistance
from daqd.config.sensors.sensor import Coefficients, Empirical, Sensor
from daqd.config.sensors.uncertainty import Against
from daqd.config.stated import OfRtpw, Terms
from daqd.metrology.budget import budget_of, combined_k, not_stated
from daqd.scales.cvd import STANDARDS
from daqd.scales.its90 import COEFFICIENT_NAMES
from daqd.scales.scale import Scale, named
from daqd.scales.tolerance import Element, ToleranceClass, platinum_classes

_WATER_SLOPE_PER_K = 0.0039885
"""dW/dT of the reference function at 273.16 K."""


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
    u_rtpw: OfRtpw | None = None
    """Apart from the value of the resistor in `rtpw_against`."""
    rtpw_against: Against | None = None

    _rtpw_lacks: tuple[str, ...] = PrivateAttr(())

    def with_measured_rtpw(self, rtpw_ohm: float, result: Mapping[str, Any]) -> Self:
        """With the uncertainty that its `rtpw` result gives, and the resistor that it names."""
        budget, against = budget_of(result), None
        resistor_k = budget.pop("resistor", None)
        if "resistor" in result:
            u_value = None if resistor_k is None else Terms(resistor_k * _WATER_SLOPE_PER_K)
            against = Against.model_construct(
                resistor=result["resistor"], value=result["resistor_ohm"], u_value=u_value
            )
        u_rtpw = Terms(kelvin=combined_k(budget)) if budget else None
        revised = self.revised(rtpw=rtpw_ohm, u_rtpw=u_rtpw, rtpw_against=against)
        revised._rtpw_lacks = tuple(not_stated(budget))
        return revised

    def rtpw_relative_u(self) -> dict[str, float | None]:
        """Its `value`, and what that lacks. Nothing if the covariance speaks for it."""
        if not (stated := self.u_rtpw):
            return {} if self.covariance and "rtpw" in self.covariance.of else {"value": None}
        relative = stated.of_ohms(self.rtpw) / self.rtpw + (stated.kelvin or 0.0) * _WATER_SLOPE_PER_K
        return {"value": relative} | dict.fromkeys(self._rtpw_lacks)

    def _independent(self) -> set[str]:
        return {"rtpw"} if self.u_rtpw else set()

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

    series = "coefficients_ohm"

    def _build(self) -> Scale:
        return scales.ResistancePolynomial(self.coefficients_ohm, self.span_k)


class BaseMetalSensor(Sensor):
    type: Literal["nickel", "copper"]
    r0: Resistance
    alpha: float

    def _build(self) -> Scale:
        return scales.BaseMetal(self.type, self.r0, self.alpha)
