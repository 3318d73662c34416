"""`self_heating_check`: see that the resistance really rises with the square of the current."""

import dataclasses
from typing import Annotated

import numpy as np
from pydantic import Field

from daqd.acquire.budgets import fitted_budget
from daqd.acquire.trial import Trial
from daqd.config.plan import Plan, amperes, currents_of, overloaded
from daqd.config.quantities import Current, Duration, Period, Positive
from daqd.config.station import Station
from daqd.config.tables import ChannelName
from daqd.records import cite
from daqd.sequences.run import Run
from daqd.sequences.step import Checking, Output, Wait


class SelfHeatingCheck(Wait):
    """Goes up through the currents and down again, and fits R = R0 + k·I² + drift·t."""

    channel: ChannelName
    currents: list[Annotated[Current, Positive]] = Field(min_length=2, max_length=20)
    settle: Duration = 60.0
    passes: int = Field(2, ge=1, le=100)
    timeout: Period = 6 * 3600.0

    relies_on_conditions = True

    def describe(self) -> str:
        return f"check the self-heating of {self.channel}"

    def channels_used(self) -> list[str]:
        return [self.channel]

    def check(self, checking: Checking) -> None:
        if not (plan := checking.plan(self.channel)):
            return
        if not (possible := currents_of(plan.table, checking.station.instruments)) or not plan.current_a:
            checking.error("channel", f"daqd cannot set the current of {self.channel}")
            return
        if len({possible.match(current_a) or current_a for current_a in self.currents}) < 2:
            checking.error("currents", "needs at least two different currents")
        for current_a in self.currents:
            if not possible.match(current_a):
                nearest = " or ".join(map(amperes, possible.nearest(current_a)))
                checking.error("currents", f"{amperes(current_a)} is not possible; the nearest is {nearest}")
        for message in overloaded(plan, checking.station.channels, max(self.currents)):
            checking.error("currents", message)

    def _real_currents_a(self, plan: Plan, station: Station) -> list[float]:
        possible = currents_of(plan.table, station.instruments)
        assert possible
        return sorted({possible.match(current_a) or current_a for current_a in self.currents})

    async def run(self, run: Run) -> Output:
        channel = run.lab.channels[self.channel]
        rising_a = self._real_currents_a(channel.plan, run.lab.station)
        trial, legs = Trial(run.lab, dataclasses.replace(channel.plan, high_current_a=rising_a[-1])), []
        with run.pausing(run.sharing_with([self.channel])):
            for current_a in (rising_a + rising_a[::-1]) * self.passes:
                run.note = f"at {amperes(current_a)}. {trial.trouble}".strip()
                legs.append(await trial.leg(current_a, self.settle))

        times_s, ohm, currents_a = (np.array(column) for column in list(zip(*legs, strict=True))[:3])
        base_a = channel.plan.current_a or rising_a[0]
        terms = np.column_stack([np.ones(len(legs)), (currents_a / base_a) ** 2, times_s - times_s.mean()])
        fitted = np.linalg.lstsq(terms, ohm - ohm[0])[0]
        zero_power_ohm = float(ohm[0] + fitted[0])
        ohm_per_k = channel.scale.sensitivity(channel.scale.t90_k(zero_power_ohm))
        residuals_k = (ohm - ohm[0] - terms @ fitted) / ohm_per_k
        content = {
            "channel": self.channel,
            "sensor": channel.plan.table.sensor,
            "current_a": base_a,
            "self_heating_k": float(fitted[1] / ohm_per_k),
            "self_heating_k_per_w": float(fitted[1] / ohm_per_k / (base_a**2 * zero_power_ohm)),
            "zero_power_ohm": zero_power_ohm,
            "slope_k_per_s": float(fitted[2] / ohm_per_k),
            "largest_residual_k": float(np.abs(residuals_k).max()),
        } | fitted_budget(terms, residuals_k, 1)
        run.result("self_heating", cite(trial.readings), content)
        return {}
