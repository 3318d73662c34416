"""`water_triple_point`: measure Rtpw, add it to the thermometer's history, and perhaps put it into use."""

import itertools
from functools import partial
from typing import Annotated, Literal

from daqd.acquire.budgets import point_budget
from daqd.config.quantities import Difference, Positive
from daqd.records import known, rfc3339
from daqd.scales.its90 import Its90
from daqd.scales.scale import ZERO_CELSIUS_K
from daqd.sequences import rtpw
from daqd.sequences.procedures.fixed_point import InCell, calibration_point
from daqd.sequences.run import Run
from daqd.sequences.step import Checking, Output, Step
from daqd.sequences.steps.operator import Place

WATER_K = 273.16


class _First(Place):
    """An earlier step may have left one of the others in the well."""

    others: list[str]

    def leaving(self, run: Run) -> str | None:
        return next((name for name in self.others if run.places.get(name) == (self.cell, None)), None)


class WaterTriplePoint(InCell):
    point: Literal["H2O"] = "H2O"
    use: bool = False
    max_drift: Annotated[Difference, Positive] = 0.02
    """A value further than this from the last one measured is recorded, but is not put into use."""

    def describe(self) -> str:
        return f"measure {', '.join(self.channels)} at the triple point of water"

    def parts(self) -> list[Step]:
        steps: list[Step] = []
        for before, channel in itertools.pairwise([None, *self.channels]):
            assert channel
            steps += [
                self.putting(channel, before),
                self.finding(channel),
                self.measuring(channel, self.timeout),
            ]
        if not self.in_place:
            steps[0] = _First.made(**dict(steps[0]), others=self.channels[1:])
        return steps

    def check(self, checking: Checking) -> None:
        super().check(checking)
        for plan in filter(None, map(checking.plan, self.channels)):
            if plan.sensor.scale.unit != "ohm":
                checking.error("channels", f"{plan.table.sensor} is no resistance thermometer")
            elif self.use and not isinstance(plan.sensor.scale, Its90):
                checking.error(
                    "use", f"{plan.table.sensor} is not of type its90, so it has no Rtpw to replace"
                )

    async def run(self, run: Run) -> Output:
        return {
            measured["channel"]: run.once(partial(self._conclude, run, measured))
            for measured in await self.measurements(run)
        }

    def _conclude(self, run: Run, measured: Output) -> Output:
        point, sensor = calibration_point(measured), measured["sensor"]
        budget = point_budget(run.lab.channels[measured["channel"]].converter, measured)
        ohm_per_k = run.lab.channels[measured["channel"]].scale.sensitivity(WATER_K)
        rtpw_ohm = measured["resistance_ohm"] - ohm_per_k * (point["reference_c"] + ZERO_CELSIUS_K - WATER_K)
        identity, last_ohm = run.rtpw.identity(sensor), run.rtpw.last_ohm(sensor)

        def from_k(earlier_ohm: float | None) -> float | None:
            return (rtpw_ohm - earlier_ohm) / ohm_per_k if earlier_ohm else None

        drift_k = from_k(last_ohm)
        believable = abs(drift_k or 0.0) <= self.max_drift
        content = known(
            {key: point[key] for key in ("channel", "sensor", "standard_error_k", "head_k", "flags")}
            | identity
            | {
                "rtpw_ohm": rtpw_ohm,
                "drift_k": drift_k,
                "from_certificate_k": from_k(identity["certificate_ohm"]),
            }
            | {"in_use": int(self.use and believable)}
            | budget
        )
        run.result("calibration_point", measured["readings"], point | {"redundant": 0} | budget)
        run.result(rtpw.KIND, measured["readings"], content)
        run.rtpw.add(content | {"time": rfc3339(run.clock.utc_us())})
        message = f"Rtpw is {rtpw_ohm:.7f} ohm" + (
            "" if drift_k is None else f", a drift of {drift_k * 1e3:+.3f} mK"
        )
        if self.use:
            message += (
                ", and is in use from now on" if believable else ", which is too much to be put into use"
            )
        run.lab.journal.event("info" if believable else "warning", "rtpw", sensor, message)
        return {"rtpw_ohm": rtpw_ohm, "ohm_per_k": ohm_per_k, "readings": measured["readings"]} | budget
