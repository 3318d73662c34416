"""What is common to readouts that go round their inputs by themselves, and can only be watched."""

from typing import Annotated

from pydantic import Field

from daqd_drivers.capabilities import Input
from daqd_drivers.clock import Clock
from daqd_drivers.errors import NoReading
from daqd_drivers.settings import Settings, quantity

POLL_S = 0.5


class ScanningSettings(Settings):
    scan_time: Annotated[float, quantity("time"), Field(gt=0)] = 60.0
    """The longest that it takes to come back to an input."""


class Vigil:
    """The wait for a whole new reading of one input, which may take two rounds."""

    def __init__(self, clock: Clock, settings: ScanningSettings, input: Input) -> None:
        self._clock, self._input, self._patience_s = clock, input, 2 * settings.scan_time
        self._began_s = clock.now()

    async def pause(self) -> None:
        """Between two looks."""
        if self._clock.now() - self._began_s > self._patience_s:
            raise NoReading(
                "stale",
                f"no new reading of input {self._input} in {self._patience_s:g} s; "
                "enable it on the panel, or give a longer scan_time",
            )
        await self._clock.sleep(POLL_S)
