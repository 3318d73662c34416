"""Keithley 2000, 2010, 2700 and DMM6500 multimeters, each with or without a scanner card."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Literal, TypeVar

from pydantic import Field

from daqd_drivers.capabilities import Input, Measured
from daqd_drivers.driver import Identity, Signature
from daqd_drivers.errors import Refused, SettingsLost
from daqd_drivers.links.line import ANY_NUMBER, NUMBER, SCPI_READING
from daqd_drivers.multimeter import (
    FRONT_OR_REAR,
    OHMS,
    VOLTS,
    ZERO_OR_ONE,
    Multimeter,
    OptionalQuery,
    Selection,
    decades,
)
from daqd_drivers.settings import Settings, Wiring

FRONT = "FRONT"

# A 2700 may add the unit, which an overflow goes without, and then a time stamp and a count.
_READINGS = {
    function: re.compile(rf"({NUMBER})(?:{unit})?(?:,[^,]*(?:SECS|RDNG#))*")
    for function, unit in ((OHMS, "OHM(?:4W)?"), (VOLTS, "VDC"))
}
_LANGUAGE = re.compile(r"[A-Z][A-Z0-9]+")


class KeithleySettings(Settings):
    nplc: float = Field(5.0, ge=0.01, le=10)


class Settings2000(KeithleySettings):
    poles: Literal[2, 4] = 4
    """As a scanner in front of another meter."""


class SettingsDmm6500(KeithleySettings):
    nplc: float = Field(5.0, ge=0.0005, le=12)


K = TypeVar("K", bound=KeithleySettings)


class _Keithley(Multimeter[K]):
    wiring = Wiring(terminator="\r\n")
    default_input = FRONT

    inputs: tuple[Input, ...] = (FRONT, *range(1, 11))

    def __init__(self, settings: K) -> None:
        super().__init__(settings)
        self._power_cycle_sign = OptionalQuery()

    def cannot_read_resistance(self, input: Input) -> str | None:
        return "the 4-wire channels are 1 to 5, each paired with n + 5" if input in range(6, 11) else None

    def cannot_combine(self, inputs: Collection[Input], relays: Collection[Input]) -> str | None:
        if inputs and relays:
            return "its card cannot serve another meter while it measures too"
        if FRONT in inputs and len(inputs) > 1:
            return "a switch on its panel chooses the front terminals or the card, so only one can be used"
        return None

    def ranges_v(self, input: Input) -> tuple[float, ...]:
        return decades(-1, 3)

    def longest_s(self, selection: Selection) -> float:
        return 6 * self.settings.nplc / 50

    async def identify(self) -> Identity:
        return await self.identify_ieee488()

    async def reset(self) -> None:
        self._power_cycle_sign.try_again()
        await self.line.write("*RST")

    async def select(self, new: Selection, old: Selection | None) -> None:
        # Neither sensor may be sent the other's larger current. Otherwise the function comes before the
        # channel, since it decides how many poles are switched.
        raises_current = old and old.function == new.function == OHMS and new.range < old.range
        if raises_current:
            await self.connect(new, old)
        await self.line.write(*self.set_up(new))
        if not raises_current:
            await self.connect(new, old)

    def set_up(self, selection: Selection) -> list[str]:
        function = f":SENS:{selection.function}"
        return [
            f"{function}:RANG:AUTO 0",
            f"{function}:RANG {selection.range:.10g}",
            f":SENS:FUNC '{selection.function}'",
            f"{function}:NPLC {self.settings.nplc:g}",
            f"{function}:AVER:STAT 0",
        ]

    async def connect(self, new: Selection, old: Selection | None) -> None:
        if new.input != FRONT:
            await self.line.write(f"ROUT:CLOS (@{new.input})")

    async def trigger(self, selection: Selection) -> Measured:
        shape, takes_s = _READINGS[selection.function], self.longest_s(selection)
        return await self.line.measure(":READ?", shape, takes_s=takes_s, layout=SCPI_READING)


class _Switching(_Keithley[K]):
    """The older models, which wake running freely, and whose card can serve another meter."""

    @property
    def relays(self) -> tuple[Input, ...]:
        return self.inputs[1:]

    def cannot_close(self, relays: Sequence[Input]) -> str | None:
        return "it closes one channel at a time" if len(set(relays)) != 1 else None

    def as_switch(self, relay: Input) -> Selection:
        """The function and range that least disturb the other meter."""
        return Selection(VOLTS, relay, 10.0)

    async def route(self, relays: Sequence[Input]) -> None:
        if why := self.cannot_close(relays):
            raise Refused(why)
        await self.prepare(self.as_switch(relays[0]))
        await self.verify()

    def set_up(self, selection: Selection) -> list[str]:
        return [":INIT:CONT OFF", *super().set_up(selection)]

    async def confirm(self) -> None:
        running = self.selected and await self._power_cycle_sign.ask(self.line, ":INIT:CONT?", ZERO_OR_ONE)
        if not running:
            await self.verify_ieee488()
        elif running[1] == "1":
            raise SettingsLost("it is running freely again, as after a power cycle")


class Keithley2000(_Switching[Settings2000]):
    signature = Signature("MODEL 20[01]0")
    settings_type = Settings2000

    def cannot_close(self, relays: Sequence[Input]) -> str | None:
        if (
            len(set(relays)) == 1
            and self.settings.poles == 4
            and (why := self.cannot_read_resistance(relays[0]))
        ):
            return f"{why}; for two wires, give it poles = 2"
        return super().cannot_close(relays)

    def as_switch(self, relay: Input) -> Selection:
        four_poles = self.settings.poles == 4
        return Selection(OHMS, relay, self.ranges_ohm[-1]) if four_poles else super().as_switch(relay)


class Keithley2700(_Switching[KeithleySettings]):
    signature = Signature("MODEL 27(0[01]|50)")
    settings_type = KeithleySettings

    inputs = (FRONT, *range(101, 141), *range(201, 241))

    def set_up(self, selection: Selection) -> list[str]:
        return [":FORM:ELEM READ", *super().set_up(selection)]

    async def connect(self, new: Selection, old: Selection | None) -> None:
        if new.input == FRONT:
            await self.line.write("ROUT:OPEN:ALL")
        elif new != old:
            await super().connect(new, old)
            if not await self._is_closed(new.input):  # and the last channel would be read in its place
                raise Refused(
                    f"channel {new.input} did not close; has its card such a channel, with these poles?"
                )

    async def confirm(self) -> None:
        if not self.selected or self.selected.input == FRONT:
            await super().confirm()
        elif not await self._is_closed(self.selected.input):
            raise SettingsLost(f"channel {self.selected.input} has opened")

    async def _is_closed(self, channel: Input) -> bool:
        return (await self.line.query(f"ROUT:CLOS:STAT? (@{channel})", ZERO_OR_ONE))[1] == "1"


class KeithleyDmm6500(_Keithley[SettingsDmm6500]):
    signature = Signature("DMM6500")
    settings_type = SettingsDmm6500
    wiring = Wiring()

    async def reset(self) -> None:
        if (language := (await self.line.query("*LANG?", _LANGUAGE))[0]) != "SCPI":
            raise Refused(f"its command set is {language}; choose SCPI on its panel, and restart it")
        await super().reset()

    async def connect(self, new: Selection, old: Selection | None) -> None:
        if new.input != FRONT:
            # Each channel has settings of its own, and takes none until it has a function.
            channel = f", (@{new.input})"
            await self.line.write(
                f":SENS:FUNC '{new.function}'{channel}",
                f":SENS:{new.function}:RANG {new.range:.10g}{channel}",
                f":SENS:{new.function}:NPLC {self.settings.nplc:g}{channel}",
            )
        await super().connect(new, old)

    async def confirm(self) -> None:
        if selected := self.selected:
            nplc = await self._power_cycle_sign.ask(self.line, f":SENS:{selected.function}:NPLC?", ANY_NUMBER)
            if nplc and not math.isclose(float(nplc[1]), self.settings.nplc, rel_tol=0.01):
                raise SettingsLost(f"its NPLC has become {nplc[1]}, as after a power cycle")
        terminals = (await self.line.query("ROUT:TERM?", FRONT_OR_REAR))[1]
        if selected and (terminals == "FRON") != (selected.input == FRONT):
            wanted = "front" if selected.input == FRONT else "rear"
            raise Refused(f"input {selected.input} needs its terminals switch at {wanted}")
