"""How a channel is measured, once that has been worked out from its table and its instruments."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import cast

from daqd.config.channels import Cell, ChannelTable, Commutation
from daqd.config.instruments import InstrumentSetup
from daqd.config.resistors import ResistorTable
from daqd.config.sensors import Sensor
from daqd.config.stated import Terms
from daqd.config.tables import Key, Mistakes
from daqd.metrology.leg import Recipe
from daqd.scales.scale import ZERO_CELSIUS_K
from daqd.scales.thermocouple import Thermocouple
from daqd_drivers.capabilities import (
    Currents,
    Input,
)


@dataclass(frozen=True)
class Plan:
    name: str
    table: ChannelTable
    sensor: Sensor
    recipe: Recipe
    input: Input
    reference_input: Input | None
    current_a: float | None
    """What will flow, or for an instrument whose current cannot be set, what the user says flows."""
    high_current_a: float | None
    max_signal: float
    """The most that the sensor can give, as its instrument reads it."""
    resistor: ResistorTable | None = None
    u_linearity: Terms | None = None

    @property
    def instruments(self) -> set[str]:
        return {name for name in (self.table.instrument, self.table.source, self.table.scanner) if name}

    @property
    def reads_ohms(self) -> bool:
        return self.recipe.quantity != "voltage" or self.recipe.sourced

    def signal(self, measured: float, junction_c: float | None = None) -> float:
        """What the sensor's scale takes, from what was measured. NaN if the junction is impossible."""
        if scaling := self.table.scaling:
            measured = scaling.gain * measured + scaling.offset
        if junction_c is None:
            return measured
        return measured + cast(Thermocouple, self.sensor.scale).junction_v(junction_c + ZERO_CELSIUS_K)

    @property
    def commutation(self) -> Commutation:
        return self.table.commutation or Commutation()

    @property
    def settle_s(self) -> float:
        """The wait once the current has come to this sensor."""
        if self.table.settle is not None:
            return self.table.settle
        return self.table.self_heating.settle if self.table.self_heating else 0.0

    @property
    def at_calibration_current(self) -> bool:
        """False only where the two are known to differ."""
        calibrated_a = self.sensor.current
        return None in (calibrated_a, self.current_a) or math.isclose(
            calibrated_a or 0.0, self.current_a or 0.0, rel_tol=5e-3
        )


def amperes(current_a: float) -> str:
    for size, unit in ((1e-3, "mA"), (1e-6, "µA"), (1e-9, "nA")):
        if current_a >= 0.0999 * size or not current_a:
            return f"{current_a / size:.5g} {unit}"
    return f"{current_a * 1e12:.5g} pA"


def listed(inputs: Collection[Input]) -> str:
    """Inputs in short: 1, 2, 10 to 19."""
    runs: list[list[Input]] = []
    for input in inputs:
        if runs and isinstance(input, int) and runs[-1][-1] == input - 1:
            runs[-1].append(input)
        else:
            runs.append([input])
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 3 else ", ".join(map(str, run)) for run in runs)


def check_cell(mistakes: Mistakes, key: Key, cell: Cell, instruments: Mapping[str, InstrumentSetup]) -> None:
    if (furnace := instruments.get(cell.furnace or "")) and not furnace.is_controller:
        mistakes.error((*key, "furnace"), f"{furnace} is no temperature controller")
    if (barometer := instruments.get(cell.barometer or "")) and not barometer.is_barometer:
        mistakes.error((*key, "barometer"), f"{barometer} is no barometer")


def currents_of(table: ChannelTable, instruments: Mapping[str, InstrumentSetup]) -> Currents | None:
    return getattr(instruments[table.source or table.instrument].new_driver(), "currents", None)


def overloaded(plan: Plan, plans: Mapping[str, Plan], current_a: float) -> list[str]:
    """What this current would harm. A source's flows through every sensor in series with it."""
    source = plan.table.source
    in_series = [other for other in plans.values() if source and other.table.source == source] or [plan]
    return [
        f"sends {amperes(current_a)} through {name}, whose max_current is {amperes(sensor.max_current)}"
        for name, sensor in {other.table.sensor: other.sensor for other in in_series}.items()
        if sensor.max_current and current_a > sensor.max_current * (1 + 1e-9)
    ]
