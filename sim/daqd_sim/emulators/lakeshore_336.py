"""A Lake Shore 336, with output 1 controlling on input A, and 2 on B. A power cut switches the heater off.

The furnace is on the station's output. Its control input gives the furnace's temperature in kelvins, whatever
sensor the station reads there.
"""

import math

from daqd_sim.emulator import Rig
from daqd_sim.emulators.lakeshore_inputs import digits, kind_on, latest
from daqd_sim.emulators.thermostat import Thermostat
from daqd_sim.scpi import ScpiEmulator, boolean, command, number

_INPUTS = ("A", "B", "C", "D", "D1", "D2", "D3", "D4", "D5")
_KINDS = {"diode": 1, "platinum": 2, "ntc": 3}
_RANGES_OHM = (10, 30, 100, 300, 1e3, 3e3, 1e4, 3e4, 1e5)
_ICE_POINT_K = 273.15


class LakeShore336(Thermostat, ScpiEmulator):
    reply_end = "\r\n"
    white_v = 3e-7
    identity = "LSCI,MODEL336,LSA2CMQ/LSA2C8R,2.9"

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.types = {input: [_KINDS[kind_on(self, input)], 1, 0, 1, 1] for input in _INPUTS}
        self._output: int = rig.settings.get("output") or 1
        self._control_input = _INPUTS[self._output - 1]
        self.heater_range = 2
        self._events, self._heater_fault = 128, 0
        self._ramping, self._rate_k_per_min = False, 10.0
        self._ramp_from = (0.0, rig.furnace.setpoint_c)
        self._status: dict[str, int] = {}

    def restart(self) -> None:
        self._events, self.heater_range = 128, 0
        self.run(False)

    def tick(self) -> float:
        if self.suffers("cutout") and self.heater_range:
            self._heater_fault, self.heater_range = 1, 0
            self.run(False)
        return 5.0

    def handle(self, command: str) -> None:
        self.time_s += 0.01
        try:
            super().handle(command)
        except ValueError:
            self._events |= 16
            if not command.endswith(";*ESR?"):
                raise
            self.rejected.append(command)
            super().handle("*ESR?")

    @command("*ESR?")
    def events(self) -> str:
        events, self._events = self._events, 0
        return f"{events:03}"

    @command("INTYPE?")
    def input_type(self, input: str) -> str:
        return ",".join(map(str, self._type(input)))

    @command("INTYPE")
    def set_input_type(self, input: str, kind: str, auto: str, size: str, reversal: str, unit: str) -> None:
        most = (5, 1, 8 if kind == "3" else 6, 1, 3)
        fields = zip((kind, auto, size, reversal, unit), most, strict=True)
        values = [int(number(text, 0, limit)) for text, limit in fields]
        if self.takes(f"INTYPE {input},{kind},{auto},{size},{reversal},{unit}"):
            self._type(input)[:] = values

    @command("SRDG?")
    def sensor_reading(self, input: str) -> str:
        kind, auto, size, reversal, _ = self._type(input)
        full_scale = 2.5 if kind == 1 else _RANGES_OHM[-1 if auto else size]
        current_a = {1: 10e-6, 2: 1e-3}.get(kind, 0.01 / full_scale)
        value = latest(
            self, input, current_a, 1.0 if input[1:] else 0.1, reversed=kind > 1 and bool(reversal)
        )
        if value is None or not value < full_scale:
            value = full_scale
        self._status[input] = 128 * (value == full_scale)
        return digits(value, 6)

    @command("KRDG?")
    def kelvin_reading(self, input: str) -> str:
        self._status[input] = int(input != self._control_input)
        return digits(0.0 if self._status[input] else self.furnace().temperature_c + _ICE_POINT_K, 6)

    @command("RDGST?")
    def reading_status(self, input: str) -> str:
        return f"{self._status.get(input, 0):03}"

    @command("OUTMODE?")
    def output_mode(self, output: str) -> str:
        return f"1,{output},0" if number(output, 1, 4) <= 2 else "0,0,0"

    @command("RANGE?")
    def heater(self, output: str) -> str:
        return str(self.heater_range if number(output, 1, 4) == self._output else 0)

    @command("RANGE")
    def set_heater(self, output: str, size: str) -> None:
        if self._takes("RANGE", output, size):
            self.heater_range = int(number(size, 0, 3))
            self.run(bool(self.heater_range))

    @command("HTRST?")
    def heater_status(self, output: str) -> str:
        fault, self._heater_fault = self._heater_fault, 0
        return str(fault)

    @command("SETP?")
    def setpoint(self, output: str) -> str:
        return digits(self._moving_c() + self._offset, 6)

    @command("SETP")
    def set_setpoint(self, output: str, value: str) -> None:
        if self._takes("SETP", output, value):
            self._ramp_from = (self.time_s, self._moving_c())
            shown = number(value, self._offset - _ICE_POINT_K, 2000)
            self.furnace().setpoint_c = float(digits(round(shown, 3), 6)) - self._offset
            if not self._ramping:
                self._ramp_from = (self.time_s, self.furnace().setpoint_c)

    @command("RAMP?")
    def ramp(self, output: str) -> str:
        return f"{self._ramping:d},{self._rate_k_per_min:+06.1f}"

    @command("RAMP")
    def set_ramp(self, output: str, on: str, rate: str) -> None:
        if self._takes("RAMP", output, on, rate):
            self._ramp_from = (self.time_s, self._moving_c())
            self._rate_k_per_min = round(number(rate, 0, 100), 1)
            self._ramping = boolean(on) and bool(self._rate_k_per_min)
            self.furnace().ramp_k_per_s = self._rate_k_per_min / 60 if self._ramping else None

    @command("RAMPST?")
    def ramp_status(self, output: str) -> str:
        return str(int(self._moving_c() != self.furnace().setpoint_c))

    @property
    def _offset(self) -> float:
        """The set point is in the control input's preferred unit."""
        return _ICE_POINT_K if self.types[self._control_input][4] == 1 else 0.0

    def _moving_c(self) -> float:
        (since_s, from_c), target_c = self._ramp_from, self.furnace().setpoint_c
        gone_k = self._rate_k_per_min / 60 * (self.time_s - since_s) if self._ramping else math.inf
        return (
            target_c
            if gone_k >= abs(target_c - from_c)
            else from_c + math.copysign(gone_k, target_c - from_c)
        )

    def _takes(self, header: str, output: str, *values: str) -> bool:
        return self.takes(f"{header} {','.join((output, *values))}") and number(output, 1, 4) == self._output

    def _type(self, input: str) -> list[int]:
        if input not in self.types:
            raise ValueError(input)
        return self.types[input]
