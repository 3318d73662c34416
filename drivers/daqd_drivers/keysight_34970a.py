"""Agilent and Keysight 34970A and 34972A: a meter on its cards' channels, and a scanner for another meter."""

import re
from collections.abc import Collection, Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from daqd_drivers.capabilities import Input
from daqd_drivers.driver import Identity, Signature
from daqd_drivers.errors import Refused, SettingsLost
from daqd_drivers.multimeter import OHMS, ZERO_OR_ONE, Multimeter, OptionalQuery, Selection, decades, one_of
from daqd_drivers.settings import Settings, Wiring

_ERROR = re.compile(r"""([+-]?[0-9]+), *["'A-Za-z].*""")
_CARD = re.compile(r"[^,]*, *(\w+) *(?:,.*)?")
_RESET_S = 2.0


class _Card(NamedTuple):
    channels: int
    pairs: int
    """How many 4-wire channels it has. Each is n with n + `pairs`."""
    one_at_a_time: bool = False


_CARDS = {"34901A": _Card(20, 10), "34902A": _Card(16, 8), "34908A": _Card(40, 0, one_at_a_time=True)}
_ANY_CARD = _Card(40, 10)


class Settings34970A(Settings):
    cards: Annotated[list[Literal["34901A", "34902A", "34908A", "none"]], Field(max_length=3)] | None = None
    """From slot 100 up. Without this, a wrong channel is found only on connecting."""
    nplc: Annotated[float, one_of(0.02, 0.2, 1, 2, 10, 20, 100, 200)] = 10.0
    offset_compensation: bool = False


class Keysight34970A(Multimeter[Settings34970A]):
    signature = Signature("3497[02]A")
    settings_type = Settings34970A
    wiring = Wiring(baud=57600, flow="xon-xoff")

    def __init__(self, settings: Settings34970A) -> None:
        super().__init__(settings)
        self._cards = dict.fromkeys((1, 2, 3), _ANY_CARD)
        if settings.cards is not None:
            self._cards = {
                slot: _CARDS[name] for slot, name in enumerate(settings.cards, 1) if name in _CARDS
            }
        self._closed: Sequence[Input] | None = None
        self._relay_state = OptionalQuery()

    @property
    def inputs(self) -> list[Input]:
        return [100 * slot + n for slot, card in self._cards.items() for n in range(1, card.channels + 1)]

    @property
    def relays(self) -> list[Input]:
        return self.inputs

    def cannot_read_resistance(self, input: Input) -> str | None:
        slot, number = divmod(int(input), 100)
        if not (pairs := self._cards[slot].pairs):
            return "its card is single-ended"
        return f"the 4-wire channels are {slot}01 to {slot}{pairs:02}" if number > pairs else None

    def cannot_close(self, relays: Sequence[Input]) -> str | None:
        slots = [int(relay) // 100 for relay in set(relays)]
        if any(self._cards[slot].one_at_a_time and slots.count(slot) > 1 for slot in slots):
            return "a 34908A closes one channel at a time"
        return None

    def cannot_combine(self, inputs: Collection[Input], relays: Collection[Input]) -> str | None:
        if both := {int(input) // 100 for input in inputs} & {int(relay) // 100 for relay in relays}:
            return (
                f"the card in slot {min(both)}00 cannot serve both its own meter and another; use two cards"
            )
        return None

    def ranges_v(self, input: Input) -> tuple[float, ...]:
        return decades(-1, 2)

    def longest_s(self, selection: Selection) -> float:
        return 6 * self.settings.nplc / 50 + 0.2

    async def identify(self) -> Identity:
        return await self.identify_ieee488()

    async def reset(self) -> None:
        self._closed = None
        self._relay_state.try_again()
        await self.line.write("ABOR;*RST;*CLS")
        await self._require_no_error(takes_s=_RESET_S)
        found = [(await self.line.query(f"SYST:CTYP? {slot}00", _CARD))[1] for slot in (1, 2, 3)]
        if self.settings.cards is None:
            self._cards = {slot: _CARDS[name] for slot, name in enumerate(found, 1) if name in _CARDS}
        for slot, name in enumerate(self.settings.cards or (), 1):
            if name not in ("none", found[slot - 1]):
                held = "nothing" if found[slot - 1] == "0" else found[slot - 1]
                raise Refused(f"slot {slot}00 holds {held}, not a {name}")
        await self.line.write(*(f"FORM:READ:{field} OFF" for field in ("CHAN", "TIME", "UNIT", "ALAR")))

    async def select(self, new: Selection, old: Selection | None) -> None:
        self._require_present([new.input])
        if new.function == OHMS and (why := self.cannot_read_resistance(new.input)):
            raise Refused(f"it cannot read a resistance on {new.input}: {why}")
        channel = f"(@{new.input})"
        await self.line.write(
            f"CONF:{new.function} {new.range:.10g},{channel}",
            f"SENS:{new.function}:NPLC {self.settings.nplc:g},{channel}",
            f"ROUT:SCAN {channel}",
            "TRIG:SOUR IMM",
            "TRIG:COUN 1",
        )
        if new.function == OHMS and self.settings.offset_compensation:
            await self.line.write(f"FRES:OCOM ON,{channel}")  # last, since CONF turns it off
        await self._require_no_error()  # or the reading would be the last channel's

    async def route(self, relays: Sequence[Input]) -> None:
        self._require_present(relays)
        if why := self.cannot_close(relays):
            raise Refused(why)
        await self.verify()  # a power cycle opens the relays, and closing others would hide that
        before, self._closed = self._closed, None
        if relays != before:
            cards = self._cards.items()
            await self.line.write(*(f"ROUT:OPEN (@{slot}01:{slot}{card.channels})" for slot, card in cards))
        if relays:
            await self.line.write(f"ROUT:CLOS (@{','.join(map(str, relays))})")
        await self._require_no_error()
        self._closed = relays

    async def confirm(self) -> None:
        await self._require_no_error()
        if self._closed:
            state = await self._relay_state.ask(self.line, f"ROUT:CLOS? (@{self._closed[0]})", ZERO_OR_ONE)
            if not state:
                await self.line.write("*CLS")
            elif state[1] == "0":
                raise SettingsLost(f"relay {self._closed[0]} has opened")

    def _require_present(self, channels: Sequence[Input]) -> None:
        if missing := set(channels).difference(self.inputs):
            raise Refused(f"none of its multiplexer cards has a channel {missing.pop()}")

    async def _require_no_error(self, takes_s: float = 0.0) -> None:
        error = await self.line.query("SYST:ERR?", _ERROR, takes_s=takes_s)
        if error[1].strip("+-0"):
            await self.line.write("*CLS")
            raise Refused(f"it reports {error[0]}")
