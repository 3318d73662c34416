"""Lake Shore 370 and 372. They wake scanning, with every filter on, and give old values while they pause."""

import math
from dataclasses import dataclass, field

from daqd_sim.scpi import ScpiEmulator, command, number

_CHANNELS = range(1, 17)
_OVER_RANGE, _SOURCE_OVERLOAD, _OFF_CURVE = 16, 1, 64
_COMMAND_ERROR = 32


@dataclass
class _Channel:
    mode: int = 1
    excitation: int = 13
    range: int = 13
    auto: int = 1
    off: int = 0
    units: int = 1
    inset: list[int] = field(default_factory=lambda: [1, 10, 3, 0, 1])
    filter_s: int = 18
    ohms: float = 0.0
    status: int = 0

    @property
    def range_ohm(self) -> float:
        return 2e-3 * math.sqrt(10) ** (self.range - 1)

    @property
    def current_a(self) -> float:
        step = math.sqrt(10) ** (self.excitation - 1)
        return 0.0 if self.off else 1e-12 * step if self.mode else 2e-6 * step / self.range_ohm


class _Bridge(ScpiEmulator):
    reply_end = "\r\n"
    white_v = 10e-9

    def power_on(self) -> None:
        self._channels = {channel: _Channel() for channel in _CHANNELS}
        self._channels[2].inset[0] = 0
        self._selected, self._autoscan, self._events = 1, 1, 128
        self._changed_s = self._sampled_s = self.time_s

    def handle(self, command: str) -> None:
        """A part that is refused does not stop the rest of its line."""
        first, _, rest = command.partition(";")
        try:
            super().handle(first)
        except ValueError:
            self._events |= _COMMAND_ERROR
            self.rejected.append(first)
        if rest:
            self.handle(rest)

    @command("*OPC?")
    def complete(self) -> str:
        return "1"

    @command("*ESR?")
    def events(self) -> str:
        events, self._events = self._events, 0
        return f"{events:03d}"

    @command("SCAN")
    def scan(self, channel: str, autoscan: str) -> None:
        self._selected, self._autoscan = _whole(channel, 1, 16), _whole(autoscan, 0, 1)
        self._restart()

    @command("SCAN?")
    def which_channel(self) -> str:
        return f"{self._selected:02d},{self._autoscan}"

    @command("INSET")
    def inset(self, channel: str, on: str, dwell: str, pause: str, curve: str, tempco: str) -> None:
        limits = ((on, 0, 1), (dwell, 1, 200), (pause, 3, 200), (curve, 0, 59), (tempco, 1, 2))
        self._channel(channel).inset = [_whole(*each) for each in limits]

    @command("INSET?")
    def which_inset(self, channel: str) -> str:
        return "{},{:03d},{:03d},{:02d},{}".format(*self._channel(channel).inset)

    @command("FILTER")
    def filter(self, channel: str, on: str, settle: str, window: str) -> None:
        _whole(window, 1, 80)
        self._channel(channel).filter_s = _whole(on, 0, 1) * _whole(settle, 1, 200)

    @command("FILTER?")
    def which_filter(self, channel: str) -> str:
        filter_s = self._channel(channel).filter_s
        return f"{bool(filter_s):d},{filter_s or 1:03d},10"

    @command("RDGR?")
    def resistance(self, channel: str) -> str:
        self._sample()
        return f"{self._channel(channel).ohms:+.5E}"

    @command("RDGST?")
    def status(self, channel: str) -> str:
        self._sample()
        return f"{self._channel(channel).status:03d}"

    def _channel(self, text: str) -> _Channel:
        return self._channels[_whole(text, 1, 16)]

    def _set_range(self, text: str, mode: str, excitation: str, range: str, auto: str, off: str) -> None:
        channel = self._channel(text)
        fields = _whole(mode, 0, 1), _whole(excitation, 1, 22 if mode == "1" else 12), _whole(range, 1, 22)
        if fields[0] and not 1 <= fields[1] + fields[2] - 19 <= 12:
            raise ValueError("the current and the range make none of the voltages")
        if not self.suffers("ignored_write"):
            channel.auto, channel.off = _whole(auto, 0, 1), _whole(off, 0, 1)
            channel.mode, channel.excitation, channel.range = fields
        if channel is self._channels[self._selected]:
            self._restart()

    def _restart(self) -> None:
        self._changed_s = self.time_s
        self._drive()

    def _drive(self) -> None:
        wired = (each for each in self.rig.terminals if each.input == self._selected and each.connected)
        self.excite(self._channels[self._selected].current_a, *wired)

    def _sample(self) -> None:
        channel, now_s = self._channels[self._selected], self.time_s
        if (
            not channel.inset[0]
            or now_s < self._changed_s + channel.inset[2]
            or now_s < self._sampled_s + 0.1
        ):
            return
        self._drive()
        terminal, elapsed_s, self._sampled_s = self.terminal(self._selected), now_s - self._sampled_s, now_s
        if not terminal or not channel.current_a:
            channel.status = _SOURCE_OVERLOAD
            return
        ohms = terminal.resistance(now_s) + self.noise_v(now_s, 0.2) / channel.current_a
        if not ohms <= 1.2 * channel.range_ohm:
            channel.ohms, channel.status = channel.range_ohm, _OVER_RANGE
            return
        kept = math.exp(-3 * elapsed_s / channel.filter_s) if channel.filter_s else 0.0
        channel.ohms, channel.status = kept * channel.ohms + (1 - kept) * ohms, _OFF_CURVE


class LakeShore370(_Bridge):
    identity = "LSCI,MODEL370,370A5K,04102008"

    @command("RDGRNG")
    def range(self, channel: str, mode: str, excitation: str, range: str, auto: str, off: str) -> None:
        self._set_range(channel, mode, excitation, range, auto, off)

    @command("RDGRNG?")
    def which_range(self, text: str) -> str:
        channel = self._channel(text)
        return f"{channel.mode},{channel.excitation:02d},{channel.range:02d},{channel.auto},{channel.off}"


class LakeShore372(_Bridge):
    identity = "LSCI,MODEL372,LSA2245,1.3"

    @command("INTYPE")
    def input_type(
        self, channel: str, mode: str, excitation: str, auto: str, range: str, shunt: str, units: str
    ) -> None:
        self._set_range(channel, mode, excitation, range, auto, shunt)
        self._channel(channel).units = _whole(units, 1, 2)

    @command("INTYPE?")
    def which_input_type(self, text: str) -> str:
        each = self._channel(text)
        return f"{each.mode},{each.excitation:02d},{each.auto},{each.range:02d},{each.off},{each.units}"


def _whole(text: str, least: int, most: int) -> int:
    number(text, least, most)
    return int(text)
