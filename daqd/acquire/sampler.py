"""Takes a channel's samples from its instruments, through their capabilities alone."""

import asyncio
import contextlib
from collections.abc import Callable, Mapping
from typing import NamedTuple, cast

from daqd.config.plan import Plan
from daqd.metrology.leg import ImpossibleLeg, Leg, Role, Sample, reduce_leg
from daqd_drivers.capabilities import (
    CurrentSource,
    Excitation,
    Exciter,
    Input,
    Measured,
    RatioMeter,
    ResistanceMeter,
    Scanner,
    Voltmeter,
)
from daqd_drivers.clock import Clock
from daqd_drivers.errors import InstrumentError, NoReading
from daqd_drivers.instrument import Instrument

RESTORE_DEADLINE_S = 5.0


class _Selected(NamedTuple):
    """What a meter has been left turned to. Unless it is in volts, its own current flows there."""

    input: Input
    route: list[Input]
    current_a: float | None
    max_ohm: float
    in_volts: bool


class Sampler:
    """The caller holds `instruments` while it uses this."""

    def __init__(self, plan: Plan, instruments: Mapping[str, Instrument], clock: Clock) -> None:
        self._plan, self._clock, table = plan, clock, plan.table
        self.instruments = [instruments[name] for name in sorted(plan.instruments)]
        self._meter = instruments[table.instrument]
        self._source = instruments[table.source] if table.source else None
        self._scanner = instruments[table.scanner] if table.scanner else None
        self._exciter = self._source or self._meter
        self._driven_a: float | None = None
        self._routed: list[Input] | None = None
        # Both ends get one range for the whole cycle, so that its gain cancels.
        self._max_a = plan.high_current_a or plan.current_a or 0.0
        reference_ohm = plan.recipe.reference_ohm if plan.recipe.reads_reference else None
        self._max_ohm = max(plan.max_signal, reference_ohm or 0.0)
        self._max_v = self._max_ohm * self._max_a if plan.recipe.sourced else plan.max_signal

    def begin(self) -> None:
        """Start a cycle, assuming nothing of what others have done with the instruments."""
        self._driven_a = self._routed = None

    async def leg(
        self,
        number: int,
        current_a: float | None,
        settle_s: float,
        samples: list[Sample],
        wants_another: Callable[[list[Leg]], bool] | None = None,
    ) -> Leg:
        """Measure at one current, adding each sample to `samples` as it comes.

        It makes the channel's `average` of passes, or goes on for as long as `wants_another` says.
        """
        plan = self._plan
        # A source's current flows through all that is in series; a meter's only through what is selected.
        in_volts = plan.recipe.quantity == "voltage"
        selected = _Selected(plan.input, plan.table.route, current_a, self._max_ohm, in_volts)
        warmed = current_a if self._source else selected
        rerouted = self._scanner and self._scanner.left_as != plan.table.route
        if rerouted:
            await (self._stop_current() if in_volts else self._lower_current(current_a or 0.0))
        if self._source:
            self._meter.left_as = selected
        if settle_s and (self._exciter.left_as != warmed or (rerouted and not self._source)):
            self._exciter.left_as = None
            await self._warm(current_a, settle_s)
        self._exciter.left_as = warmed

        first, order, passes = len(samples), plan.recipe.order, list[Leg]()
        try:
            while not passes or (
                wants_another(passes) if wants_another else len(passes) < plan.table.average
            ):
                for role, polarity in order:
                    await self._connect(role, polarity, current_a)
                    value, time_s = await self._read(role, current_a)
                    samples.append(Sample(time_s, value, number, role, polarity, current_a))
                passes.append(reduce_leg(samples[-len(order) :], plan.recipe))
        except ImpossibleLeg as error:
            raise NoReading("wrong_reference", str(error)) from None
        return reduce_leg(samples[first:], plan.recipe) if passes[1:] else passes[0]

    def unsettle(self) -> None:
        """After a failure, no current is known to have been flowing: the sensor may have been open."""
        self._exciter.left_as = self._driven_a = None

    async def verify(self) -> None:
        for instrument in self.instruments:
            await instrument.verify()

    async def restore_base_current(self) -> None:
        """After a cycle that broke off at the higher current. If this fails, the next cycle does it."""
        self.unsettle()
        with contextlib.suppress(InstrumentError, TimeoutError):
            async with asyncio.timeout(RESTORE_DEADLINE_S + self._exciter.driver.line.link.owed_s):
                await self._exciter.connect()
                await self._excite(self._plan.current_a or 0.0)

    async def _stop_current(self) -> None:
        """Before the relays move, or this sensor would be sent the current with which the last was read."""
        last = self._meter.left_as
        if isinstance(self._meter.driver, ResistanceMeter) and not (
            isinstance(last, _Selected) and last.in_volts
        ):
            self._meter.left_as = None
            with contextlib.suppress(NoReading):
                await self._read("sensor", None)

    async def _lower_current(self, current_a: float) -> None:
        """Before the relays move, or this sensor would be sent the last one's larger current."""
        last, driver = self._meter.left_as, self._meter.driver
        if isinstance(last, _Selected):
            if last.in_volts:  # none flows, and the sensor that is still connected may not bear any
                return
            # Where the current cannot be set, it is a higher range that lowers it.
            settable = getattr(driver, "currents", None)
            if current_a >= (last.current_a or 0.0) if settable else self._max_ohm <= last.max_ohm:
                return
        if isinstance(driver, Exciter):
            self._meter.left_as = None
            with contextlib.suppress(NoReading):  # it may have to measure, with nothing on its input
                await self._excite(current_a)

    async def _warm(self, current_a: float | None, settle_s: float) -> None:
        await self._connect("sensor", 1, current_a)
        began_s = self._clock.now()
        if not self._source:
            # Some meters turn to an input, or to a new current, only when they are next asked to read,
            # and some take many seconds over that. It is known to be flowing by the time of that reading.
            began_s = (await self._read("sensor", current_a)).time_s
        await self._clock.sleep_until(began_s + settle_s)

    async def _connect(self, role: Role, polarity: int, current_a: float | None) -> None:
        """Set the current and the relays for one sample, and let them settle if they changed."""
        plan, changed = self._plan, False
        if self._source and current_a:
            signed_a = current_a * (polarity if plan.recipe.reversal == "current" else 1)
            if changed := signed_a != self._driven_a:
                await self._excite(signed_a)
        if self._scanner and (route := self._route(role, polarity)) != self._routed:
            switched, self._scanner.left_as = route != self._scanner.left_as, None
            with self._scanner.watched():
                await cast(Scanner, self._scanner.driver).route(route)
            self._scanner.left_as = self._routed = route
            changed = changed or switched
        if changed:
            await self._clock.sleep(plan.commutation.settle)

    def _route(self, role: Role, polarity: int) -> list[Input]:
        table = self._plan.table
        if role == "reference" and table.reference and table.reference.route:
            return table.reference.route
        return self._plan.commutation.route if polarity < 0 and self._plan.commutation.route else table.route

    async def _excite(self, current_a: float) -> None:
        with self._exciter.watched():
            if self._source:
                await cast(CurrentSource, self._source.driver).set_current(current_a, self._max_a)
                self._driven_a = current_a
            else:
                excitation = Excitation(current_a, self._max_ohm)
                await cast(Exciter, self._meter.driver).set_excitation(self._plan.input, excitation)

    async def _read(self, role: Role, current_a: float | None) -> Measured:
        plan, driver = self._plan, self._meter.driver
        reference = plan.reference_input
        input = reference if role == "reference" and reference is not None else plan.input
        with self._meter.watched():
            if plan.recipe.quantity == "voltage":
                return await cast(Voltmeter, driver).read_voltage(input, self._max_v)
            excitation = Excitation(current_a or 0.0, self._max_ohm)
            if plan.recipe.quantity == "resistance":
                return await cast(ResistanceMeter, driver).read_resistance(input, excitation)
            assert reference is not None
            assert plan.recipe.reference_ohm
            return await cast(RatioMeter, driver).read_ratio(
                input, reference, plan.recipe.reference_ohm, excitation
            )
