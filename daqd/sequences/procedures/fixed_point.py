"""`fixed_point`: realise a freeze or a melt, and measure thermometers on its plateau."""

import itertools
from typing import Annotated, Literal, Self

from pydantic import model_validator

from daqd.acquire.budgets import difference_budget, point_budget
from daqd.config.channels import Cell, Point
from daqd.config.quantities import Difference, Period, Positive
from daqd.config.tables import ChannelName, InstrumentName
from daqd.records import Payload
from daqd.scales.fixed_points import fixed_point
from daqd.scales.scale import in_words
from daqd.sequences.prompt import Chill, Nucleate
from daqd.sequences.run import Run
from daqd.sequences.step import Channels, Output, Procedure, Step, StepFailed, Wait
from daqd.sequences.steps.hold import Hold
from daqd.sequences.steps.measure import SIGNALS, Amount, Measure
from daqd.sequences.steps.operator import Ask, InPlace, Place
from daqd.sequences.steps.plateau import (
    AGREEMENT_K,
    FIND_AGAIN_S,
    SAME_PLATEAU_K,
    SeeFlat,
    WaitPlateau,
    WaitRecalescence,
    require_same_plateau,
)
from daqd.sequences.steps.setpoint import Setpoint
from daqd.sequences.steps.waits import WaitStable, WaitTemperature

Span = Annotated[Difference, Positive]

_JUST_OFF_K = 2.0
_CLEAR_OF_THE_POINT_K = 0.3
_LEAST_APART_K = 0.1
_SETTLED = {"window": 600.0, "slope": 0.01 / 60, "scatter": 0.05}


class InCell(Procedure, Cell, Amount):
    """What procedures share that measure thermometers, one after another, in one cell."""

    channels: Channels
    in_place: bool = False
    """The thermometers are in the cell already, each in a well of its own."""
    agreement: Span = AGREEMENT_K

    def cell(self, *, maintained: bool) -> Cell:
        keys = {key: getattr(self, key) for key in Cell.model_fields}
        return Cell().model_copy(update=keys | {"maintained": maintained})

    def putting(self, channel: str, instead_of: str | None = None, *, maintained: bool = True) -> Place:
        return (InPlace if self.in_place else Place).made(
            channel=channel,
            cell=self.cell(maintained=maintained),
            instead_of=None if self.in_place else instead_of,
            timeout=self.operator_timeout,
        )

    def finding(self, channel: str) -> Step:
        return WaitPlateau.made(channel=channel, timeout=self.timeout, alone=True, agreement=self.agreement)

    async def measurements(self, run: Run) -> list[Output]:
        """Run the parts. Afterwards the cell may do as it likes."""
        parts = self.parts()
        outputs = await run.do_all(parts)
        for channel in run.plateaus.keys() & {name for part in parts for name in part.channels_used()}:
            del run.plateaus[channel]
            run.conditions.pop(channel, None)
        return [
            output["channels"][part.channel[0]]
            for part, output in zip(parts, outputs, strict=True)
            if isinstance(part, Measure)
        ]


def calibration_point(measured: Output) -> Payload:
    """The sensor's signal, beside the temperature that the cell must have had at the sensor."""
    if "corrected_c" not in measured:
        raise StepFailed(f"the barometer gave no pressure while {measured['sensor']} was being measured")
    kept = (
        "channel",
        "sensor",
        "point",
        "t90_c",
        *SIGNALS,
        "w",
        "current_a",
        "self_heating_k",
        "standard_error_k",
    )
    content = {key: measured.get(key) for key in (*kept, "head_k", "pressure_pa", "pressure_k", "flags")}
    return content | {
        "reference_c": measured["t90_c"] - measured["deviation_k"],
        "error_k": measured["deviation_k"],
    }


