"""Vaisala PTB330 and PTU300 barometers, in STOP mode. Echo and prompts are left as the user has them."""

import re

from daqd_drivers.capabilities import Measured
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import Garbled, NoReading, Refused, SettingsLost
from daqd_drivers.links.layout import LayoutGuard
from daqd_drivers.settings import Settings, Wiring


def _prompted(reply: str) -> re.Pattern[str]:
    return re.compile(f"[> ]*(?:{reply})", re.IGNORECASE)


_FORMAT = '4.3 P " " U5 #r #n'
_MODEL = _prompted(r"(PT[BU]3\w\w */ *\S+)")
_SERIAL = _prompted(r"Serial number *: *(\S*)")
_FORMAT_IS = _prompted(r"Output format *:(.*)")
_FORMAT_SET = _prompted(r"OK|Output format *:.*")
_UNIT_SET = _prompted(r"(?!UNIT P hPa).*hPa")
_READING = _prompted(r"(?:P= *)?([0-9]+\.[0-9]+|[*.]+) *([a-z]\w*)(?: .*)?")
_ERRORS = _prompted(r"(?!ERRS$|PASS$|FAIL$|P=)([a-z\[].*)")
_THREE_DECIMALS = re.compile(r"[0-9]{3,4}\.[0-9]{3}")
_RANGE_HPA = (500.0, 1100.0)
"""No pressure in this range is still in it after losing a digit before the point."""
_ATTEMPTS = 5


class Vaisala(Driver[Settings]):
    signature = Signature(r"PT[BU]3\w\w */", "?")
    wiring = Wiring(baud=4800, framing="7E1", terminator="\r", chatty=True)

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._layout = LayoutGuard(_THREE_DECIMALS)

    async def identify(self) -> Identity:
        model = (await self.line.query("?", _MODEL))[1]
        serial = (await self.line.query("", _SERIAL))[1]
        return Identity(model, serial or None)

    async def configure(self) -> None:
        if not await self._has_format():
            await self.line.query(f"FORM {_FORMAT}", _FORMAT_SET)
            if not await self._has_format():
                raise Refused("it did not take the output format")
        await self.line.query("UNIT P hPa", _UNIT_SET)

    async def verify(self) -> None:
        """A reading has no label, so only the format says that it is the pressure at the instrument."""
        if not await self._has_format():
            raise SettingsLost("its output format has changed")

    async def read_pressure(self) -> Measured:
        number, time_s = await self._send()
        errors = (await self.line.query("ERRS", _ERRORS))[1]
        if not errors.lower().startswith("no error"):
            raise NoReading("sensor_fault", f"it reports {errors!r}")
        if not number:
            raise NoReading("sensor_fault", "it has no pressure to give")
        if not _RANGE_HPA[0] <= float(number) <= _RANGE_HPA[1]:
            raise NoReading("out_of_range", f"{number} hPa is not an atmospheric pressure")
        return Measured(float(number) * 100, time_s)

    async def _send(self) -> tuple[str | None, float]:
        """The hectopascals, or None where it prints stars."""
        for _ in range(_ATTEMPTS):
            reading, time_s = await self.line.timed_query("SEND", _READING)
            if reading[2] != "hPa":
                raise SettingsLost(f"its unit has changed, to {reading[2]}")
            if reading[1][0] in "*.":
                return None, time_s
            if self._layout.accepts(reading[1]):
                return reading[1], time_s
        raise Garbled(f"SEND: replies such as {reading[0]!r} have lost or gained a character")

    async def _has_format(self) -> bool:
        found = (await self.line.query("FORM ?", _FORMAT_IS))[1].replace("\\", "#")
        return found.replace(" ", "").upper() == _FORMAT.replace(" ", "").upper()
