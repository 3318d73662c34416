"""A meter that the station file describes: its set-up commands, its query, and what the number means."""

import math
import re
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from daqd_drivers.capabilities import Excitation, Input, Measured
from daqd_drivers.driver import Driver, Identity
from daqd_drivers.errors import NoReading, WrongInstrument
from daqd_drivers.links.line import ANY_TEXT, NUMBER, OVERLOAD, SCPI_READING, Shape
from daqd_drivers.multimeter import POWER_CYCLE_S
from daqd_drivers.settings import Settings, quantity

_VALUE, _INPUT = "{value}", "{input}"

_NO_BARE_NUMBER = re.compile(f"(?!{NUMBER}$).+")
_OVERFLOWED = r"(?:(?<=[Ee]37)|(?<=[Ee]\+3[78])).*"
"""An overflow often goes without the unit that a reading has."""
_MOST_WILDCARDS = 3
_MARGIN = 1.5
"""On the time of a reading, when waiting to see whether another reply follows."""
_UNITS = {
    "ohm": "ohm",
    "ohms": "ohm",
    "Ohm": "ohm",
    "\u03a9": "ohm",
    "\u2126": "ohm",
    "volt": "V",
    "volts": "V",
}


def _one_line(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()):
        raise ValueError(f"must be one line of ASCII, without its terminator, not {text!r}")
    return text.strip()


def _silent(command: str) -> str:
    if re.search(r"(?:^|;)\s*[^\s;]+\?", command):
        raise ValueError(f"{command!r} is a query, whose reply would be taken for a reading")
    return command


def _pattern(text: str) -> str:
    if not text.strip("* ") or not text.isprintable() or text.count("*") > _MOST_WILDCARDS:
        raise ValueError(f"must be one line of text, with at most {_MOST_WILDCARDS} of the wildcard *")
    return text.strip()


def _label(found: object) -> object:
    """As a channel's `input` is read."""
    if isinstance(found, str):
        if not re.fullmatch(r"[A-Za-z0-9_!.-]{1,9}", found):
            raise ValueError(f'must be a number or a short label, as in 101 or "A", not {found!r}')
        return int(found) if found.isdecimal() else found.upper()
    return found


Command = Annotated[str, AfterValidator(_one_line)]
Commands = Annotated[
    list[Annotated[Command, AfterValidator(_silent)]],
    BeforeValidator(lambda found: [found] if isinstance(found, str) else found),
]
Pattern = Annotated[str, AfterValidator(_pattern)]


