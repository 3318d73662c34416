"""What the Lake Shore 218 and 336 share: each input is read in its sensor's own unit, as set on the panel."""

from abc import abstractmethod
from typing import ClassVar

from daqd_drivers.capabilities import Excitation, Input, Measured
from daqd_drivers.driver import Driver, S
from daqd_drivers.errors import NoReading

DECIMAL = r"([+-]?[0-9]+\.[0-9]*(?:[eE][+-]?[0-9]{1,2})?)"
_BEYOND_ITS_CURVE = 16 | 32
"""These bits concern the instrument's own conversion to kelvins, which is not used."""
_LEAST_DIODE_V = 0.2


class LakeShoreReadout(Driver[S]):
    lacks: ClassVar[dict[str, str]] = {
        "current": "it follows from the input's type and range",
        "ratio": "it has no reference input",
    }
    currents = None

    async def verify(self) -> None:
        await self.verify_ieee488()

    async def read_resistance(self, input: Input, excitation: Excitation) -> Measured:
        return await self._read(input, excitation.max_ohm)

    async def read_voltage(self, input: Input, max_v: float) -> Measured:
        if max_v < _LEAST_DIODE_V:
            raise NoReading("wrong_input_type", "the only voltage that it gives is a diode's")
        return await self._read(input, None)

    @abstractmethod
    async def _read(self, input: Input, max_ohm: float | None) -> Measured:
        """`max_ohm` is None for a diode."""


def require_type(input: Input, max_ohm: float | None, *, is_diode: bool, is_resistor: bool) -> None:
    """The type is never changed from here, since the wrong one can send 1 mA through a cryogenic sensor."""
    if not (is_diode if max_ohm is None else is_resistor):
        kind = "a diode" if max_ohm is None else "a resistance thermometer"
        raise NoReading("wrong_input_type", f"input {input} is not set up for {kind}; do that on its panel")


def require_valid(input: Input, value: float, status: int) -> None:
    if status & ~_BEYOND_ITS_CURVE or value <= 0:
        raise NoReading(
            "overload", f"input {input} is off, open or out of range ({value:g}, status {status})"
        )
