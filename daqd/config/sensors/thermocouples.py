"""Thermocouples."""

from typing import Annotated

from pydantic import Field

from daqd import scales
from daqd.config.quantities import Positive, Rate
from daqd.config.sensors.sensor import Sensor
from daqd.scales.tolerance import ToleranceClass, thermocouple_classes


class ThermocoupleSensor(Sensor):
    kind: str
    deviation_mv: list[float] = Field(default_factory=list, max_length=10)
    max_rate: Annotated[Rate, Positive] = 500.0

    series = "deviation_mv"

    def _build(self) -> scales.Scale:
        return scales.Thermocouple(self.kind, self.deviation_mv)

    def classes(self) -> dict[str, ToleranceClass]:
        assert isinstance(self.scale, scales.Thermocouple)
        return thermocouple_classes(self.scale.kind)
