"""What bench meters have in common: one function, input and fixed range at a time, and a triggered reading.

Few give any sign of a power cycle, after which they read volts where ohms were asked for. So the settings are
sent in every cycle, and again after any silence that is long enough to hide one.
"""

import math
import re
from abc import abstractmethod
from typing import ClassVar, Final, Literal, NamedTuple

from pydantic import AfterValidator

from daqd_drivers.capabilities import Excitation, Input, Measured
from daqd_drivers.driver import Driver, S
from daqd_drivers.errors import Timeout
from daqd_drivers.links.line import SCPI_READING, Line, Shape

OHMS: Final = "FRES"
VOLTS: Final = "VOLT:DC"
POWER_CYCLE_S = 2.0
"""No meter is off and on again in less."""
ZERO_OR_ONE = re.compile(r"\+?([01])")
FRONT_OR_REAR = re.compile(r"(FRON|REAR)T?")

_OVERRANGE = 1.2


class Selection(NamedTuple):
    function: Literal["FRES", "VOLT:DC"]
    input: Input
    range: float


def decades(first: int, last: int) -> tuple[float, ...]:
    return tuple(10.0**power for power in range(first, last + 1))


def one_of(*choices: float) -> AfterValidator:
    """Marks a setting that the meter has only in steps."""

    def check(value: float) -> float:
        if value not in choices:
            raise ValueError(f"must be one of {', '.join(map(str, choices))}, not {value:g}")
        return value

    return AfterValidator(check)


def on_off(on: bool) -> str:
    return "ON" if on else "OFF"


def _range_for(most: float, ranges: tuple[float, ...]) -> float:
    return next((size for size in ranges if most <= size * _OVERRANGE), ranges[-1])


class OptionalQuery:
    """A check that the driver can do without, should the instrument never have answered it."""

    def __init__(self) -> None:
        self._answered = self._ignored = False

    def try_again(self) -> None:
        self._ignored = False

    async def ask(self, line: Line, command: str, shape: Shape) -> re.Match[str] | None:
        if self._ignored:
            return None
        try:
            match = await line.query(command, shape)
        except Timeout:
            if self._answered:
                raise
            self._ignored = True
            return None
        self._answered = True
        return match


class Meter(Driver[S]):
    """A voltmeter. Each model says how it is reset, how a selection is made, and how that is confirmed."""

    selected: Selection | None = None
    _sent = False
    _heard_s = -math.inf

    @abstractmethod
    def ranges_v(self, input: Input) -> tuple[float, ...]: ...

    @abstractmethod
    def longest_s(self, selection: Selection) -> float:
        """The most that a reading can rightly take."""

    async def reset(self) -> None:
        """Undo what a former user may have left on, such as a null or a scaling."""

    @abstractmethod
    async def select(self, new: Selection, old: Selection | None) -> None: ...

    async def confirm(self) -> None:
        """Raise if `selected` is seen to hold no longer. The last reply must resemble no reading."""
        await self.verify_ieee488()

    async def trigger(self, selection: Selection) -> Measured:
        return await self.line.measure("READ?", takes_s=self.longest_s(selection), layout=SCPI_READING)

    async def configure(self) -> None:
        self.selected = None
        await self.reset()

    async def verify(self) -> None:
        self._sent = False
        await self.confirm()
        self._heard_s = self.line.clock.now()

    async def read_voltage(self, input: Input, max_v: float) -> Measured:
        return await self._read(Selection(VOLTS, input, _range_for(max_v, self.ranges_v(input))))

    async def prepare(self, selection: Selection) -> None:
        if self.line.clock.now() - self._heard_s > POWER_CYCLE_S:
            await self.verify()  # settings sent to a meter that is still starting up would be lost
        if not self._sent or selection != self.selected:
            old, self.selected = self.selected, None
            await self.select(selection, old)
            self.selected, self._sent = selection, True

    async def _read(self, selection: Selection) -> Measured:
        await self.prepare(selection)
        measured = await self.trigger(selection)
        self._heard_s = self.line.clock.now()
        return measured


class Multimeter(Meter[S]):
    """It reads 4-wire resistance too."""

    lacks: ClassVar[dict[str, str]] = {
        "current": "its range decides that; to choose the current, read volts with a source",
        "ratio": "it cannot compare two resistors at once",
    }
    currents = None
    ranges_ohm: ClassVar[tuple[float, ...]] = decades(2, 8)
    """None below 100 Ω, where meters send 10 mA."""

    async def read_resistance(self, input: Input, excitation: Excitation) -> Measured:
        return await self._read(self._ohms(input, excitation))

    async def set_excitation(self, input: Input, excitation: Excitation) -> None:
        await self.prepare(self._ohms(input, excitation))
        await self.verify()

    def _ohms(self, input: Input, excitation: Excitation) -> Selection:
        return Selection(OHMS, input, _range_for(excitation.max_ohm, self.ranges_ohm))


class RemoteMultimeter(Multimeter[S]):
    """One of Hewlett-Packard's, which over RS-232 measures only once it is told that it is remote."""

    async def go_remote(self) -> None:
        if not self.line.on_bus:
            await self.line.write("SYST:REM")

    async def release(self) -> None:
        if not self.line.on_bus:
            await self.line.write("SYST:LOC")
