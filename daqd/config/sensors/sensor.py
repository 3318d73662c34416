"""The keys that every sensor has."""

import datetime
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, model_validator

from daqd.config.quantities import Current, Difference, Positive, Rate, Temperature
from daqd.config.sensors.uncertainty import ByTemperature, Covariance, moved_term
from daqd.config.tables import Table
from daqd.metrology.budget import Budget
from daqd.metrology.propagation import Propagation, independent_errors
from daqd.scales.curve import Array
from daqd.scales.scale import ZERO_CELSIUS_K, Scale, Span
from daqd.scales.tolerance import ToleranceClass


def _day(value: object) -> object:
    if isinstance(value, str):
        try:
            value = datetime.datetime.fromisoformat(value.strip())
        except ValueError:
            raise ValueError(f"{value!r} is no date; write year, month and day, as in 2025-03-31") from None
    return value.date() if isinstance(value, datetime.datetime) else value


def _pair(value: object) -> object:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError('must be its two ends, as in ["0 °C", "420 °C"]')
    return tuple(value)


def _text(value: object) -> object:
    return str(value) if type(value) is int else value


Day = Annotated[datetime.date, BeforeValidator(_day)]
Ends = Annotated[tuple[Temperature, Temperature], BeforeValidator(_pair)]
Label = Annotated[str, BeforeValidator(_text)]
Coefficients = Annotated[list[float], Field(min_length=2, max_length=40)]


def in_kelvins(ends_c: tuple[float, float]) -> Span:
    # Rounding only takes out the error of the binary forms, so that "1.4 K" is 1.4 again.
    return round(ends_c[0] + ZERO_CELSIUS_K, 11), round(ends_c[1] + ZERO_CELSIUS_K, 11)


