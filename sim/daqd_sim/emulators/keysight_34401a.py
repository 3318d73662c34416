"""34401A, or under the name keysight-3446xa a 34465A."""

from daqd_sim.emulators.multimeter import OHMS, VOLTS, RemoteMultimeter
from daqd_sim.scpi import command


class Keysight34401A(RemoteMultimeter):
    identity = "HEWLETT-PACKARD,34401A,0,11-5-2"
    nplc_steps = (0.02, 0.2, 1, 10, 100)

    def identify(self) -> str:
        if self.rig.settings.get("driver") == "keysight-3446xa":
            return "Keysight Technologies,34465A,MY00000001,A.03.00-02.40-03.00-00.52-02-01"
        return self.identity

    @command("CONFigure:FRESistance")
    def configure_ohms(self, ohms: str = "1000") -> None:
        self._configure(OHMS, ohms)

    @command("CONFigure:VOLTage:DC")
    def configure_volts(self, volts: str = "10") -> None:
        self._configure(VOLTS, volts)

    @command("CONFigure?")
    def configuration(self) -> str:
        size = self.range[self.function]
        return f'"{self.function.removesuffix(":DC")} {size:+.6E},{size * 1e-6:+.6E}"'

    @command("ROUTe:TERMinals?")
    def terminals(self) -> str:
        return "REAR" if self.rig.settings.get("terminals") == "rear" else "FRON"

    def _configure(self, function: str, size: str) -> None:
        self.set_range(function, size)
        self.function, self.nplc[function] = function, 10.0
        self.drive()
