"""HP, Agilent and Keysight 34420A nanovolt and micro-ohm meter."""

from typing import Annotated

from daqd_drivers.capabilities import Input
from daqd_drivers.driver import Identity, Signature
from daqd_drivers.multimeter import OHMS, RemoteMultimeter, Selection, decades, on_off, one_of
from daqd_drivers.settings import Settings, Wiring

_TOP_COMPENSATED_OHM = 1e4


class Settings34420A(Settings):
    nplc: Annotated[float, one_of(0.02, 0.2, 1, 2, 10, 20, 100, 200)] = 10.0
    offset_compensation: bool = True
    low_power: bool = False
    """On every range. The 100 Ω range always has it, since it would otherwise send 10 mA."""


class Keysight34420A(RemoteMultimeter[Settings34420A]):
    signature = Signature("34420A")
    settings_type = Settings34420A
    wiring = Wiring(framing="8N2")
    default_input = 1

    inputs = (1, 2)
    ranges_ohm = decades(2, 6)

    def cannot_read_resistance(self, input: Input) -> str | None:
        return None if input == 1 else "only voltage has a second input"

    def ranges_v(self, input: Input) -> tuple[float, ...]:
        return decades(-3, 2 if input == 1 else 1)

    def longest_s(self, selection: Selection) -> float:
        return 6 * self.settings.nplc / 50

    async def identify(self) -> Identity:
        await self.go_remote()
        return await self.identify_ieee488()

    async def reset(self) -> None:
        await self.line.write("*RST")

    async def select(self, new: Selection, old: Selection | None) -> None:
        settings = self.settings
        if new.function == OHMS:
            # In this order, the 100 Ω range is never in force at full power.
            size = f"FRES:RANG {new.range:.10g}"
            low_power = settings.low_power or new.range == self.ranges_ohm[0]
            compensated = settings.offset_compensation and new.range <= _TOP_COMPENSATED_OHM
            await self.line.write(
                *(("FRES:POW:LIM ON", size) if low_power else (size, "FRES:POW:LIM OFF")),
                'FUNC "FRES"',
                f"FRES:NPLC {settings.nplc:g}",
                f"FRES:OCOM {on_off(compensated)}",
            )
        else:
            await self.line.write(
                'FUNC "VOLT:DC"',
                f"ROUT:TERM FRON{new.input}",
                f"SENS{new.input}:VOLT:DC:RANG {new.range:g}",
                f"VOLT:NPLC {settings.nplc:g}",
            )
        await self.line.write("INP:FILT:STAT OFF")
