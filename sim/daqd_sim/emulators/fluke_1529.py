"""Fluke 1529. Its resistance channels show degrees, by a rough conversion, and its thermocouples millivolts.

It wakes with plain replies and a moving average. Its overload code is not on record; here it is OL.
"""

from collections import defaultdict, deque
from datetime import datetime
from statistics import fmean

from daqd_sim.free_running import HIGH_RANGE_OHM, FreeRunning
from daqd_sim.physics.circuit import Input
from daqd_sim.scpi import ScpiEmulator, boolean, command, number


class Fluke1529(FreeRunning, ScpiEmulator):
    reply_end = "\r\n"
    identity = "HART,1529,A09002,1.11"
    white_v = 0.1e-6
    reading_s = 1.0

    def power_on(self) -> None:
        self._extended, self._count = False, 4
        self._recent: defaultdict[Input, deque[float]] = defaultdict(lambda: deque(maxlen=10))
        self._stamps: dict[Input, datetime] = {}
        self._new: set[Input] = set()

    def handle(self, command: str) -> None:
        if ";" in command:
            raise ValueError(command)
        super().handle(command)

    def finished(self, input: Input, value: float | None) -> None:
        if value is None:
            self._recent[input].clear()
        else:
            self._recent[input].append(value)
        self._stamps[input] = self.calendar
        self._new.add(input)

    @command("FORMat:STAMp")
    def stamp(self, on: str) -> None:
        self._extended = boolean(on)

    @command("SENSe:AVERage:COUNt")
    def average(self, count: str) -> None:
        self._count = int(number(count, 1, 10))

    @command("SYSTem:ERRor?")
    def error(self) -> str:
        return '0,"No error"'

    @command("FETCh?", "READ?", "MEASure?")
    def fetch(self, text: str) -> str:
        channel = int(number(text, 1, 4))
        value, new, at = self._latest(channel), channel in self._new, self._stamps.get(channel, self.calendar)
        self._new.discard(channel)
        if value is None:
            shown, unit = "OL", "C"
        elif self.is_thermocouple(channel):
            shown, unit = f"{value * 1e3:.4f}" if self._extended else f"{value:.7f}", "mV"
        else:
            shown, unit = f"{(value - 100) / 0.385:.4f}", "C"
        stamp = f"{at.hour},{at.minute},{at.second},{at.year},{at.month},{at.day}"
        return f"{new:d},{channel},{shown},{unit},{stamp}" if self._extended else shown

    @command("SENSe#:DATA?")
    def raw(self, channel: int) -> str:
        value = self._latest(int(number(str(channel), 1, 4))) or 0.0
        per_unit = 1e-3 if self.is_thermocouple(channel) else 1e3 if value > HIGH_RANGE_OHM else 1.0
        return f"{value / per_unit:.4f}, 0.0000"

    def _latest(self, channel: int) -> float | None:
        return fmean(list(recent)[-self._count :]) if (recent := self._recent[channel]) else None
