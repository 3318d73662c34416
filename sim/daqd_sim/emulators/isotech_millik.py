"""Isotech milliK, with as many millisKanners as its sensors need.

The layout of its readings, its overload code and its answer to SENS:CURR? are not on record, and are made up.
"""

import math

from daqd_sim.scpi import OVERFLOW, ScpiEmulator, command, number, range_for

_RANGES_OHM = (115.0, 460.0, 500e3)
_CURRENTS_A = {"NORMAL": 1e-3, "ROOT2": math.sqrt(2) * 1e-3}
_READING_S = 0.8


class MilliK(ScpiEmulator):
    reply_end = "\r"
    identity = "Isothermal Technology,milliK,21-P2460,4.0.0"
    white_v = 15e-9

    def power_on(self) -> None:
        self._remote, self._channel, self._function = False, 1, "RES"
        self._range_ohm, self._wires, self._current = 460.0, "4", "NORMAL"
        self._compensated = True

    @property
    def _scanners(self) -> int:
        return max((int(terminal.input) // 10 for terminal in self.rig.terminals), default=0)

    @command("MILLik:REMote")
    def remote(self) -> None:
        self._remote = True

    @command("MILLik:LOCal")
    def local(self) -> None:
        self._remote = False

    @command("MILLik:LIST?")
    def list_units(self) -> str:
        for scanner in range(self._scanners):
            self.reply(f"Isothermal Technology,millisKanner,21-P{2593 + scanner},2.01")
        return self.identity

    @command("SENSe:CHANnel")
    def channel(self, channel: str) -> None:
        scanner, place = divmod(int(channel), 10)
        if not (
            int(channel) in (1, 3 if self._scanners else 2) or (0 < scanner <= self._scanners and place < 8)
        ):
            raise ValueError(channel)
        self._channel = int(channel)

    @command("SENSe:FUNCtion")
    def function(self, name: str) -> None:
        if name.upper() not in ("RES", "RESISTANCE", "VOLT", "VOLTAGE"):
            raise ValueError(name)
        self._function = name.upper()[:3]

    @command("SENSe:RESistance:RANGe")
    def range(self, ohms: str) -> None:
        self._range_ohm = range_for(ohms, _RANGES_OHM, overrange=1)

    @command("SENSe:RESistance:WIRes")
    def wires(self, count: str) -> None:
        if count in ("3", "4") and not self.suffers("ignored_write"):
            self._wires = count

    @command("SENSe:RESistance:WIRes?")
    def which_wires(self) -> str:
        return self._wires

    @command("SENSe:CURRent")
    def current(self, name: str) -> None:
        """It flows from the next reading on."""
        name = "NORMAL" if name.upper() == "NORM" else name.upper()
        if name in _CURRENTS_A and not self.suffers("ignored_write"):
            self._current = name

    @command("SENSe:CURRent?")
    def which_current(self) -> str:
        return self._current

    @command("SENSe:PROBe")
    def probe(self, kind: str) -> None:
        if kind.upper() != "NONE" and not kind.upper().startswith("TYPE "):
            raise ValueError(kind)

    @command("SENSe:RJC")
    def junction(self, kind: str) -> None:
        if kind.upper() not in ("NONE", "INTERNAL"):
            raise ValueError(kind)
        self._compensated = kind.upper() == "INTERNAL"

    @command("READ?")
    def read(self, count: str = "1") -> str:
        return ",".join(self._reading() for _ in range(int(number(count, 1, 100))))

    def _reading(self) -> str:
        if self._function == "RES":
            current_a = 2e-6 if self._range_ohm == _RANGES_OHM[-1] else _CURRENTS_A[self._current]
            value = self.read_ohms(self._channel, current_a, _READING_S, reversed=True)
            return OVERFLOW if value is None or value > self._range_ohm else f"{value:.8E}"
        if not self._remote:
            raise ValueError("voltages need remote mode")
        self.excite(0.0)
        value = self.read_volts(self._channel, _READING_S)
        return OVERFLOW if value is None else f"{value + 0.13e-3 * self._compensated:.8E}"
