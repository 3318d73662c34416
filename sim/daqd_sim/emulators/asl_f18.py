"""ASL F18 AC bridge, with the thermometer on input 1 and the standard on input 2.

The layout of the settings dump is made up. It wakes off line, balancing at its panel's current of 2 mA.
"""

import math
import re

from daqd_sim.emulator import Emulator

_MILLIAMPERES = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50)
_BANDWIDTHS_HZ = (0.5, 0.1, 0.02)
_CODES = {
    "C": (*range(9), *range(10, 19)),
    "G": range(8),
    "FRQ": range(2),
    "DAC": range(4),
    "SRM": range(256),
} | dict.fromkeys(("B", "SRC", "MET", "CHK"), range(3))
_MOST_RATIO = 1.2999999


class AslF18(Emulator):
    white_v = 1e-9
    _held: float | None
    """The ratio of a manual balance."""

    def power_on(self) -> None:
        self._online, self._held = False, None
        self._codes = dict.fromkeys(_CODES, 0) | {"C": 4, "B": 1, "G": 4}
        self._disturbed_s, self._shown = self.time_s, 1.0

    def handle(self, command: str) -> None:
        setting = re.fullmatch("([A-Z]+)([0-9]+)", command)
        if command in ("ONL", "OFL"):
            self._online = command == "ONL"
        elif command == "?":
            self.reply(self._reading())
        elif command == "Q":
            codes = " ".join(f"{name}{code}" for name, code in self._codes.items())
            mode = f"{'ONL' if self._online else 'OFL'} {'AU' if self._held is None else 'MAN'}"
            self.reply(f"{mode} {codes} ".ljust(70, "-"))
        elif not self._online:
            raise ValueError(command)
        elif command in ("AU", "MAN", "PA"):
            self._held = None if command == "AU" else self._shown
        elif command.startswith("P"):
            self._held = float(command[1:])
        elif setting and int(setting[2]) in _CODES.get(setting[1], ()):
            self._set(setting[1], int(setting[2]))
        else:
            raise ValueError(command)

    def _set(self, name: str, code: int) -> None:
        if name == "G" and self._codes["MET"] == 1:
            return
        if name in ("C", "G") and code != self._codes[name]:
            self._disturbed_s = self.time_s
        self._codes[name] = code
        self._drive()

    def _drive(self) -> float:
        boosted, step = divmod(self._codes["C"], 10)
        current_a = _MILLIAMPERES[step] * 1e-3 * math.sqrt(1 + boosted)
        self.excite(current_a, *(terminal for terminal in self.rig.terminals if terminal.connected))
        return current_a

    def _reading(self) -> str:
        current_a, bandwidth_hz, now_s = self._drive(), _BANDWIDTHS_HZ[self._codes["B"]], self.time_s
        sensor, standard = self.terminal(1), self.terminal(2)
        if self._codes["CHK"]:
            return f"{self._codes['CHK'] - 1:.7f}B"
        if not sensor or not standard or not math.isfinite(ohms := sensor.resistance(now_s)):
            return f"{self._shown:.7f}E"
        ratio = (ohms + self.noise_v(now_s, 0.5 / bandwidth_hz) / current_a) / standard.resistance(now_s)
        # After a disturbance it says that it is balanced well before the last digits are right.
        error = 1e-3 * math.exp(-1.5 * bandwidth_hz * (now_s - self._disturbed_s))
        if self.suffers("unbalanced"):
            error = self.rig.rng.choice((-1, 1)) * 5e-5
        self._shown = min(max(ratio + error, 0.0), _MOST_RATIO) if self._held is None else self._held
        balanced = abs(self._shown - ratio) < 1e-5 and ratio <= _MOST_RATIO
        return f"{self._shown:.7f}{'B' if balanced else 'L' if self._shown < ratio else 'H'}"
