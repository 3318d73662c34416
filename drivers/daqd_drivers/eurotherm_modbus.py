"""Eurotherm 2200, 2400, 3200 and 3500 controllers, over Modbus RTU or TCP.

An address that a model lacks reads as an undefined value, not as an error, so only those known for its series
are read. Only the target set point and the rate limit are ever written.
"""

import math
import struct
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from daqd_drivers.capabilities import ControllerState
from daqd_drivers.degrees import CELSIUS, DEGREES, FAHRENHEIT, KELVIN, rate_in_tenths
from daqd_drivers.driver import Driver, Identity
from daqd_drivers.errors import Garbled, Refused, WrongInstrument
from daqd_drivers.links.address import Address
from daqd_drivers.modbus import Modbus
from daqd_drivers.settings import Settings

_PROCESS_VALUE, _TARGET, _RATE_LIMIT, _STATUS, _FIRMWARE, _MODEL, _MODE = 1, 2, 35, 75, 107, 122, 199
_INHIBIT, _MANUAL, _REMOTE, _UNIT, _DECIMALS, _RATE_UNIT, _ALARM_SUMMARY = 268, 273, 276, 516, 525, 531, 10213
_LOOP_2 = 1024

_MANUAL_BIT = 4
_SENSOR_FAULTS = {5: "sensor break", 10: "temperature out of range"}
_FAULTS = _SENSOR_FAULTS | {6: "loop break", 7: "heater fault"}
_RATE_UNITS_S = {"2400": (1, 60, 3600), "3200": (60, 3600, 1)}

Series = Literal["2200", "2400", "3200", "3500"]


class EurothermSettings(Settings):
    address: str = ""
    unit: Annotated[int, Field(ge=1, le=255)] = 1
    protocol: Literal["rtu", "tcp"] | None = None
    series: Annotated[Series, BeforeValidator(str)] | None = None
    decimals: Annotated[int, Field(ge=0, le=3)] | None = None
    panel_unit: Literal["C", "F", "K"] | None = None
    loop: Literal[1, 2] = 1
    alarms: list[Literal[1, 2, 3, 4]] = Field(default=[1, 2, 3, 4])

    @model_validator(mode="after")
    def _suits_the_series(self) -> Self:
        if self.series == "3500" and self.decimals is None:
            raise ValueError("a 3500 sends no decimal point; give decimals, as its display shows them")
        if self.series not in ("3200", "3500") and (self.decimals is not None or self.panel_unit):
            raise ValueError('decimals and panel_unit go with series = "3200" or "3500"; the rest are asked')
        if self.loop == 2 and self.series != "3500":
            raise ValueError('only series = "3500" has a second loop')
        return self


