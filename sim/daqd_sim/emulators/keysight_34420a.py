"""34420A. At full power it sends 10 mA on the ranges up to 100 Ω, and it wakes with its filter on."""

from collections import deque
from statistics import fmean
from typing import ClassVar

from daqd_sim.emulators.multimeter import OHMS, VOLTS, RemoteMultimeter, function_named
from daqd_sim.scpi import boolean, command, range_for

_LOW_POWER_A = {1e2: 1e-3, 1e3: 1e-4, 1e4: 1e-5, 1e5: 5e-6}


class Keysight34420A(RemoteMultimeter):
    identity = "HEWLETT-PACKARD,34420A,0,10.0-5.0-3.0"
    white_v = 2e-9
    resolution = 1e-8
    currents_a: ClassVar = {1.0: 1e-2, 10.0: 1e-2, 1e2: 1e-2, 1e3: 1e-3, 1e4: 1e-4, 1e5: 1e-5, 1e6: 5e-6}
    ranges_v = (0.001, 0.01, 0.1, 1.0, 10.0, 100.0)

    def power_on(self) -> None:
        super().power_on()
        self.filter("ON")

    def preset(self) -> None:
        self._low_power, self._channel = False, 1
        self._channel_range_v = {1: 100.0, 2: 10.0}
        self.filter("OFF")
        super().preset()

    def current_a(self) -> float:
        usual_a = super().current_a()
        return _LOW_POWER_A.get(self.range[OHMS], usual_a) if self._low_power else usual_a

    def compensates(self) -> bool:
        return super().compensates() and self.range[OHMS] < 1e5

    def measure(self) -> float | None:
        self.range[VOLTS] = self._channel_range_v[self._channel]
        if (value := super().measure()) is None:
            return None
        self._filter.append(value)
        return fmean(self._filter)

    @command("[SENSe:]FUNCtion")
    def choose(self, name: str) -> None:
        self.function = function_named(name)
        self.input = 1 if self.function == OHMS else self._channel
        self.drive()

    @command("ROUTe:TERMinals")
    def terminals(self, name: str) -> None:
        self._channel = ("FRON1", "FRON2").index(name.upper()) + 1
        self.choose(f"'{self.function}'")

    @command("SENSe#:VOLTage:DC:RANGe")
    def volts_range(self, channel: int, volts: str) -> None:
        self._channel_range_v[channel] = range_for(volts, self.ranges_v[: -1 if channel == 2 else None])

    @command("[SENSe:]FRESistance:RANGe")
    def ohms_range(self, ohms: str) -> None:
        self.set_range(OHMS, ohms)

    @command("[SENSe:]FRESistance:OCOMpensated")
    def compensate(self, on: str) -> None:
        self.compensating = boolean(on)

    @command("[SENSe:]FRESistance:POWer:LIMit")
    def low_power(self, on: str) -> None:
        self._low_power = boolean(on)
        self.drive()

    @command("INPut:FILTer:STATe")
    def filter(self, on: str) -> None:
        self._filter = deque[float](maxlen=50 if boolean(on) else 1)
