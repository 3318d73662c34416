"""The three kinds of address: a VISA resource, a serial device, and tcp://host:port."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Literal

from daqd_drivers.links.tcp import TcpTransport
from daqd_drivers.links.threaded import Port, ThreadedTransport
from daqd_drivers.links.transport import Transport
from daqd_drivers.settings import Wiring

PURE_PYTHON_VISA = "@py"

_TCP = re.compile(r"tcp://(?:\[([0-9a-f:]+)\]|([\w.-]+)):(\d{1,5})/?", re.IGNORECASE)
_VISA_SOCKET = re.compile(r"TCPIP\d*::([^:\s]+|\[[0-9a-f:]+\])::(\d{1,5})::SOCKET", re.IGNORECASE)
_VISA_SERIAL = re.compile(r"ASRL(.+?)(?:::INSTR)?", re.IGNORECASE)
_VISA_BUS = re.compile(
    r"GPIB\d*::\d+(::\d+)?(::INSTR)?|(TCPIP|USB|VICP|VXI|PXI)\d*::\S+(?<!SOCKET)|visa://\S+", re.IGNORECASE
)
_SERIAL = re.compile(r"/.+|COM\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Address:
    text: str
    kind: Literal["tcp", "serial", "visa-socket", "visa-serial", "visa-bus"]
    place: str
    """The host, the device or the resource."""
    port: int = 0

    @classmethod
    def parse(cls, text: str) -> "Address":
        text = text.strip()
        if tcp := _TCP.fullmatch(text):
            address = cls(text, "tcp", tcp[1] or tcp[2], int(tcp[3]))
        elif socket := _VISA_SOCKET.fullmatch(text):
            address = cls(text, "visa-socket", socket[1], int(socket[2]))
        elif serial := _VISA_SERIAL.fullmatch(text):
            return cls(text, "visa-serial", f"COM{serial[1]}" if serial[1].isdecimal() else serial[1])
        elif _VISA_BUS.fullmatch(text):
            return cls(text, "visa-bus", text.upper().removesuffix("::INSTR"))
        elif _SERIAL.fullmatch(text):
            return cls(text, "serial", text)
        else:
            raise ValueError(
                f'{text!r} is no address; write a VISA resource ("GPIB0::7::INSTR", '
                '"TCPIP::host::port::SOCKET"), a serial device ("/dev/ttyUSB0") or "tcp://host:port"'
            )
        if not 0 < address.port < 65536:
            raise ValueError(f"{text!r} has no possible port; ports run from 1 to 65535")
        return address

    @property
    def is_serial(self) -> bool:
        return self.kind in ("serial", "visa-serial")

    @property
    def endpoint(self) -> tuple[str, int]:
        """The same for two spellings of one place."""
        return self.place, self.port

    def transport(self, wiring: Wiring, visa_library: str = PURE_PYTHON_VISA) -> Transport:
        if self.kind == "tcp":
            return TcpTransport(self.place, self.port)
        streams = self.kind != "visa-bus"
        return ThreadedTransport(partial(self._open, wiring, visa_library, streams), streams=streams)

    def _open(self, wiring: Wiring, visa_library: str, streams: bool) -> Port:
        # pyvisa-py would use pyserial too, but it sets the port up before it can be locked, which would
        # change the baud rate under a program that has it open.
        if self.kind == "serial" or (self.is_serial and visa_library == PURE_PYTHON_VISA):
            from daqd_drivers.links.serial_port import SerialPort

            return SerialPort(self.place, wiring)
        from daqd_drivers.links.visa import VisaPort

        return VisaPort(self.text, wiring, visa_library, streams=streams)
