"""`[channels.NAME]` as the user writes it."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from daqd.config.quantities import (
    Current,
    Difference,
    Duration,
    Length,
    Period,
    Positive,
    Pressure,
    Rate,
    SignedDifference,
    Temperature,
)
from daqd.config.stated import OfLength, OfPressure, OfTemperature
from daqd.config.tables import ChannelName, InstrumentName, ResistorName, SensorName, Table
from daqd.metrology.stability import StabilityLimits
from daqd.scales.fixed_points import STANDARD_PRESSURE_PA, fixed_point

ELSEWHERE = "elsewhere"


def _input(found: object) -> int | str:
    if isinstance(found, str):
        return int(found) if found.isascii() and found.isdecimal() and len(found) < 10 else found.upper()
    if type(found) is not int:
        raise ValueError(f'must be a number or a label, as in 1 or "A", not {found!r}')
    return found


def _factor(found: object) -> object:
    return math.sqrt(2) if found in ("sqrt2", "sqrt(2)", "√2") else found


Input = Annotated[int | str, PlainValidator(_input)]
Route = Annotated[list[Input], BeforeValidator(lambda found: found if isinstance(found, list) else [found])]
Point = Annotated[str, AfterValidator(lambda name: fixed_point(name).symbol)]


class Reference(Table):
    resistor: ResistorName
    input: Input | None = None
    route: Route = Field(default_factory=list)


class Commutation(Table):
    pattern: Literal["NRRN", "none"] = "NRRN"
    reverse: Literal["current", "leads", "relays"] | None = None
    settle: Duration = 0.5
    route: Route = Field(default_factory=list)
    """The relays that make the reversed connection."""


class SelfHeating(Table):
    factor: Annotated[float, BeforeValidator(_factor), Field(gt=1)] = 2.0
    settle: Duration = 30.0
    every: Period | None = None
    target: Annotated[Difference, Positive] | None = None
    """The noise wanted on each reading. The passes at each current are then chosen to reach it soonest."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.target and self.every:
            raise ValueError("target makes every reading a whole cycle, so it cannot stand beside every")
        return self


class Cell(Table):
    """The fixed-point cell that a thermometer stands in."""

    point: Point | None = None
    depth: Length | None = None
    pressure: Pressure | None = None
    u_cell: OfTemperature | None = None
    """Of the temperature that it realises: its impurities or isotopes, or its certificate."""
    u_depth: OfLength | None = None
    u_pressure: OfPressure | None = None
    barometer: InstrumentName | None = None
    furnace: InstrumentName | None = None
    tolerance: Annotated[Difference, Positive] = 0.5
    """How far from the point a thermometer may read on its plateau."""
    furnace_offset: SignedDifference = 0.0
    """What the thermometer reads less what the controller shows, when both are at one temperature."""
    apart: Annotated[Difference, Positive] = 1.0
    """A furnace further than this from a resting thermometer is evidence of latent heat."""
    maintained: bool | None = None
    """The cell is known to be on its plateau, so resting at the point is enough. By default, for water."""

    @model_validator(mode="after")
    def _correctable(self) -> Self:
        if self.pressure and self.barometer:
            raise ValueError("give a pressure or a barometer, not both")
        if self.point:
            pressure_pa = self.pressure or STANDARD_PRESSURE_PA + bool(self.barometer)
            fixed_point(self.point).offset_k(self.depth or 0.0, pressure_pa)
        elif self.depth or self.pressure or self.barometer:
            raise ValueError('corrections for depth and pressure need the point, as in point = "Sn"')
        return self


class Stability(Table):
    window: Period = 300.0
    slope: Annotated[Rate, Positive] = 0.002 / 60
    scatter: Annotated[Difference, Positive] = 0.01
    target: Temperature | None = None
    tolerance: Annotated[Difference, Positive] = 0.5

    @property
    def limits(self) -> StabilityLimits:
        tolerance_k = None if self.target is None else self.tolerance
        return StabilityLimits(self.window, self.slope, self.scatter, self.target, tolerance_k)


class Junction(Table):
    """Where a thermocouple's reference junction is: at a stated temperature, or beside another channel."""

    temperature: Temperature | None = None
    u_temperature: OfTemperature | None = None
    """Of the stated temperature, or of the difference between the junction and that channel's sensor."""
    channel: ChannelName | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.temperature is None) == (self.channel is None):
            raise ValueError('write "ice", a temperature, or { channel = "NAME" }')
        return self


def _junction(found: object) -> object:
    return {"temperature": "0 °C" if found == "ice" else found} if isinstance(found, str) else found


class Scaling(Table):
    """signal = gain × reading + offset, in the sensor's own SI unit, from a reading in volts or ohms."""

    reads: Literal["V", "ohm"] = "V"
    gain: float
    offset: float = 0.0

    @model_validator(mode="after")
    def _has_gain(self) -> Self:
        if not self.gain:
            raise ValueError("gain must not be zero")
        return self


class ChannelTable(Table):
    sensor: SensorName
    instrument: InstrumentName
    input: Input | None = None
    source: InstrumentName | None = None
    scanner: InstrumentName | None = None
    route: Route = Field(default_factory=list)
    reference: Reference | None = None
    current: Annotated[Current, Positive] | None = None
    commutation: Commutation | None = None
    self_heating: SelfHeating | None = None
    junction: Annotated[Junction, BeforeValidator(_junction)] | None = None
    scaling: Scaling | None = None
    settle: Duration | None = None
    average: int = Field(1, ge=1, le=1000)
    interval: Period | None = None
    stands_in: str | None = None
    """The controller whose furnace or bath it is in, or "elsewhere"."""
    plateau: Cell | None = None
    stability: Stability | None = None

    @property
    def furnace(self) -> str | None:
        """Where it stands until a sequence moves it, if that is known."""
        return self.stands_in or (self.plateau.furnace if self.plateau else None)
