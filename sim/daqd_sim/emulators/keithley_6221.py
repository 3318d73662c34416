"""Keithley 6221 as a DC current source."""

import math

from daqd_sim.scpi import ScpiEmulator, boolean, command, number, range_for

_RANGES_A = (2e-9, 2e-8, 2e-7, 2e-6, 2e-5, 2e-4, 2e-3, 2e-2, 0.1)
_OVERRANGE = 1.05
_GAIN = 1.0002
"""A source is never exact, which is what the standard resistor is there for."""


class Keithley6221(ScpiEmulator):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 6221,0000001,D03  /700x "

    def power_on(self) -> None:
        self._level_a, self._compliance_v, self._on = 0.0, 10.0, False
        self._range_a, self._autorange = _RANGES_A[-1], False
        self._drive()

    @command("[SOURce:]CURRent")
    def level(self, amperes: str) -> None:
        most_a = (_RANGES_A[-1] if self._autorange else self._range_a) * _OVERRANGE
        self._level_a = number(amperes, -most_a, most_a)
        self._drive()

    @command("[SOURce:]CURRent:RANGe")
    def range(self, amperes: str) -> None:
        self._range_a, self._autorange = range_for(amperes, _RANGES_A, _OVERRANGE), False

    @command("[SOURce:]CURRent:RANGe:AUTO")
    def autorange(self, on: str) -> None:
        self._autorange = boolean(on)

    @command("[SOURce:]CURRent:COMPliance")
    def compliance(self, volts: str) -> None:
        self._compliance_v = number(volts, 0.1, 105)
        self._drive()

    @command("OUTPut")
    def output(self, on: str) -> None:
        self._on = boolean(on)
        self._drive()

    @command("OUTPut?")
    def is_on(self) -> str:
        return str(int(self._on))

    @command("SOURce:CLEar:IMMediate")
    def clear(self) -> None:
        self._level_a, self._on = 0.0, False
        self._drive()

    def _drive(self) -> None:
        parts = self.rig.series
        current_a = self._level_a * _GAIN if self._on else 0.0
        if current_a and parts:
            loop_ohm = sum(part.element.signal(self.time_s) + 2 * part.lead_ohm for part in parts)
            if abs(current_a) * loop_ohm > self._compliance_v:
                current_a = math.copysign(self._compliance_v / loop_ohm, current_a)
        for part in parts:
            part.carry(self.time_s, current_a)
