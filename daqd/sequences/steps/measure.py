"""`measure`: the mean of a channel's good readings, as a result."""

from statistics import fmean
from typing import TYPE_CHECKING

from pydantic import Field

from daqd.config.tables import ChannelName
from daqd.metrology.mean import mean_of
from daqd.records import Reading, cite
from daqd.sequences.step import StepFailed, Wait

if TYPE_CHECKING:
    from daqd.sequences.runner import Run


class Measure(Wait):
    channel: ChannelName
    count: int = Field(10, ge=1, le=100_000)

    def describe(self) -> str:
        return f"measure {self.channel}"

    async def run(self, run: "Run") -> None:
        watch = run.lab.channels[self.channel].watch
        on_plateau, taken = watch.phase.on_plateau, list[Reading]()

        def enough(reading: Reading) -> bool:
            if on_plateau and not watch.phase.on_plateau:
                raise StepFailed(f"the plateau ended after {len(taken)} of {self.count} readings")
            if reading.quality == "good":
                taken.append(reading)
            run.progress(f"{len(taken)} of {self.count} readings")
            return len(taken) >= self.count

        await run.until(self.channel, enough)
        mean = mean_of([r.time_s for r in taken], [r.t90_c or 0.0 for r in taken])
        content = {"channel": self.channel, "count": len(taken), "t90_c": mean.value}
        content["standard_error_k"] = mean.standard_error
        for key in ("resistance_ohm", "voltage_v", "w", "self_heating_k", "offset_v"):
            if None not in (values := [getattr(reading, key) for reading in taken]):
                content[key] = fmean(values)
        run.result(
            "measurement",
            cite(taken),
            content | watch.corrections(mean.value, taken[0].time_s, taken[-1].time_s),
        )
