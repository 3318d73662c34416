"""What the emulators of bench multimeters have in common."""

import re
from typing import ClassVar

from daqd_sim.emulator import Emulator, Rig
from daqd_sim.physics.circuit import Input
from daqd_sim.scpi import ScpiEmulator, command, number, range_for

OHMS, VOLTS = "FRES", "VOLT:DC"
LINE_HZ = 50
CURRENTS_A = {1e2: 1e-3, 1e3: 1e-3, 1e4: 1e-4, 1e5: 1e-5, 1e6: 5e-6, 1e7: 5e-7, 1e8: 5e-7}
"""Typical test currents, by range."""


def channels(text: str) -> list[int]:
    """Those of a list such as (@101,103:105)."""
    if not (match := re.fullmatch(r"\(@ *([0-9]{1,3}(?:[:,] *[0-9]{1,3})*)\)", text)):
        raise ValueError(text)
    spans = [part.split(":") for part in match[1].split(",")]
    return [channel for span in spans for channel in range(int(span[0]), int(span[-1]) + 1)]


def function_named(quoted: str) -> str:
    names = {"FRES": OHMS, "VOLT": VOLTS, "VOLT:DC": VOLTS}
    if quoted[:1] not in "'\"" or quoted.strip("'\"").upper() not in names:
        raise ValueError(quoted)
    return names[quoted.strip("'\"").upper()]


class Multimeter(Emulator):
    """It wakes reading volts. While it is set to ohms, its current flows through whatever is connected."""

    white_v = 100e-9
    resolution: ClassVar[float] = 1e-7
    """As a fraction of the range."""
    currents_a: ClassVar[dict[float, float]] = CURRENTS_A
    ranges_v: ClassVar[tuple[float, ...]] = (0.1, 1.0, 10.0, 100.0, 1000.0)

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        for relays in {terminal.relays for terminal in rig.terminals if terminal.relays}:
            relays.listeners.append(self._rerouted)

    def power_on(self) -> None:
        self.preset()

    def preset(self) -> None:
        self.function = VOLTS
        self.input: Input | None = 1
        self.range = {OHMS: 1e3, VOLTS: 10.0}
        self.nplc = {OHMS: 10.0, VOLTS: 10.0}
        self.compensating = False
        self.drive()

    def set_range(self, function: str, text: str) -> None:
        self.range[function] = range_for(text, tuple(self.currents_a) if function == OHMS else self.ranges_v)
        self.drive()

    def current_a(self) -> float:
        return self.currents_a[self.range[OHMS]]

    def drive(self) -> None:
        connected = [each for each in self.rig.terminals if each.input == self.input and each.connected]
        self.excite(self.current_a(), *(connected if self.function == OHMS else ()))

    def compensates(self) -> bool:
        return self.compensating and self.function == OHMS

    def duration_s(self) -> float:
        """Autozero doubles the time, and offset compensation does so again."""
        return 0.002 + (4 if self.compensates() else 2) * self.nplc[self.function] / LINE_HZ

    def measure(self) -> float | None:
        """None is an overload."""
        input, size = "nothing" if self.input is None else self.input, self.range[self.function]
        if self.function == OHMS:
            value = self.read_ohms(input, self.current_a(), self.duration_s(), reversed=self.compensates())
        else:
            value = self.read_volts(input, self.duration_s())
        if value is None or abs(value) > 1.2 * size:
            return None
        return round(value / (size * self.resolution)) * size * self.resolution

    def _rerouted(self, time_s: float) -> None:
        self.time_s = max(self.time_s, time_s)
        self.drive()


class ScpiMultimeter(Multimeter, ScpiEmulator):
    nplc_steps: ClassVar[tuple[float, ...]] = (0.02, 0.2, 1, 2, 10, 20, 100, 200)

    def set_nplc(self, function: str, text: str) -> None:
        if float(text) not in self.nplc_steps:
            raise ValueError(text)
        self.nplc[function] = float(text)

    @command("*RST")
    def reset(self) -> None:
        self.preset()

    @command("TRIGger:SOURce")
    def trigger_source(self, source: str) -> None:
        if source.upper() != "IMM":
            raise ValueError(source)

    @command("TRIGger:COUNt")
    def trigger_count(self, count: str) -> None:
        number(count, 1, 1)

    @command("READ?")
    def read(self) -> str:
        value = self.measure()
        return f"{9.9e37 if value is None else value:+.8E}"


class RemoteMultimeter(ScpiMultimeter):
    """One of Hewlett-Packard's. Over RS-232 it takes no reading until it is told that it is remote."""

    def power_on(self) -> None:
        super().power_on()
        self.go_local()

    @command("SYSTem:REMote")
    def go_remote(self) -> None:
        self.remote = True

    @command("SYSTem:LOCal")
    def go_local(self) -> None:
        settings = self.rig.settings
        serial = re.match("/|ASRL|COM", settings.get("address", ""), re.IGNORECASE)
        self.remote = not serial or settings.get("prologix") is not None

    def read(self) -> str:
        if not self.remote:
            raise ValueError("not allowed in local")
        return super().read()

    @command("[SENSe:]FRESistance:NPLCycles")
    def ohms_nplc(self, cycles: str) -> None:
        self.set_nplc(OHMS, cycles)

    @command("[SENSe:]VOLTage[:DC]:NPLCycles")
    def volts_nplc(self, cycles: str) -> None:
        self.set_nplc(VOLTS, cycles)
