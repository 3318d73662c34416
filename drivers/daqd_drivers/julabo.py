"""Julabo circulators.

Beyond the bath temperature and the first set point, one number means different things on different models,
so nothing is ever written but `OUT_SP_00` and `OUT_MODE_05 1`.
"""

import dataclasses
import re
from typing import Annotated, Literal

from pydantic import Field

from daqd_drivers.capabilities import ControllerState
from daqd_drivers.degrees import DEGREES
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import Refused, SettingsLost
from daqd_drivers.probing import answers
from daqd_drivers.settings import Settings, Wiring

_VERSION = re.compile(r"(?!-?[0-9]{2,4} )(?=.*[A-Za-z])(?=.*[0-9]).+")
_STATUS = re.compile(r"(-?[0-9]{2}|-[0-9]{3,4}) +([A-Za-z].*)")
_TEMPERATURE = re.compile(r"([+-]?[0-9]+\.([0-9]+))")
_FLAG, _CHOICE = re.compile("[01]"), re.compile("[0-2]")
_COMMAND_ERRORS = (-8, -9, -10, -11, -13)
_TOO_HOT, _WORKING_SENSOR = -3, -5


class JulaboSettings(Settings):
    unit: Annotated[int, Field(ge=0, le=127)] | None = None
    panel_unit: Literal["C", "F"] = "C"
    """Its numbers follow the panel, and say nothing of it."""


class Julabo(Driver[JulaboSettings]):
    signature = Signature(r"JULABO|^V[A-Z ]*[0-9]+\.[0-9]", "VERSION")
    settings_type = JulaboSettings
    wiring = Wiring(4800, "7E1", "rts-cts", "\r", pause_after_write_s=0.25, pause_after_reply_s=0.25)

    resolution_k = 0.1
    _decimals = 1
    _has_choice = False
    _remote_at: float | None = None
    """Its set point, when last it was seen running under remote control."""

    def __init__(self, settings: JulaboSettings) -> None:
        super().__init__(settings)
        self._degrees = DEGREES[settings.panel_unit]
        if settings.unit is not None:
            self.wiring = dataclasses.replace(self.wiring, prefix=f"A{settings.unit:03}_")

    async def identify(self) -> Identity:
        return Identity((await self.line.query("VERSION", _VERSION, skip_others=True))[0])

    async def configure(self) -> None:
        self._has_choice = self._has_choice or await answers(self, "IN_MODE_01", _CHOICE)

    async def verify(self) -> None:
        await self.line.query("VERSION", _VERSION)

    async def read_state(self) -> ControllerState:
        code, words = await self._read_status()
        temperature_c = None
        if code != _WORKING_SENSOR:
            temperature_c = self._degrees.celsius((await self.line.measure("IN_PV_00", _TEMPERATURE)).value)
        setpoint, _ = await self.line.number("IN_SP_00", _TEMPERATURE)
        setpoint_c, self._decimals = self._degrees.celsius(float(setpoint[1])), min(len(setpoint[2]), 2)
        self.resolution_k = 10.0**-self._decimals / self._degrees.per_k
        if self._has_choice and (choice := int((await self.line.query("IN_MODE_01", _CHOICE))[0])):
            raise Refused(f"it is following its set point {choice + 1}; choose set point 1 on its panel")

        if code >= 0 and (state := re.search("START|STOP", words)):
            running = state[0] == "START"
        else:
            running = (await self.line.query("IN_MODE_05", _FLAG))[0] == "1"
        was_at, self._remote_at = self._remote_at, setpoint_c if words == "REMOTE START" else None
        if words == "REMOTE STOP" and was_at not in (None, setpoint_c):
            raise SettingsLost("it has stopped and lost its set point, as after a power cut")
        harmless = code >= 0 or code in _COMMAND_ERRORS or ("WARNING" in words and code != _TOO_HOT)
        alarm = None if harmless else f"{words.lower()} ({code})"
        return ControllerState(temperature_c, setpoint_c, alarm, running)

    async def write_setpoint(self, setpoint_c: float) -> None:
        await self._write(f"OUT_SP_00 {self._degrees.shown(setpoint_c):.{self._decimals}f}")

    async def start(self) -> None:
        await self._write("OUT_MODE_05 1")

    async def _write(self, command: str) -> None:
        await self.line.write(command)
        code, words = await self._read_status()
        if code == -9 or "MANUAL" in words:
            raise Refused("it is under the control of its panel; choose remote control there")
        if code in (-10, -11):
            raise Refused(f"it answers {command} with {words.lower()}")

    async def _read_status(self) -> tuple[int, str]:
        status = await self.line.query("STATUS", _STATUS)
        return int(status[1]), " ".join(status[2].upper().split())
