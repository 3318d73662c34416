"""Vaisala PTB330 in STOP mode. It echoes and prompts, and wakes with another user's unit and format."""

import re

from daqd_sim.emulator import Emulator

_PASCALS = {"hPa": 100.0, "mbar": 100.0, "kPa": 1000.0, "mmHg": 133.322387415, "inHg": 3386.389}
_ITEM = re.compile(r'"[^"]*"|\S+')
_CONTROLS = {"#t": "\t", "#r": "\r", "#n": "\n", "#rn": "\r\n"}
_NOISE_PA = 0.3
_READING_S = 0.1


class Vaisala(Emulator):
    reply_end = "\r\n>"

    def power_on(self) -> None:
        self._format, self._unit = "4.2 P #r #n", "mmHg"

    def handle(self, command: str) -> None:
        self.outbox.append((self.time_s, command.encode("latin-1") + b"\r\n"))
        word, _, rest = command.partition(" ")
        match word.upper(), rest.split():
            case "?", []:
                self.reply("\r\n".join(self._listing()))
            case "SEND", []:
                self.integrate(_READING_S)
                failed = self.suffers("overload") or self.suffers("open_sensor")
                self.outbox.append(
                    (self.time_s, (self._output(self._format, failed) + ">").encode("latin-1"))
                )
            case "FORM", ["?"]:
                self.reply("Output format  : " + self._format.replace("#", "\\"))
            case "FORM", [_, *_]:
                self._output(rest, failed=True)
                self._format = rest
                self.reply("OK")
            case "UNIT", ["P", unit] if unit in _PASCALS:
                self._unit = unit
                self.reply("\r\n".join(f"{name:<15}: {unit}" for name in ("P", "P3h", "P1", "QNH")))
            case "ERRS", []:
                failed = self.suffers("open_sensor")
                self.reply("FAIL\r\nError: Pressure measurement failure" if failed else "PASS\r\nNo errors")
            case _:
                raise ValueError(command)

    def _listing(self) -> list[str]:
        settings = {
            "Serial number": "A0000006",
            "Adjust. date": "2007-05-03",
            "Start mode": "STOP",
            "Baud P D S": "4800 E 7 1",
            "Echo": "ON",
            "Module 1": "BARO-1",
            "Module 4": "EMPTY",
        }
        return ["PTB330 / 1.01", *(f"{label:<15}: {value}" for label, value in settings.items())]

    def _output(self, form: str, failed: bool) -> str:
        pressure_pa = self.rig.pressure_pa + self.rig.rng.gauss(0, _NOISE_PA * self.rig.noise)
        text, width, decimals = "", 7, 2
        for item in _ITEM.findall(form):
            if size := re.fullmatch(r"([0-9])\.([0-9])", item):
                width, decimals = int(size[1]) + 1 + int(size[2]), int(size[2])
            elif item.upper() == "P":
                text += "*" * width if failed else f"{pressure_pa / _PASCALS[self._unit]:{width}.{decimals}f}"
            elif re.fullmatch("U[1-9]?", item.upper()):
                text += self._unit.ljust(int(item[1:] or 0))
            elif item[0] == '"' or item in _CONTROLS:
                text += _CONTROLS.get(item, item.strip('"'))
            else:
                raise ValueError(item)
        return text
