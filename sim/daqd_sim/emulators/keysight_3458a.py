"""3458A. It wakes running freely, with an old reading waiting, and ends no reply until it is told to."""

import math

from daqd_sim.emulators.multimeter import CURRENTS_A, OHMS, VOLTS, Multimeter
from daqd_sim.scpi import boolean, number

_OLD_READING = " 1.093456789E+02"


class Keysight3458A(Multimeter):
    white_v = 30e-9
    resolution = 1e-8
    currents_a = {10.0: 1e-2} | CURRENTS_A | {1e9: 5e-7}

    def power_on(self) -> None:
        self.preset()
        self._ends = False
        self._armed = self._triggers = self._reading_waits = True
        self._delay_s = 0.0

    def handle(self, command: str) -> None:
        for part in command.upper().split(";"):
            words = part.replace(",", " ").split()
            if not self._converse(words):
                self._set(words)

    def _converse(self, words: list[str]) -> bool:
        match words:
            case ["ID?"]:
                self._say("HP3458A")
            case ["FUNC?"]:
                self._say(f"{5 if self.function == OHMS else 1},{self.range[self.function]:.8E}")
            case ["END", "ALWAYS"]:
                self._ends = True
            case ["TARM", "HOLD" | "AUTO" as event]:
                self._armed = event == "AUTO"
            case ["TRIG", "AUTO"]:
                self._triggers = True
                self._reading_waits |= self._armed
            case ["TARM", "SGL"]:
                self._armed = False
                if self._triggers:
                    value = self.measure()
                    self._say(f"{1e38 if value is None else value: .9E}")
            case _:
                return False
        return True

    def _set(self, words: list[str]) -> None:
        match words:
            case ["PRESET", "NORM"]:
                self.preset()
                self._armed, self._triggers, self._delay_s = True, False, 0.0
            case ["OHMF" | "DCV" as function, size]:
                self.function = OHMS if function == "OHMF" else VOLTS
                self.set_range(self.function, size)
            case ["NPLC", cycles]:
                self.nplc = dict.fromkeys(self.nplc, number(cycles, 0, 1000))
            case ["OCOMP", on]:
                self.compensating = boolean(on)
            case ["DELAY", seconds]:
                self._delay_s = max(0.0, number(seconds, -1, 6000))
            case ["AZERO" | "INBUF", "ON"] | ["OFORMAT", "ASCII"] | ["NRDGS", "1", "AUTO"]:
                pass
            case _:
                raise ValueError(words)

    def compensates(self) -> bool:
        return super().compensates() and self.range[OHMS] <= 1e5

    def duration_s(self) -> float:
        blocks = max(1, math.ceil(self.nplc[self.function] / 10))
        return super().duration_s() + self._delay_s * (2 * blocks if self.compensates() else 1)

    def _say(self, text: str) -> None:
        if self._ends:
            if self._reading_waits:
                self.reply(_OLD_READING)
            self._reading_waits = False
            self.reply(text)
