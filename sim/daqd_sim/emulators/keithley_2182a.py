"""Keithley 2182A nanovoltmeter. It wakes with its digital filter on, which blends readings."""

from collections import deque
from statistics import fmean

from daqd_sim.scpi import OVERFLOW, ScpiEmulator, boolean, command, number, range_for

_RANGES_V = {1: (0.01, 0.1, 1.0, 10.0, 100.0), 2: (0.1, 1.0, 10.0)}
_LINE_HZ = 50


class Keithley2182A(ScpiEmulator):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2182A,0000002,C02  /A02"
    white_v = 6e-9

    def power_on(self) -> None:
        self._channel, self._nplc = 1, 5.0
        self._range_v = {channel: ranges[-1] for channel, ranges in _RANGES_V.items()}
        self._filters = {channel: deque[float](maxlen=10) for channel in _RANGES_V}
        self._latest: str | None = None

    @command("SENSe:FUNCtion")
    def function(self, name: str) -> None:
        if name.upper().strip("'\"") not in ("VOLT", "VOLT:DC") or name[0] not in "'\"":
            raise ValueError(name)

    @command("SENSe:FUNCtion?")
    def which_function(self) -> str:
        return '"VOLT:DC"'

    @command("SENSe:CHANnel")
    def channel(self, channel: str) -> None:
        self._channel = _channel(int(channel))

    @command("SENSe:VOLTage:NPLCycles")
    def nplc(self, cycles: str) -> None:
        self._nplc = number(cycles, 0.01, _LINE_HZ)

    @command("SENSe:VOLTage:CHANnel#:RANGe")
    def range(self, channel: int, volts: str) -> None:
        self._range_v[channel] = range_for(volts, _RANGES_V[_channel(channel)])

    @command("SENSe:VOLTage:CHANnel#:RANGe:AUTO")
    def autorange(self, channel: int, on: str) -> None:
        if boolean(on):
            self._range_v[channel] = _RANGES_V[_channel(channel)][-1]

    @command("SENSe:VOLTage:CHANnel#:DFILter:STATe")
    def digital_filter(self, channel: int, on: str) -> None:
        self._filters[_channel(channel)] = deque(maxlen=10 if boolean(on) else 1)

    @command("SENSe:VOLTage:CHANnel#:LPASs:STATe")
    def analogue_filter(self, channel: int, on: str) -> None:
        _channel(channel)
        boolean(on)

    @command("SYSTem:AZERo:STATe", "SYSTem:FAZero:STATe", "SYSTem:LSYNc:STATe")
    def switch(self, on: str) -> None:
        boolean(on)

    @command("SYSTem:LFRequency?")
    def line_frequency(self) -> str:
        return str(_LINE_HZ)

    @command("READ?")
    def read(self) -> str:
        volts = self.read_volts(self._channel, 3 * self._nplc / _LINE_HZ)
        if volts is None or abs(volts) > 1.2 * self._range_v[self._channel]:
            self._latest = OVERFLOW
        else:
            self._filters[self._channel].append(volts)
            self._latest = f"{fmean(self._filters[self._channel]):+.8E}"
        return self._latest

    @command("FETCh?")
    def fetch(self) -> str | None:
        return self._latest


def _channel(channel: int) -> int:
    if channel not in _RANGES_V:
        raise ValueError(channel)
    return channel
