"""A Lake Shore 218 monitor. An input that is over its range reads full scale, a believable number."""

import math

from daqd_sim.emulator import Emulator, Rig
from daqd_sim.emulators.lakeshore_inputs import digits, kind_on, latest
from daqd_sim.scpi import number

_TYPES = {"diode": (0, 10e-6, 2.5), "platinum": (3, 1e-3, 500.0), "ntc": (5, 10e-6, 7500.0)}
"""Code, current and full scale."""
_PLATINUM_5K = (4, 1e-3, 5000.0)
_GROUPS = {"A": (1, 2, 3, 4), "B": (5, 6, 7, 8)}


class LakeShore218(Emulator):
    white_v = 2e-6

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.types = {group: _TYPES[kind_on(self, *inputs)] for group, inputs in _GROUPS.items()}
        for terminal in rig.terminals:
            group = _group(int(terminal.input))
            if self.types[group] == _TYPES["platinum"] and terminal.resistance(0.0) > 500:
                self.types[group] = _PLATINUM_5K
        self.hurried = 0
        """Commands that came within 50 ms of the last exchange."""
        self._ready_s = -math.inf
        self._over_range: dict[int, bool] = {}

    def power_on(self) -> None:
        """It keeps its settings."""

    def handle(self, command: str) -> None:
        self.hurried += self.time_s < self._ready_s - 1e-6
        self.time_s += 0.01
        match command.upper().split():
            case ["*IDN?"]:
                answer = "LSCI,MODEL218S,21A0123,020301"
            case ["INTYPE?", ("A" | "B") as group]:
                answer = str(self.types[group][0])
            case ["SRDG?", input]:
                answer = self._reading(int(number(input, 1, 8)))
            case ["RDGST?", input]:
                answer = self._status(int(number(input, 1, 8)))
            case _:
                raise ValueError(command)
        self.time_s += 0.02
        self.reply(answer)
        self._ready_s = self.time_s + 0.05

    def _status(self, input: int) -> str:
        """That of the reading just given, if there is one."""
        if input not in self._over_range:
            self._reading(input)
        return "128" if self._over_range.pop(input) else "000"

    def _reading(self, input: int) -> str:
        _, current_a, full_scale = self.types[_group(input)]
        value = latest(self, input, current_a, 0.5, reversed=False)
        if value is None or not value < full_scale:
            value = full_scale
        self._over_range[input] = value == full_scale
        return digits(value, 5)


def _group(input: int) -> str:
    return "A" if input in _GROUPS["A"] else "B"
