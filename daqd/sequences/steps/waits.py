"""`wait_stable` and `wait_temperature`."""

from typing import Annotated, Self

from pydantic import model_validator

from daqd.config.channels import Stability
from daqd.config.quantities import Difference, Positive, Temperature
from daqd.config.tables import ChannelName, InstrumentName
from daqd.metrology.stability import StabilityDetector
from daqd.records import Reading
from daqd.scales.scale import in_words
from daqd.sequences.run import Run, spoken
from daqd.sequences.step import Checking, Output, Wait


def _establish(run: Run, name: str, wait: Wait, output: Output) -> None:
    """On a plateau, it is the plateau that has to hold. Off one, an earlier plateau no longer matters."""
    if not (output.get("on_plateau") and name in run.plateaus):
        run.plateaus.pop(name, None)
        run.conditions.pop(name, None)
        if not output.get("timed_out"):
            run.conditions[name] = wait


class WaitStable(Wait, Stability):
    channel: ChannelName
    alone: bool = False

    def describe(self) -> str:
        return f"wait for {self.channel} to be stable" + (
            "" if self.target is None else f" at {in_words(self.target)}"
        )

    def channels_used(self) -> list[str]:
        return [self.channel]

    def check(self, checking: Checking) -> None:
        if self.timeout <= self.window:
            checking.error("timeout", f"the time-out must be longer than the window, {spoken(self.window)}")

    async def run(self, run: Run) -> Output:
        detector = StabilityDetector(self.limits)

        def stable(reading: Reading) -> bool:
            assert reading.t90_c is not None
            verdict = detector.update(reading.time_s, reading.t90_c)
            if window := detector.window:
                run.note = (
                    f"{self.channel} reads {in_words(window.mean_c, '.4f')},"
                    f" moving {window.slope_k_per_s * 60e3:+.3g} mK/min"
                    f" (limit {self.slope * 60e3:g}) with {window.scatter_k * 1e3:.3g} mK of scatter"
                    f" (limit {self.scatter * 1e3:g})"
                )
            return verdict

        await run.until([self.channel], stable, alone=self.alone)
        assert detector.window
        on_plateau = run.lab.channels[self.channel].watch.phase.on_plateau
        return {"mean_c": detector.window.mean_c, "on_plateau": on_plateau}

    def establish(self, run: Run, output: Output) -> None:
        _establish(run, self.channel, self, output)


class WaitTemperature(Wait):
    """A channel's temperature, or the one that a controller shows."""

    channel: ChannelName | None = None
    instrument: InstrumentName | None = None
    above: Temperature | None = None
    below: Temperature | None = None
    target: Temperature | None = None
    tolerance: Annotated[Difference, Positive] = 0.5
    alone: bool = False

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if bool(self.channel) == bool(self.instrument):
            raise ValueError("give either a channel or an instrument")
        if [self.above, self.below, self.target].count(None) != 2:
            raise ValueError("give one of above, below and target")
        return self

    def describe(self) -> str:
        bounds = {"above": self.above, "below": self.below, "at": self.target}
        where = next(f"{word} {in_words(t_c)}" for word, t_c in bounds.items() if t_c is not None)
        return f"wait for {self.channel or self.instrument} to be {where}"

    def channels_used(self) -> list[str]:
        return [self.channel] if self.channel else []

    def check(self, checking: Checking) -> None:
        setup = checking.station.instruments.get(self.instrument or "")
        if setup and not setup.is_controller:
            checking.error("instrument", f"{setup} is no temperature controller")

    async def run(self, run: Run) -> Output:
        if self.instrument:
            controller = run.lab.controllers[self.instrument]
            while not self._reached(t_c := controller.temperature_c):
                run.note = f"{self.instrument} " + (
                    "gives no temperature" if t_c is None else f"shows {in_words(t_c)}"
                )
                await run.clock.sleep(controller.setup.table.poll)
            return {}
        assert self.channel
        running = 0

        def twice_running(reading: Reading) -> bool:
            nonlocal running
            running = running + 1 if self._reached(reading.t90_c) else 0
            return running >= 2

        await run.until([self.channel], twice_running, alone=self.alone)
        return {"on_plateau": run.lab.channels[self.channel].watch.phase.on_plateau}

    def _reached(self, t_c: float | None) -> bool:
        if t_c is None:
            return False
        if self.target is not None:
            return abs(t_c - self.target) <= self.tolerance
        return t_c >= self.above if self.above is not None else self.below is not None and t_c <= self.below

    def establish(self, run: Run, output: Output) -> None:
        _establish(run, self.channel or self.instrument or "", self, output)
