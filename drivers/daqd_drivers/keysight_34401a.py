"""HP and Agilent 34401A, and its successors the Keysight 34460A, 34461A and 34465A."""

import re
from typing import Annotated, Literal

from daqd_drivers.capabilities import Input
from daqd_drivers.driver import Identity, Signature
from daqd_drivers.errors import Refused, SettingsLost
from daqd_drivers.multimeter import FRONT_OR_REAR, RemoteMultimeter, Selection, decades, one_of
from daqd_drivers.settings import Settings, Wiring

_CONFIGURATION = re.compile(r'"?([A-Z][A-Z:]+)(?: [^"]*)?"?')


class Settings34401A(Settings):
    nplc: Annotated[float, one_of(0.02, 0.2, 1, 10, 100)] = 10.0
    terminals: Literal["front", "rear"] | None = None
    """Where the sensor is. The switch can be read but not moved."""


class Keysight34401A(RemoteMultimeter[Settings34401A]):
    signature = Signature("344(01|6[0-9])A")
    settings_type = Settings34401A
    wiring = Wiring(framing="8N2", flow="dtr-dsr")

    inputs = (1,)

    def ranges_v(self, input: Input) -> tuple[float, ...]:
        return decades(-1, 3)

    def longest_s(self, selection: Selection) -> float:
        return 4 * self.settings.nplc / 50

    async def identify(self) -> Identity:
        await self.go_remote()
        return await self.identify_ieee488()

    async def select(self, new: Selection, old: Selection | None) -> None:
        # CONF comes first, since it presets the rest: one reading, triggered at once.
        await self.line.write(
            f"CONF:{new.function} {new.range:.10g}", f"{new.function}:NPLC {self.settings.nplc:g}"
        )

    async def confirm(self) -> None:
        function = (await self.line.query("CONF?", _CONFIGURATION))[1]
        if self.selected and self.selected.function not in (function, f"{function}:DC"):
            raise SettingsLost(f"its function has changed, to {function}")
        if wanted := self.settings.terminals:
            found = (await self.line.query("ROUT:TERM?", FRONT_OR_REAR))[1]
            if not wanted.upper().startswith(found):
                raise Refused(f"its terminals switch is not at {wanted}")
