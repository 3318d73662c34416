"""Measurements International 6010 DC comparator bridge.

It is started once, and then pushes a result after each reversal for as long as the current stays the same.
Settings are taken only in standby, when no current flows. Case matters, and `C` would start a calibration.
"""

import re
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from daqd_drivers.capabilities import Currents, Excitation, Input, Measured
from daqd_drivers.driver import Driver, Identity
from daqd_drivers.errors import Garbled, LinkError, Refused, SettingsLost, Timeout
from daqd_drivers.links.layout import LayoutGuard
from daqd_drivers.links.line import ANY_TEXT, NUMBER
from daqd_drivers.settings import Settings, Wiring, quantity

_STATE = re.compile("[A-Za-z]{3}")
_RESULT = re.compile(rf"& *({NUMBER})")
_ERROR = re.compile("E. *?([0-9]{1,2})")
_ERRORS = {
    2: "value missing",
    3: "not allowed now",
    5: "terminator expected",
    6: "bad character in value",
    7: "not in remote",
    8: "value too long",
    9: "bad value",
    10: "value cannot be decoded",
    11: "standby must be off",
    12: "current must be on",
    13: "check connections",
    14: "low voltage",
    15: "ratio out of range",
}
_MEASURING_ERRORS = (13, 14, 15)
_MOST_MESSAGES = 20_000
_MOST_BEFORE_STATE = 20
_SETTING_S = 2.0
_CATCH_UP_S = 600.0
_POLL_S = 0.5


class Mi6010Settings(Settings):
    model: Literal["6010B", "6010D"] = "6010D"
    reversal: Annotated[float, quantity("time"), Field(ge=4, le=1000, multiple_of=1)] = 8.0
    nominal: Annotated[float, quantity("resistance"), Field(gt=0)] | None = None
    """The sensor's resistance, roughly. Without it, the bridge starts from a ratio of one."""
    reports: Literal["ratio", "ohms"] = "ratio"


class RunStopped(LinkError):
    """The current has stopped too, so the sensor has to settle again, as it does after any link error."""

    flag = "overload"


