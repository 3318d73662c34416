"""Emulators of readouts that go round their inputs all the time, and only report what they last found."""

import math
from abc import abstractmethod
from datetime import datetime, timedelta
from typing import ClassVar

from daqd_sim.emulator import Emulator
from daqd_sim.physics.circuit import Input, Terminal

HIGH_RANGE_OHM = 500.0
_CALENDAR_START = datetime.fromisoformat("2009-03-23 14:00:00")


class FreeRunning(Emulator):
    """The inputs that have something on them are the ones enabled. All carry their current all the time."""

    reading_s: ClassVar[float]
    _under_way: tuple[Input, Terminal | None, float] | None = None
    _turn = 0

    @abstractmethod
    def finished(self, input: Input, value: float | None) -> None:
        """A reading has ended: ohms, a thermocouple's volts, or None for an overload."""

    @property
    def calendar(self) -> datetime:
        return _CALENDAR_START + timedelta(seconds=self.time_s)

    def is_thermocouple(self, input: Input) -> bool:
        return any(each.input == input and each.part.generates for each in self.rig.terminals)

    def tick(self) -> float:
        if self._under_way:
            input, terminal, began_s = self._under_way
            value = self._value(terminal, (began_s + self.time_s) / 2) if terminal else math.nan
            self.finished(input, value if math.isfinite(value) else None)
        for each in self.rig.terminals:
            connected = any(other.part is each.part and other.connected for other in self.rig.terminals)
            each.part.carry(self.time_s, self._current_a(each) if connected else 0.0)
        if inputs := sorted({each.input for each in self.rig.terminals}):
            input, self._turn = inputs[self._turn % len(inputs)], self._turn + 1
            self._under_way = (input, self.terminal(input), self.time_s)
        return self.reading_s

    def _current_a(self, terminal: Terminal) -> float:
        if terminal.part.generates:
            return 0.0
        return 1e-3 if terminal.resistance(self.time_s) < HIGH_RANGE_OHM else 10e-6

    def _value(self, terminal: Terminal, time_s: float) -> float:
        noise_v = self.noise_v(time_s, self.reading_s)
        if terminal.part.generates:
            return terminal.voltage(time_s) + noise_v
        return terminal.resistance(time_s) + noise_v / self._current_a(terminal)
