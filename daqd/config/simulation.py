"""`[sim]`: what only the simulator needs to know. The service never reads it."""

from typing import Annotated, Any

from pydantic import Field

from daqd.config.channels import Point
from daqd.config.quantities import (
    Difference,
    Duration,
    Length,
    Period,
    Positive,
    Pressure,
    Rate,
    Resistance,
    SignedDifference,
    Temperature,
    Voltage,
    VoltageRate,
)
from daqd.config.tables import InstrumentName, Name, ResistorName, SensorName, Table
from daqd_sim.faults import Kind


class SimFurnace(Table):
    temperature: Temperature | None = None
    lag: Period = 40.0
    overshoot: float = Field(0.05, ge=0, lt=1)
    ripple: Difference = 0.002
    ripple_period: Period = 600.0
    drift: Rate = 0.0
    offset: SignedDifference = 0.0
    """What is in it is this much warmer than its controller believes."""
    heating: Annotated[Rate, Positive] = 10 / 60
    cooling: Annotated[Rate, Positive] = 5 / 60


class SimCell(Table):
    point: Point
    furnace: Name | None = None
    supercool: Difference | None = None
    impurity: Difference = 50e-6
    lag: Period = 120.0
    depth: Length = 0.0
    pressure: Pressure | None = None
    nucleates: bool = True
    liquid_fraction: float | None = Field(None, ge=0, le=1)


class SimLeads(Table):
    emf: Voltage | None = None
    emf_drift: VoltageRate | None = None
    lead: Resistance = 0.5


class SimSensor(SimLeads):
    place: Name | None = Field(None, alias="in")
    lag: Duration = 5.0
    self_heating: Difference = 2e-3
    strain: Difference = 0.0
    lead_difference: Resistance | None = None
    truth: dict[str, Any] = Field(default_factory=dict)
    """Sensor keys whose true values differ from the calibration's."""


class SimResistor(SimLeads):
    value: Resistance | None = None


class SimFault(Table):
    kind: Kind
    instrument: InstrumentName
    at: Duration
    duration: Duration = 0.0
    sensor: SensorName | None = None


class Simulation(Table):
    seed: int = 1
    speed: float = Field(1.0, ge=1, le=200)
    noise: float = Field(1.0, ge=0)
    flicker: float = Field(0.3, ge=0)
    jitter: float = Field(0.05, ge=0, lt=1)
    pressure: Pressure = 101325.0
    operator_delay: Duration = 60.0
    furnaces: dict[Name, SimFurnace] = Field(default_factory=dict)
    cells: dict[Name, SimCell] = Field(default_factory=dict)
    sensors: dict[SensorName, SimSensor] = Field(default_factory=dict)
    resistors: dict[ResistorName, SimResistor] = Field(default_factory=dict)
    faults: list[SimFault] = Field(default_factory=list)
