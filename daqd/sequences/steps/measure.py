"""`measure`: the mean of each channel's good readings, as a result."""

import math
from statistics import fmean
from typing import Annotated

from pydantic import Field

from daqd.acquire.budgets import measurement_budget
from daqd.acquire.channel import Channel
from daqd.config.quantities import Difference, Period, Positive
from daqd.config.tables import Table
from daqd.metrology.mean import mean_of
from daqd.records import Payload, Reading, cite, known
from daqd.sequences.run import Run
from daqd.sequences.step import Channels, Checking, Output, StepFailed, Wait

DEFAULT_COUNT = 10
SIGNALS = ("resistance_ohm", "voltage_v", "signal")


class Amount(Table):
    """How much to measure. All that is given must be met."""

    count: int | None = Field(None, ge=1, le=100_000)
    duration: Period | None = None
    standard_error: Annotated[Difference, Positive] | None = None
    suspect: bool = False
    """Take suspect readings too. Their flags go into the result."""

    def measuring(self, channel: str, timeout_s: float) -> "Measure":
        """The step that a procedure with these keys measures by."""
        keys = {key: getattr(self, key) for key in Amount.model_fields}
        return Measure.made(channel=[channel], timeout=timeout_s, alone=True, **keys)


class Measure(Wait, Amount):
    channel: Channels
    timeout: Period = 6 * 3600.0
    on_plateau: bool = True
    """Plateaus that the sequence has waited for must last until it has finished."""
    alone: bool = False

    relies_on_conditions = True

    def describe(self) -> str:
        return f"measure {', '.join(self.channel)}"

    def channels_used(self) -> list[str]:
        return self.channel

    def check(self, checking: Checking) -> None:
        if self.duration and self.duration >= self.timeout:
            checking.error("timeout", "the time-out must be longer than the duration")
        for name in self.channel:
            check_has_good_readings(checking, name, suspect=self.suspect)

    async def run(self, run: Run) -> Output:
        taken: dict[str, list[Reading]] = {name: [] for name in self.channel}
        waiting, began_s = set(taken), run.clock.now()
        guards = {name: run.lab.channels[name].watch.detector for name in run.plateaus if self.on_plateau}

        def enough(reading: Reading) -> bool:
            readings = taken.get(reading.channel, [])
            for name, detector in guards.items():
                if detector and not detector.phase.on_plateau:
                    raise StepFailed(
                        f"the plateau on {name} has ended; {len(readings)} readings had been taken"
                    )
            steady = not any(detector and detector.disturbed for detector in guards.values())
            if steady and reading.channel in waiting and (reading.quality == "good" or self.suspect):
                readings.append(reading)
                if self._suffices(run.lab.channels[reading.channel], readings, run.clock.now() - began_s):
                    waiting.remove(reading.channel)
            if reading.channel in taken:
                run.note = f"{reading.channel} has {len(readings)} readings"
                run.note += f", and its last was {reading.flags}" if reading.flags else ""
            return not waiting

        def conclude() -> Output:
            output = {}
            for name, readings in taken.items():
                if readings:
                    content = summarise(run.lab.channels[name], readings, incomplete=name in waiting)
                    run.result("measurement", cite(readings), content | {"label": self.label})
                    output[name] = content | {"readings": cite(readings)}
            return {"channels": output}

        run.on_giving_up = conclude
        # With no plateau of its own to go by, it needs the channels that have one to go on reading.
        witnesses = [] if guards.keys() & taken.keys() else list(guards)
        await run.until([*self.channel, *witnesses], enough, alone=self.alone)
        return conclude()

    def establish(self, run: Run, output: Output) -> None:
        run.measured |= output["channels"]

    def _suffices(self, channel: Channel, readings: list[Reading], elapsed_s: float) -> bool:
        # A standard error from fewer than ten readings may be small by luck.
        least = self.count or (1 if self.duration and not self.standard_error else DEFAULT_COUNT)
        if len(readings) < least or elapsed_s < (self.duration or 0.0):
            return False
        if not self.standard_error:
            return True
        if len(readings) % (1 + len(readings) // 50):  # working it out costs more the more there are
            return False
        return bool(summarise(channel, readings).get("standard_error_k", math.inf) <= self.standard_error)


def check_has_good_readings(checking: Checking, channel: str, *, suspect: bool) -> None:
    plan = checking.plan(channel)
    if plan and not suspect and not plan.table.self_heating and not plan.at_calibration_current:
        checking.error(
            "channel",
            f"every reading of {channel} will be suspect, since it is not at its calibration's current; "
            "give it self_heating, or write suspect = true",
        )


def summarise(channel: Channel, readings: list[Reading], *, incomplete: bool = False) -> Payload:
    times_s = [reading.time_s for reading in readings]
    mean = mean_of(times_s, [reading.t90_c or 0.0 for reading in readings])
    plan, error_k = channel.plan, mean.standard_error
    carried = [reading for reading in readings if reading.self_heating_age_s and reading.self_heating_u_k]
    if carried and error_k is not None and plan.current_a:
        # One cycle's error is in every reading that it corrects, so it does not average away among them.
        share = abs(1 - ((plan.sensor.current or 0.0) / plan.current_a) ** 2)
        by_cycle: dict[int | None, float] = {}
        for reading in carried:
            by_cycle[reading.self_heating_seq] = by_cycle.get(reading.self_heating_seq, 0.0) + (
                reading.self_heating_u_k or 0.0
            )
        error_k = math.hypot(error_k, share * math.hypot(*by_cycle.values()) / len(readings))

    content = {
        "channel": channel.name,
        "sensor": plan.table.sensor,
        "count": len(readings),
        "duration_s": times_s[-1] - times_s[0],
        "t90_c": mean.value,
        "standard_error_k": error_k,
        "scatter_k": mean.scatter,
        "slope_k_per_s": mean.slope_per_s,
        "current_a": plan.sensor.current if plan.table.self_heating else plan.current_a,
    }
    for key in (*SIGNALS, "w", "self_heating_k", "offset_v"):
        values = [getattr(reading, key) for reading in readings]
        content[key] = None if None in values else fmean(values)
    content |= channel.watch.corrections(mean.value, times_s[0], times_s[-1])
    content |= measurement_budget(channel.converter, channel.watch.cell, readings)
    flags = {flag for reading in readings for flag in reading.flags.split(",")} | {
        str(content.get("flags", ""))
    }
    flags |= {"incomplete"} if incomplete else set()
    return known(content | {"flags": ",".join(sorted(flags - {""}))})
