"""ASL F18 AC bridge. It balances continuously, and gives a plausible ratio whether it is balanced or not."""

import math
import re
from typing import Literal

from daqd_drivers.capabilities import Currents, Excitation, Input, Measured
from daqd_drivers.driver import Driver, Identity
from daqd_drivers.errors import Garbled, NoReading
from daqd_drivers.links.line import NUMBER
from daqd_drivers.settings import Settings, Wiring

_CURRENT_CODES = {
    milliamperes * 1e-3 * factor: code + offset
    for code, milliamperes in enumerate((0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50))
    for factor, offset in ((1, 0), (math.sqrt(2), 10))
}
_BANDWIDTHS_HZ = {"0.5 Hz": 0.5, "0.1 Hz": 0.1, "0.02 Hz": 0.02}
_SOURCE_IMPEDANCES = ("1 ohm", "10 ohm", "100 ohm")

_READING = re.compile(rf"({NUMBER}) *([BLHE])", re.IGNORECASE)
_RATIO = re.compile(r"[01]\.[0-9]{7}")
_DUMP = re.compile(r".{20,}")
_MOST_RATIO = 1.3
_SWITCHING_S = 1.5
_POLL_S = 1.0
_BALANCED_IN_A_ROW = 5


class F18Settings(Settings):
    bandwidth: Literal["0.5 Hz", "0.1 Hz", "0.02 Hz"] = "0.5 Hz"
    gain: Literal[1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000] = 100_000
    source_impedance: Literal["1 ohm", "10 ohm", "100 ohm"] = "10 ohm"


class AslF18(Driver[F18Settings]):
    settings_type = F18Settings
    wiring = Wiring(terminator="\r\n", timeout_s=15.0)
    reverses_itself = True

    inputs = (1,)
    reference_inputs = (2,)
    currents = Currents.of(*_CURRENT_CODES)

    _current_a: float | None = None
    _dump = ""
    _settled_s = 0.0

    async def identify(self) -> Identity:
        """It has no identity query, and is known by the form of its readings once it is on line."""
        await self.line.write("ONL")
        await self.line.query("?", _READING, skip_others=True)
        return Identity("ASL F18 (it gives no identity)")

    async def configure(self) -> None:
        # Its current cannot be switched off, and whoever had it last may have left 50 mA.
        self._current_a = None
        await self.line.write("C0")

    async def verify(self) -> None:
        await self._read_dump()

    async def release(self) -> None:
        await self.line.write("OFL")

    async def set_excitation(self, input: Input, excitation: Excitation) -> None:
        self._current_a, settings = None, self.settings
        await self.line.write(
            *("ONL", "AU", "CHK0", "MET0"),  # a check mode balances at 0 or 1, and quadrature locks the gain
            f"SRC{_SOURCE_IMPEDANCES.index(settings.source_impedance)}",
            f"B{list(_BANDWIDTHS_HZ).index(settings.bandwidth)}",
            f"G{round(math.log10(settings.gain))}",
            f"C{_CURRENT_CODES[self.currents.nearest(excitation.current_a)[0]]}",
        )
        await self.line.clock.sleep(_SWITCHING_S)
        self._settled_s = self.line.clock.now() + 10 * self._response_s
        self._dump, self._current_a = await self._read_dump(), excitation.current_a

    async def read_ratio(
        self, input: Input, reference: Input, reference_ohm: float, excitation: Excitation
    ) -> Measured:
        # The layout of the settings dump is not known, but any change in it is a reason to set up again.
        if excitation.current_a != self._current_a or await self._read_dump() != self._dump:
            await self.set_excitation(input, excitation)
        clock, balanced = self.line.clock, 0
        needed = max(_BALANCED_IN_A_ROW, math.ceil(self._response_s / _POLL_S))
        give_up_s = max(self._settled_s, clock.now()) + 10 * self._response_s
        # It is polled while it settles too, so that a power cycle cannot pass unseen.
        while True:
            await clock.sleep(_POLL_S)
            reading, time_s = await self.line.number("?", _READING, layout=_RATIO)
            ratio, state = float(reading[1]), reading[2].upper()
            balanced = balanced + 1 if state == "B" else 0
            if time_s < self._settled_s:
                continue
            if state == "E":
                raise NoReading("overload", f"it reports an error ({reading[0]}): overload, or an open lead")
            if balanced >= needed:
                if not 0 <= ratio < _MOST_RATIO:
                    raise Garbled(f"it cannot have measured the ratio {reading[1]}")
                return Measured(ratio, time_s)
            if not balanced and time_s > give_up_s:
                raise NoReading("unbalanced", f"it does not balance ({reading[0]}); is the ratio below 1.3?")

    @property
    def _response_s(self) -> float:
        return 1 / _BANDWIDTHS_HZ[self.settings.bandwidth]

    async def _read_dump(self) -> str:
        return (await self.line.query("Q", _DUMP))[0]
