"""MI 6010, with the thermometer on input 1 (Rx) and the standard on input 2 (Rs).

No message of a real one is on record beyond its first character, so the rest of each is made up.
"""

import math
import re

from daqd_sim.emulator import Emulator

_LIMITS = {"I": (0.01, 150), "T": (4, 1000), "A": (1e-3, 1e5), "M": (1, 1e6), "J": (2, 50), "G": (1, 3)}
_MOST_RATIO = 13.0
_IDLE_TICK_S = 3.0


class Mi6010(Emulator):
    reply_end = "\r"
    white_v = 2e-9

    def power_on(self) -> None:
        self._remote = self._exchanged = False
        self._values: dict[str, float] = {}
        self._due_s, self._count = math.inf, 0

    def handle(self, command: str) -> None:
        if command == "Q":
            self.reply(f"{'R' if self._remote else 'L'}{'s' if self._running else 'S'}q")
        elif command == "R":
            self._remote = True
        elif not self._remote:
            self._refuse(7)
        elif command == "S":
            self._stop()
        elif command in ("K", "U", "O"):
            pass
        elif self._running:
            self._refuse(3)
        elif command in ("s", "x"):
            self._exchanged = command == "x"
        else:
            self._set(command[0], command[1:])

    def _set(self, letter: str, text: str) -> None:
        unknown = "B" if self.rig.settings.get("model") == "6010B" else "r"
        limits = _LIMITS | {unknown: _LIMITS["A"]}
        if letter not in limits:
            self._refuse(25)
        elif not re.fullmatch(r"[0-9]+\.?[0-9]*", text):
            self._refuse(6 if text else 2)
        elif not limits[letter][0] <= float(text) <= limits[letter][1]:
            self._refuse(9)
        elif letter == "J" and not self._values.keys() >= {*"ITAM", unknown}:
            self._refuse(2)
        elif letter == "J":
            self._due_s, self._count = self.time_s + self._values["T"], 0
            self._drive()
        else:
            self._values[letter] = float(text)

    def tick(self) -> float:
        if self.time_s >= self._due_s - 1e-6:
            self._due_s = self.time_s + self._values["T"]
            self._report()
        return min(_IDLE_TICK_S, self._due_s - self.time_s)

    @property
    def _running(self) -> bool:
        return math.isfinite(self._due_s)

    def _drive(self) -> float:
        current_a = self._values["I"] * 1e-3
        self.excite(current_a, *(each for each in self.rig.terminals if each.input == 1 and each.connected))
        return current_a

    def _report(self) -> None:
        current_a, middle_s = self._drive(), self.time_s - self._values["T"] / 2
        sensor, standard = self.terminal(1), self.terminal(2)
        if not sensor or not standard:
            return self._stop(13)
        ohms = sensor.resistance(middle_s) + self.noise_v(middle_s, self._values["T"]) / current_a
        ratio = (ohms / standard.resistance(middle_s)) ** (-1 if self._exchanged else 1)
        if not 0 < ratio <= _MOST_RATIO or self.suffers("unbalanced"):
            return self._stop(15)
        self._count += 1
        self.reply(f"#{self._count}")
        self.reply(f"&{ratio * (self._values['A'] if self.rig.settings.get('reports') == 'ohms' else 1):.9f}")
        return self._stop() if self._count >= self._values["M"] else None

    def _stop(self, error: int | None = None) -> None:
        self._due_s = math.inf
        self.excite(0.0)
        if error:
            self.reply(f"E {error}")

    def _refuse(self, error: int) -> None:
        self.reply(f"E {error}")
        raise ValueError(error)
