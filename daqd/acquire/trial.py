"""Legs taken for a procedure's own purpose, at another current or on other things than a channel's."""

from daqd.acquire.lab import Lab
from daqd.acquire.sampler import Sampler
from daqd.config.plan import Plan
from daqd.metrology.leg import Leg, Sample
from daqd.records import Reading
from daqd_drivers.errors import InstrumentError
from daqd_drivers.instrument import turn

TRIAL = "trial"
RETRY_S = 5.0


class Trial:
    """Each leg is stored with its samples, as a flagged reading of the plan's channel with no temperature."""

    def __init__(self, lab: Lab, plan: Plan) -> None:
        self._lab, self._plan, self._sampler = lab, plan, Sampler(plan, lab.instruments, lab.clock)
        self.readings: list[Reading] = []
        self.trouble = ""

    async def leg(self, current_a: float | None, settle_s: float) -> Leg:
        """Tries until it succeeds. The caller sets the deadline."""
        while True:
            samples: list[Sample] = []
            async with turn(self._sampler.instruments):
                try:
                    self._sampler.begin()
                    leg = await self._sampler.leg(0, current_a, settle_s, samples)
                    await self._sampler.verify()
                    break
                except InstrumentError as error:
                    self.trouble = str(error)
                finally:
                    if current_a != self._plan.current_a:
                        await self._sampler.restore_base_current()
            await self._lab.clock.sleep(RETRY_S)
        reading = Reading(
            self._plan.name, self._plan.table.sensor, self._lab.clock.utc_us(leg.time_s), leg.time_s
        )
        reading.measured_ohm, reading.current_a, reading.samples = leg.value, current_a, samples
        reading.quality, reading.flags = "suspect", ",".join(sorted({TRIAL, *leg.flags}))
        self._lab.journal.record(reading)
        self.readings.append(reading)
        return leg
