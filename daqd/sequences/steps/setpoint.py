"""`setpoint`: tell a controller where to go."""

from typing import Annotated

from daqd.config.instruments import InstrumentSetup
from daqd.config.quantities import Positive, Rate, Temperature
from daqd.config.tables import InstrumentName
from daqd.scales.scale import in_words
from daqd.sequences.run import Run, spoken
from daqd.sequences.step import Checking, Output, Step, StepFailed

CONFIRM_WITHIN_S = 600.0

Ramp = Annotated[Rate, Positive]


def objection(
    setup: InstrumentSetup, setpoint_c: float, ramp_k_per_s: float | None
) -> tuple[str, str] | None:
    """The key at fault and what is wrong, if this may not be asked of the instrument."""
    limits = setup.table.limits
    if not setup.is_controller:
        return "instrument", f"{setup} is no temperature controller"
    if not limits:
        return "instrument", f'give {setup.name} its limits first: limits = {{ min = "…", max = "…" }}'
    if not limits.min <= setpoint_c <= limits.max:
        return (
            "value",
            f"{in_words(setpoint_c)} is outside {setup.name}'s limits, {limits}",
        )
    if ramp_k_per_s and limits.ramp and ramp_k_per_s > limits.ramp:
        return (
            "ramp",
            f"{ramp_k_per_s * 60:g} K/min is above {setup.name}'s limit, {limits.ramp * 60:g} K/min",
        )
    return None


def time_allowed_s(setup: InstrumentSetup, ramp_k_per_s: float | None) -> float:
    """Long enough for a ramp that daqd has to make itself, from one limit to the other."""
    limits = setup.table.limits
    rate = ramp_k_per_s or (limits.ramp if limits else None)
    return CONFIRM_WITHIN_S + ((limits.max - limits.min) / rate if limits and rate else 0.0)


class Setpoint(Step):
    instrument: InstrumentName
    value: Temperature
    ramp: Ramp | None = None

    def describe(self) -> str:
        ramp = f" at {self.ramp * 60:g} K/min" if self.ramp else ""
        return f"set {self.instrument} to {in_words(self.value)}{ramp}"

    def controller_set(self) -> str:
        return self.instrument

    def check(self, checking: Checking) -> None:
        setup = checking.station.instruments.get(self.instrument)
        if setup and (wrong := objection(setup, self.value, self.ramp)):
            checking.error(*wrong)

    async def run(self, run: Run) -> Output:
        allowed_s = time_allowed_s(run.lab.controllers[self.instrument].setup, self.ramp)
        try:
            async with run.clock.timeout(allowed_s):
                await run.command(self.instrument, self.value, self.ramp)
        except TimeoutError:
            raise StepFailed(f"{self.instrument} has not confirmed it within {spoken(allowed_s)}") from None
        return {}

    def establish(self, run: Run, output: Output) -> None:
        run.conditions = {name: wait for name, wait in run.conditions.items() if self._spares(run, name)}
        run.setpoints[self.instrument] = self.value, self.ramp

    def _spares(self, run: Run, name: str) -> bool:
        """Whether what was waited for on this channel or controller should still hold."""
        if name in run.plateaus:
            return True
        if place := (run.furnace_of(name) if name in run.lab.channels else name):
            return place != self.instrument
        return bool(run.setpoints) and self.instrument not in run.setpoints
