"""Isotech milliK, with up to four millisKanners."""

import math
import re
from typing import Literal

from daqd_drivers.capabilities import Currents, Excitation, Input, Measured
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import Garbled, NoReading, Refused, SettingsLost
from daqd_drivers.links.line import ANY_NUMBER, ANY_TEXT
from daqd_drivers.settings import Settings, Wiring

_UNIT = re.compile(r"[^,]+, *(milliK|millisKanner) *,[^,]*,[^,]*", re.IGNORECASE)
_WIRES = re.compile("[34]")
_MOST_SCANNERS = 4
_THERMISTOR_A = 2e-6
_LONGEST_READING_S = 5.0


def _inputs(scanners: int) -> tuple[int, ...]:
    return tuple(10 * scanner + place for scanner in range(1, scanners + 1) for place in range(8))


class MilliKSettings(Settings):
    wires: Literal[3, 4] = 4


class MilliK(Driver[MilliKSettings]):
    signature = Signature("milliK|millisKanner")
    settings_type = MilliKSettings
    wiring = Wiring(terminator="\r")
    reverses_itself = True

    inputs = (1, 2, *_inputs(_MOST_SCANNERS))
    currents = Currents.of(_THERMISTOR_A, 1e-3, math.sqrt(2) * 1e-3)

    _fitted: tuple[Input, ...] = ()
    _at_root2 = False

    async def identify(self) -> Identity:
        return await self.identify_ieee488()

    async def configure(self) -> None:
        self._at_root2 = False
        await self.line.write("MILLIK:REMOTE")
        await self._list_units()

    async def verify(self) -> None:
        await self.verify_ieee488()

    async def release(self) -> None:
        await self.line.write("MILLIK:LOCAL")

    async def read_resistance(self, input: Input, excitation: Excitation) -> Measured:
        if self._at_root2 and not await self._reports("ROOT2"):
            raise SettingsLost("it has gone back to its normal current; was it switched off?")
        reading = await self.line.measure(
            await self._resistance_query(input, excitation), takes_s=_LONGEST_READING_S
        )
        # It ignores a setting that it does not like, and says nothing.
        if (wires := int((await self.line.query("SENS:RES:WIR?", _WIRES))[0])) != self.settings.wires:
            raise Refused(f"it is set to {wires} wires, not {self.settings.wires}")
        if excitation.current_a != _THERMISTOR_A and not await self._reports(_current(excitation)):
            raise Refused(f"it did not take the current {_current(excitation)}")
        self._at_root2 = _current(excitation) == "ROOT2"
        if reading.value >= (range_ohm := _range_ohm(excitation)):
            advice = '; above 460 ohm it needs current = "2 uA"' if range_ohm == 460 else ""
            raise NoReading("overload", f"{reading.value:g} ohm is beyond its {range_ohm} ohm range{advice}")
        return reading

    async def read_voltage(self, input: Input, max_v: float) -> Measured:
        self._at_root2 = False
        await self.line.write("MILLIK:REMOTE")  # which voltages need, and a power cycle undoes
        query = await self._query(input, "FUNCTION VOLTAGE", "PROBE NONE", "RJC NONE")
        return await self.line.measure(query, takes_s=_LONGEST_READING_S)

    async def set_excitation(self, input: Input, excitation: Excitation) -> None:
        """A new current begins to flow only with a reading."""
        query = await self._resistance_query(input, excitation)
        await self.line.query(query, ANY_NUMBER, takes_s=_LONGEST_READING_S)

    async def _resistance_query(self, input: Input, excitation: Excitation) -> str:
        self._at_root2 = False
        return await self._query(
            input,
            "FUNCTION RESISTANCE",
            f"RESISTANCE:RANGE {_range_ohm(excitation)}",
            f"RESISTANCE:WIRES {self.settings.wires}",
            f"CURRENT {_current(excitation)}",
        )

    async def _query(self, input: Input, *settings: str) -> str:
        """The settings go with every reading. An input that is not there would leave another one selected."""
        if input not in self._fitted:
            await self._list_units()
        if input not in self._fitted:
            why = "a millisKanner has taken it over" if input == 2 else "its millisKanner is not connected"
            raise Refused(f"it has no input {input}: {why}")
        return "".join(f"SENSE:{setting};" for setting in (f"CHANNEL {input}", *settings)) + "READ?"

    async def _list_units(self) -> None:
        """One line for each millisKanner, then the milliK's own."""
        units: list[str] = []
        while (unit := await self.line.query("" if units else "MILL:LIST?", _UNIT))[1].lower() != "millik":
            if unit[0] in units or len(units) == _MOST_SCANNERS:
                raise Garbled(f"its list of units goes on with {unit[0]!r}")
            units.append(unit[0])
        self._fitted = (1, *_inputs(len(units))) if units else (1, 2)

    async def _reports(self, current: str) -> bool:
        """The words of this reply are not on record, so only the other current's name counts against it."""
        other = "NORM" if current == "ROOT2" else "ROOT"
        return other not in (await self.line.query("SENS:CURR?", ANY_TEXT))[0].upper()


def _current(excitation: Excitation) -> str:
    return "ROOT2" if excitation.current_a > 1.2e-3 else "NORMAL"


def _range_ohm(excitation: Excitation) -> int:
    """The top range always uses 2 µA and the others never do, so the current has the first say."""
    if excitation.current_a == _THERMISTOR_A:
        return 500_000
    return 115 if excitation.max_ohm < 115 else 460
