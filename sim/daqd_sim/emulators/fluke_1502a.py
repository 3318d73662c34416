"""Fluke 1502A and 1504. It wakes showing degrees through its filter, echoing, and printing samples unasked.

What it shows for an open probe is not on record; here it is dots. Its own conversion is a rough one.
"""

import math

from daqd_sim.free_running import FreeRunning
from daqd_sim.physics.circuit import Input

_SWITCHES = {"DU": ("F", "H"), "ST": ("ON", "OF"), "LF": ("ON", "OF"), "U": ("C", "F", "K", "O")}


class Fluke1502A(FreeRunning):
    white_v = 0.2e-6
    reading_s = 1.0

    def power_on(self) -> None:
        self._switches = {"DU": "F", "ST": "ON", "LF": "ON", "U": "C"}
        self._filter_s, self._sample_s, self._printed_s = 4.0, 1, self.time_s
        self._ohms: float | None = None

    def finished(self, input: Input, value: float | None) -> None:
        if value is not None and self._ohms is not None and self._filter_s:
            value += (self._ohms - value) * math.exp(-self.reading_s / self._filter_s)
        self._ohms = value
        if self._sample_s and self.time_s >= self._printed_s + self._sample_s:
            self._printed_s = self.time_s
            self.reply(self._labelled())

    def handle(self, command: str) -> None:
        if self._switches["DU"] == "F" and self.rig.settings.get("prologix") is None:
            self.reply(command)
        model = "1504" if self.rig.settings.get("driver") == "fluke-1504" else "1502A"
        match command.upper().split("="):
            case ["*IDN?"]:
                self.reply(f"HART,{model},6A1202,1.10")
            case ["*VER"]:
                self.reply(f"ver.{model},1.10")
            case ["T"]:
                self.reply(self._labelled())
            case ["FETC?"]:
                self.reply(self._number().strip())
            case ["FI"]:
                self.reply(f"fi: {self._filter_s:g}")
            case ["FI", seconds] if 0 <= float(seconds) <= 60:
                self._filter_s = self._filter_s if self.suffers("ignored_write") else float(seconds)
            case ["SA", period]:
                self._sample_s = sum(int(part) * 60**i for i, part in enumerate(reversed(period.split(":"))))
            case [name, value] if value in _SWITCHES.get(name, ()):
                self._switches[name] = value
            case _:
                raise ValueError(command)

    def _number(self) -> str:
        if self._ohms is None:
            return "........"
        celsius = (self._ohms - 100) / 0.385
        shown = {"O": self._ohms, "C": celsius, "K": celsius + 273.15, "F": celsius * 1.8 + 32}
        return f"{shown[self._switches['U']]:8.3f}"

    def _labelled(self) -> str:
        stamp = f" {self.calendar:%H:%M:%S}" if self._switches["ST"] == "ON" else ""
        return f"t: {self._number()} {self._switches['U']}{stamp}"
