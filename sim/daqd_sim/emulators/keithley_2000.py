"""Keithley 2000, 2700 and DMM6500, each with a scanner card. They wake with a filter that blends readings."""

from collections import deque
from statistics import fmean
from typing import ClassVar

from daqd_sim.emulators.multimeter import CURRENTS_A, OHMS, VOLTS, ScpiMultimeter, channels, function_named
from daqd_sim.scpi import OVERFLOW, boolean, command, number

_FRONT = "FRONT"
_RELAY_S = 0.01


class _Keithley(ScpiMultimeter):
    nplc_limits: ClassVar[tuple[float, float]] = (0.01, 10)

    def power_on(self) -> None:
        self.preset()
        self._filters = {function: deque[float](maxlen=10) for function in (OHMS, VOLTS)}
        self.continuous = True

    def preset(self) -> None:
        super().preset()
        self.nplc = {OHMS: 1.0, VOLTS: 1.0}
        self._filters = {function: deque[float](maxlen=1) for function in (OHMS, VOLTS)}
        self.continuous = False
        self.switch(None)

    def at_front(self) -> bool:
        """Its switch is where the station's wiring needs it."""
        return any(terminal.input == _FRONT for terminal in self.rig.terminals)

    def card_channels(self) -> list[int]:
        return list(range(1, 6 if self.function == OHMS else 11))

    def switch(self, channel: int | None) -> None:
        self.input = _FRONT if self.at_front() else channel
        self.rig.relays.switch(self.time_s, [channel] if channel else [])
        self.drive()

    def measure(self) -> float | None:
        if (value := super().measure()) is None:
            return None
        self._filters[self.function].append(value)
        return fmean(self._filters[self.function])

    def read(self) -> str:
        value = self.measure()
        return OVERFLOW if value is None else f"{value:+.8E}"

    @command("SENSe:FUNCtion")
    def choose(self, name: str) -> None:
        self.function = function_named(name)
        self.drive()

    @command("SENSe:FRESistance:RANGe:AUTO", "SENSe:VOLTage[:DC]:RANGe:AUTO")
    def autorange(self, on: str) -> None:
        boolean(on)

    @command("SENSe:FRESistance:RANGe")
    def ohms_range(self, ohms: str) -> None:
        self.set_range(OHMS, ohms)

    @command("SENSe:VOLTage[:DC]:RANGe")
    def volts_range(self, volts: str) -> None:
        self.set_range(VOLTS, volts)

    @command("SENSe:FRESistance:NPLCycles")
    def ohms_nplc(self, cycles: str) -> None:
        self.nplc[OHMS] = number(cycles, *self.nplc_limits)

    @command("SENSe:VOLTage[:DC]:NPLCycles")
    def volts_nplc(self, cycles: str) -> None:
        self.nplc[VOLTS] = number(cycles, *self.nplc_limits)

    @command("SENSe:FRESistance:AVERage:STATe")
    def ohms_filter(self, on: str) -> None:
        self._filters[OHMS] = deque(maxlen=10 if boolean(on) else 1)

    @command("SENSe:VOLTage[:DC]:AVERage:STATe")
    def volts_filter(self, on: str) -> None:
        self._filters[VOLTS] = deque(maxlen=10 if boolean(on) else 1)

    @command("ROUTe:CLOSe")
    def close(self, text: str) -> None:
        (channel,) = channels(text)
        if channel not in self.card_channels():
            raise ValueError(channel)
        self.switch(channel)
        self.time_s += _RELAY_S


class Keithley2000(_Keithley):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2000,0000003,A10  /A02  "
    reply_end = "\r\n"

    @command("INITiate:CONTinuous")
    def run_freely(self, on: str) -> None:
        self.continuous = boolean(on)

    @command("INITiate:CONTinuous?")
    def runs_freely(self) -> str:
        return str(int(self.continuous))


class Keithley2700(Keithley2000):
    """With a card of 20 channels in each slot."""

    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2700,0000004,B09  /A02  "

    def preset(self) -> None:
        super().preset()
        self._bare, self._count = False, 0

    def card_channels(self) -> list[int]:
        return [slot + n for slot in (100, 200) for n in range(1, 11 if self.function == OHMS else 21)]

    def read(self) -> str:
        text, self._count = super().read(), self._count + 1
        unit = "" if text == OVERFLOW else "OHM" if self.function == OHMS else "VDC"
        return text if self._bare else f"{text}{unit},{self.time_s:+.3f}SECS,{self._count:+}RDNG#"

    @command("FORMat:ELEMents")
    def elements(self, first: str) -> None:
        if first.upper() != "READ":
            raise ValueError(first)
        self._bare = True

    @command("ROUTe:OPEN:ALL")
    def open_all(self) -> None:
        self.switch(None)

    @command("ROUTe:CLOSe:STATe?")
    def is_closed(self, text: str) -> str:
        return ", ".join(str(int(channel in self.rig.relays.closed)) for channel in channels(text))


class KeithleyDmm6500(_Keithley):
    """A card channel is read with the settings that were given to that channel, and with no others."""

    identity = "KEITHLEY INSTRUMENTS,MODEL DMM6500,00000005,1.0.04b"
    currents_a = {1.0: 1e-2, 10.0: 1e-2} | CURRENTS_A
    nplc_limits = (0.0005, 12)

    def preset(self) -> None:
        self._of_channel: dict[int, list[str]] = {}
        super().preset()

    def handle(self, command: str) -> None:
        setting, comma, text = command.partition(", (@")
        if not comma:
            return super().handle(command)
        for channel in channels(f"(@{text}"):
            if "FUNC" in setting.upper():
                self._of_channel[channel] = []
            if channel not in self._of_channel or channel > 10:
                raise ValueError(command)
            self._of_channel[channel].append(setting)
        return None

    def close(self, text: str) -> None:
        (channel,) = channels(text)
        self.switch(None)
        for setting in reversed(self._of_channel.get(channel, [":SENS:FUNC 'VOLT'"])):
            self.handle(setting)
        super().close(text)

    def read(self) -> str:
        value = self.measure()
        return f"{9.9e37 if value is None else value:.6E}"

    @command("*LANG?")
    def language(self) -> str:
        return "SCPI"

    @command("ROUTe:TERMinals?")
    def terminals(self) -> str:
        return "FRON" if self.at_front() else "REAR"

    @command("SENSe:FRESistance:NPLCycles?")
    def which_ohms_nplc(self) -> str:
        return f"{self.nplc[OHMS]:g}"

    @command("SENSe:VOLTage[:DC]:NPLCycles?")
    def which_volts_nplc(self) -> str:
        return f"{self.nplc[VOLTS]:g}"
