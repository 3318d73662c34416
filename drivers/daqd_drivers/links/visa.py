"""A VISA resource, through pyvisa and either pyvisa-py or a vendor's library."""

import select
import socket
import threading
import warnings
from typing import cast

import pyvisa
from pyvisa.constants import ControlFlow, Parity, ResourceAttribute, StatusCode, StopBits
from pyvisa.resources import MessageBasedResource, SerialInstrument

from daqd_drivers.errors import Disconnected, Garbled
from daqd_drivers.settings import Wiring

MAX_MESSAGE_BYTES = 4096

_PARITY = {"N": Parity.none, "E": Parity.even, "O": Parity.odd}
_FLOW = {
    "none": ControlFlow.none,
    "rts-cts": ControlFlow.rts_cts,
    "xon-xoff": ControlFlow.xon_xoff,
    "dtr-dsr": ControlFlow.dtr_dsr,
}
_loading = threading.Lock()


def resource_manager(library: str) -> pyvisa.ResourceManager:
    """The library's one manager. It is never closed, because that would close every instrument."""
    try:
        with _loading:
            return pyvisa.ResourceManager(library)
    except (OSError, ValueError) as error:
        raise Disconnected(
            f"cannot load the VISA library {library!r}: {_first_line(error)}; install it, or set visa_library"
        ) from None


class VisaPort:
    def __init__(self, name: str, wiring: Wiring, library: str, *, streams: bool) -> None:
        manager = resource_manager(library)
        try:
            with warnings.catch_warnings(action="ignore"):  # it warns of missing modules, then says so again
                self._resource = cast(MessageBasedResource, manager.open_resource(name, open_timeout=5000))
        except Exception as error:  # pyvisa-py raises the bare Exception
            advice = ""
            if name.upper().startswith("GPIB") and library == "@py":
                advice = "; GPIB needs linux-gpib, a vendor's library (visa_library) or an adapter (prologix)"
            raise Disconnected(f"cannot open {name}: {_first_line(error)}{advice}") from None
        self._streams, self._timeout_s = streams, wiring.timeout_s
        self._socket: socket.socket | None = None
        try:
            self._prepare(wiring)
        except Exception as error:
            self._resource.close()
            raise Disconnected(f"cannot open {name}: {_first_line(error)}") from None

    def _prepare(self, wiring: Wiring) -> None:
        resource = self._resource
        resource.timeout = wiring.timeout_s * 1000
        session = getattr(resource.visalib, "sessions", {}).get(resource.session)
        if not self._streams:
            resource.clear()
        elif isinstance(resource, SerialInstrument):
            resource.baud_rate = wiring.baud
            resource.data_bits = int(wiring.framing[0])
            resource.parity = _PARITY[wiring.framing[1]]
            resource.stop_bits = StopBits.two if wiring.framing[2] == "2" else StopBits.one
            resource.flow_control = _FLOW[wiring.flow]
        elif isinstance(inner := getattr(session, "interface", None), socket.socket):
            # pyvisa-py reports success on a refused connection, cannot set no-delay, and spins at full load
            # when the peer closes. So its socket is watched directly, and read only when it holds something.
            self._socket = inner
            if inner.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError("nothing accepts the connection; is it on, and is that its address?")
            inner.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            resource.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)

    def write(self, data: bytes) -> None:
        if not self._socket:
            self._resource.timeout = self._timeout_s * 1000
        self._resource.write_raw(data)

    def read(self, timeout_s: float) -> bytes:
        if self._socket:
            if not select.select([self._socket], [], [], timeout_s)[0]:
                return b""
            if not (waiting := self._socket.recv(MAX_MESSAGE_BYTES, socket.MSG_PEEK)):
                raise Disconnected("the other end closed the connection")
            return self._resource.read_bytes(len(waiting))
        if self._streams:
            # Byte by byte, because a read that times out throws away what it had.
            data = self._read(1, timeout_s)
            while 0 < len(data) < MAX_MESSAGE_BYTES and (more := self._read(1, 0)):
                data += more
            return data
        message = self._read(MAX_MESSAGE_BYTES, timeout_s)
        if len(message) >= MAX_MESSAGE_BYTES:
            raise Garbled(f"a reply went on for more than {MAX_MESSAGE_BYTES} bytes")
        # The bus's END signal finishes a message, with or without a line end.
        return message + b"\n" if message else b""

    def _read(self, count: int, timeout_s: float) -> bytes:
        resource = self._resource
        resource.timeout = timeout_s * 1000
        try:
            with resource.ignore_warning(StatusCode.success_max_count_read):
                return bytes(resource.visalib.read(resource.session, count)[0])
        except pyvisa.VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
            return b""

    def status_byte(self) -> int | None:
        return None if self._streams else self._resource.read_stb()

    def close(self) -> None:
        self._resource.close()


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".:")
