"""Lake Shore 218 monitor. Nothing is ever written to it.

`RDGST?` is from page 6-29 of its manual, and `INTYPE?` from pyLabLib's driver. One that answers neither is
still read.
"""

import re

from daqd_drivers.capabilities import Input, Measured
from daqd_drivers.driver import Identity, Signature
from daqd_drivers.lakeshore_readout import DECIMAL, LakeShoreReadout, require_type, require_valid
from daqd_drivers.probing import answers
from daqd_drivers.settings import Settings, Wiring

_READING = re.compile(DECIMAL)
_STATUS = re.compile("[0-9]{1,3}")
_TYPE = re.compile("[0-5]")
_ROUND_S = 0.5
"""It takes 16 readings a second, shared among the eight inputs, and answers with the latest."""


class LakeShore218(LakeShoreReadout[Settings]):
    signature = Signature("MODEL ?218")
    wiring = Wiring(framing="7O1", terminator="\r\n", pause_after_write_s=0.05, pause_after_reply_s=0.05)
    inputs = range(1, 9)

    _gives_status = _gives_type = False

    async def identify(self) -> Identity:
        return await self.identify_ieee488()

    async def configure(self) -> None:
        self._gives_status = self._gives_status or await answers(self, "RDGST? 1", _STATUS)
        self._gives_type = self._gives_type or await answers(self, "INTYPE? A", _TYPE)

    async def _read(self, input: Input, max_ohm: float | None) -> Measured:
        if self._gives_type:
            kind = int((await self.line.query(f"INTYPE? {'A' if int(input) <= 4 else 'B'}", _TYPE))[0])
            require_type(input, max_ohm, is_diode=kind < 2, is_resistor=kind >= 2)
        await self.line.clock.sleep(2 * _ROUND_S)
        before = await self._read_status(input)  # on both sides, since a bad joint comes and goes
        value, time_s = await self.line.measure(f"SRDG? {input}", _READING)
        require_valid(input, value, before | await self._read_status(input))
        return Measured(value, time_s - _ROUND_S / 2)

    async def _read_status(self, input: Input) -> int:
        return int((await self.line.query(f"RDGST? {input}", _STATUS))[0]) if self._gives_status else 0
