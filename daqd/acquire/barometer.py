"""Polls a barometer, for the pressure correction."""

from collections import deque
from statistics import fmean
from typing import cast

from daqd.acquire.presence import Presence
from daqd.journal import Trouble
from daqd_drivers import capabilities
from daqd_drivers.capabilities import Measured
from daqd_drivers.errors import InstrumentError, NoReading
from daqd_drivers.instrument import turn

FRESH_S = 600.0
"""The weather moves a fixed point by about a microkelvin in this time."""
_KEEP_EVERY_S = 60.0
_AGREEMENT_PA = 50.0


class Barometer:
    def __init__(self, presence: Presence) -> None:
        self._presence, self._instrument = presence, presence.instrument
        self._trouble = Trouble(presence.journal, self._instrument.name, "barometer_failed", "barometer_back")
        self._history: deque[Measured] = deque(maxlen=10_000)

    async def run(self) -> None:
        while True:
            try:
                await self.read()
            except NoReading as error:
                self._trouble.occurred(error.flag, str(error))
                self._presence.publish()
            except InstrumentError:
                pass  # its presence has told of it
            await self._presence.journal.clock.sleep(self._presence.setup.table.poll)

    async def read(self) -> float:
        """A pressure unlike the last is believed only when it is given twice."""
        driver = cast(capabilities.Barometer, self._instrument.driver)
        async with turn([self._instrument]):
            with self._instrument.watched():
                measured = await driver.read_pressure()
                if not self._history or abs(measured.value - self._history[-1].value) > _AGREEMENT_PA:
                    first, measured = measured, await driver.read_pressure()
                    if abs(measured.value - first.value) > _AGREEMENT_PA:
                        raise NoReading("jump", f"it gave {first.value:g} Pa and then {measured.value:g} Pa")
            await self._instrument.verify()
        self._trouble.ended("reading again")
        if not self._history or measured.time_s - self._history[-1].time_s >= _KEEP_EVERY_S:
            self._history.append(measured)
        self._presence.publish({"pressure_pa": measured.value})
        return measured.value

    def mean_pa(self, first_s: float, last_s: float) -> float | None:
        """Over this time, or failing that from just before it. None if there is nothing so recent."""
        during = [pressure for pressure, time_s in self._history if first_s <= time_s <= last_s]
        around = [
            pressure for pressure, time_s in self._history if first_s - FRESH_S <= time_s <= last_s + FRESH_S
        ]
        return fmean(during or around) if around else None
