"""HP, Agilent and Keysight 3458A. Its language is not SCPI, and a reading is triggered, not asked for."""

import math
import re
from typing import Annotated

from pydantic import Field

from daqd_drivers.capabilities import Input, Measured
from daqd_drivers.driver import Identity, Signature
from daqd_drivers.errors import SettingsLost
from daqd_drivers.links.line import ANY_TEXT, NUMBER
from daqd_drivers.multimeter import OHMS, VOLTS, Multimeter, Selection, decades, on_off
from daqd_drivers.settings import Settings, quantity

_IDENTITY = re.compile(r"[A-Za-z ]*3458A")
_FUNCTION = re.compile(rf"\+?([0-9]{{1,2}}) *, *{NUMBER}")
_DCV = 1
_TOP_COMPENSATED_OHM = 1e5


class Settings3458A(Settings):
    nplc: float = Field(10.0, ge=0, le=1000)
    offset_compensation: bool = True
    delay: Annotated[float, quantity("time"), Field(ge=0, le=60)] | None = None


class Keysight3458A(Multimeter[Settings3458A]):
    signature = Signature("3458A", "END ALWAYS;ID?")  # it wakes without marking the end of a reply
    settings_type = Settings3458A

    inputs = (1,)
    ranges_ohm = decades(2, 9)

    def ranges_v(self, input: Input) -> tuple[float, ...]:
        return decades(-1, 3)

    def longest_s(self, selection: Selection) -> float:
        return 1.5 * self._takes_s(selection, line_hz=50)

    async def identify(self) -> Identity:
        # It wakes running freely, and without marking the end of a reply.
        await self.line.write("END ALWAYS", "TARM HOLD")
        reply = (await self.line.query("ID?", ANY_TEXT, skip_others=True))[0]
        if not _IDENTITY.fullmatch(reply):  # an old reading may have been waiting
            reply = (await self.line.query("", _IDENTITY, skip_others=True))[0]
        return Identity(reply)

    async def reset(self) -> None:
        await self.line.write("PRESET NORM", "END ALWAYS", "TARM HOLD", "OFORMAT ASCII", "INBUF ON")

    async def select(self, new: Selection, old: Selection | None) -> None:
        settings = self.settings
        await self.line.write(
            "TARM HOLD",
            "TRIG AUTO",
            "NRDGS 1,AUTO",
            f"{'OHMF' if new.function == OHMS else 'DCV'} {new.range:.10g}",
            f"NPLC {settings.nplc:g}",
            "AZERO ON",
            f"OCOMP {on_off(self._compensates(new))}",
            f"DELAY {-1 if settings.delay is None else settings.delay:g}",
        )

    async def trigger(self, selection: Selection) -> Measured:
        match, time_s = await self.line.number(
            "TARM SGL", takes_s=self.longest_s(selection), busy_s=0.95 * self._takes_s(selection, line_hz=60)
        )
        return Measured(float(match[1]), time_s)

    async def confirm(self) -> None:
        code = int((await self.line.query("FUNC?", _FUNCTION))[1])
        if self.selected and (code == _DCV) != (self.selected.function == VOLTS):
            raise SettingsLost(f"its function has changed, to number {code}")

    def _compensates(self, selection: Selection) -> bool:
        possible = selection.function == OHMS and selection.range <= _TOP_COMPENSATED_OHM
        return possible and self.settings.offset_compensation

    def _takes_s(self, selection: Selection, line_hz: float) -> float:
        """Autozero doubles it. Compensation does so again, and spends the delay twice in every 10 cycles."""
        nplc, delay_s = self.settings.nplc, self.settings.delay or 0.0
        if self._compensates(selection):
            return 4 * nplc / line_hz + 2 * delay_s * max(1, math.ceil(nplc / 10))
        return 2 * nplc / line_hz + delay_s
