"""Fluke 1594A and 1595A. It wakes with its filter on, and its channels showing degrees by a rough conversion.

What value comes with a reading that is not valid is not on record; here it is the last one, the worst case.
"""

from collections import defaultdict, deque
from statistics import fmean

from daqd_sim.free_running import FreeRunning
from daqd_sim.physics.circuit import Input
from daqd_sim.scpi import ScpiEmulator, boolean, command, number

_UNITS = {"TEMP": "C", "RES": "O", "RAT": "R"}
_BIT = 16


class Fluke1594A(FreeRunning, ScpiEmulator):
    reply_end = "\r"
    white_v = 4e-9
    reading_s = 2.0

    def power_on(self) -> None:
        model = "1595A" if self.rig.settings.get("driver") == "fluke-1595a" else "1594A"
        self.identity = f"FLUKE,{model},A12345,1.00"
        self._filtering, self._count = True, 30
        self._filters: defaultdict[Input, deque[float]] = defaultdict(lambda: deque(maxlen=100))
        self._units: dict[Input, str] = {}
        self._latest: dict[Input, tuple[float, str, str]] = {}
        self._new = self._doubt = self._latched_doubt = False

    def finished(self, input: Input, value: float | None) -> None:
        self._new, self._doubt = True, value is None
        self._latched_doubt |= self._doubt
        unit = self._units.get(input, "C")
        if value is None:
            shown = self._latest.get(input, (0.0,))[0]
        else:
            self._filters[input].append(value)
            ohms = fmean(list(self._filters[input])[-self._count :]) if self._filtering else value
            shown = {"O": ohms, "R": ohms / 100, "C": (ohms - 25.5) * 10}[unit]
        self._latest[input] = (shown, unit, f"{self.calendar:%Y-%m-%d %H:%M:%S}")

    @command("FETCh?")
    def fetch(self, text: str) -> str | None:
        channel, self._new = int(number(text, 1, 24)), False
        if channel not in self._latest:
            return None
        value, unit, stamp = self._latest[channel]
        return f"{value:.8g},{unit},{channel},{stamp}"

    @command("CALCulate#:TYPE")
    def calculation(self, channel: int, kind: str) -> None:
        if kind.upper() not in _UNITS or not 1 <= channel <= 24:
            raise ValueError(kind)
        if not self.suffers("ignored_write"):
            self._units[channel] = _UNITS[kind.upper()]

    @command("STATus:OPERation?")
    def operation(self) -> str:
        new, self._new = self._new, False
        return str(_BIT * new)

    @command("STATus:OPERation:CONDition?")
    def measuring(self) -> str:
        return str(_BIT)

    @command("STATus:QUEStionable?")
    def latched_doubt(self) -> str:
        doubt, self._latched_doubt = self._latched_doubt, False
        return str(_BIT * doubt)

    @command("STATus:QUEStionable:CONDition?")
    def doubt(self) -> str:
        return str(_BIT * self._doubt)

    @command("SENSe:AVERage2")
    def filtering(self, on: str) -> None:
        self._filtering = boolean(on)

    @command("SENSe:AVERage2:COUNt")
    def filter_length(self, count: str) -> None:
        self._count = int(number(count, 2, 100))

    @command("SENSe:AVERage2:CLEAr")
    def clear_filter(self) -> None:
        self._filters.clear()
