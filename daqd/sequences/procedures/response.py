"""`response_time`: plunge a thermometer from the room into a bath, and time its rise."""

from itertools import pairwise
from statistics import median

from daqd.config.channels import Stability
from daqd.config.tables import ChannelName, InstrumentName
from daqd.metrology.response import response, response_budget
from daqd.records import Reading, cite
from daqd.sequences.prompt import Move, Prompt
from daqd.sequences.run import Run
from daqd.sequences.step import Checking, Output, Procedure, Step, StepFailed, Wait
from daqd.sequences.steps.operator import Place
from daqd.sequences.steps.waits import WaitStable

LEAST_STEP_K = 2.0


class ResponseTime(Procedure):
    channel: ChannelName
    bath: InstrumentName
    stability: Stability = Stability.model_construct(window=120.0, slope=0.02 / 60, scatter=0.05)

    def describe(self) -> str:
        return f"time the response of {self.channel}"

    def check(self, checking: Checking) -> None:
        super().check(checking)
        if (plan := checking.plan(self.channel)) and plan.table.self_heating:
            checking.error("channel", f"{self.channel} has self_heating, whose cycles would hide the rise")

    def parts(self) -> list[Step]:
        settle = WaitStable.made(
            channel=self.channel, timeout=self.timeout, alone=True, **self.stability.model_dump()
        )
        return [
            Place.made(channel=self.channel, timeout=self.operator_timeout),
            _Plunge.made(settle=settle, bath=self.bath, timeout=self.operator_timeout + 2 * self.timeout),
            Place.made(channel=self.channel, furnace=self.bath, ask=False),
        ]


class _Plunge(Wait):
    settle: WaitStable
    bath: str

    def describe(self) -> str:
        return f"follow {self.settle.channel} into {self.bath}"

    def channels_used(self) -> list[str]:
        return [self.settle.channel]

    async def run(self, run: Run) -> Output:
        channel = run.lab.channels[self.settle.channel]
        heard: list[Reading] = []
        if run.path in run.progress.partial:
            text = f"Take {channel.plan.table.sensor} out of {self.bath}, to begin again."
            await run.ask(Prompt(text, (Move(channel.name),)))
        start_c = (await self.settle.run(run))["mean_c"]

        def hear(reading: Reading) -> None:
            if reading.t90_c is not None:
                if len(heard) > 10 and abs(reading.t90_c - start_c) < LEAST_STEP_K / 100:
                    del heard[:-10]  # the operator may be hours in coming
                heard.append(reading)

        with (
            run.pausing(run.sharing_with([channel.name]) - {channel.name}),
            channel.listening(hear, hurry=True),
        ):
            await run.until([channel.name], lambda reading: len(heard) >= 3)
            text = f"Plunge {channel.plan.table.sensor} into {self.bath} in one quick movement."
            run.progress.save(run.path, {})
            await run.ask(Prompt(text, (Move(channel.name, furnace=self.bath),)))
            end_c = (await self.settle.run(run))["mean_c"]
        if abs(end_c - start_c) < LEAST_STEP_K:
            raise StepFailed(f"the step was {end_c - start_c:+.2f} K; at least {LEAST_STEP_K:g} K is needed")
        try:
            times = response([r.time_s for r in heard], [r.t90_c or 0.0 for r in heard], start_c, end_c)
        except ValueError as error:
            raise StepFailed(str(error)) from None
        content = {
            "channel": channel.name,
            "sensor": channel.plan.table.sensor,
            "start_c": start_c,
            "end_c": end_c,
        }
        interval_s = median(later.time_s - earlier.time_s for earlier, later in pairwise(heard))
        budget = response_budget(times, interval_s, heard[-1].u_noise_k or 0.0, end_c - start_c)
        run.result("response", cite(heard), content | times._asdict() | budget)
        return {}
