"""A channel: cycles of samples in, readings out."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterator

from daqd.acquire.conversion import Converter
from daqd.acquire.sampler import Sampler
from daqd.acquire.watch import Watch
from daqd.config.plan import Plan
from daqd.journal import Journal, Trouble
from daqd.metrology.leg import Leg, Sample
from daqd.metrology.split import Split
from daqd.records import Reading
from daqd.scales.scale import Scale
from daqd_drivers.errors import InstrumentError
from daqd_drivers.instrument import turn

JUNCTION_FRESH_S = 60.0
LONGEST_PAUSE_S = 10.0

logger = logging.getLogger(__name__)


class Channel:
    def __init__(self, plan: Plan, sampler: Sampler, watch: Watch, journal: Journal) -> None:
        self.name, self.plan, self.watch = plan.name, plan, watch
        self.converter = Converter(plan)
        self.junction: Channel | None = None
        """The channel that reads this thermocouple's reference junction."""
        self.listeners: list[Callable[[Reading], None]] = []
        self.latest: Reading | None = None
        self._sampler, self._journal, self._clock = sampler, journal, journal.clock
        self._trouble = Trouble(journal, plan.name, "cycle_discarded", "channel_back")
        self._split = None
        if plan.table.self_heating and plan.table.self_heating.target:
            self._split = Split(plan.current_a or 0.0, plan.high_current_a or 0.0, plan.sensor.current or 0.0)
        self._hurried = self._pauses = 0
        self._wake, self._unpaused = asyncio.Event(), asyncio.Event()
        self._unpaused.set()

    @property
    def scale(self) -> Scale:
        return self.converter.scale

    @property
    def is_paused(self) -> bool:
        return self._pauses > 0

    async def run(self) -> None:
        """Read for ever: back to back, or on a grid of `interval` that skips the slots it has missed."""
        interval_s, due_s = self.plan.table.interval, self._clock.now()
        while True:
            await self._unpaused.wait()
            await self.read(unless_paused=True)
            now_s = self._clock.now()
            if failures := self._trouble.count:
                await self._clock.sleep(
                    min(2.0 ** min(failures - 1, 20), max(interval_s or 0.0, LONGEST_PAUSE_S))
                )
            elif interval_s and not self._hurried:
                due_s += interval_s * (1 + (now_s - due_s) // interval_s)
                self._wake.clear()
                with contextlib.suppress(TimeoutError):
                    async with self._clock.timeout(due_s - now_s):
                        await self._wake.wait()
                due_s = min(due_s, self._clock.now())

    @contextlib.contextmanager
    def listening(self, listener: Callable[[Reading], None], *, hurry: bool = False) -> Iterator[None]:
        """Hear each reading. With `hurry`, they come back to back whatever the `interval`."""
        self.listeners.append(listener)
        self._hurried += hurry
        if hurry:
            self._wake.set()
        try:
            yield
        finally:
            self._hurried -= hurry
            self.listeners.remove(listener)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """It starts no reading of its own accord, and so leaves its instruments to others."""
        self._pauses += 1
        self._unpaused.clear()
        try:
            yield
        finally:
            self._pauses -= 1
            if not self._pauses:
                self._unpaused.set()

    async def read(self, *, unless_paused: bool = False) -> None:
        """Wait for the instruments, then make and record one reading. A failed cycle gives a bad one."""
        samples: list[Sample] = []
        if self.junction and (
            not (beside := self.junction.latest) or self._clock.now() - beside.time_s > JUNCTION_FRESH_S
        ):
            await self.junction.read()
        async with turn(self._sampler.instruments):
            if unless_paused and self._pauses:
                return
            try:
                reading = self._convert(await self._cycle(samples), samples)
            except InstrumentError as error:
                reading = self._discard(error.flag, str(error))
            except Exception as error:  # a faulty driver must not cost the other channels their night
                if not self._trouble.count:
                    logger.exception("%s: unexpected failure; please report it", self.name)
                reading = self._discard("internal_error", repr(error))
            else:
                self._trouble.ended("reading again")
        reading.samples = samples
        self._record(reading)

    async def _cycle(self, samples: list[Sample]) -> list[Leg]:
        plan, sampler, heating = self.plan, self._sampler, self.plan.table.self_heating
        sampler.begin()
        legs = [await self._leg(0, plan.current_a, plan.settle_s, samples)]
        if heating and self.converter.referral.wants_cycle(legs[0].time_s):
            # This raises for a sensor that is not making sense, which is sent no higher current.
            self.converter.per_kelvin(legs[0].value)
            try:
                legs.append(await self._leg(1, plan.high_current_a, heating.settle, samples))
                legs.append(await self._leg(2, plan.current_a, heating.settle, samples))
            except BaseException:
                await sampler.restore_base_current()
                raise
        await sampler.verify()
        return legs

    async def _leg(self, number: int, current_a: float | None, settle_s: float, samples: list[Sample]) -> Leg:
        split, heating = self._split, self.plan.table.self_heating

        def wants_another(passes: list[Leg]) -> bool:
            assert split
            assert heating
            target_ohm = (heating.target or 0.0) * abs(self.converter.per_kelvin(passes[-1].value))
            return split.wants_another(number, passes, target_ohm)

        return await self._sampler.leg(number, current_a, settle_s, samples, wants_another if split else None)

    def _convert(self, legs: list[Leg], samples: list[Sample]) -> Reading:
        return self.converter.convert(
            legs, samples, self.junction.latest if self.junction else None, self._blank
        )

    def _discard(self, flag: str, why: str) -> Reading:
        self._sampler.unsettle()
        self._trouble.occurred(flag, f"cycle discarded: {why}")
        reading = self._blank(self._clock.now())
        reading.flags = flag
        return reading

    def _blank(self, time_s: float) -> Reading:
        return Reading(self.name, self.plan.table.sensor, self._clock.utc_us(time_s), time_s)

    def _record(self, reading: Reading) -> None:
        # Plateaus are looked for in the uncorrected temperature, which does not step at each new correction.
        correction_k = self.converter.correction_k(reading)
        self.watch.judge(reading, correction_k)
        self._journal.record(reading)
        self.latest = reading
        self.watch.report(reading, correction_k, self.converter.budget)
        for listener in self.listeners[:]:
            listener(reading)
