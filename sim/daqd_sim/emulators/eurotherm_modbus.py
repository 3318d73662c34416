"""A Eurotherm controller on Modbus RTU or TCP: a 2400, unless the station names another series.

Its framing shares nothing with the driver's. An address that the series lacks reads as nonsense, and
function 16 pretends to write it.
"""

import re
import struct
from collections.abc import Iterator

from daqd_sim.emulator import Rig
from daqd_sim.emulators.thermostat import Thermostat

_FLOAT_VIEW = 0x8000
_PROCESS_VALUE, _TARGET, _RATE_LIMIT = 1, 2, 35
_UNDEFINED = 0x5A5A
_BAD_ADDRESS, _BAD_VALUE = 2, 3
_UNITS = {"C": (1.0, 0.0), "F": (1.8, 32.0), "K": (1.0, 273.15)}


class _ModbusException(Exception):
    pass


def crc(data: bytes) -> bytes:
    register = 0xFFFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ 0xA001 * (register & 1)
    return register.to_bytes(2, "little")


class Eurotherm(Thermostat):
    def __init__(self, rig: Rig) -> None:
        table = rig.settings
        networked = re.match("tcp", table.get("address", "").strip(), re.IGNORECASE)
        self._tcp = (table.get("protocol") or ("tcp" if networked else "rtu")) == "tcp"
        self._unit: int = table.get("unit", 1)
        self._series: str = table.get("series") or "2400"
        self._loop = 1024 if table.get("loop") == 2 else 0
        self.panel_unit: str = table.get("panel_unit") or "C"
        self.decimals: int = 1 if table.get("decimals") is None else table["decimals"]
        self.limits_c = (-200.0, 1800.0)
        self.manual = self.whole_numbers = False
        self._rate_limit = 0.0
        super().__init__(rig)

    def commands(self, received: bytearray) -> Iterator[str]:
        """Each frame, in hexadecimal."""
        while len(received) >= 8:
            if self._tcp:
                size = 6 + int.from_bytes(received[4:6])
            else:
                size = 9 + received[6] if received[1] == 16 else 8
            if len(received) < size:
                return
            frame = bytes(received[:size])
            sound = not any(frame[2:4]) and size >= 8 if self._tcp else crc(frame[:-2]) == frame[-2:]
            del received[: size if sound else None]
            if sound:
                yield frame.hex(" ")

    def handle(self, command: str) -> None:
        frame = bytes.fromhex(command)
        unit, pdu = (frame[6], frame[7:]) if self._tcp else (frame[0], frame[1:-2])
        if unit != self._unit:
            return
        try:
            answer = self._serve(pdu)
        except _ModbusException as exception:
            self.rejected.append(command)
            answer = bytes([pdu[0] | 0x80, exception.args[0]])
        body = bytes([unit]) + answer
        self.time_s += 0.02
        self.outbox.append(
            (self.time_s, frame[:4] + len(body).to_bytes(2) + body if self._tcp else body + crc(body))
        )

    def _serve(self, pdu: bytes) -> bytes:
        if len(pdu) < 5 or pdu[0] not in (3, 4, 6, 16):
            raise ValueError(pdu)
        function, address, count = struct.unpack(">BHH", pdu[:5])
        floating = address >= _FLOAT_VIEW
        if floating and (self._series == "3500" or function == 6 or address % 2 or count % 2):
            raise _ModbusException(_BAD_ADDRESS)
        first, size = ((address - _FLOAT_VIEW) // 2, 4) if floating else (address, 2)
        if function in (3, 4):
            if not 0 < count <= (32 if self._series == "2200" else 125):
                raise _ModbusException(_BAD_VALUE)
            values = self._registers()
            data = b"".join(self._encode(values.get(first + n), size) for n in range(2 * count // size))
            return bytes([function, len(data)]) + data
        data = pdu[3:5] if function == 6 else pdu[6:]
        for n in range(len(data) // size):
            (value,) = struct.unpack_from(">f" if floating else ">h", data, n * size)
            self._write(first + n, value if floating else value / self._scale, function)
        return pdu[:5]

    @property
    def _scale(self) -> float:
        return 1.0 if self.whole_numbers else 10.0**self.decimals

    def _encode(self, value: float | None, size: int) -> bytes:
        if isinstance(value, float):
            word = min(max(round(value * self._scale), -0x8000), 0x7FFF)
            return struct.pack(">f", value) if size == 4 else struct.pack(">h", word)
        return struct.pack(">HH", _UNDEFINED if value is None else value, 0x8000)[:size]

    def _registers(self) -> dict[int, float]:
        """Measured values are floats; codes and status words are integers."""
        furnace, (per_k, at_ice_point) = self.furnace(), _UNITS[self.panel_unit]
        broken = self._series != "3500" and self.suffers("open_sensor")
        registers: dict[int, float] = {
            # Under a sensor break it goes on giving a believable number.
            _PROCESS_VALUE: (furnace.ambient_c if broken else furnace.temperature_c) * per_k + at_ice_point,
            _TARGET: furnace.setpoint_c * per_k + at_ice_point,
            3: 50.0 * furnace.powered,
            _RATE_LIMIT: self._rate_limit,
        }
        if self._series == "3500":
            registers |= {268: 0, 273: self.manual}
            return {address + self._loop: value for address, value in registers.items()} | {
                10213: self.tripped
            }
        registers |= {75: self.tripped | self.manual << 4 | broken << 5, 276: 0}
        if self._series != "2200":
            registers[531] = 0 if self._series == "3200" else 1  # per minute, either way
        if self._series != "3200":
            registers |= {107: 0x0304, 122: int(self._series, 16) | 0x80, 199: 0, 273: self.manual}
            registers |= {516: "CFK".index(self.panel_unit), 525: self.decimals, 12550: self.whole_numbers}
        return registers

    def _write(self, address: int, value: float, function: int) -> None:
        furnace, (per_k, at_ice_point) = self.furnace(), _UNITS[self.panel_unit]
        if not self.takes(f"{address}={value:g}"):
            return
        if address == self._loop + _TARGET:
            celsius = (round(value, self.decimals) - at_ice_point) / per_k
            if not self.limits_c[0] <= celsius <= self.limits_c[1]:
                raise _ModbusException(_BAD_VALUE)
            furnace.setpoint_c = celsius
        elif address == self._loop + _RATE_LIMIT and value >= 0:
            self._rate_limit = round(value, 1)
            furnace.ramp_k_per_s = self._rate_limit / per_k / 60 or None
        elif function == 6 or address in self._registers():
            raise _ModbusException(_BAD_ADDRESS)
