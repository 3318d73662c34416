"""A Fluke 9173 metrology well, or the model that the station names. Control is off after a power cut."""

from daqd_sim.emulator import Rig
from daqd_sim.emulators.thermostat import Thermostat
from daqd_sim.scpi import boolean, number

_LIMITS_C = (-95.0, 700.0)
"""Those of the whole family, so that a station for any of its models can be rehearsed."""
_GLITCH_CHANCE = 0.005


class FlukeWell(Thermostat):
    reply_end = "\r"

    def __init__(self, rig: Rig) -> None:
        self.model: str = rig.settings.get("model") or "9173"
        self.fahrenheit = False
        self.rate_k_per_min = 100.0
        self._on = True
        super().__init__(rig)

    def restart(self) -> None:
        self._control(False)

    def handle(self, command: str) -> None:
        header, _, value = command.upper().partition(" ")
        self.time_s += 0.03
        if header.endswith("?"):
            self.reply(self._read(command.upper()))
        elif self.takes(command):
            self._write(header, value)

    def _read(self, query: str) -> str:
        is_917x = self.model.startswith("917")
        match query:
            case "*IDN?" if self.model.startswith(("917", "914")):
                return f"HART,{self.model},A79002,1.00"
            case "SOUR:SENS:DAT? TEMP" if is_917x:
                glitch = self.rig.rng.random() < _GLITCH_CHANCE
                return f"{self._shown(1000.0 if glitch else self.furnace().temperature_c):.3f}"
            case "SOUR:SENS:DATA?" if not is_917x:
                return f"{self._shown(self.furnace().temperature_c):.3f}"
            case "SOUR:SPO?":
                return f"{self._shown(self.furnace().setpoint_c):.3f}"
            case "SOUR:RATE?" if is_917x:
                return f"{self.rate_k_per_min:.2f}"
            case "SOUR:PROT:TRIP?" if is_917x:
                return str(int(self.tripped))
            case "OUTP:STAT?":
                return str(int(self._on))
            case "UNIT:TEMP?":
                return "F" if self.fahrenheit else "C"
        raise ValueError(query)

    def _write(self, header: str, value: str) -> None:
        match header:
            case "SOUR:SPO":
                degrees = round(number(value, *map(self._shown, _LIMITS_C)), 2)
                self.furnace().setpoint_c = (degrees - 32) / 1.8 if self.fahrenheit else degrees
            case "SOUR:RATE" if self.model.startswith("917"):
                self.rate_k_per_min = number(value, 0.1, 500)
                self.furnace().ramp_k_per_s = self.rate_k_per_min / 60
            case "OUTP:STAT":
                self._control(boolean(value))
            case "UNIT:TEMP" if value in ("C", "F"):
                self.fahrenheit = value == "F"
            case "SOUR:PROT:CLE":
                self.tripped = False
                self.run(self._on)
            case _:
                raise ValueError(header)

    def _control(self, on: bool) -> None:
        self._on = on
        self.run(on)

    def _shown(self, celsius: float) -> float:
        return celsius * 1.8 + 32 if self.fahrenheit else celsius
