"""Lake Shore 370 and 372 AC resistance bridges, in current mode.

They measure the selected channel alone, and answer for any other with an old value. So the driver takes the
scanner over, and waits out the channel's pause after every change.
"""

import re
from abc import abstractmethod
from typing import ClassVar

from daqd_drivers.capabilities import Currents, Excitation, Input, Measured
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import NoReading, Refused, SettingsLost, Timeout
from daqd_drivers.settings import Settings, Wiring

_CURRENTS_A = tuple(10 ** (step / 2 - 12) for step in range(22))
_RANGES_OHM = tuple(2 * 10 ** (step / 2 - 3) for step in range(22))
_TROUBLES = {
    1: "current source overload",
    2: "common-mode overload",
    4: "mixer overload",
    8: "differential overload",
    16: "resistance over range",
    32: "resistance under range",
}
_COMMAND_ERRORS = 0b110100
_LEAST_PAUSE_S = 3
_FRESH_S = 0.5

_BITS = re.compile(r"\+?[0-9]{1,3}")


def _fields(count: int) -> re.Pattern[str]:
    return re.compile(" *, *".join([r"\+?([0-9]{1,3})"] * count))


class _Bridge(Driver[Settings]):
    reverses_itself = True
    lacks: ClassVar[dict[str, str]] = {"ratio": "it compares with its own resistors only"}

    inputs = tuple(range(1, 17))
    currents = Currents.of(*_CURRENTS_A)

    _range_command: ClassVar[str]
    _reads_back = False
    _selected: tuple[Input, tuple[int, ...]] | None = None
    _ready_s = 0.0

    @abstractmethod
    def _range_fields(self, current: int, range: int) -> tuple[int, ...]:
        """Current mode, with the source on and autorange off."""

    @abstractmethod
    async def _set(self, command: str) -> None: ...

    async def identify(self) -> Identity:
        return await self.identify_ieee488()

    async def configure(self) -> None:
        self._selected = None
        for _ in range(
            0 if self._reads_back else 2
        ):  # one lost reply must not cost the channels their curves
            try:
                await self.line.query("INSET? 1", _fields(5))
            except Timeout:
                continue
            self._reads_back = True
            break

    async def verify(self) -> None:
        await self.verify_ieee488()

    async def set_excitation(self, input: Input, excitation: Excitation) -> None:
        wanted = (input, self._range_fields(*_codes(excitation)))
        if wanted == self._selected:
            return
        self._selected = None
        # The current is set before the channel is chosen, so that an earlier, larger one never flows.
        await self._set(f"{self._range_command} {input},{','.join(map(str, wanted[1]))}")
        await self._set(f"FILTER {input},0,1,10")
        on, dwell_s, pause_s, curve, tempco = (
            await self._ask(f"INSET? {input}", 5) if self._reads_back else (0, 1, _LEAST_PAUSE_S, 0, 1)
        )
        if self._reads_back and await self._ask(f"INSET? {input}", 5) != (
            on,
            dwell_s,
            pause_s,
            curve,
            tempco,
        ):
            raise SettingsLost(f"it gave two different accounts of channel {input}")
        if not on:
            pause_s = max(pause_s, _LEAST_PAUSE_S)
            await self._set(f"INSET {input},1,{max(dwell_s, 1)},{pause_s},{curve},{tempco or 1}")
        await self._set(f"SCAN {input},0")
        self._selected, self._ready_s = wanted, self.line.clock.now() + max(pause_s, _LEAST_PAUSE_S)

    async def read_resistance(self, input: Input, excitation: Excitation) -> Measured:
        await self.set_excitation(input, excitation)
        clock = self.line.clock
        await clock.sleep_until(max(self._ready_s, clock.now()) + _FRESH_S)
        # The value and its status are separate queries, so the status is asked on both sides.
        status = await self._status(input)
        reading = await self.line.measure(f"RDGR? {input}")
        status |= await self._status(input)
        await self._confirm(input, excitation)
        if troubles := [text for bit, text in _TROUBLES.items() if status & bit]:
            raise NoReading("overload", f"channel {input}: {', '.join(troubles)}")
        return reading

    async def _confirm(self, input: Input, excitation: Excitation) -> None:
        """The front panel stays live."""
        if (scan := await self._ask("SCAN?", 2)) != (input, 0):
            raise SettingsLost(f"it is on channel {scan[0]} with autoscan {scan[1]}, not on {input} alone")
        if self._reads_back:
            wanted = self._range_fields(*_codes(excitation))
            if (found := await self._ask(f"{self._range_command}? {input}", len(wanted))) != wanted:
                raise SettingsLost(f"channel {input} has {self._range_command} {found}, not {wanted}")
            if (await self._ask(f"FILTER? {input}", 3))[0]:
                raise SettingsLost(f"channel {input} has its filter on, which blends old readings in")

    async def _status(self, input: Input) -> int:
        return int((await self.line.query(f"RDGST? {input}", _BITS))[0])

    async def _ask(self, query: str, count: int) -> tuple[int, ...]:
        return tuple(map(int, (await self.line.query(query, _fields(count))).groups()))


class LakeShore370(_Bridge):
    signature = Signature("MODEL ?370")
    wiring = Wiring(framing="7O1", pause_after_write_s=0.05, pause_after_reply_s=0.05)
    _range_command = "RDGRNG"

    def _range_fields(self, current: int, range: int) -> tuple[int, ...]:
        return 1, current, range, 0, 0

    async def _set(self, command: str) -> None:
        await self.line.query(f"{command};*OPC?", re.compile("1"))


class LakeShore372(_Bridge):
    signature = Signature("MODEL ?372")
    wiring = Wiring(baud=57600, framing="7O1")
    _range_command = "INTYPE"

    async def identify(self) -> Identity:
        await self.line.exchange(b"\n", lambda _: True, "LF")  # ends whatever half a command it holds
        await self.line.drain()
        return await super().identify()

    async def configure(self) -> None:
        await super().configure()
        await self.line.query("*ESR?", _BITS)  # forgets earlier errors

    def _range_fields(self, current: int, range: int) -> tuple[int, ...]:
        return 1, current, 0, range, 0, 2

    async def _set(self, command: str) -> None:
        if (events := int((await self.line.query(f"{command};*ESR?", _BITS))[0])) & _COMMAND_ERRORS:
            raise Refused(f"it refused {command} (event register {events})")


def _codes(excitation: Excitation) -> tuple[int, int]:
    """Of the current and the range. Their product has to be one of the voltages, from 2 µV to 632 mV."""
    current = 1 + _CURRENTS_A.index(_Bridge.currents.nearest(excitation.current_a)[0])
    range = next((code for code, ohm in enumerate(_RANGES_OHM, 1) if ohm >= excitation.max_ohm), 22)
    return current, min(max(range, 20 - current), 31 - current)
