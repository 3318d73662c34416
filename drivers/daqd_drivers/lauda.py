"""Lauda thermostats. The commands look like Julabo's, but their numbers and their replies differ."""

import dataclasses
import re
from typing import Annotated

from pydantic import Field

from daqd_drivers.capabilities import ControllerState
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import Refused
from daqd_drivers.settings import Settings, Wiring

_ERROR = "ERR_([0-9]+)"
_TYPE = re.compile(r"(?!OK$|ERR)[A-Za-z][ -~]*")
_TEMPERATURE = re.compile(r"([+-]?[0-9]+\.[0-9]+)")
_TEMPERATURE_OR_ERROR = re.compile(f"{_TEMPERATURE.pattern}|{_ERROR}")
_STANDBY = re.compile(rf"0*([01])(?:\.0*)?|{_ERROR}")
_HEALTH = re.compile(r"(-?0*[01])(?:\.0*)?")
_FLAGS = re.compile(f"([01]{{6,}})|{_ERROR}")
_OUTCOME = re.compile(f"OK|{_ERROR}")

_FAULTS = ("error", "alarm", "warning", "over-temperature", "low level", "high level", "no external value")
_REASONS = {
    "6": "the value is not allowed",
    "31": "its set point cannot be set",
    "36": "a program is running or paused",
}


class LaudaSettings(Settings):
    unit: Annotated[int, Field(ge=0, le=127)] | None = None
    reports_standby: bool = True
    """False for a model whose IN_MODE_02 does not follow START. It is then started at its panel."""


class Lauda(Driver[LaudaSettings]):
    signature = Signature(r"^(?!OK$|ERR|E ?[0-9]{1,2}$)[A-Z][A-Z0-9_ ]*$", "TYPE")
    settings_type = LaudaSettings
    wiring = Wiring(terminator="\r")

    resolution_k = 0.01
    _temperature_query = "IN_PV_00"

    def __init__(self, settings: LaudaSettings) -> None:
        super().__init__(settings)
        if settings.unit is not None:
            self.wiring = dataclasses.replace(self.wiring, prefix=f"A{settings.unit:03}_")

    async def identify(self) -> Identity:
        model = (await self.line.query("TYPE", _TYPE, skip_others=True))[0]
        return Identity(f"Lauda {' '.join(model.split())}")

    async def configure(self) -> None:
        in_millikelvins = (await self.line.query("IN_PV_10", _TEMPERATURE_OR_ERROR))[1]
        self._temperature_query = "IN_PV_10" if in_millikelvins else "IN_PV_00"

    async def verify(self) -> None:
        await self.line.query("TYPE", _TYPE)

    async def read_state(self) -> ControllerState:
        temperature = await self.line.measure(self._temperature_query, _TEMPERATURE)
        setpoint = await self.line.measure("IN_SP_00", _TEMPERATURE)
        standby = self.settings.reports_standby and (await self.line.query("IN_MODE_02", _STANDBY))[1] == "1"
        healthy = int((await self.line.query("STATUS", _HEALTH))[1]) == 0
        alarm = None if healthy else await self._read_fault()
        return ControllerState(temperature.value, setpoint.value, alarm, not standby)

    async def write_setpoint(self, setpoint_c: float) -> None:
        await self._write(f"OUT_SP_00_{setpoint_c:.2f}")

    async def start(self) -> None:
        await self._write("START")

    async def _read_fault(self) -> str | None:
        flags = (await self.line.query("STAT", _FLAGS))[1] or ""
        faults = [fault for fault, flag in zip(_FAULTS, flags, strict=False) if flag == "1"]
        return None if faults == ["warning"] else ", ".join(faults) or "fault"

    async def _write(self, command: str) -> None:
        outcome = await self.line.query(command, _OUTCOME)
        if outcome[1]:
            reason = f": {_REASONS[outcome[1]]}" if outcome[1] in _REASONS else ""
            raise Refused(f"it answers {command} with {outcome[0]}{reason}")
