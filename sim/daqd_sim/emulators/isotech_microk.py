"""Isotech microK bridge. What it says on an overload is not known; here it gives SCPI's 9.9E37."""

import re

from daqd_sim.scpi import ScpiEmulator, command, number

_INPUTS = (1, 2, 3, *range(10, 20))
_INTERNAL_OHM = {201: 1.0, 202: 10.0, 203: 25.0, 204: 100.0, 205: 400.0}
_READING_S = 1.6


class MicroK(ScpiEmulator):
    reply_end = "\r"
    identity = "Isothermal Technology, microK 70, SIM-0001, 1.24"
    white_v = 2.5e-9

    def power_on(self) -> None:
        self._current_a = 1e-3

    @command("CURRent")
    def set_current(self, value: str) -> None:
        amperes = re.fullmatch(r"(.*[^m])a", value, re.IGNORECASE)
        self._current_a = number(amperes[1] if amperes else value.upper().removesuffix("MA"), 0, 10)
        self._current_a *= 1 if amperes else 1e-3

    @command("MEASure:RATio#:REFerence#?")
    def ratio(self, input: int, reference: int, ohms: str, milliamperes: str) -> str:
        return _text(self._ratio(input, reference, ohms, milliamperes))

    @command("MEASure:FRESistance#:REFerence#?")
    def resistance(self, input: int, reference: int, ohms: str, milliamperes: str) -> str:
        if reference not in _INTERNAL_OHM:  # the value of an external one is entered on the panel
            raise ValueError(reference)
        ratio = self._ratio(input, reference, ohms, milliamperes)
        return _text(None if ratio is None else ratio * _INTERNAL_OHM[reference])

    @command("MEASure:VOLTage#?")
    def voltage(self, input: int) -> str:
        if input not in _INPUTS:
            raise ValueError(input)
        return _text(self.read_volts(input, _READING_S))

    def _ratio(self, input: int, reference: int, ohms: str, milliamperes: str) -> float | None:
        if input not in _INPUTS or reference not in (1, 2, 3, *_INTERNAL_OHM):
            raise ValueError(input, reference)
        number(ohms, 0, 5e5)
        self._current_a = number(milliamperes, 1e-9, 10) * 1e-3
        sensor_ohm = self.read_ohms(input, self._current_a, _READING_S, reversed=True)
        standard = None if reference in _INTERNAL_OHM else self.terminal(reference)
        reference_ohm = standard.resistance(self.time_s) if standard else _INTERNAL_OHM.get(reference)
        return sensor_ohm / reference_ohm if sensor_ohm is not None and reference_ohm else None


def _text(value: float | None) -> str:
    mantissa, exponent = f"{9.9e37 if value is None else value:.10E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"
