"""A Prologix adapter, which puts a GPIB bus behind a serial port or a socket.

Lines that begin with ++ are for the adapter, and the rest for the instrument that it has addressed. It is
driven directly, and not through pyvisa-py, so that addressing, writing and reading make one exchange.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

BAUD = 115200
READ = b"++read eoi\n"
REMINDER = (3.2, READ)
"""The adapter gives a read up after 3 s at most, so a slow instrument is asked again just after that."""
ASK_NAME, NAME_WITHIN_S = b"++ver\n", 10.0
NAME = re.compile(r"prologix|GPIB.*\bver", re.IGNORECASE)
"""As in "Prologix GPIB-USB Controller version 6.107"."""

# Controller mode; read only when told; add nothing to commands; end each reply with LF.
_SET_UP = b"++mode 1\n++auto 0\n++read_tmo_ms 3000\n++eos 3\n++eoi 1\n++eot_enable 1\n++eot_char 10\n"


@dataclass(frozen=True)
class Prologix:
    gpib_address: int

    def greeting(self) -> bytes:
        """Sets the adapter up, and clears the instrument of any reply that it still holds."""
        return _SET_UP + self._select() + b"++clr\n"

    def wrap(self, command: bytes, *, read: bool) -> bytes:
        line = re.sub(rb"[\x1b\r\n+]", b"\x1b\\g<0>", command) + b"\n" if command else b""
        return self._select() + line + (READ if read else b"")

    def poll(self) -> bytes:
        return self._select() + b"++spoll\n"

    def own_part(self, exchanges: Iterable[tuple[bytes, bytes]]) -> list[tuple[bytes, bytes]]:
        """Of all that passed through the adapter. A reply that needed a reminder goes with its request."""
        own, addressed = list[tuple[bytes, bytes]](), False
        for sent, received in exchanges:
            if sent != READ:
                if addressed := self._select() in sent:
                    own.append((sent, received))
            elif addressed:
                own[-1] = own[-1][0], own[-1][1] + received
        return own

    def _select(self) -> bytes:
        return b"++addr %d\n" % self.gpib_address
