"""`complement_check`: two resistors measured both ways round give ratios whose product is 1."""

import contextlib
import dataclasses
import math

from pydantic import Field

from daqd.acquire.trial import Trial
from daqd.config.tables import ChannelName, ResistorName
from daqd.metrology.budget import COVERAGE_FACTOR, widening
from daqd.metrology.mean import mean_of
from daqd.records import cite
from daqd.sequences.checkpoints import REWIRED
from daqd.sequences.prompt import Connect
from daqd.sequences.run import Run
from daqd.sequences.step import Checking, Output, Procedure, Step, Wait
from daqd.sequences.steps.operator import Ask


class ComplementCheck(Procedure):
    """The resistors take the places of a channel's sensor and reference, and are measured as it would be."""

    channel: ChannelName
    resistors: list[ResistorName] = Field(min_length=2, max_length=2)
    count: int = Field(10, ge=2, le=10_000)

    def describe(self) -> str:
        return f"check the bridge of {self.channel}"

    def check(self, checking: Checking) -> None:
        plan = checking.plan(self.channel)
        if plan and (not plan.table.reference or plan.table.scanner):
            checking.error("channel", f"{self.channel} must have a reference, and no scanner")
        if len(set(self.resistors)) < 2:
            checking.error("resistors", "needs two different resistors")
        for name, interlock in checking.station.interlocks.items():
            watched = checking.plan(interlock.channel or "")
            if plan and watched and watched.instruments & plan.instruments:
                checking.error("channel", f"would take the instrument that the interlock {name} relies on")

    def parts(self) -> list[Step]:
        return [self._ratio(*self.resistors), self._ratio(*self.resistors[::-1])]

    def _ratio(self, upper: str, lower: str) -> Step:
        return _Ratio.made(of=self, upper=upper, lower=lower, timeout=self.timeout)

    async def run(self, run: Run) -> Output:
        plan, ratios = run.lab.station.channels[self.channel], []
        assert plan.reference_input is not None
        instrument = plan.table.instrument
        with contextlib.ExitStack() as stack:
            stack.enter_context(run.pausing(stopped := run.sharing_with([self.channel])))
            try:
                run.once(lambda: run.progress.save(REWIRED, {instrument: sorted(stopped)}))
                for upper, lower in (self.resistors, self.resistors[::-1]):
                    text = f"On {instrument}, connect {upper} to input {plan.input}"
                    text += f" and {lower} to input {plan.reference_input}."
                    connect = Connect(instrument, ((plan.input, upper), (plan.reference_input, lower)))
                    await run.do(Ask.to(text, self.operator_timeout, connect))
                    ratios.append(await run.do(self._ratio(upper, lower)))
                run.once(lambda: self._conclude(run, instrument, ratios))
                text = f"Connect the thermometers and the reference to {instrument} again."
                await run.do(Ask.to(text, self.operator_timeout, Connect(instrument, ())))
                run.once(lambda: run.progress.save(REWIRED, {}))
            except BaseException:
                # A resistor on a thermometer's input would read as a perfectly plausible temperature.
                run.lab.keep(stack.pop_all())
                message = (
                    "its channels stay stopped, as resistors may be on their inputs; reconnect, then restart"
                )
                run.lab.journal.event("error", "channels_stopped", instrument, message)
                raise
        return {}

    def _conclude(self, run: Run, instrument: str, ratios: list[Output]) -> None:
        forward, backward = ratios
        noise = math.hypot(*(each["relative_error"] * widening(each["freedom"]) for each in ratios))
        content = {
            "instrument": instrument,
            "resistors": ",".join(self.resistors),
            "ratio": forward["ratio"],
            "inverse_ratio": backward["ratio"],
            "product_error": forward["ratio"] * backward["ratio"] - 1,
            "standard_error": math.hypot(forward["relative_error"], backward["relative_error"]),
            "u_noise": noise,
            "expanded_u": COVERAGE_FACTOR * noise,
        }
        run.result("complement", f"{forward['readings']} {backward['readings']}", content)


class _Ratio(Wait):
    of: ComplementCheck
    upper: str
    lower: str

    def describe(self) -> str:
        return f"measure {self.upper} against {self.lower}"

    async def run(self, run: Run) -> Output:
        plan, resistors = run.lab.station.channels[self.of.channel], run.lab.station.resistors
        lower_ohm = resistors[self.lower].value
        trial = Trial(
            run.lab,
            dataclasses.replace(
                plan,
                table=plan.table.model_copy(update={"sensor": self.upper}),
                recipe=dataclasses.replace(plan.recipe, reference_ohm=lower_ohm),
                max_signal=1.01 * max(resistors[name].value for name in self.of.resistors),
            ),
        )
        legs = []
        for done in range(self.of.count):
            run.note = f"{done} of {self.of.count} readings. {trial.trouble}".strip()
            legs.append(await trial.leg(plan.current_a, plan.settle_s))
        mean = mean_of([leg.time_s for leg in legs], [leg.value / lower_ohm for leg in legs])
        relative_error = (mean.standard_error or 0.0) / mean.value
        return {
            "ratio": mean.value,
            "relative_error": relative_error,
            "freedom": mean.freedom,
            "readings": cite(trial.readings),
        }