class FixedPoint(InCell):
    point: Point
    furnace: InstrumentName
    kind: Literal["freeze", "melt"] | None = None
    check_channel: ChannelName | None = None
    """The check thermometer: it follows the cell, and is measured before and after the others.

    Without one, the first channel does that."""
    redundant: bool | None = None
    superheat: Span = 5.0
    undercool: Span = 3.0
    offset: Span = 0.5
    melt_for: Period = 900.0
    """The first metal to melt holds the impurities, and is too cold to be measured."""
    nucleate: bool | None = None
    cold_rod: bool | None = None

    @model_validator(mode="after")
    def _no_water(self) -> Self:
        if self.point == "H2O":
            raise ValueError('for water, use step = "water_triple_point"')
        if self.check_channel in self.channels or len(set(self.channels)) < len(self.channels):
            raise ValueError("name each channel once, and the check channel only as check_channel")
        return self

    @property
    def _kind(self) -> str:
        return self.kind or ("freeze" if fixed_point(self.point).state == "freezing" else "melt")

    def describe(self) -> str:
        return f"{self._kind} {self.point}"

    @property
    def monitor(self) -> str:
        return self.check_channel or self.channels[0]

    @property
    def _others(self) -> list[str]:
        return [channel for channel in self.channels if channel != self.monitor]

    def parts(self) -> list[Step]:
        """Only the monitor sees the plateau begin. It vouches for it, before the others and after them."""
        monitor = self.monitor
        steps = [
            self.putting(monitor, maintained=False),
            *(self._freezing(monitor) if self._kind == "freeze" else self._melting(monitor)),
            self.finding(monitor),
            SeeFlat.made(channel=monitor, timeout=self.timeout, alone=True, agreement=self.agreement),
            self.measuring(monitor, self.timeout),
        ]
        if self.in_place:
            for channel in self._others:
                steps += [self.putting(channel), self.finding(channel), self.measuring(channel, self.timeout)]
            return steps + [self.measuring(monitor, self.timeout)] * bool(self._others)
        order = [monitor, *self._others, monitor] if self._others else []
        for before, channel in itertools.pairwise(order):
            arrival = _Arrival.made(
                channel=channel, timeout=FIND_AGAIN_S, alone=True, of=self, agreement=self.agreement
            )
            steps += [_Exchange.made(**dict(self.putting(channel, before)), of=self), arrival]
            steps.append(self.measuring(channel, self.timeout))
        return steps

    def _freezing(self, monitor: str) -> list[Step]:
        point_c = fixed_point(self.point).t90_c
        steps = [
            self._set(self.superheat),
            # Only when the last solid has gone can the well get this far above the point.
            self._wait(WaitTemperature, monitor, above=point_c + 0.6 * self.superheat),
            self._set(min(_JUST_OFF_K, self.superheat)),
            self._wait(_Settle, monitor, of=self, **_SETTLED),
            self._set(-self.undercool),
        ]
        if self.point == "Sn" if self.nucleate is None else self.nucleate:
            text = f"Lift the {self.point} cell out of the furnace until it nucleates, and put it back."
            steps.append(self._wait(WaitTemperature, monitor, below=point_c + min(0.1, self.undercool)))
            steps.append(Ask.to(text, self.operator_timeout, Nucleate(monitor)))
        steps += [self._wait(WaitRecalescence, monitor), self._set(-self.offset)]
        if not self.in_place if self.cold_rod is None else self.cold_rod:
            text = "Take the thermometer out, leave a cold rod in the well for a minute, and change back."
            steps.append(Ask.to(text, self.operator_timeout, Chill(monitor)))
        return steps

    def _melting(self, monitor: str) -> list[Step]:
        point_c = fixed_point(self.point).t90_c
        return [
            self._set(-self.undercool),
            self._wait(WaitTemperature, monitor, below=point_c - 0.6 * self.undercool),
            self._wait(_Settle, monitor, of=self, **_SETTLED),
            # Well above the point at first, to start a liquid layer all round. A cell that was only
            # supercooled warms straight through, and shows no melt.
            self._set(self.superheat),
            self._wait(WaitPlateau, monitor, kind="melt", agreement=SAME_PLATEAU_K),
            Hold.made(duration=self.melt_for),
            self._set(self.offset),
        ]

    def _set(self, above_k: float) -> Step:
        return Setpoint.made(instrument=self.furnace, value=fixed_point(self.point).t90_c + above_k)

    def _wait(self, wait: type[Step], channel: str, **keys: object) -> Step:
        return wait.made(channel=channel, timeout=self.timeout, alone=True, **keys)

    async def run(self, run: Run) -> Output:
        measured = await self.measurements(run)
        return run.once(lambda: self._conclude(run, measured))

    def _conclude(self, run: Run, measured: list[Output]) -> None:
        """A thermometer's point stands only once the check thermometer has shown that the plateau held."""
        change_k = None
        if self._others:
            before, *measured, after = measured
            measured = measured if self.check_channel else [before, *measured]
            change_k = after["t90_c"] - before["t90_c"]
            content = {key: before[key] for key in ("channel", "sensor", "point")}
            content |= {"before_c": before["t90_c"], "after_c": after["t90_c"], "change_k": change_k}
            content |= {"agrees": int(abs(change_k) <= self.agreement)} | difference_budget(before, after)
            run.result("check", f"{before['readings']} {after['readings']}", content)
            if not content["agrees"]:
                raise StepFailed(
                    f"{before['sensor']} changed by {change_k * 1e3:+.3f} mK over the plateau, "
                    f"more than the {self.agreement * 1e3:g} mK allowed"
                )
        redundant = fixed_point(self.point).secondary if self.redundant is None else self.redundant
        more = {"realisation": self._kind, "check_change_k": change_k, "redundant": int(redundant)}
        for each, content in [(each, calibration_point(each)) for each in measured]:
            budget = point_budget(run.lab.channels[each["channel"]].converter, each, change_k)
            run.result("calibration_point", each["readings"], content | more | budget)


