"""A Julabo CF31 under remote control. It never answers a write, and keeps its complaint for STATUS."""

import math

from daqd_sim.emulator import Rig
from daqd_sim.emulators.thermostat import AddressedThermostat

_LIMITS_C = (-95.0, 400.0)


class Julabo(AddressedThermostat):
    reply_end = "\n"

    def __init__(self, rig: Rig) -> None:
        self.remote = True
        self.fahrenheit = rig.settings.get("panel_unit") == "F"
        self.active_setpoint = 0
        self.hurried = 0
        """Commands that came too soon. They are obeyed, since in scaled time the fault may be the host's."""
        self._ready_s = -math.inf
        self._complaint: str | None = None
        super().__init__(rig)

    def restart(self) -> None:
        self._complaint = None
        if self.remote:
            self.furnace().setpoint_c = self.panel_setpoint_c
            self.run(False)

    def obey(self, command: str) -> None:
        self.hurried += self.time_s < self._ready_s - 1e-6
        name, _, value = command.partition(" ")
        try:
            if not name.startswith("OUT_"):
                self.reply(self._read(command))
            elif self.takes(command):
                self._complaint = self._write(name, float(value))
        except ValueError:
            self._complaint = "-08 INVALID COMMAND"
            raise
        finally:
            self._ready_s = self.time_s + (0.25 if name.startswith("OUT_") else 0.01)

    def _read(self, query: str) -> str:
        furnace = self.furnace()
        match query:
            case "VERSION":
                return "JULABO CF31 VERSION 2.03"
            case "STATUS":
                return self._status()
            case "IN_PV_00" | "IN_SP_00":
                celsius = furnace.temperature_c if query == "IN_PV_00" else furnace.setpoint_c
                return f"{celsius * 1.8 + 32 if self.fahrenheit else celsius:.2f}"
            case "IN_PV_02":
                return "---.--"
            case "IN_MODE_01":
                return str(self.active_setpoint)
            case "IN_MODE_05":
                return str(int(furnace.powered))
        raise ValueError(query)

    def _status(self) -> str:
        complaint, self._complaint = self._complaint, None
        if self.tripped:
            return "-14 EXCESS TEMPERATURE PROTECTOR ALARM"
        if self.suffers("open_sensor"):
            return "-05 WORKING SENSOR ALARM"
        running = self.furnace().powered
        words = f"{'REMOTE' if self.remote else 'MANUAL'} {'START' if running else 'STOP'}"
        return complaint or f"{2 * self.remote + running:02} {words}"

    def _write(self, name: str, value: float) -> str | None:
        if not self.remote:
            return "-09 COMMAND NOT ALLOWED IN CURRENT OPERATING MODE"
        if name == "OUT_MODE_05" and value in (0, 1):
            self.run(bool(value))
            return None
        if name != "OUT_SP_00":
            raise ValueError(name)
        celsius = (round(value, 2) - 32) / 1.8 if self.fahrenheit else round(value, 2)
        if not _LIMITS_C[0] <= celsius <= _LIMITS_C[1]:
            return "-10 VALUE TOO SMALL" if celsius < _LIMITS_C[0] else "-11 VALUE TOO LARGE"
        self.furnace().setpoint_c = celsius
        return None
