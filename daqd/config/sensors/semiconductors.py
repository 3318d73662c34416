"""Thermistors and cryogenic resistors and diodes, and any sensor whose curve is a table."""

import datetime
from collections.abc import Callable, Iterator
from typing import Annotated, Literal

from pydantic import Field, PrivateAttr

from daqd import scales
from daqd.config.quantities import Difference, Positive, Resistance, Temperature
from daqd.config.sensors.sensor import Coefficients, Empirical, Ends, Sensor, in_kelvins
from daqd.config.sensors.uncertainty import moved_term
from daqd.config.tables import Table
from daqd.errors import InputError
from daqd.files.curves import CurveFile, read_curve
from daqd.scales.chebyshev import Gives, Variable
from daqd.scales.scale import ZERO_CELSIUS_K, Scale

_COARSE_K = 0.05


class SteinhartHartSensor(Sensor):
    coefficients: Coefficients

    series = "coefficients"

    def _build(self) -> Scale:
        return scales.Thermistor(self.coefficients, self.span_k)

    def doubts(self, today: datetime.date) -> Iterator[tuple[str, str]]:
        yield from super().doubts(today)
        if len(self.coefficients) == 3:
            yield (
                "coefficients",
                "the third multiplies (ln R)²; write [A, B, 0, C] for the usual equation with C·(ln R)³, "
                "or add a fourth, 0, if the square is meant",
            )


class BetaSensor(Sensor):
    r0: Resistance
    beta: Annotated[Difference, Positive]
    t0: Temperature = 25.0

    def _build(self) -> Scale:
        return scales.Thermistor.from_beta(self.r0, self.beta, self.t0 + ZERO_CELSIUS_K, self.span_k)


class PieceTable(Table):
    lower: float
    upper: float
    coefficients: Coefficients
    span: Ends | None = None


class ChebyshevSensor(Sensor):
    variable: Variable
    gives: Gives = "T"
    pieces: list[PieceTable] = Field(min_length=1, max_length=20)

    def _build(self) -> Scale:
        pieces = [
            scales.Series(each.lower, each.upper, each.coefficients, each.span and in_kelvins(each.span))
            for each in self.pieces
        ]
        return scales.Chebyshev(self.variable, self.gives, pieces)

    def _moved(self, name: str, change: float) -> dict[str, object]:
        if len(self.pieces) > 1:
            raise ValueError("covariance: is for a series in one piece; state u_calibration instead")
        terms = moved_term(self.pieces[0].coefficients, name, change)
        return {"pieces": [self.pieces[0].model_copy(update={"coefficients": terms})]}


class ClementQuinnellSensor(Empirical):
    A: float
    B: float
    C: float

    def _build(self) -> Scale:
        return scales.ClementQuinnell(self.A, self.B, self.C, self.span_k)


class CurveSensor(Sensor):
    curve_file: str
    interpolation: Literal["linear", "log"] | None = None

    _curve: CurveFile = PrivateAttr()

    def _load(self, read: Callable[[str], str]) -> None:
        try:
            self._curve = read_curve(read(self.curve_file), self.curve_file)
        except InputError as error:
            raise ValueError(f"curve_file: {error}") from None

    def _build(self) -> scales.Breakpoints:
        curve = self._curve
        logarithmic = self.interpolation == "log" if self.interpolation else bool(curve.logarithmic)
        return scales.Breakpoints(curve.unit, curve.signals, curve.t90_k, logarithmic=logarithmic)

    def doubts(self, today: datetime.date) -> Iterator[tuple[str, str]]:
        yield from super().doubts(today)
        curve = self._curve
        for note in curve.notes:
            yield "curve_file", note
        if self.serial and curve.serial and self.serial.casefold() != curve.serial.casefold():
            yield "curve_file", f"is the curve of {curve.serial!r}, but this sensor is {self.serial!r}"
        is_unsettled = curve.logarithmic is None and self.interpolation is None
        if is_unsettled and (error_k := self._build().interpolation_error_k()) > _COARSE_K:
            yield (
                "curve_file",
                f"straight lines between its rows may err by {error_k:.2g} K; fit an equation with "
                '`daqd fit`, or choose interpolation = "log" or "linear"',
            )
