"""Fluke and Hart Scientific baths, furnaces and dry-wells that speak the short ASCII protocol.

Each reply has a label, so echoes and unasked samples are passed over, and the port's settings are left as the
user has them. Nothing is ever written but `s=`, `sc=` and `sr=`: other writes can overwrite the calibration.
"""

import re

from daqd_drivers.capabilities import ControllerState
from daqd_drivers.degrees import CELSIUS, DEGREES, rate_in_tenths
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import Refused
from daqd_drivers.probing import answers
from daqd_drivers.settings import Settings, Wiring


def _labelled(labels: str, value: str) -> re.Pattern[str]:
    return re.compile(rf"(?:{labels}) *: *{value}", re.IGNORECASE)


_DEGREES = r"([+-]?[0-9]+\.([0-9]+)) *°?([CF])"
_VERSION = re.compile(r"ver[.:] *\w+ *,.*", re.IGNORECASE)
_TEMPERATURE = _labelled("t", _DEGREES)
_SETPOINT = _labelled("set", _DEGREES)
_CUTOUT = _labelled("c|cu|cut|cutout", r"[+-]?[0-9.]+ *°?[CF] *(?:, *(.+))?")
_SCAN = _labelled("scan|sc", "(ON|OFF?)")
_SCAN_RATE = _labelled("srat|sr", r"([0-9]+\.?[0-9]*) *°?[CF] */ *min")


class FlukeHart(Driver[Settings]):
    signature = Signature(r"^ver[.:] *(?!150[24])\w+ *,", "*ver")
    wiring = Wiring(baud=2400, terminator="\r", chatty=True)

    reports_alarms = None
    resolution_k = 0.01
    _decimals = 2
    _degrees = CELSIUS
    _has_cutout = False
    _has_ramp = False

    async def identify(self) -> Identity:
        return Identity((await self.line.query("*ver", _VERSION))[0])

    async def configure(self) -> None:
        # Models differ, and answer what they do not know with silence. What was heard once is expected again.
        self._has_cutout = self._has_cutout or await answers(self, "c", _CUTOUT)
        self.reports_alarms = self._has_cutout
        self._has_ramp = self._has_ramp or await answers(self, "sc", _SCAN)

    async def verify(self) -> None:
        """The labels prove each reply."""

    async def read_state(self) -> ControllerState:
        temperature, _ = await self.line.number("t", _TEMPERATURE)
        setpoint = await self._read_setpoint()
        cutout = (await self.line.query("c", _CUTOUT))[1] if self._has_cutout else None
        tripped = cutout is not None and cutout.lower() != "in"
        return ControllerState(
            _celsius(temperature), _celsius(setpoint), "cutout tripped" if tripped else None
        )

    async def write_setpoint(self, setpoint_c: float) -> None:
        await self._read_setpoint()  # the number is taken in whatever unit the panel is set to now
        await self.line.write(f"s={self._degrees.shown(setpoint_c):.{self._decimals}f}")

    async def write_ramp(self, rate_k_per_s: float | None) -> bool:
        if not self._has_ramp:
            return rate_k_per_s is None
        await self._read_setpoint()
        rate = rate_in_tenths((rate_k_per_s or 0) * 60 * self._degrees.per_k, 99.9)
        if rate and await self._scan_rate() != rate:
            await self.line.write(f"sr={rate:.1f}")
            if (found := await self._scan_rate()) != rate:
                raise Refused(f"its ramp rate reads {found} after {rate} was written")
        if await self._scanning() != bool(rate):
            await self.line.write("sc=on" if rate else "sc=of")
            if await self._scanning() != bool(rate):
                raise Refused("its ramp did not switch")
        return bool(rate) or rate_k_per_s is None

    async def _read_setpoint(self) -> re.Match[str]:
        setpoint, _ = await self.line.number("s", _SETPOINT)
        self._decimals, self._degrees = len(setpoint[2]), DEGREES[setpoint[3].upper()]
        self.resolution_k = 10.0**-self._decimals / self._degrees.per_k
        return setpoint

    async def _scan_rate(self) -> float:
        return float((await self.line.query("sr", _SCAN_RATE))[1])

    async def _scanning(self) -> bool:
        return (await self.line.query("sc", _SCAN))[1].upper() == "ON"


def _celsius(reply: re.Match[str]) -> float:
    return DEGREES[reply[3].upper()].celsius(float(reply[1]))
