"""A Huber thermostat with the basic licence. A power cut brings back the panel's set point, and stops it."""

import re

from daqd_sim.emulator import Rig
from daqd_sim.emulators.thermostat import Thermostat

_REQUEST = re.compile(r"\{M([0-9A-F]{2})([0-9A-F]{4}|\*{4})")
_SERIAL = 123456


class Huber(Thermostat):
    def __init__(self, rig: Rig) -> None:
        self.limits_c = (-150.0, 500.0)
        self._status_was_read = False
        super().__init__(rig)

    def restart(self) -> None:
        self._status_was_read = False
        self.furnace().setpoint_c = self.panel_setpoint_c
        self.run(False)

    def handle(self, command: str) -> None:
        if not (request := _REQUEST.fullmatch(command)):
            raise ValueError(command)
        address = int(request[1], 16)
        self.time_s += 0.1
        if request[2] != "****" and self.takes(command):
            self._write(address, int(request[2], 16))
        self.reply(f"{{S{address:02X}{self._read(address) & 0xFFFF:04X}")

    def _read(self, address: int) -> int:
        furnace = self.furnace()
        match address:
            case 0x00:
                return round(furnace.setpoint_c * 100)
            case 0x01:
                return -15100 if self.suffers("open_sensor") else round(furnace.temperature_c * 100)
            case 0x05:
                return -self.tripped
            case 0x0A:
                was_read, self._status_was_read = self._status_was_read, True
                return furnace.powered * 0b10001 | self.tripped << 8 | was_read << 14
            case 0x14:
                return furnace.powered
        return {0x07: -15100, 0x1B: _SERIAL, 0x1C: _SERIAL >> 16}.get(address, 0x7FFF)

    def _write(self, address: int, word: int) -> None:
        match address, word:
            case 0x00, _:
                celsius = (word - 0x10000 * (word > 0xC4F8)) / 100
                self.furnace().setpoint_c = min(max(celsius, self.limits_c[0]), self.limits_c[1])
            case 0x05, 1:
                self.tripped = False
            case 0x14, 0 | 1:
                self.run(bool(word))
            case _:
                raise ValueError(address)