class Eurotherm(Driver[EurothermSettings]):
    settings_type = EurothermSettings

    restarts = 0
    """It keeps its set point through a power cut, so a different one is somebody's doing."""

    def __init__(self, settings: EurothermSettings) -> None:
        super().__init__(settings)
        networked = bool(settings.address) and not Address.parse(settings.address).is_serial
        tcp = settings.protocol == "tcp" if settings.protocol else networked
        self._modbus = Modbus(settings.unit, tcp=tcp)
        self._series: str = settings.series or "2400"
        self._degrees = DEGREES[settings.panel_unit or "C"]
        self._decimals = 1 if settings.decimals is None else settings.decimals
        self._loop = _LOOP_2 * (settings.loop - 1)

    @property
    def resolution_k(self) -> float:
        return 10.0**-self._decimals / self._degrees.per_k

    async def identify(self) -> Identity:
        await self.verify()
        if self.settings.series:
            return Identity(f"Eurotherm {self._series} (as configured)")
        model = await self._word(_MODEL)
        if model >> 8 not in (0x22, 0x24):
            raise WrongInstrument(
                f'its model code, {model:04X}, is no 2200 or 2400; give its series, as in series = "3200"'
            )
        self._series, firmware = f"{model >> 8:X}00", await self._word(_FIRMWARE)
        return Identity(f"Eurotherm {self._series} ({model:04X}), {firmware >> 8:X}.{firmware & 0xFF:02X}")

    async def verify(self) -> None:
        await self._modbus.read(self.line, _PROCESS_VALUE, 3)

    async def read_state(self) -> ControllerState:
        if self._series == "3500":
            return await self._read_3500()
        standby = False
        if self._series != "3200":
            self._degrees = (CELSIUS, FAHRENHEIT, KELVIN)[await self._choice(_UNIT, "temperature unit")]
            self._decimals = await self._choice(_DECIMALS, "number of decimals")
            standby = bool(await self._word(_MODE))
        remote = await self._word(_REMOTE)
        measured, target = await self._floats(_PROCESS_VALUE, 2)
        status = await self._word(_STATUS)
        faults = [f"alarm {number}" for number in self.settings.alarms if status >> number - 1 & 1]
        faults += [fault for bit, fault in _FAULTS.items() if status >> bit & 1]
        broken = any(status >> bit & 1 for bit in _SENSOR_FAULTS) or not math.isfinite(measured)
        if not math.isfinite(target):
            raise Garbled(f"its set point reads {target}")
        return ControllerState(
            None if broken else self._degrees.celsius(float(f"{measured:.7g}")),
            self._degrees.celsius(round(target, self._decimals)),
            ", ".join(faults) or None,
            running=not (standby or remote or status >> _MANUAL_BIT & 1),
        )

    async def write_setpoint(self, setpoint_c: float) -> None:
        shown = round(self._degrees.shown(setpoint_c), self._decimals)
        if self._series != "3500":
            await self._write_float(_TARGET, shown)
        elif abs(word := round(shown * 10**self._decimals)) <= 0x7FFF:
            await self._modbus.write(self.line, self._loop + _TARGET, [word & 0xFFFF])
        else:
            raise Refused(f"{shown:g} does not fit its register with {self._decimals} decimals")

    async def write_ramp(self, rate_k_per_s: float | None) -> bool:
        """Where the rate's unit cannot be known, the rate limit is left as the panel has it."""
        units_s = _RATE_UNITS_S.get(self._series, ())
        if not units_s or (unit := await self._word(_RATE_UNIT)) >= len(units_s):
            return rate_k_per_s is None
        rate = rate_in_tenths((rate_k_per_s or 0) * units_s[unit] * self._degrees.per_k, 999.9)
        if rate and await self._limit_rate(rate):
            return True
        if not await self._limit_rate(0.0):
            raise Refused("its set-point rate limit did not switch off")
        return rate_k_per_s is None

    async def _limit_rate(self, rate: float) -> bool:
        if not math.isclose((await self._floats(_RATE_LIMIT))[0], rate, rel_tol=1e-6):
            await self._write_float(_RATE_LIMIT, rate)
            return math.isclose((await self._floats(_RATE_LIMIT))[0], rate, rel_tol=1e-6)
        return True

    async def _read_3500(self) -> ControllerState:
        """It is not known to have the floating-point view, nor the status word."""
        words = await self._modbus.read(self.line, self._loop + _PROCESS_VALUE, 2)
        measured_c, target_c = (
            self._degrees.celsius(int.from_bytes(word.to_bytes(2), signed=True) / 10**self._decimals)
            for word in words
        )
        idle = await self._word(self._loop + _MANUAL) or await self._word(self._loop + _INHIBIT)
        summary = await self._word(_ALARM_SUMMARY) if self.settings.alarms else 0
        return ControllerState(measured_c, target_c, "an alarm is active" if summary else None, not idle)

    async def _word(self, address: int) -> int:
        return (await self._modbus.read(self.line, address))[0]

    async def _choice(self, address: int, what: str) -> int:
        if (choice := await self._word(address)) > 2:
            raise Garbled(f"its {what} (register {address}) reads {choice}, where 0, 1 or 2 is needed")
        return choice

    async def _floats(self, address: int, count: int = 1) -> tuple[float, ...]:
        words = await self._modbus.read(self.line, _float_view(address), 2 * count)
        return struct.unpack(f">{count}f", struct.pack(f">{2 * count}H", *words))

    async def _write_float(self, address: int, value: float) -> None:
        await self._modbus.write(
            self.line, _float_view(address), struct.unpack(">2H", struct.pack(">f", value))
        )


def _float_view(address: int) -> int:
    return 0x8000 + 2 * address
