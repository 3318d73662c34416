"""`setpoint`: tell a controller where to go."""

from typing import TYPE_CHECKING, Annotated

from daqd.config.quantities import Positive, Rate, Temperature
from daqd.config.tables import InstrumentName
from daqd.sequences.step import Checking, Step

if TYPE_CHECKING:
    from daqd.sequences.runner import Run


class Setpoint(Step):
    instrument: InstrumentName
    value: Temperature
    ramp: Annotated[Rate, Positive] | None = None

    def describe(self) -> str:
        return f"set {self.instrument} to {self.value:g} °C"

    def check(self, checking: Checking) -> None:
        if not (setup := checking.station.instruments.get(self.instrument)):
            return
        limits = setup.table.limits
        if not setup.is_controller:
            checking.error("instrument", f"{setup} is no temperature controller")
        elif not limits:
            checking.error(
                "instrument", f'give {setup.name} its limits first: limits = {{ min = "…", max = "…" }}'
            )
        elif not limits.min <= self.value <= limits.max:
            allowed = f"{limits.min:g} to {limits.max:g} °C"
            checking.error("value", f"{self.value:g} °C is outside {setup.name}'s limits, {allowed}")
        elif self.ramp and limits.ramp and self.ramp > limits.ramp:
            checking.error("ramp", f"is faster than {setup.name}'s limit, {limits.ramp * 60:g} K/min")

    async def run(self, run: "Run") -> None:
        await run.drive(self.instrument, self.value, self.ramp)
