"""`compare`: thermometers against a reference in a bath or a furnace, over a list of set points."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from daqd.acquire.budgets import compared, comparison_budget, comparison_summary
from daqd.config.channels import Stability
from daqd.config.quantities import Difference, Positive, Temperature
from daqd.config.stated import OfTemperature
from daqd.config.tables import ChannelName, InstrumentName, SensorName
from daqd.metrology.budget import Budget
from daqd.records import Payload, Reading, cite
from daqd.scales.scale import in_words
from daqd.sequences.run import Run
from daqd.sequences.step import Checking, Output, Procedure, Step, StepFailed, Wait
from daqd.sequences.steps.by_eye import ByEye
from daqd.sequences.steps.measure import SIGNALS, check_has_good_readings, summarise
from daqd.sequences.steps.operator import InPlace
from daqd.sequences.steps.setpoint import Ramp, Setpoint, objection
from daqd.sequences.steps.waits import WaitStable

MOST_TRIM_K = 2.0
TRIM_ATTEMPTS = 4
RETRY_S = 5.0


class Compare(Procedure):
    bath: InstrumentName
    reference: ChannelName
    channels: list[ChannelName] = Field(default_factory=list)
    by_eye: list[SensorName] = Field(default_factory=list)
    setpoints: list[Temperature] = Field(min_length=1, max_length=200)
    back: bool = False
    """Return through the same set points, to show hysteresis."""
    ramp: Ramp | None = None
    stability: Stability = Stability()
    trim: Annotated[Difference, Positive] | None = None
    """Move the set point until the reference is within this of what was asked for."""
    passes: int = Field(3, ge=1, le=1000)
    suspect: bool = False
    u_uniformity: OfTemperature | None = None
    """Of the difference in temperature between the reference's place and a unit's."""
    u_hysteresis: OfTemperature | None = None

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if not self.channels and not self.by_eye:
            raise ValueError("name the channels to compare")
        if len({self.reference, *self.channels}) <= len(self.channels):
            raise ValueError("name each channel once, and the reference only as reference")
        return self

    def describe(self) -> str:
        return f"compare {', '.join(self.channels + self.by_eye)} with {self.reference}"

    @property
    def stated(self) -> Budget:
        return {"uniformity": self.u_uniformity, "hysteresis": self.u_hysteresis}

    def _stops(self) -> list[tuple[float, str]]:
        """Each set point, with the direction from which it is reached."""
        points = self.setpoints + (self.setpoints[-2::-1] if self.back else [])
        before = [2 * points[0] - points[1] if points[1:] else points[0], *points]
        return [
            (t_c, "down" if t_c < earlier_c else "up") for earlier_c, t_c in zip(before, points, strict=False)
        ]

    def _placing(self) -> list[Step]:
        names = (self.reference, *self.channels)
        return [
            InPlace.made(channel=name, furnace=self.bath, timeout=self.operator_timeout) for name in names
        ]

    def _settling(self, setpoint_c: float, nominal_c: float) -> list[Step]:
        keys = self.stability.model_dump() | {"target": nominal_c}
        if "tolerance" not in self.stability.model_fields_set:
            keys["tolerance"] = MOST_TRIM_K  # a controller's own sensor is often some way off
        return [
            Setpoint.made(instrument=self.bath, value=setpoint_c, ramp=self.ramp),
            WaitStable.made(channel=self.reference, timeout=self.timeout, alone=True, **keys),
        ]

    def _reading(self, nominal_c: float, direction: str) -> list[Step]:
        passes = _Passes.made(of=self, nominal_c=nominal_c, direction=direction, timeout=self.timeout)
        typed = [
            ByEye.made(
                sensor=name,
                reference=self.reference,
                timeout=self.operator_timeout,
                u_uniformity=self.u_uniformity,
            )
            for name in self.by_eye
        ]
        return [passes, *typed] if self.channels else [*typed]

    def parts(self) -> list[Step]:
        stops = [self._settling(t_c, t_c) + self._reading(t_c, direction) for t_c, direction in self._stops()]
        return self._placing() + [step for steps in stops for step in steps]

    def check(self, checking: Checking) -> None:
        super().check(checking)
        for name in filter(checking.station.sensors.__contains__, self.by_eye):
            for t_c in (
                t_c for t_c in self.setpoints if not checking.station.sensors[name].is_rated_for(t_c)
            ):
                checking.error("setpoints", f"{name} is not rated for {in_words(t_c)}")

    async def run(self, run: Run) -> Output:
        await run.do_all(self._placing())
        points: list[Payload] = []
        for nominal_c, direction in self._stops():
            await self._settle(run, nominal_c)
            for output in await run.do_all(self._reading(nominal_c, direction)):
                points += output.get("points", [])
        return run.once(lambda: self._conclude(run, points))

    async def _settle(self, run: Run, nominal_c: float) -> None:
        setpoint_c = nominal_c
        for _ in range(TRIM_ATTEMPTS):
            off_k = (await run.do_all(self._settling(setpoint_c, nominal_c)))[-1]["mean_c"] - nominal_c
            if not self.trim or abs(off_k) <= self.trim:
                return
            setpoint_c -= off_k
            rated = all(
                run.lab.station.channels[name].sensor.is_rated_for(setpoint_c)
                for name in (self.reference, *self.channels)
            )
            setup = run.lab.station.instruments[self.bath]
            if (
                abs(setpoint_c - nominal_c) > MOST_TRIM_K
                or objection(setup, setpoint_c, self.ramp)
                or not rated
            ):
                raise StepFailed(
                    f"{self.reference} is {off_k:+.3f} K from {in_words(nominal_c)}, "
                    f"and {in_words(setpoint_c, '.3f')} would pass a limit, a sensor's rating, "
                    f"or the {MOST_TRIM_K:g} K that a trim may be"
                )
        raise StepFailed(
            f"{self.reference} is still {off_k:+.3f} K from {in_words(nominal_c)} after trimming"
        )

    def _conclude(self, run: Run, points: list[Payload]) -> None:
        for name in self.channels:
            its = [point for point in points if point["channel"] == name]
            content = {"channel": name, "sensor": its[0]["sensor"]} | comparison_summary(its)
            run.result("comparison", " ".join(point["readings"] for point in its), content)


class _Passes(Wait):
    """Reference, units, units backwards, reference: each unit is centred in time, so that drift cancels."""

    of: Compare
    nominal_c: float
    direction: str

    relies_on_conditions = True

    def describe(self) -> str:
        return f"compare at {in_words(self.nominal_c)}"

    def channels_used(self) -> list[str]:
        return [self.of.reference, *self.of.channels]

    def check(self, checking: Checking) -> None:
        for name in self.channels_used():
            check_has_good_readings(checking, name, suspect=self.of.suspect)

    async def run(self, run: Run) -> Output:
        while True:
            passes, references = await self._take(run)
            if self._held_still(references):
                break
            message = f"{self.of.reference} has moved during the passes, which are made again"
            run.lab.journal.event("warning", "bath_moved", run.progress.sequence, message)
            if not (stable := run.conditions.get(self.of.reference)):
                raise StepFailed(f"{self.of.reference} has moved during the passes")
            await run.see_to(stable)
        points = [
            self._point(run, place, passes, references) for place in range(1, len(self.channels_used()))
        ]
        for point in points:
            run.result(
                "calibration_point", point["readings"], {k: v for k, v in point.items() if k != "readings"}
            )
        return {"points": points}

    def _held_still(self, references: list[Reading]) -> bool:
        """Far beyond what counts as stable, the thermometers' lags no longer cancel."""
        limits, temperatures_c = self.of.stability, [each.t90_c or 0.0 for each in references]
        duration_s = references[-1].time_s - references[0].time_s
        return max(temperatures_c) - min(temperatures_c) <= 10 * (limits.scatter + limits.slope * duration_s)

    async def _take(self, run: Run) -> tuple[list[list[Reading]], list[Reading]]:
        """The passes, and all of the reference's readings."""
        names, passes, heard = self.channels_used(), list[list[Reading]](), list[Reading]()
        # A reference that an interlock watches goes on reading between the units, and that is of use.
        with (
            run.pausing(run.sharing_with(names)),
            run.lab.channels[self.of.reference].listening(heard.append),
        ):
            while len(passes) < self.of.passes:
                passes.append(
                    [await self._usable_reading(run, name, len(passes)) for name in names + names[::-1]]
                )
        return passes, list(filter(self._is_usable, heard))

    def _is_usable(self, reading: Reading) -> bool:
        return reading.quality == "good" or (self.of.suspect and reading.t90_c is not None)

    async def _usable_reading(self, run: Run, name: str, done: int) -> Reading:
        channel, doing = run.lab.channels[name], f"pass {done + 1} of {self.of.passes}, {name}"
        run.note = doing
        while True:
            await channel.read()
            assert channel.latest
            if self._is_usable(channel.latest):
                return channel.latest
            run.note = f"{doing}, whose last reading was {channel.latest.flags}"
            await run.clock.sleep(RETRY_S)

    def _point(self, run: Run, place: int, passes: list[list[Reading]], references: list[Reading]) -> Payload:
        units = [reading for each in passes for reading in (each[place], each[-1 - place])]
        reference_c, error = compared(units, references)
        channel = run.lab.channels[units[0].channel]
        measured = summarise(channel, units)
        reference = run.lab.channels[self.of.reference].converter
        tolerance_k = channel.plan.sensor.tolerance_k(reference_c)
        kept = ("channel", "sensor", "t90_c", *SIGNALS, "current_a", "self_heating_k", "flags")
        return {key: measured[key] for key in kept if key in measured} | {
            "nominal_c": self.nominal_c,
            "direction": self.direction,
            "reference_c": reference_c,
            "error_k": error.value,
            "standard_error_k": error.standard_error,
            "tolerance_k": tolerance_k,
            "within_tolerance": None if tolerance_k is None else int(abs(error.value) <= tolerance_k),
            "redundant": 0,
            **comparison_budget(channel.converter, units, reference, references, error, self.of.stated),
            "readings": cite(units + references),
        }
