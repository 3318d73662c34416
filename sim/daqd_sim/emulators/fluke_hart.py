"""A Fluke or Hart Scientific furnace as it leaves the factory: echoing, and sending samples unasked.

It never answers a write, and never reports an error.
"""

from daqd_sim.emulator import Rig
from daqd_sim.emulators.thermostat import Thermostat
from daqd_sim.scpi import number

_LIMITS_C = (-100.0, 1100.0)
_CUTOUT_C = 1150


class FlukeHart(Thermostat):
    def __init__(self, rig: Rig) -> None:
        # It keeps all of these through a power cut.
        self.echo, self.linefeed, self.fahrenheit = True, True, False
        self.sample_period_s = 5.0
        self._scan, self._scan_k_per_min = False, 10.0
        self._sample_due_s = 0.0
        super().__init__(rig)

    def reply(self, text: str) -> None:
        self.outbox.append((self.time_s, text.encode("latin-1") + (b"\r\n" if self.linefeed else b"\r")))

    def tick(self) -> float:
        idle_s = super().tick()
        if self.sample_period_s and self.time_s >= self._sample_due_s:
            self._sample_due_s = self.time_s + self.sample_period_s * 0.99
            self.reply(self._read("t"))
        return self.sample_period_s or idle_s

    def handle(self, command: str) -> None:
        if self.echo:
            self.reply(command)
        name, writing, value = command.replace(" ", "").lower().partition("=")
        if not writing:
            self.time_s += 0.1
            self.reply(self._read(name))
        elif self.takes(command):
            self._write(name, value)

    def _read(self, name: str) -> str:
        unit = "F" if self.fahrenheit else "C"
        match name:
            case "*ver":
                return "ver.9116,1.08"
            case "t":
                return f"t: {self._shown(self.furnace().temperature_c):.2f} {unit}"
            case "s":
                return f"set: {self._shown(self.furnace().setpoint_c):.2f} {unit}"
            case "u":
                return f"u: {unit}"
            case "c":
                return f"c: {self._shown(_CUTOUT_C):.0f} {unit}, {'out' if self.tripped else 'in'}"
            case "sc":
                return f"scan: {'ON' if self._scan else 'OFF'}"
            case "sr":
                return f"srat: {self._scan_k_per_min * self._degrees_per_k:.1f} {unit}/min"
            case "sa":
                return f"sa: {self.sample_period_s:.0f}"
        raise ValueError(name)

    def _write(self, name: str, value: str) -> None:
        furnace = self.furnace()
        match name, value:
            case "s", _:
                degrees = round(number(value, *map(self._shown, _LIMITS_C)), 2)
                furnace.setpoint_c = (degrees - 32) / 1.8 if self.fahrenheit else degrees
            case "sr", _:
                self._scan_k_per_min = number(value, 0.1, 100) / self._degrees_per_k
            case "sc", "on" | "of" | "off":
                self._scan = value == "on"
            case "u", "c" | "f":
                self.fahrenheit = value == "f"
            case "du", "f" | "h":
                self.echo = value == "f"
            case "lf", "on" | "of" | "off":
                self.linefeed = value == "on"
            case "sa", _:
                self.sample_period_s = number(value, 0, 4000)
            case "c", "r":
                self.tripped, furnace.powered = False, True
            case _:
                raise ValueError(name)
        furnace.ramp_k_per_s = self._scan_k_per_min / 60 if self._scan else None

    @property
    def _degrees_per_k(self) -> float:
        return 1.8 if self.fahrenheit else 1.0

    def _shown(self, celsius: float) -> float:
        return celsius * 1.8 + 32 if self.fahrenheit else celsius
