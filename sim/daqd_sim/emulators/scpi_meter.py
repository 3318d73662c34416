"""The meter that a station's `scpi` table describes. It knows those commands and no others.

Until it has been sent all of its set-up, it reads 1 % high: a wrong number that looks right.
"""

from daqd_sim.emulator import Emulator
from daqd_sim.physics.circuit import Input

_CURRENT_A = 1e-3
_MOST_V = 1.0
"""A large resistance is sent less current, so as to stay below this."""
_USUAL_READING_S = 0.1


class ScpiMeter(Emulator):
    reply_end = "\n"
    white_v = 100e-9

    def power_on(self) -> None:
        settings = self.rig.settings
        inputs: list[Input] = settings["inputs"] or [1]
        self._input, self._lacking = inputs[0], set(settings["setup"])
        self._queries = self._for_each(inputs, [settings["query"]])
        self._selections = self._for_each(inputs, settings["select"])

    def handle(self, command: str) -> None:
        settings = self.rig.settings
        if command in self._queries:
            self._select(self._queries[command])
            self.reply(self._reading())
        elif command in self._selections or command in settings["setup"]:
            self._select(self._selections.get(command))
            self._lacking.discard(command)
        elif settings["identity"] and command == settings["identity_query"]:
            self.reply(f"Simulated {settings['identity'].replace('*', ' ')}")
        else:
            raise ValueError(command)

    @staticmethod
    def _for_each(inputs: list[Input], commands: list[str]) -> dict[str, Input | None]:
        return {
            command.replace("{input}", str(input)): input if "{input}" in command else None
            for command in commands
            for input in inputs
        }

    def _select(self, input: Input | None) -> None:
        self._input = self._input if input is None else input

    def _reading(self) -> str:
        settings = self.rig.settings
        duration_s = settings["reading_time"] or _USUAL_READING_S
        if settings["unit"] == "ohm":
            value = self.read_ohms(self._input, self._current_a(), duration_s, reversed=False)
        else:
            value = self.read_volts(self._input, duration_s)
        number = 9.9e37 if value is None else value / settings["scale"] * (1.01 if self._lacking else 1)
        reply: str = settings["reply"].replace("*", "x").replace("{input}", str(self._input))
        return reply.replace("{value}", f"{number:+.8E}")

    def reply(self, text: str) -> None:
        self.outbox.append((self.time_s, (text + self.reply_end).encode()))

    def _current_a(self) -> float:
        here = (each for each in self.rig.terminals if each.input == self._input and each.connected)
        ohm, current_a = next((each.resistance(self.time_s) for each in here), 0.0), _CURRENT_A
        while ohm * current_a > _MOST_V and current_a > 1e-9:
            current_a /= 10
        return current_a