class Sensor(Table):
    type: str
    serial: Label | None = None
    certificate: Label | None = None
    date: Day | None = None
    due: Day | None = None
    simulated: bool = False
    """The calibration was fitted to simulated data."""
    span: Ends | None = None
    """Over which the certificate holds."""
    min_temperature: Temperature | None = None
    max_temperature: Temperature | None = None
    """Its rating: what it survives, which may be more than its span or less."""
    tolerance_class: Label | None = None
    tolerance: Annotated[Difference, Positive] | None = None
    current: Current | None = None
    """The current at which the calibration holds."""
    max_current: Annotated[Current, Positive] | None = None
    max_rate: Annotated[Rate, Positive] = 2.0
    """The fastest that it can change. A reading that gets somewhere sooner is suspect."""

    u_calibration: ByTemperature | None = None
    covariance: Covariance | None = None

    series: ClassVar[str | None] = None
    """The key of the list whose terms a covariance calls c0, c1 and so on."""

    _scale: Scale = PrivateAttr()
    _propagation: Propagation | None = PrivateAttr(None)

    @property
    def scale(self) -> Scale:
        return self._scale

    @property
    def span_k(self) -> Span | None:
        return in_kelvins(self.span) if self.span else None

    def revised(self, **keys: object) -> Self:
        """The same sensor with some values, in SI units, replaced."""
        revised = self.model_copy(update=keys)
        revised._scale = revised._certified(revised._build())
        revised._propagate()
        return revised

    def calibration_budget(self, t90_k: float) -> Budget:
        """The fit's share and the stated one, which are taken to be independent."""
        parts_k = [self._propagation.u_k(t90_k)] if self._propagation else []
        if self.u_calibration:
            at_c, u_k = zip(*self.u_calibration, strict=True)
            parts_k.append(float(np.interp(t90_k - ZERO_CELSIUS_K, at_c, u_k)))
        if not parts_k or None in parts_k:
            return {"calibration": None}
        lacking = dict.fromkeys(
            f"calibration_{name}" for name in (self.covariance.not_stated if self.covariance else ())
        )
        return {"calibration": math.hypot(*filter(None, parts_k))} | lacking

    def is_rated_for(self, t90_c: float) -> bool:
        too_cold = self.min_temperature is not None and t90_c < self.min_temperature
        return not too_cold and (self.max_temperature is None or t90_c <= self.max_temperature)

    def tolerance_k(self, t90_c: float) -> float | None:
        """How far it may read from the truth. None if that is not stated, or its class ends sooner."""
        if self.tolerance_class is None:
            return self.tolerance
        return self.classes()[self.tolerance_class].tolerance_k(t90_c)

    def classes(self) -> dict[str, ToleranceClass]:
        """The tolerance classes that its kind has, the tightest first."""
        return {}

    def doubts(self, today: datetime.date) -> Iterator[tuple[str, str]]:
        """What its user should be warned of, each with the key concerned."""
        if self.due and self.due < today:
            yield "due", f"the calibration is overdue; it was due on {self.due}"
        if self.simulated:
            yield "simulated", "this calibration was fitted to SIMULATED data, and fits no real thermometer"

    @abstractmethod
    def _build(self) -> Scale: ...

    def _independent(self) -> set[str]:
        """Coefficients that have been found anew since the fit, with an uncertainty of their own."""
        return set()

    def propagation(self, names: list[str], errors: Array) -> Propagation:
        """Each row of `errors` is an independent one, of one standard deviation, in these coefficients."""

        def shifted(changes: Array) -> Scale:
            sensor = self
            for name, change in zip(names, changes.tolist(), strict=True):
                sensor = sensor.model_copy(update=sensor._moved(name, change))
            try:
                return sensor._build()
            except (ValueError, ArithmeticError):
                raise ValueError("covariance: is far too large for these coefficients") from None

        return Propagation(self._scale, errors, shifted)

    def _propagate(self) -> None:
        if not (covariance := self.covariance):
            return
        for name in covariance.of:
            self._moved(name, 0.0)
        kept = [at for at, name in enumerate(covariance.of) if name not in self._independent()]
        errors = independent_errors(np.array(covariance.matrix)[np.ix_(kept, kept)])
        self._propagation = self.propagation([covariance.of[at] for at in kept], errors)

    def _moved(self, name: str, change: float) -> dict[str, object]:
        """The keys that differ when one coefficient is changed by so much."""
        if self.series:
            return {self.series: moved_term(getattr(self, self.series), name, change)}
        own = type(self).model_fields.keys() - Sensor.model_fields.keys()
        if name not in own or not isinstance(value := getattr(self, name), float):
            raise ValueError(f"covariance: names {name}, which is not among this sensor's coefficients")
        return {name: value + change}

    def _certified(self, scale: Scale) -> Scale:
        return scale.certified(self.span_k) if self.span_k else scale

    def _load(self, read: Callable[[str], str]) -> None:
        """Take in the files that the table names."""

    @model_validator(mode="after")
    def _builds(self, info: ValidationInfo) -> Self:
        if self.date and self.due and self.due < self.date:
            raise ValueError(f"due, {self.due}, is before the calibration's date, {self.date}")
        low, high = self.min_temperature, self.max_temperature
        if low is not None and high is not None and low >= high:
            raise ValueError("min_temperature must be below max_temperature")
        if info.context:
            self._load(info.context["read"])
        try:
            scale = self._build()
        except ArithmeticError:
            raise ValueError(
                "the coefficients give no finite temperature: check their powers of ten"
            ) from None
        self._scale = self._certified(scale)
        self._propagate()
        if self.tolerance_class is not None:
            if self.tolerance is not None:
                raise ValueError("give tolerance_class or tolerance, not both")
            if self.tolerance_class not in (classes := self.classes()):
                remedy = (
                    f"choose from {', '.join(classes)}" if classes else 'state one as tolerance = "0.2 K"'
                )
                raise ValueError(f"this sensor has no tolerance_class {self.tolerance_class!r}; {remedy}")
        return self


class Empirical(Sensor):
    """An equation that says nothing by itself of where it holds."""

    span: Ends

    @property
    def span_k(self) -> Span:
        return in_kelvins(self.span)