class _Settle(WaitStable):
    """With one phase in the cell, the monitor shows what the controller's own sensor is out by.

    Knowing that, a furnace only a little off the point is enough to tell a plateau from a dead cell.
    """

    of: FixedPoint

    async def run(self, run: Run) -> Output:
        output = await super().run(run)
        if abs(output["mean_c"] - fixed_point(self.of.point).t90_c) < _CLEAR_OF_THE_POINT_K:
            raise StepFailed(
                f"the cell rests at {in_words(output['mean_c'], '.3f')}, its point; "
                f"is {self.of.furnace} that far out?"
            )
        shown_c = run.lab.controllers[self.of.furnace].temperature_c
        return output | ({} if shown_c is None else {"offset_k": output["mean_c"] - shown_c})

    def establish(self, run: Run, output: Output) -> None:
        if "offset_k" in output:
            known = {"furnace_offset": output["offset_k"], "apart": max(self.of.offset / 2, _LEAST_APART_K)}
            run.lab.channels[self.channel].watch.enter(
                self.of.cell(maintained=False).model_copy(update=known)
            )


class _Exchange(Place):
    """Until the newcomer has a level of its own, nothing in the cell can tell if the plateau holds."""

    of: FixedPoint

    def establish(self, run: Run, output: Output) -> None:
        super().establish(run, output)
        timeout_s = 2 * self.timeout + FIND_AGAIN_S
        run.conditions[self.channel] = _AskTheMonitor.made(
            of=self.of, channel=self.channel, timeout=timeout_s
        )


class _Arrival(WaitPlateau):
    of: FixedPoint

    relies_on_conditions = True

    async def run(self, run: Run) -> Output:
        output = await super().run(run)
        if self.channel == self.of.monitor:
            require_same_plateau(self.channel, run.measured[self.channel]["t90_c"], output["level_c"])
        return output


class _AskTheMonitor(Wait):
    of: FixedPoint
    channel: str

    def describe(self) -> str:
        return f"see with {self.of.monitor} that the plateau still holds"

    async def run(self, run: Run) -> Output:
        of, monitor, watch = self.of, self.of.monitor, run.lab.channels[self.of.monitor].watch
        if self.channel != monitor:  # which will see for itself
            await of.putting(monitor, self.channel).run(run)
            watch.enter(of.cell(maintained=True))
            await run.see_to(_Arrival.made(channel=monitor, timeout=FIND_AGAIN_S, alone=True, of=of))
            watch.enter(None)
            await of.putting(self.channel, monitor).run(run)
            run.lab.channels[self.channel].watch.enter(of.cell(maintained=True))
        return {}
