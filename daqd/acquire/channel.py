"""A channel: cycles of samples in, readings out."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Callable, Iterator

from daqd.acquire.sampler import Sampler
from daqd.acquire.watch import Watch
from daqd.config.plan import Plan
from daqd.journal import Journal, Trouble
from daqd.metrology.leg import Leg, Sample
from daqd.metrology.referral import Referral, Referred
from daqd.metrology.self_heating import UNCORRECTED
from daqd.records import Reading
from daqd.scales.scale import OUT_OF_RANGE, ZERO_CELSIUS_K
from daqd_drivers.errors import InstrumentError, NoReading
from daqd_drivers.instrument import turn

JUMP = "jump"
LONGEST_PAUSE_S = 10.0

logger = logging.getLogger(__name__)


class Channel:
    def __init__(self, plan: Plan, sampler: Sampler, watch: Watch, journal: Journal) -> None:
        self.name, self.plan, self.watch = plan.name, plan, watch
        self.scale = plan.sensor.scale
        self.listeners: list[Callable[[Reading], None]] = []
        self.latest: Reading | None = None
        self._sampler, self._journal, self._clock = sampler, journal, journal.clock
        self._trouble = Trouble(journal, plan.name, "cycle_discarded", "channel_back")
        heating = plan.table.self_heating
        self._referral = (
            Referral(plan.sensor.current, heating.every, 2 * heating.settle) if heating else Referral(None)
        )
        self._cycle_seq: int | None = None
        self._last_believed: Reading | None = None
        self._hurried = 0
        self._wake = asyncio.Event()

    async def run(self) -> None:
        """Read for ever: back to back, or on a grid of `interval` that skips the slots it has missed."""
        interval_s, due_s = self.plan.table.interval, self._clock.now()
        while True:
            await self.read()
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

    async def read(self) -> Reading:
        """Wait for the instruments, then make and record one reading. A failed cycle gives a bad one."""
        samples: list[Sample] = []
        async with turn(self._sampler.instruments):
            try:
                reading = self._convert(await self._cycle(samples))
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
        return reading

    async def _cycle(self, samples: list[Sample]) -> list[Leg]:
        plan, sampler, heating = self.plan, self._sampler, self.plan.table.self_heating
        sampler.begin()
        legs = [await sampler.leg(0, plan.current_a, plan.settle_s, samples)]
        self._per_kelvin(legs[0].value)  # no higher current for a sensor that is not making sense
        if heating and self._referral.wants_cycle(legs[0].time_s):
            try:
                legs.append(await sampler.leg(1, plan.high_current_a, heating.settle, samples))
                legs.append(await sampler.leg(2, plan.current_a, heating.settle, samples))
            except BaseException:
                await sampler.restore_base_current()
                raise
        await sampler.verify()
        return legs

    def _per_kelvin(self, signal: float) -> float:
        per_k = self.scale.sensitivity(self.scale.t90_k(signal))
        if math.isnan(per_k) or not per_k:
            message = f"{signal:.7g} {self.scale.unit} is far outside the range of {self.plan.table.sensor}"
            raise NoReading(OUT_OF_RANGE, message)
        return per_k

    def _convert(self, legs: list[Leg]) -> Reading:
        per_k = [self._per_kelvin(leg.value) for leg in legs][len(legs) // 2]
        if len(legs) == 1:
            referred = self._referral.from_leg(legs[0], per_k)
        else:
            referred = self._referral.from_cycle(legs[0], legs[1], legs[2], per_k)
        t90_k = self.scale.t90_k(referred.value)
        if math.isnan(t90_k):
            self._per_kelvin(referred.value)
        reading = self._blank(referred.leg.time_s)
        reading.t90_k, reading.t90_c = t90_k, t90_k - ZERO_CELSIUS_K
        self._describe(reading, referred, per_k)

        flags = {*referred.flags, *self.scale.flags(t90_k)}
        if not self.plan.table.self_heating and not self.plan.at_calibration_current:
            flags.add(UNCORRECTED)
        if self._jumps(reading):
            flags.add(JUMP)
        else:
            self._last_believed = reading
        reading.flags, reading.quality = ",".join(sorted(flags)), "suspect" if flags else "good"
        return reading

    def _describe(self, reading: Reading, referred: Referred, per_k: float) -> None:
        def kelvins(signal: float | None, divisor: float = abs(per_k)) -> float | None:
            return None if signal is None else signal / divisor

        reading.u_k = kelvins(referred.u)
        if self.plan.recipe.reversal == "leads":
            reading.lead_difference_ohm = referred.leg.removed
        else:
            reading.offset_v = referred.leg.removed
        if self.scale.unit != "ohm":
            reading.voltage_v = referred.value
            return
        reading.resistance_ohm, reading.current_a = referred.value, self.plan.current_a
        if rtpw_ohm := getattr(self.scale, "rtpw_ohm", None):
            reading.rtpw_ohm, reading.w = rtpw_ohm, referred.value / rtpw_ohm
        if referred.heating is not None:
            reading.measured_ohm = referred.leg.value
            reading.self_heating_k = kelvins(referred.heating, per_k)
            reading.self_heating_u_k = kelvins(referred.heating_u)
            reading.self_heating_age_s = referred.heating_age_s
            reading.self_heating_seq = self._cycle_seq if referred.heating_age_s else None

    def _jumps(self, reading: Reading) -> bool:
        """Judged from the last reading that was believed, so that the way back is no second jump."""
        last = self._last_believed
        if not last or last.t90_k is None or reading.t90_k is None:
            return False
        # At least a second is allowed, or the noise of a fast instrument would count as speed.
        return abs(reading.t90_k - last.t90_k) > self.plan.sensor.max_rate * max(
            reading.time_s - last.time_s, 1.0
        )

    def _discard(self, flag: str, why: str) -> Reading:
        self._trouble.occurred(flag, f"cycle discarded: {why}")
        reading = self._blank(self._clock.now())
        reading.flags = flag
        return reading

    def _blank(self, time_s: float) -> Reading:
        return Reading(self.name, self.plan.table.sensor, self._clock.utc_us(time_s), time_s)

    def _record(self, reading: Reading) -> None:
        self.watch.judge(reading)
        self._journal.record(reading)
        if reading.self_heating_age_s == 0 and self._referral.trusts_latest_cycle():
            self._cycle_seq = reading.seq
        self.latest = reading
        self.watch.report(reading)
        for listener in self.listeners[:]:
            listener(reading)
