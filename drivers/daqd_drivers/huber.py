"""Huber thermostats, through the four-digit PB commands that need no licence."""

import re

from daqd_drivers.capabilities import ControllerState
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import NoReading, Refused
from daqd_drivers.settings import Settings, Wiring

_SETPOINT, _BATH, _ERROR, _STATUS, _CONTROL, _SERIAL_LOW, _SERIAL_HIGH = 0, 1, 5, 0x0A, 0x14, 0x1B, 0x1C
_CONTROLLING, _HAS_ERROR, _NOT_RESTARTED = 1 << 0, 1 << 8, 1 << 14
_UNKNOWN, _NO_SENSOR = 0x7FFF, 0xC504
_HOTTEST = 0xC4F8
"""Words up to this one are positive, which takes a hot machine to 504.24 °C."""
_ERRORS = {-1: "over-temperature protection", -4: "upper bath alarm", -5: "lower bath alarm"}


class Huber(Driver[Settings]):
    signature = Signature(r"^\{S1B", "{M1B****")
    wiring = Wiring(terminator="\r\n")

    resolution_k = 0.01
    restarts = 0
    _status = 0

    async def identify(self) -> Identity:
        low = await self._exchange(_SERIAL_LOW, skip_others=True)
        high = await self._exchange(_SERIAL_HIGH, skip_others=True)
        if low == high == _UNKNOWN:
            return Identity("Huber thermostat")
        serial = str(high << 16 | low)
        return Identity(f"Huber thermostat {serial}", serial)

    async def verify(self) -> None:
        """Every reply names its address, so this is only for the bit that tells of a restart."""
        await self._read_status()

    async def read_state(self) -> ControllerState:
        bath, setpoint = await self._exchange(_BATH), await self._exchange(_SETPOINT)
        if setpoint == _UNKNOWN:
            raise NoReading("no_setpoint", "it does not give its set point")
        status = await self._read_status()
        alarm = "its bath sensor is faulty" if bath == _NO_SENSOR else None
        if status & _HAS_ERROR:
            error = int.from_bytes((await self._exchange(_ERROR)).to_bytes(2), signed=True)
            alarm = _ERRORS.get(error, f"error {error}")
        temperature_c = None if bath in (_NO_SENSOR, _UNKNOWN) else _celsius(bath)
        return ControllerState(temperature_c, _celsius(setpoint), alarm, bool(status & _CONTROLLING))

    async def write_setpoint(self, setpoint_c: float) -> None:
        hundredths = round(setpoint_c * 100)
        if not _HOTTEST - 0x10000 < hundredths <= _HOTTEST or hundredths == _UNKNOWN:
            raise Refused(f"its protocol has no way to say {setpoint_c:g} °C")
        await self._exchange(_SETPOINT, hundredths & 0xFFFF)

    async def start(self) -> None:
        await self._exchange(_CONTROL, 1)

    async def _read_status(self) -> int:
        before, self._status = self._status, await self._exchange(_STATUS)
        self.restarts += bool(before & ~self._status & _NOT_RESTARTED)
        return self._status

    async def _exchange(self, address: int, word: int | None = None, *, skip_others: bool = False) -> int:
        request = f"{{M{address:02X}" + ("****" if word is None else f"{word:04X}")
        shape = re.compile(rf"\{{S{address:02X}([0-9A-F]{{4}})", re.IGNORECASE)
        return int((await self.line.query(request, shape, skip_others=skip_others))[1], 16)


def _celsius(word: int) -> float:
    return (word if word <= _HOTTEST else word - 0x10000) / 100
