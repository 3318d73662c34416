"""Fluke and Hart Scientific 1529 Chub-E4.

No query starts a reading. The extended reply says when there is a new one, and the raw input is then taken,
so whatever conversion the panel shows can stay.
"""

import re
from typing import ClassVar

from daqd_drivers.capabilities import Excitation, Input, Measured
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import Garbled, NoReading
from daqd_drivers.links.line import ANY_NUMBER, NUMBER, OVERLOAD
from daqd_drivers.scanning import ScanningSettings, Vigil
from daqd_drivers.settings import Wiring

_EXTENDED = re.compile(r"([01]), *([1-4]), *([^,]*), *([^,]*?) *((?:, *[0-9]+){6})")
_RAW = re.compile(rf"({NUMBER}) *, *({NUMBER})")
_ERROR = re.compile(r'[+-]?[0-9]+, *".*"')
_OHMS_PER_UNIT = {
    "O": 1.0,
    "OHM": 1.0,
    "OHMS": 1.0,
    "Ω": 1.0,
    "KO": 1e3,
    "KOHM": 1e3,
    "KOHMS": 1e3,
    "KΩ": 1e3,
}
_LOW_RANGE_SENSOR_OHM = 1000.0
_READING_S = 1.0


class Fluke1529(Driver[ScanningSettings]):
    signature = Signature("1529")
    settings_type = ScanningSettings
    wiring = Wiring(terminator="\r", chatty=True)
    reverses_itself = True
    lacks: ClassVar[dict[str, str]] = {
        "current": "no command for it is on public record",
        "ratio": "it compares with its own resistors only",
    }

    inputs = (1, 2, 3, 4)
    currents = None

    async def identify(self) -> Identity:
        return await self.identify_ieee488()

    async def configure(self) -> None:
        # A power cycle turns the extended replies off, and so cannot pass unnoticed.
        await self.line.write("FORM:STAM ON", "SENS:AVER:COUN 1")

    async def verify(self) -> None:
        await self.line.query("SYST:ERR?", _ERROR)

    async def read_resistance(self, input: Input, excitation: Excitation) -> Measured:
        (value, time_s), junction, unit = await self._read(input)
        if junction or unit.endswith("V"):
            raise NoReading("wrong_unit", f"input {input} is set up for a thermocouple")
        # The raw value is in Ω or kΩ, and does not say which.
        if ohms := _OHMS_PER_UNIT.get(unit):
            return Measured(value * ohms, time_s)
        if excitation.max_ohm > _LOW_RANGE_SENSOR_OHM:
            return Measured(value * 1e3, time_s)
        if value * 1e3 <= excitation.max_ohm:
            raise NoReading(
                "wrong_unit",
                f"input {input} gives {value:g}, which may be Ω or kΩ; have the panel show its resistance",
            )
        return Measured(value, time_s)

    async def read_voltage(self, input: Input, max_v: float) -> Measured:
        (millivolts, time_s), junction, unit = await self._read(input)
        if unit in _OHMS_PER_UNIT:
            raise NoReading("wrong_unit", f"input {input} is set up for a resistance")
        if junction:
            raise NoReading(
                "reference_junction",
                f"input {input} has its reference junction at {junction:g}; "
                "use an ice point, and set the junction to external, 0 °C, on the panel",
            )
        return Measured(millivolts / 1e3, time_s)

    async def _read(self, input: Input) -> tuple[Measured, float, str]:
        """The raw input, the temperature of its junction, and the unit that the panel shows."""
        clock = self.line.clock
        vigil = Vigil(clock, self.settings, input)
        await self._fetch(input)  # whatever is new now is older than this call
        for _ in range(2):  # and the next may have been begun before it
            while True:
                looked_s = clock.now()
                await vigil.pause()
                if (latest := await self._fetch(input))[1] == "1":
                    break
        ended_s = (looked_s + clock.now()) / 2
        _require_number(latest)
        raw, _ = await self.line.number(f"SENS{input}:DATA?", _RAW)
        # The raw value may be of a later reading, and a unit that has lost its prefix is still a unit.
        _require_number(again := await self._fetch(input))
        if again[4] != latest[4]:
            raise Garbled(f"input {input} was in {latest[4]!r}, and then in {again[4]!r}")
        reading = Measured(float(raw[1]), ended_s - _READING_S / 2)
        return reading, float(raw[2]), latest[4].upper()

    async def _fetch(self, input: Input) -> re.Match[str]:
        # Unasked lines are passed over, so this makes sure that no older reply is still on its way.
        await self.verify()
        reply = await self.line.query(f"FETC? {input}", _EXTENDED)
        if int(reply[2]) != input:
            raise Garbled(f"asked for input {input}, it answered {reply[0]!r}")
        return reply


def _require_number(reply: re.Match[str]) -> None:
    if not ANY_NUMBER.fullmatch(reply[3].strip()) or abs(float(reply[3])) >= OVERLOAD:
        raise NoReading("overload", f"input {reply[2]} shows {reply[3]!r}")
