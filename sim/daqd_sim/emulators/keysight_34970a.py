"""34970A, with a 34901A in each slot unless the station lists its cards.

A command that it rejects leaves the scan list as it was. Its current flows only while a channel is read.
"""

from collections import deque

from daqd_sim.emulators.multimeter import OHMS, VOLTS, ScpiMultimeter, channels
from daqd_sim.scpi import boolean, command

_CHANNELS_AND_PAIRS = {"34901A": (20, 10), "34902A": (16, 8), "34908A": (40, 0), "none": (0, 0)}
_RELAY_S = 0.01


class Keysight34970A(ScpiMultimeter):
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
    ranges_v = (0.1, 1.0, 10.0, 100.0, 300.0)

    def power_on(self) -> None:
        fitted = self.rig.settings.get("cards") or ["34901A"] * 3
        self._cards: dict[int, str] = dict(enumerate([*fitted, "none", "none"][:3], 1))
        self._errors = deque[str](maxlen=10)
        self.preset()
        self._fields = {"UNIT", "CHAN"}  # as its last user left them

    def preset(self) -> None:
        super().preset()
        self.input, self._fields = None, set()
        self.rig.relays.switch(self.time_s, ())

    def drive(self) -> None:
        self.excite(0.0)

    def handle(self, command: str) -> None:
        try:
            super().handle(command)
        except ValueError:
            self._errors.append('-222,"Data out of range"')
            raise

    @command("ABORt")
    def abort(self) -> None:
        pass

    @command("*CLS")
    def clear_status(self) -> None:
        self._errors.clear()

    @command("SYSTem:ERRor?")
    def error(self) -> str:
        return self._errors.popleft() if self._errors else '+0,"No error"'

    @command("SYSTem:CTYPe?")
    def card(self, slot: str) -> str:
        name = self._cards[("100", "200", "300").index(slot) + 1]
        return "HEWLETT-PACKARD,0,0,0" if name == "none" else f"HEWLETT-PACKARD,{name},0,2.3"

    @command("FORMat:READing:UNIT")
    def with_unit(self, on: str) -> None:
        self._fields = self._fields | {"UNIT"} if boolean(on) else self._fields - {"UNIT"}

    @command("FORMat:READing:CHANnel")
    def with_channel(self, on: str) -> None:
        self._fields = self._fields | {"CHAN"} if boolean(on) else self._fields - {"CHAN"}

    @command("FORMat:READing:TIME", "FORMat:READing:ALARm")
    def with_other(self, on: str) -> None:
        boolean(on)

    @command("CONFigure:FRESistance")
    def configure_ohms(self, ohms: str, channel: str) -> None:
        self._configure(OHMS, ohms, channel)

    @command("CONFigure:VOLTage:DC")
    def configure_volts(self, volts: str, channel: str) -> None:
        self._configure(VOLTS, volts, channel)

    @command("[SENSe:]FRESistance:NPLCycles")
    def ohms_nplc(self, cycles: str, channel: str) -> None:
        self._present(channel, OHMS)
        self.set_nplc(OHMS, cycles)

    @command("[SENSe:]VOLTage:DC:NPLCycles")
    def volts_nplc(self, cycles: str, channel: str) -> None:
        self._present(channel)
        self.set_nplc(VOLTS, cycles)

    @command("[SENSe:]FRESistance:OCOMpensated")
    def compensate(self, on: str, channel: str) -> None:
        self._present(channel, OHMS)
        self.compensating = boolean(on)

    @command("ROUTe:SCAN")
    def scan(self, channel: str) -> None:
        (self.input,) = self._present(channel, self.function)
        self._open_card(self.input // 100)

    def read(self) -> str:
        if self.input is None:
            raise ValueError("empty scan list")
        self.time_s += _RELAY_S
        text = super().read()
        self.drive()
        unit = " OHM" if self.function == OHMS else " VDC"
        return text + unit * ("UNIT" in self._fields) + f",{self.input}" * ("CHAN" in self._fields)

    @command("ROUTe:CLOSe")
    def close(self, relays: str) -> None:
        for relay in self._present(relays):
            if self._cards[relay // 100] == "34908A":
                self._open_card(relay // 100)
            self.rig.relays.switch(self.time_s, self.rig.relays.closed | {relay})
        self.time_s += _RELAY_S

    @command("ROUTe:OPEN")
    def open(self, relays: str) -> None:
        self.rig.relays.switch(self.time_s, self.rig.relays.closed.difference(self._present(relays)))

    @command("ROUTe:CLOSe?")
    def is_closed(self, relays: str) -> str:
        return ",".join(str(int(relay in self.rig.relays.closed)) for relay in self._present(relays))

    def _open_card(self, slot: int) -> None:
        self.rig.relays.switch(self.time_s, (n for n in self.rig.relays.closed if int(n) // 100 != slot))

    def _configure(self, function: str, size: str, channel: str) -> None:
        self._present(channel, function)
        self.set_range(function, size)
        self.function, self.nplc[function], self.compensating = function, 1.0, False

    def _present(self, text: str, function: str = VOLTS) -> list[int]:
        found = channels(text)
        for channel in found:
            most = _CHANNELS_AND_PAIRS[self._cards.get(channel // 100, "none")][function == OHMS]
            if not 1 <= channel % 100 <= most:
                raise ValueError(channel)
        return found
