"""A Lauda Proline thermostat. It answers everything, and comes back from a power cut in standby."""

import re

from daqd_sim.emulators.thermostat import AddressedThermostat

_LIMITS_C = (-90.0, 400.0)


class Lauda(AddressedThermostat):
    program_running = False

    def restart(self) -> None:
        self.run(False)

    def obey(self, command: str) -> None:
        command = command.replace(" ", "_")
        if command.startswith("OUT_") or command in ("START", "STOP"):
            answer = self._write(command) if self.takes(command) else "OK"
        else:
            answer = self._read(command)
        self.reply(answer)
        if answer in ("ERR_3", "ERR_5"):
            raise ValueError(command)

    def _read(self, query: str) -> str:
        furnace = self.furnace()
        return {
            "TYPE": "RP  845",
            "IN_PV_00": f"{furnace.temperature_c:06.2f}",
            "IN_PV_10": f"{furnace.temperature_c:07.3f}",
            "IN_SP_00": f"{furnace.setpoint_c:06.2f}",
            "IN_MODE_02": "0" if furnace.powered else "1",
            "STATUS": "-1" if self.tripped else "0",
            "STAT": "0101000" if self.tripped else "0000000",
        }.get(query, "ERR_3")

    def _write(self, command: str) -> str:
        if command in ("START", "STOP"):
            self.run(command == "START")
            return "OK"
        if (value := command.removeprefix("OUT_SP_00_")) == command:
            return "ERR_3"
        if not re.fullmatch(r"-?[0-9]{1,3}(\.[0-9]{0,2})?", value):
            return "ERR_5"
        if self.program_running:
            return "ERR_36"
        if not _LIMITS_C[0] <= float(value) <= _LIMITS_C[1]:
            return "ERR_6"
        self.furnace().setpoint_c = float(value)
        return "OK"
