"""Fluke 1594A and 1595A Super-Thermometers, measuring as they have been set up on the panel."""

import re
from typing import ClassVar

from daqd_drivers.capabilities import Excitation, Input, Measured
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import Garbled, NoReading, Timeout, WrongInstrument
from daqd_drivers.links.line import NUMBER, OVERLOAD
from daqd_drivers.scanning import POLL_S, ScanningSettings, Vigil

_READING = re.compile(
    rf"({NUMBER}), *([A-Z]), *([0-9]+), *([0-9]{{4}}(?:-[0-9]{{2}}){{2}} +[0-9]{{2}}(?::[0-9]{{2}}){{2}})"
)
_REGISTER = re.compile(r"\+?[0-9]{1,5}")


class Fluke1594A(Driver[ScanningSettings]):
    signature = Signature(r"^FLUKE(?!.*\b(?!159[45])[0-9]{4})")
    settings_type = ScanningSettings
    reverses_itself = True
    lacks: ClassVar[dict[str, str]] = {
        "current": "no command for it is on public record; choose it on the panel",
        "ratio": "no command to choose or learn a channel's reference resistor is on public record",
    }

    inputs = tuple(range(1, 25))
    currents = None

    async def identify(self) -> Identity:
        identity = await self.identify_ieee488()
        # No whole identity is on record, so only the number of another model counts against it.
        if re.match(r"[^,]*, *(?!159[45])[0-9]{4}", identity.text):
            raise WrongInstrument(f"it identifies as {identity.text!r}, which is not this driver's model")
        return identity

    async def configure(self) -> None:
        await self.line.write("SENS:AVER2 0")

    async def verify(self) -> None:
        await self.verify_ieee488()

    async def read_resistance(self, input: Input, excitation: Excitation) -> Measured:
        if not await self._register("STAT:OPER:COND?"):
            raise NoReading("stale", "it is not measuring; start it on the panel")
        vigil = Vigil(self.line.clock, self.settings, input)
        await self._register("STAT:OPER?")
        old_stamp, began_s = None, 0.0
        not_ohms: set[str] = set()
        # The flag names no channel. Once it has risen, any later reading was begun after this call.
        while True:
            await vigil.pause()
            if not await self._register("STAT:OPER?"):
                continue
            ended_s = self.line.clock.now() - POLL_S / 2
            doubts = await self._register("STAT:QUES:COND?")
            reading = await self._fetch(input)
            doubts |= await self._register("STAT:QUES?")
            if reading and reading[2] != "O":
                not_ohms.add(reading[4])
                if len(not_ohms) > 2:
                    raise NoReading(
                        "wrong_unit", f"input {input} stays in {reading[2]}; set it to resistance"
                    )
                await self.line.write(f"CALC{input}:TYPE RES")
                old_stamp = None
            elif reading and old_stamp is None:
                # Should the filter have come back on, it then holds nothing older than this.
                await self.line.write("SENS:AVER2:CLEA")
                old_stamp = reading[4]
            elif reading and reading[4] != old_stamp:
                if doubts or abs(float(reading[1])) >= OVERLOAD:
                    raise NoReading("overload", f"it marks the reading of input {input} as not valid")
                # Its numbers have no fixed width, so only a second copy shows that no byte was lost.
                again = await self._fetch(input)
                if again and again[0] == reading[0]:
                    return Measured(float(reading[1]), (began_s + ended_s) / 2)
                old_stamp = again[4] if again else None
            began_s = ended_s

    async def _fetch(self, input: Input) -> re.Match[str] | None:
        """None if it has no reading of that input, which it says by silence."""
        try:
            reading = await self.line.query(f"FETC? {input}", _READING)
        except Timeout:
            await self.verify()
            return None
        if int(reading[3]) != input:
            raise Garbled(f"asked for input {input}, it answered {reading[0]!r}")
        return reading

    async def _register(self, query: str) -> int:
        return int((await self.line.query(query, _REGISTER))[0])