class Mi6010(Driver[Mi6010Settings]):
    settings_type = Mi6010Settings
    wiring = Wiring(chatty=True)
    reverses_itself = True
    lacks: ClassVar[dict[str, str]] = {"voltage": "it compares resistances only"}

    inputs = (1,)
    reference_inputs = (2,)
    currents = Currents(10e-6, 0.15)

    def __init__(self, settings: Mi6010Settings) -> None:
        super().__init__(settings)
        self._run: tuple[float, float] | None = None
        """The current and the standard of the run in progress."""
        self._shows_running = False
        self._guard = LayoutGuard()
        self._last_result, self._repeats = "", 0
        self._gap_s = settings.reversal

    async def identify(self) -> Identity:
        """It has no identity query, and is known by its answer to Q once it is in remote."""
        await self.line.write("R")
        await self._state(heed=False)
        return Identity("MI 6010 (it gives no identity)")

    async def configure(self) -> None:
        await self._stand_by()

    async def verify(self) -> None:
        state = await self._state(heed=self._run is not None)
        if self._run and self._shows_running and state[1] != "s":
            raise SettingsLost("it has gone into standby; was it switched off, or stopped on the panel?")

    async def release(self) -> None:
        await self._stand_by()

    async def set_excitation(self, input: Input, excitation: Excitation) -> None:
        """Only a run makes a current flow. One at another current is stopped, until the next reading."""
        if self._run and self._run[0] != excitation.current_a:
            await self._stand_by()

    async def read_ratio(
        self, input: Input, reference: Input, reference_ohm: float, excitation: Excitation
    ) -> Measured:
        if self._run == (excitation.current_a, reference_ohm):
            await self.verify()  # which also discards the results that have gathered
        else:
            await self._start(excitation, reference_ohm)
        value, time_s = await self._whole_result()
        told_ohm = float(_decimal(reference_ohm))
        return Measured(value / told_ohm if self.settings.reports == "ohms" else value, time_s)

    async def _start(self, excitation: Excitation, reference_ohm: float) -> None:
        await self.line.write("R")
        await self._stand_by()
        settings, newer = self.settings, self.settings.model == "6010D"
        for command in (
            *(("s", "G1") if newer else ()),  # the standard is on Rs; the shortest filter
            f"I{_decimal(excitation.current_a * 1e3)}",
            f"T{settings.reversal:.0f}",
            f"A{_decimal(reference_ohm)}",
            f"{'r' if newer else 'B'}{_decimal(settings.nominal or min(reference_ohm, excitation.max_ohm))}",
            "M80000",
            "J2",
        ):
            await self.line.write(command)
            await self.line.clock.sleep(_SETTING_S)
            state = await self._state(heed=True)
        self._run, self._shows_running = (excitation.current_a, reference_ohm), state[1] == "s"

    async def _stand_by(self) -> None:
        self._run = None
        await self.line.write("S")
        for _ in range(60):
            await self.line.clock.sleep(_POLL_S)
            if (await self._state(heed=False))[1] != "s":
                return
        raise Refused("it does not go into standby")

    async def _whole_result(self) -> Measured:
        """A result whose predecessor was heard too, so that it is known to have been begun after the call."""
        clock, previous_s, patience_s = self.line.clock, None, max(300.0, 15 * self.settings.reversal)
        give_up_s = clock.now() + patience_s
        while clock.now() < give_up_s:
            await clock.sleep(_POLL_S)
            heard_s = clock.now() - _POLL_S / 2
            for number in await self._messages(heed=True):
                whole = self._guard.accepts(number)
                if previous_s is not None and (gap_s := heard_s - previous_s):
                    # After an unusual wait its time is unsure: it was held up, or the one before was lost.
                    timely, self._gap_s = gap_s <= 1.25 * self._gap_s + _POLL_S, gap_s
                    if whole and timely:
                        return Measured(float(number), heard_s - gap_s / 2)
                previous_s = heard_s
        raise Timeout(f"no sound result within {patience_s:g} s")

    async def _state(self, *, heed: bool) -> str:
        await self._messages(heed=heed)
        for count in range(_MOST_BEFORE_STATE):
            message = (await self.line.query("" if count else "Q", ANY_TEXT))[0]
            if _STATE.fullmatch(message):
                return message
            await self._hear(message, heed=heed)
        raise Garbled(f"Q: it goes on with {message[:80]!r}, and gives no state")

    async def _messages(self, *, heed: bool) -> list[str]:
        """Take all that it has to say, and return the results among it."""
        results: list[str] = []
        give_up_s = self.line.clock.now() + _CATCH_UP_S
        for _ in range(_MOST_MESSAGES):
            if self.line.clock.now() > give_up_s:
                raise Timeout("its results come faster than they can be fetched; is a slow meter on its bus?")
            if (message := await self.line.unasked()) is None:
                return results
            if number := await self._hear(message, heed=heed):
                results.append(number)
        raise Garbled("it never stops talking")

    async def _hear(self, message: str, *, heed: bool) -> str | None:
        if result := _RESULT.fullmatch(message):
            # The same digits twice are more likely an echo than a measurement; a third time, they are not.
            self._repeats = self._repeats + 1 if result[1] == self._last_result else 0
            self._last_result = result[1]
            return None if self._repeats == 1 else result[1]
        if heed and (error := _ERROR.fullmatch(message)):
            code = int(error[1])
            kind = RunStopped if code in _MEASURING_ERRORS else SettingsLost if self._run else Refused
            raise kind(f"it reports error {code}: {_ERRORS.get(code, 'unknown')}")
        if heed and message.startswith("N") and not _STATE.fullmatch(message):
            await self.line.write("O")
        return None


def _decimal(value: float) -> str:
    """Three to six decimals, and never an exponent."""
    return re.sub("0{1,3}$", "", f"{value:.6f}")