class ScpiSettings(Settings):
    query: Command
    unit: Annotated[Literal["ohm", "V"], BeforeValidator(lambda found: _UNITS.get(str(found), found))]
    scale: float = 1.0
    """What the meter's number is multiplied by, to give `unit`."""
    setup: Commands = Field(default_factory=list)
    select: Commands = Field(default_factory=list)
    """Sent when the input changes."""
    inputs: list[Annotated[int | str, BeforeValidator(_label)]] = Field(default_factory=list)
    reply: Pattern = _VALUE
    identity: Pattern | None = None
    identity_query: Command = "*IDN?"
    reading_time: Annotated[float, quantity("time"), Field(ge=0, le=3600)] = 0.0
    fixed_width: bool = True
    """False for a meter that drops trailing zeros, whose lost digits then cannot be noticed."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 1e-15 <= abs(self.scale) <= 1e15:
            raise ValueError(f"scale cannot be {self.scale:g}; for a meter that gives kΩ, write 1000")
        if self.reply.count(_VALUE) != 1 or f"*{_VALUE}" in self.reply:
            raise ValueError(f'reply needs {_VALUE} once, and not straight after a *, as in "*,{_VALUE} OHM"')
        chooses = any(_INPUT in command for command in (self.query, *self.select))
        if chooses and not self.inputs:
            raise ValueError(f"list what may stand for {_INPUT}, as in inputs = [101, 102]")
        if len(self.inputs) > 1 and not chooses:
            raise ValueError(f"with several inputs, query or select needs {_INPUT} to tell them apart")
        for command in (self.query, self.identity_query, *self.select, *self.setup):
            if stray := re.search(
                r"\{\w*\}", command if command in self.setup else command.replace(_INPUT, "")
            ):
                raise ValueError(f"{stray[0]} in {command!r} means nothing; query and select take {_INPUT}")
        return self


def _expression(pattern: str) -> str:
    """* is any text, and a space is any number of them."""
    parts = {"*": ".{0,200}?", " ": " *+"}
    return "".join(parts.get(character, re.escape(character)) for character in pattern)


def _shape(reply: str) -> Shape:
    before, after = map(_expression, reply.split(_VALUE))
    return re.compile(f"{before} *+((?>{NUMBER}))(?:{after}|{_OVERFLOWED})")


class ScpiMeter(Driver[ScpiSettings]):
    settings_type = ScpiSettings
    lacks: ClassVar[dict[str, str]] = {
        "current": "its setup commands decide that",
        "resistance": 'if its query gives a resistance, write unit = "ohm"',
        "voltage": 'its unit is "ohm"; if its query gives a voltage, write unit = "V"',
    }
    currents = None

    def __init__(self, settings: ScpiSettings) -> None:
        super().__init__(settings)
        self.inputs: list[Input] = settings.inputs or [1]
        if settings.unit == "ohm":
            self.read_resistance = self._read_resistance
        else:
            self.read_voltage = self._read_voltage
        self._shapes = {input: _shape(settings.reply.replace(_INPUT, str(input))) for input in self.inputs}
        self._identity: Identity | None = None
        self._layout: Shape | None = None
        self._selected: Input | None = None
        self._heard_s = -math.inf
        self._usual_s: dict[Input, float] = {}
        """How long each input's last reading took."""
        self._configurations = 0
        self._doubt_s = 0.0
        """The silence that must follow this cycle, before it is believed."""

    async def identify(self) -> Identity:
        settings = self.settings
        if not settings.identity:
            return Identity(f"a meter that answers {settings.query}")
        text = (await self.line.query(settings.identity_query, _NO_BARE_NUMBER, skip_others=True))[0]
        if not re.search(_expression(settings.identity), text[:200], re.IGNORECASE):
            raise WrongInstrument(
                f"it identifies as {text[:200]!r}, which has no {settings.identity!r} in it"
            )
        fields = text.split(",")
        serial = fields[2].strip() if len(fields) == 4 else ""
        self._identity = Identity(text, serial if serial.strip("0") else None)
        return self._identity

    async def configure(self) -> None:
        """One reading shows that it is there, and how it writes its numbers."""
        self._usual_s.clear()
        self._configurations += 1
        await self._set_up()
        input, takes_s = self.inputs[0], self.settings.reading_time
        query = await self._select(input)
        reply, time_s = await self.line.timed_query(query, self._shapes[input], takes_s=takes_s)
        self._layout = SCPI_READING if SCPI_READING.fullmatch(reply[1]) else self._layout
        self._heard_s = self.line.clock.now()
        self._doubt_s = self._first_doubt_s(2 * (self._heard_s - time_s))

    def _first_doubt_s(self, took_s: float) -> float:
        """After a failure, a reply may be a late one, whose speed says nothing of the next one's."""
        takes_s = self.settings.reading_time
        longest_s = takes_s + self.line.wiring.timeout_s if self._configurations > 1 else 0.0
        return max(_MARGIN * max(takes_s, took_s), longest_s)

    async def verify(self) -> None:
        doubt_s, self._doubt_s = self._doubt_s, 0.0
        if self._identity:
            text = (await self.line.query(self.settings.identity_query, ANY_TEXT))[0]
            if text != self._identity.text:
                raise WrongInstrument(f"it gave {text[:80]!r} for its identity")
        else:
            # With nothing else to ask, only silence shows that no reply is still to come.
            if doubt_s:
                await self.line.clock.sleep(doubt_s)
            await self.line.require_silence()

    async def _read_resistance(self, input: Input, excitation: Excitation) -> Measured:
        return await self._read(input)

    async def _read_voltage(self, input: Input, max_v: float) -> Measured:
        return await self._read(input)

    async def _read(self, input: Input) -> Measured:
        line = self.line
        if self.settings.setup + self.settings.select and line.clock.now() - self._heard_s > POWER_CYCLE_S:
            await self.verify()
            await self._set_up()
        remeasured = line.remeasured
        value, time_s = await self._measure(await self._select(input), input)
        self._heard_s = line.clock.now()
        # A stray line comes sooner than a reading can. If it was doubted, the next one took its place.
        took_s, usual_s = 2 * (self._heard_s - time_s), self._usual_s.get(input)
        if usual_s is None:
            self._doubt_s = max(self._doubt_s, self._first_doubt_s(took_s))
        elif took_s < usual_s / 2 or line.remeasured != remeasured:
            self._doubt_s = max(self._doubt_s, _MARGIN * max(took_s, usual_s or self.settings.reading_time))
        self._usual_s[input] = took_s
        return Measured(value * self.settings.scale, time_s)

    async def _measure(self, query: str, input: Input) -> Measured:
        shape, takes_s = self._shapes[input], self.settings.reading_time
        if self.settings.fixed_width:
            return await self.line.measure(query, shape, takes_s=takes_s, layout=self._layout, source=input)
        reply, time_s = await self.line.timed_query(query, shape, takes_s=takes_s)
        if abs(float(reply[1])) >= OVERLOAD:
            raise NoReading("overload", f"overload or open input ({reply[1]})")
        return Measured(float(reply[1]), time_s)

    async def _set_up(self) -> None:
        self._selected = None
        await self.line.write(*self.settings.setup)

    async def _select(self, input: Input) -> str:
        """Turn to an input, and return the query that reads it."""
        if input != self._selected:
            self._selected = None
            await self.line.write(*(command.replace(_INPUT, str(input)) for command in self.settings.select))
            self._selected = input
        return self.settings.query.replace(_INPUT, str(input))
