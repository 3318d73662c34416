"""Sensors: a `[sensors.NAME]` table, or a sensor file with the same keys at its top level."""

from abc import abstractmethod
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import create_model, model_validator

from daqd.config.quantities import Current, Positive, Rate, Resistance
from daqd.config.tables import Key, Mistakes, Table, read_toml
from daqd.errors import InputError
from daqd.scales.its90 import COEFFICIENT_NAMES, Its90
from daqd.scales.scale import Scale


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


SENSOR_TYPES: dict[str, type[Sensor]] = {"its90": Its90Sensor}


def load_sensor(path: Path) -> Sensor:
    mistakes = Mistakes(path)
    sensor = _validate(mistakes, (), read_toml(path))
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
        contents = read_toml(path)
    except InputError as error:
        mistakes.error((*key, "file"), str(error))
        return None
    return _validate(Mistakes(path, mistakes.errors, mistakes.warnings), (), contents)


def _validate(mistakes: Mistakes, key: Key, table: object) -> Sensor | None:
    model = mistakes.choose(key, table, "type", SENSOR_TYPES)
    return mistakes.validate(key, model, table) if model else None
