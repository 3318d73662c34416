"""`anneal`: heat a platinum thermometer and cool it slowly, until its Rtpw reproduces."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from daqd.acquire.budgets import difference_budget
from daqd.config.quantities import Difference, Length, Period, Positive, Temperature
from daqd.config.stated import OfLength, OfTemperature
from daqd.config.tables import ChannelName, InstrumentName
from daqd.sequences.procedures.water import WaterTriplePoint
from daqd.sequences.run import Run
from daqd.sequences.step import Output, Procedure, Step, StepFailed
from daqd.sequences.steps.hold import Hold
from daqd.sequences.steps.measure import Amount
from daqd.sequences.steps.operator import Place
from daqd.sequences.steps.setpoint import Ramp, Setpoint
from daqd.sequences.steps.waits import WaitTemperature

_NEAR_K = 2.0


class Anneal(Procedure, Amount):
    channel: ChannelName
    furnace: InstrumentName
    temperature: Temperature
    hold: Period = 1800.0
    withdraw: Temperature = 300.0
    """Where it goes in and comes out."""
    heating: Ramp | None = None
    cooling: Ramp = 2 / 60
    agreement: Annotated[Difference, Positive] = 0.2e-3
    cycles: int = Field(5, ge=1, le=100)
    depth: Length | None = None
    """In the water cell."""
    u_depth: OfLength | None = None
    u_cell: OfTemperature | None = None
    use: bool = False

    @model_validator(mode="after")
    def _cools(self) -> Self:
        if self.withdraw > self.temperature:
            raise ValueError(f"withdraw ({self.withdraw:g} °C) must not be above temperature")
        return self

    def describe(self) -> str:
        return f"anneal {self.channel}"

    def parts(self) -> list[Step]:
        keys = {
            key: getattr(self, key)
            for key in (
                *Amount.model_fields,
                "depth",
                "u_depth",
                "u_cell",
                "use",
                "timeout",
                "operator_timeout",
            )
        }
        water = WaterTriplePoint.made(channels=[self.channel], **keys)
        return [
            water,
            *self._going_to(self.withdraw, None),
            Place.made(channel=self.channel, furnace=self.furnace, timeout=self.operator_timeout),
            *self._going_to(self.temperature, self.heating),
            Hold.made(duration=self.hold),
            *self._going_to(self.withdraw, self.cooling),
            water,
        ]

    def _going_to(self, t_c: float, ramp: float | None) -> list[Step]:
        """By the furnace's own sensor, since the thermometer may be beyond its calibration."""
        timeout_s = self.timeout + ((self.temperature - self.withdraw) / ramp if ramp else 0.0)
        return [
            Setpoint.made(instrument=self.furnace, value=t_c, ramp=ramp),
            WaitTemperature.made(instrument=self.furnace, target=t_c, tolerance=_NEAR_K, timeout=timeout_s),
        ]

    async def run(self, run: Run) -> Output:
        water, *cycle = self.parts()
        found = [(await run.do(water))[self.channel]]
        while True:
            found.append((await run.do_all(cycle))[-1][self.channel])
            change_k = _change_k(found[-2], found[-1])
            if abs(change_k) <= self.agreement or len(found) > self.cycles:
                break
        content = {
            "channel": self.channel,
            "sensor": run.lab.station.channels[self.channel].table.sensor,
            "cycles": len(found) - 1,
            "rtpw_ohm": found[-1]["rtpw_ohm"],
            "change_k": change_k,
            "total_change_k": _change_k(found[0], found[-1]),
            "agrees": int(abs(change_k) <= self.agreement),
        } | difference_budget(*found[-2:])
        run.once(lambda: run.result("annealing", " ".join(each["readings"] for each in found), content))
        if not content["agrees"]:
            raise StepFailed(
                f"Rtpw still changed by {change_k * 1e3:+.3f} mK in cycle {self.cycles}, the last"
            )
        return {}


def _change_k(earlier: Output, later: Output) -> float:
    return float((later["rtpw_ohm"] - earlier["rtpw_ohm"]) / later["ohm_per_k"])
