"""A serial port, through pyserial."""

import errno

import serial

from daqd_drivers.errors import Disconnected
from daqd_drivers.links.threaded import SLICE_S
from daqd_drivers.settings import Wiring

_ADVICE = {
    errno.ENOENT: "there is no such device; is it plugged in? `daqd scan` lists the ports",
    errno.EACCES: "permission denied; add this user to the group that owns it, usually dialout",
    errno.EBUSY: "another program has it open",
    errno.EAGAIN: "another program has it open",
}


class SerialPort:
    def __init__(self, device: str, wiring: Wiring) -> None:
        try:
            self._port = serial.Serial(
                device,
                baudrate=wiring.baud,
                bytesize=int(wiring.framing[0]),
                parity=wiring.framing[1],
                stopbits=int(wiring.framing[2]),
                rtscts=wiring.flow == "rts-cts",
                xonxoff=wiring.flow == "xon-xoff",
                dsrdtr=wiring.flow == "dtr-dsr",
                timeout=SLICE_S,
                write_timeout=wiring.timeout_s,
                exclusive=True,
            )
        except Exception as error:  # termios has an error class of its own
            fallback = f"{error} (asked for {wiring.baud} baud, {wiring.framing})"
            advice = _ADVICE.get(getattr(error, "errno", 0), fallback)
            raise Disconnected(f"cannot open {device}: {advice}") from None

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read(self, timeout_s: float) -> bytes:
        # Changing pyserial's time-out sets the whole port up again, so it stays at one slice.
        first = self._port.read(1) if timeout_s else b""
        return first + self._port.read(self._port.in_waiting)

    def status_byte(self) -> None:
        return None

    def close(self) -> None:
        self._port.close()
