"""Sensors: a `[sensors.NAME]` table, or a sensor file with the same keys at its top level."""

from abc import abstractmethod
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, create_model, model_validator

from daqd.config.quantities import Current, Positive, Rate, Resistance
from daqd.config.tables import Key, Mistakes, Table
from daqd.errors import InputError
from daqd.scales.cvd import CallendarVanDusen
from daqd.scales.its90 import COEFFICIENT_NAMES, Its90
from daqd.scales.scale import Scale
from daqd.scales.thermocouple import Thermocouple


class Sensor(Table):
    type: str
    serial: str | None = None
    current: Current | None = None
    """The current at which the calibration holds."""
    max_current: Annotated[Current, Positive] | None = None
    max_rate: Annotated[Rate, Positive] = 2.0
    """The fastest that it can change. A reading that gets somewhere sooner is suspect."""

    @abstractmethod
    def _build(self) -> Scale: ...

    @cached_property
    def scale(self) -> Scale:
        return self._build()

    @model_validator(mode="after")
    def _builds(self) -> Self:
        _ = self.scale
        return self


if TYPE_CHECKING:
    _WithCoefficients = Sensor
else:
    _WithCoefficients = create_model(
        "_WithCoefficients", __base__=Sensor, **dict.fromkeys(COEFFICIENT_NAMES, (float | None, None))
    )


class Its90Sensor(_WithCoefficients):
    rtpw: Resistance

    def _build(self) -> Scale:
        return Its90(self.rtpw, self.model_dump(include=set(COEFFICIENT_NAMES), exclude_none=True))


class CvdSensor(Sensor):
    r0: Resistance
    A: float | None = None
    B: float | None = None
    C: float | None = None
    alpha: float | None = None
    delta: float | None = None
    beta: float | None = None

    def _build(self) -> Scale:
        if (self.alpha, self.delta, self.beta) == (None, None, None):
            return CallendarVanDusen(self.r0, self.A, self.B, self.C)
        if (self.A, self.B, self.C) != (None, None, None):
            raise ValueError("give either A, B and C or alpha, delta and beta, not some of each")
        if self.alpha is None or self.delta is None:
            raise ValueError("give both alpha and delta, and beta for use below 0 °C")
        return CallendarVanDusen.from_alpha(self.r0, self.alpha, self.delta, self.beta)


class ThermocoupleSensor(Sensor):
    kind: str
    deviation_mv: list[float] = Field(default_factory=list, max_length=10)

    def _build(self) -> Scale:
        return Thermocouple(self.kind, self.deviation_mv)


SENSOR_TYPES: dict[str, type[Sensor]] = {
    "its90": Its90Sensor,
    "cvd": CvdSensor,
    "thermocouple": ThermocoupleSensor,
}


def load_sensor(path: Path) -> Sensor:
    mistakes = Mistakes(path)
    sensor = _validate(mistakes, (), mistakes.read(path.name))
    mistakes.raise_any()
    assert sensor is not None
    return sensor


def read_sensor(mistakes: Mistakes, key: Key, table: object) -> Sensor | None:
    """A station file's sensor, which is written out in place or is `file = "..."`."""
    if not isinstance(table, dict) or "file" not in table:
        return _validate(mistakes, key, table)
    for other in sorted(table.keys() - {"file"}):
        mistakes.error((*key, other), "cannot stand beside file; move it into the sensor file")
    if not isinstance(table["file"], str):
        mistakes.error((*key, "file"), "must be a path in quotes")
        return None
    path = mistakes.path.parent / table["file"]
    try:
        contents = mistakes.read(table["file"])
    except InputError as error:
        mistakes.error((*key, "file"), str(error))
        return None
    return _validate(Mistakes(path, mistakes.errors, mistakes.warnings), (), contents)


def _validate(mistakes: Mistakes, key: Key, table: object) -> Sensor | None:
    model = mistakes.choose(key, table, "type", SENSOR_TYPES)
    return mistakes.validate(key, model, table) if model else None
