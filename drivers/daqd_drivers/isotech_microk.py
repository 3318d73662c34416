"""Isotech microK bridge, with or without a microsKanner."""

import math
import re

from daqd_drivers.capabilities import Currents, Excitation, Input, Measured
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import Garbled, Timeout
from daqd_drivers.links.line import ANY_NUMBER
from daqd_drivers.settings import Settings, Wiring

_READING = re.compile(r"-?[0-9]\.[0-9]{10}E[+-][0-9]{3}")
_INTERNAL_REFERENCES_OHM = {201: 1.0, 202: 10.0, 203: 25.0, 204: 100.0, 205: 400.0}
_LONGEST_READING_S = 12.0
_TWO_READINGS_S = 4.0


class MicroK(Driver[Settings]):
    signature = Signature("micro ?K")
    wiring = Wiring(terminator="\r\n", pause_after_write_s=0.05)
    reverses_itself = True

    inputs = (1, 2, 3, *range(10, 20))
    reference_inputs = (1, 2, 3, *_INTERNAL_REFERENCES_OHM)
    currents = Currents(1e-6, 10e-3)

    _answers_identity = False

    async def identify(self) -> Identity:
        """No reply of a microK to *IDN? is on record, so one that ignores it is known by its readings."""
        for attempt in range(2):
            try:
                identity = await self.identify_ieee488()
            except Timeout:
                if self._answers_identity:
                    raise
                if attempt == 0:
                    await self.line.query("MEAS:VOLT3?", ANY_NUMBER, takes_s=_LONGEST_READING_S)
                    # If that was a late reply to something older, the true one comes within this silence.
                    await self.line.drain(_TWO_READINGS_S)
            else:
                self._answers_identity = True
                return identity
        return Identity("microK (it gives no identity)")

    async def verify(self) -> None:
        if self._answers_identity:
            await self.verify_ieee488()
            return
        # All its other answers look like readings. Had a stray line been taken, the true one is yet to come.
        await self.line.clock.sleep(_TWO_READINGS_S)
        if (extra := await self.line.unasked()) is not None:
            raise Garbled(f"it sent {extra[:80]!r} unasked")

    async def read_ratio(
        self, input: Input, reference: Input, reference_ohm: float, excitation: Excitation
    ) -> Measured:
        return await self._measure("RAT", input, reference, excitation)

    async def read_resistance(self, input: Input, excitation: Excitation) -> Measured:
        """Against the smallest internal reference that is at least a quarter of the sensor."""
        fitting = (
            number for number, ohm in _INTERNAL_REFERENCES_OHM.items() if 4 * ohm >= excitation.max_ohm
        )
        return await self._measure("FRES", input, next(fitting, 205), excitation)

    async def read_voltage(self, input: Input, max_v: float) -> Measured:
        return await self.line.measure(f"MEAS:VOLT{input}?", takes_s=_LONGEST_READING_S, layout=_READING)

    async def set_excitation(self, input: Input, excitation: Excitation) -> None:
        await self.line.write(f"CURR {excitation.current_a * 1e3:.12g}")

    async def _measure(
        self, function: str, input: Input, reference: Input, excitation: Excitation
    ) -> Measured:
        # Sources differ on whether the query's own current field sets the current, so CURR is sent too:
        # every time, since it gives no sign of a power cycle.
        await self.set_excitation(input, excitation)
        ohms, milliamperes = math.ceil(excitation.max_ohm), excitation.current_a * 1e3
        query = f"MEAS:{function}{input}:REF{reference}? {ohms},{milliamperes:.12g}"
        return await self.line.measure(query, takes_s=_LONGEST_READING_S, layout=_READING)
